"""Blocks, units as recorded and load beside generation, on markets small enough to check."""

import numpy as np
import polars as pl
import pytest
from pydantic import ValidationError

from helpers.markets import edit, grid, line, unit
from offerstack import Consumer, Generator, Options, Scenario, clear, optimise, simulate
from offerstack.common.errors import InputError
from offerstack.strategy import mip
from offerstack.strategy.baselines import price_taker
from offerstack.strategy.generalising.outlook import Outlook
from offerstack.strategy.generalising.replay import Replay
from offerstack.strategy.stacks import Stack
from offerstack.strategy.surfaces import best_fixed, clairvoyant
from offerstack.studies.policy.usable import node_obstacle

OPTIONS = Options(solver="highs")
RIVER = {"name": "river", "offers": ["upper", "lower"], "marginal_cost": 10}


def valley(demand, rival=((20, 40), (50, 40), (90, 400)), upper_mw=60, limit=1000, **lower):
    """Two stations and a wind farm, each on its own line to a town."""
    lines = line("U", "T", limit), line("L", "T"), line("W", "T")
    case = unit(grid({"T": demand, "U": 0, "L": 0, "W": 0}, *lines), "rival", "T", *rival)
    case = unit(unit(case, "upper", "U", (5, upper_mw)), "lower", "L", (5, 40), **lower)
    return unit(case, "wind", "W", (1, 10), (45, 10))


def trader(*cases, **more):
    return Generator(blocks=[RIVER], **more).participant(cases=cases or [valley(0)])


def earned(case, tranches):
    """What the river and the wind earn with these (offer, price, MW), by the engine alone."""
    rows = [
        {"offer": offer, "tranche": number, "price": price, "quantity_mw": mw}
        for number, (offer, price, mw) in enumerate(tranches, 1)
    ]
    rivals = case["energy_tranches"].filter(~pl.col("offer").is_in(RIVER["offers"]))
    found = clear(case.replace(energy_tranches=rivals).extend(energy_tranches=rows), solver="highs")
    mw = dict(found.offer_dispatch.select("offer", "energy_mw").rows())
    price = dict(found.node_prices.select("node", "price").rows())
    units = ("upper", "U", 10), ("lower", "L", 10), ("wind", "W", 0)
    return sum(mw[offer] * (price[node] - cost) for offer, node, cost in units)


@pytest.mark.parametrize("seed", range(20))
def test_a_split_gives_valid_stacks_that_add_up(seed):
    random = np.random.default_rng(seed)
    sizes = random.uniform(0.5, 500, random.integers(2, 9)).round(3).tolist()
    block = {**RIVER, "offers": list(map(str, range(len(sizes)))), "capacity_mw": sizes}
    who = Generator(blocks=[block]).participant()
    [group] = who.groups
    ends = [*np.sort(random.uniform(0, group.axis.upper, 4)).round(3), group.axis.upper]
    stack = Stack.of(group.axis, zip((0, 1.5, 80, 80.01, 9000), ends, strict=True))
    parts = group.split(stack)
    assert not any(part.faults(axis) for part, axis in zip(parts, who.axes, strict=True))
    assert [part.total_mw for part in parts] == sizes
    assert group.joined(parts).ends == pytest.approx(stack.ends, abs=1e-9)


def test_capacity_is_the_most_available_unless_it_is_given():
    def sizes(**given):
        cases = valley(0, upper_mw=30), valley(0, upper_mw=45, capacity_mw=15)
        who = Generator(blocks=[RIVER | given]).participant(cases=cases)
        return [axis.upper for axis in who.axes]

    assert sizes() == [45, 40]
    assert sizes(capacity_mw=17) == [9, 8]
    assert sizes(capacity_mw=[1, 2]) == [1, 2]


@pytest.mark.parametrize("seed", range(3))
def test_on_a_free_network_a_block_earns_what_one_plant_of_its_size_is_proved_to(seed):
    random = np.random.default_rng(seed)
    rival = [*zip(np.sort(random.uniform(12, 120, 5)).round(2), [25] * 5, strict=True), (150, 300)]
    cases = [valley(mw, rival) for mw in random.uniform(60, 220, 3).round(1)]
    more = {"as_recorded": ["wind"], "contracts": [{"node": "T", "quantity_mw": 30, "price": 50}]}
    whole = {"offer": "upper", "capacity_mw": 100, "marginal_cost": 10}
    alone = [
        Scenario(case.replace(energy_tranches=case["energy_tranches"].filter(~is_lower)))
        for case in cases
        for is_lower in [pl.col("offer") == "lower"]
    ]
    proved = optimise(Generator(plants=[whole], **more).participant(), alone, OPTIONS)
    plan = optimise(trader(**more), list(map(Scenario, cases)), OPTIONS)
    assert proved.gap < 0.01
    assert plan.objective == pytest.approx(proved.objective, abs=2)


@pytest.mark.parametrize(
    "case",
    [
        valley(130),
        valley(150, rival=((11, 40), (90, 400))),
        valley(130, limit=20),
        valley(130, upper_mw=10),
        valley(70, initial_mw=40, ramp_down_mw_per_hour=10),
    ],
    ids=["free", "step at capacity", "congested", "outage", "floor"],
)
def test_the_clairvoyant_is_paid_by_the_market_and_beats_every_fixed_quantity(case):
    who = trader(as_recorded=["wind"])
    plan = clairvoyant(who, Scenario(case), OPTIONS, with_bound=False)
    most = {
        "upper": case["energy_tranches"].filter(offer="upper")["quantity_mw"].sum(),
        "lower": 40,
    }

    def within_limits(stacks):
        for axis, stack in zip(who.axes, stacks, strict=True):
            stack = stack.with_rest_at_cap(axis)
            widths = np.diff(np.minimum(stack.ends, most[axis.name]), prepend=0)
            yield from zip([axis.name] * len(stack), stack.signed_prices, widths, strict=True)

    assert plan.objective == pytest.approx(earned(case, within_limits(plan.stacks)), abs=0.01)
    assert plan.objective == pytest.approx(simulate(case, who, plan.to_frame()).profit, abs=0.01)
    fixed = [
        earned(case, within_limits([Stack((0,), (0.6 * mw,)), Stack((0,), (0.4 * mw,))]))
        for mw in np.arange(4.9, 100, 5)
    ]
    assert best_fixed(who, [Scenario(case)], OPTIONS).objective >= max(fixed) - 0.01
    assert plan.objective >= max(fixed) - 0.01


def test_a_unit_as_recorded_is_paid_for_its_changed_dispatch_and_load_is_netted():
    """The river sells 50 MW and the mill buys 20, so the wind's second tranche sets $45."""
    mill = Consumer(utility=100, sites=[{"node": "T", "max_load_mw": 20, "adds_load": True}])
    who = trader(as_recorded=["wind"]) + mill.participant()
    rows = [("U", 0, 30), ("L", 0, 20), ("T", 100, 20)]
    frame = pl.DataFrame(rows, ["node", "price", "quantity_mw"], orient="row")
    outcome = simulate(valley(84), who, frame.with_columns(product=pl.lit("energy")))
    assert outcome.by_node(who).select("node", "energy_mw", "profit_per_hour").rows() == [
        ("U", 30, 30 * 35),
        ("L", 20, 20 * 35),
        ("T", -20, 20 * 55),
        ("W", 14, 14 * 45),
    ]
    assert outcome.profit == 50 * 35 + 20 * 55 + 14 * 45


def test_a_block_runs_without_a_dead_station_or_an_absent_unit():
    who, case = trader(as_recorded=["wind"]), valley(130)
    gone = {
        name: case[name].filter(pl.col("offer") != "wind") for name in ("offers", "energy_tranches")
    }
    case = edit(case.replace(**gone), "buses", U={"electrical_island": 0})
    case = case.replace(branches=case["branches"].filter(pl.col("branch") != "U-T"))
    assert node_obstacle({"U": True}, case) == "the node 'U' is dead"
    assert node_obstacle(who.needed_nodes, case) is None
    plan = clairvoyant(who, Scenario(case), OPTIONS, with_bound=False)
    assert plan.objective == pytest.approx(40 * 80, abs=0.5)


def test_a_forecast_curve_follows_the_stations_that_can_move():
    """The upper station has 6 MW and the lower must run 35, so the block sells 41 to 46 MW."""
    case, who = valley(134, upper_mw=6, initial_mw=40, ramp_down_mw_per_hour=10), trader()
    [curve] = Replay(case, who, price_taker(who), 0, "highs").curves(who, [Outlook.of(case)])
    assert curve[-1, 0] == pytest.approx(50)
    profits = curve[:, 1] * np.linspace(0, 100, len(curve)) + curve[:, 2:].sum(axis=1)
    profits -= 10 * np.linspace(0, 100, len(curve))
    assert profits[[0, 30, -1]] == pytest.approx([35 * 40, 41 * 40, 46 * 40], abs=1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: trader(as_recorded=["lower"]), r"as_recorded\[1\]: 'lower' is also blocks\[1\]"),
        (lambda: Generator(blocks=[RIVER | {"capacity_mw": [1]}]), "1 values for 2 offers"),
        (lambda: Generator(blocks=[RIVER]).participant(), "no record of 'upper'"),
        (lambda: trader(edit(valley(0), "offers", lower={"node": "U"})), "so is 'upper'"),
        (lambda: optimise(Generator(as_recorded=["w"]).participant(), [], OPTIONS), "no stack"),
        (lambda: trader() + trader(), "two assets are at 'L'"),
        (lambda: mip.optimise(trader(), [], OPTIONS, "big-m"), "a MIP cannot have blocks"),
        (lambda: simulate(valley(9), trader(as_recorded=["wnd"]), ()), "no offer 'wnd'"),
    ],
)
def test_an_impossible_portfolio_is_refused(make, message):
    with pytest.raises((InputError, ValidationError), match=message):
        make()
