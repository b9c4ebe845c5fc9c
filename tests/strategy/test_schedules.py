"""The clairvoyant of a battery or a daily total, against enumeration in the dispatch engine."""

from functools import cache
from itertools import product

import numpy as np
import polars as pl
import pytest

import offerstack as o
from helpers import markets
from helpers.one_bus import one_bus, plant, site, steps
from offerstack.errors import InputError
from offerstack.strategy.coupling.curves import curve_key
from offerstack.strategy.coupling.state import Coupling
from offerstack.strategy.stacks import Stack

#: Every step in price is at a multiple of 10 MW, so the best MW are there or just beside.
BESIDE_MW = 0.005


def random_markets(seed, count=3):
    random = np.random.default_rng(seed)
    return [
        one_bus(
            10 * int(random.integers(8, 13)),
            [
                *zip(
                    np.sort(random.choice(200, 5, False)) + 1.0, (70, 20, 10, 20, 30), strict=True
                ),
                (300, 500),
            ],
        )
        for _ in range(count)
    ]


def engine_prices(cases):
    """The price in a half hour when some MW are injected, as a change in demand."""

    @cache
    def price(step, mw):
        case = cases[step]
        demand = case["demand"].with_columns(case["demand"]["demand_mw"] - mw)
        return o.clear(case.replace(demand=demand), solver="highs").node_prices["price"][0]

    return price


def best_price(price, step, mw):
    """On a step, a few kilowatts less gets the better side of it."""
    return price(step, mw - BESIDE_MW * np.sign(mw))


@pytest.mark.parametrize("seed", range(3))
def test_a_batterys_clairvoyant_equals_enumeration(seed):
    cases, wear = random_markets(seed), 3
    price = engine_prices(cases)
    # It stores half of what it buys, so a step of 10 MW in charging is one of 5 MW in discharging.
    totals = []
    for plan in product(range(-40, 41, 5), repeat=3):
        charge = 5 + np.cumsum([-mw / 2 if mw > 0 else -mw / 4 for mw in plan])
        if charge.min() >= 0 and charge.max() <= 15:
            paid = (mw * best_price(price, *each) for each in enumerate(plan) for mw in each[1:])
            totals.append((sum(paid) - wear * sum(mw for mw in plan if mw > 0)) / 2)
    battery = o.Battery(
        node="works",
        power_mw=40,
        energy_mwh=15,
        initial_charge_mwh=5,
        round_trip_efficiency=0.5,
        charging_efficiency=0.5,
        wear_cost=wear,
    )
    best = o.optimise_schedule(battery.participant(), cases, o.Options(solver="highs"))
    assert best.profit == pytest.approx(max(totals), abs=1.5)
    mw = best.outcomes["energy_mw"].to_numpy()
    assert best.outcomes["charge_mwh"].to_numpy() == pytest.approx(
        5 - np.cumsum(np.where(mw > 0, mw / 2, mw / 4))
    )


@pytest.mark.parametrize(("seed", "sign"), [(3, -1), (4, -1), (5, 1), (6, 1)])
def test_a_daily_totals_clairvoyant_equals_enumeration_and_is_bounded(seed, sign):
    cases, value, total = random_markets(seed), 90, 37.5
    price = engine_prices(cases)
    best_total = max(
        sum(sign * mw * (best_price(price, k, sign * mw) - value) for k, mw in enumerate(plan)) / 2
        for plan in product(range(0, 41, 5), repeat=3)
        if sum(plan) == 2 * total
    )
    who = (site if sign < 0 else plant)(value, 40, daily_energy_mwh=total)
    best = o.optimise_schedule(who, cases, o.Options(solver="highs"), whole_day=False)
    assert best.outcomes["energy_mw"].sum() / 2 == pytest.approx(total, abs=1e-3)
    assert best.profit == pytest.approx(best_total, abs=1.5)
    assert best.is_proven
    assert best.bound >= best_total - 1e-6


def test_the_marginal_value_of_water_is_the_price_of_the_marginal_half_hour_less_cost():
    cases = [one_bus(100, [(price, 500)]) for price in (80, 50, 20)]
    river = plant(5, 40, daily_energy_mwh=30)
    best = o.optimise_schedule(river, cases, o.Options(solver="highs"), whole_day=False)
    assert best.outcomes["energy_mw"].to_list() == [40, 20, 0]
    assert (best.marginal_value, best.profit) == pytest.approx((45, 20 * 75 + 10 * 45))
    assert best.bound == pytest.approx(best.profit, abs=0.1)


def test_a_block_saves_its_water_and_shares_it_by_what_is_available():
    cases = [
        markets.unit(
            markets.unit(one_bus(100, [(price, 500)]), "upper", "town", (0, mw), capacity_mw=30),
            "lower",
            "works",
            (0, 10),
            capacity_mw=10,
        )
        for price, mw in ((80, 10), (50, 30), (20, 30))
    ]
    block = {"name": "river", "offers": ["upper", "lower"], "marginal_cost": 0}
    river = o.Generator(blocks=[block | {"daily_energy_mwh": 20}]).participant(cases=cases)
    best = o.optimise_schedule(river, cases, o.Options(solver="highs"), whole_day=False)
    assert [[stack.total_mw for stack in own] for own in best.stacks] == [[10, 10], [15, 5], [0, 0]]
    assert best.profit == pytest.approx(10 * 80 + 10 * 50)


def test_a_battery_offers_only_the_reserve_that_its_charge_backs():
    cases = [one_bus(100, [(50, 500)], [(30, 100)], 60)] * 2
    battery = {"node": "works", "power_mw": 40, "energy_mwh": 40, "round_trip_efficiency": 1}
    battery |= {"max_reserve_mw": 40, "reserve_minutes": 30, "wear_cost": 100}
    who = o.Battery(**battery, initial_charge_mwh=12).participant()
    best = o.optimise_schedule(who, cases, o.Options(solver="highs"))
    # 8 MWh more cost $400, and back reserve that would earn only $300 more.
    assert best.outcomes["reserve_mw"].to_list() == [20, 20]
    assert best.profit == pytest.approx(20 * 30)


def test_a_bound_with_reserve_is_not_proved_because_other_quantities_may_earn_more():
    case = one_bus(100, [(50, 500)], [(1, 25), (500, 100)], 60)
    smelter = site(90, 80, max_reserve_mw=80, daily_energy_mwh=40)
    best = o.optimise_schedule(smelter, [case], o.Options(solver="highs"), whole_day=False)
    stacks = tuple(map(Stack.fixed, smelter.axes, (80, 34)))
    assert o.simulate(case, smelter, stacks).profit / 2 > best.bound
    assert not best.is_proven


def test_a_blocks_curves_are_not_reused_for_other_steps_of_cost():
    def key(cost):
        block = {"name": "river", "offers": ["a", "b"], "capacity_mw": [10, 10]}
        river = o.Generator(blocks=[block | {"marginal_cost": cost, "daily_energy_mwh": 5}])
        return curve_key(Coupling(river.participant()), 0, o.Options())

    assert key(1) == key(2)
    assert key(steps((1, 10), (50, 10))) != key(steps((1, 10), (90, 10)))


def test_what_cannot_be_scheduled_is_refused():
    cases, smelter = random_markets(0), site(90, 40, daily_energy_mwh=61)
    with pytest.raises(InputError, match="each of the 48 half hours"):
        o.optimise_schedule(smelter, cases)
    with pytest.raises(InputError, match=r"61 MWh cannot be met in 3 half hours.* 0 to 60 MWh"):
        o.optimise_schedule(smelter, cases, whole_day=False)
    with pytest.raises(InputError, match="neither a battery nor"):
        o.optimise_schedule(site(90), cases)
    with pytest.raises(InputError, match="Use optimise_schedule"):
        o.optimise(smelter, [o.Scenario(cases[0])], o.Options())


def test_a_batterys_own_stacks_are_simulated_unless_they_cross():
    battery = o.Battery(node="works", power_mw=40, energy_mwh=40, round_trip_efficiency=1)
    tranches = {"node": "works", "product": "energy", "side": ["bid", "offer"], "quantity_mw": 10}
    case, who = one_bus(100, [(50, 500)]), battery.participant()
    outcome = o.simulate(case, who, pl.DataFrame(tranches | {"price": [60, 70]}))
    assert outcome.by_node(who).select("energy_mw", "profit_per_hour").rows() == [(-10, -500)]
    with pytest.raises(InputError, match="could charge and discharge at once"):
        o.simulate(case, who, pl.DataFrame(tranches | {"price": [60, 60]}))
