import numpy as np
import pytest

from helpers.limited_plant import ours
from helpers.markets import bid, line, output, prices, reserve, unit
from helpers.one_bus import one_bus, site
from helpers.real_cases import real_cases
from offerstack.common.errors import InputError
from offerstack.market.clearing import clear, clear_batch
from offerstack.strategy.baselines import mean_scenario
from offerstack.strategy.method import Scenario
from offerstack.strategy.parties import Consumer

WORKS = site(100)
SMELTER = Consumer(sites=[{"node": "TWI2201", "max_load_mw": 600}], utility=400).participant()
PLAIN = one_bus(100, [(10, 500)])


def mean(*cases, weights=None, participant=WORKS):
    scenarios = list(map(Scenario, cases, weights or [1.0] * len(cases)))
    return mean_scenario(scenarios, participant).case


def stack(case, table):
    return case[table].sort("tranche").select("price", "quantity_mw").rows()


def test_demand_and_the_megawatts_at_each_price_are_weighted_means():
    first = one_bus(100, [(10, 80), (50, 40)], [(1, 20)], required_mw=8)
    second = one_bus(60, [(10, 40), (30, 80)], [(3, 40)], required_mw=16)
    case = mean(first, second, PLAIN, weights=[3, 1, 0])
    assert case["demand"]["demand_mw"].to_list() == [90]
    assert case["reserve_requirements"]["required_mw"].to_list() == [10]
    assert stack(case, "energy_tranches") == [(10, 70), (30, 20), (50, 30)]
    assert stack(case, "reserve_tranches") == [(1, 15), (3, 10)]


def test_a_long_mean_stack_joins_its_nearest_prices():
    first = one_bus(10, [(0, 20), (100, 20), (200, 60)])
    second = one_bus(10, [(50, 20), (150, 20), (204, 20)])
    expected = [(0, 10), (50, 10), (100, 10), (150, 10), (201, 40)]
    assert stack(mean(first, second), "energy_tranches") == expected


def test_a_unit_that_is_sometimes_absent_or_held_off_counts_as_zero_then():
    held, free = (unit(PLAIN, "wind", "town", (0, 80), is_dispatchable=on) for on in (False, True))
    assert output(clear(mean(PLAIN, held, free, weights=[1, 2, 1])))["wind"] == 20


def test_a_bid_that_sometimes_stands_for_demand_neither_loses_nor_doubles_it():
    bidding = bid(PLAIN, "town", "town", (900, 60), (5, 30))
    for cases, load in (((PLAIN, bidding), 80), ((bidding, bidding), 60)):
        case = mean(*cases)
        assert clear(case).node_prices["load_mw"].sum() == load
        assert [price for price, _ in stack(case, "bid_tranches")] == [900, 5]


def test_a_unit_that_must_sometimes_run_does_not_break_the_mean_market():
    key = {"kind": "market_node", "constraint_name": "floor"}
    stuck = {"ramp_up_mw_per_hour": 0.0, "ramp_down_mw_per_hour": 0.0, "initial_mw": 50.0}
    running = unit(PLAIN, "keeper", "town", (70, 50), **stuck).extend(
        constraints=[{**key, "sense": ">=", "limit_mw": 50.0}],
        constraint_terms=[{**key, "term": "generation", "name": "keeper", "factor": 1.0}],
    )
    clearing = clear(mean(running, unit(PLAIN, "keeper", "town", **stuck), weights=[3, 1]))
    assert clearing.violation_cost == 0
    assert output(clearing)["keeper"] == 37.5


def test_our_plant_has_its_mean_availability_and_the_percentage_that_it_runs_with():
    """Of its 100 MW, it has all, 40 and none. The percentage of an outage does not count."""

    def recorded(offered, percent, **columns):
        case = unit(PLAIN, "ours", "works", (5, offered), **columns)
        return reserve(case, "ours", (1, 20), reserve_type="PLSR", generation_percent=percent)

    participant = ours(5, max_reserve_mw=20)
    cases = (
        recorded(300, 30, capacity_mw=300),
        recorded(90, 100, capacity_mw=40),
        recorded(0, 0, capacity_mw=300),
    )
    case, [asset] = mean(*cases, participant=participant), participant.assets
    assert asset.available_mw(case) == pytest.approx(140 / 3)
    assert asset.spinning_percent(case, asset.axes[1]) == pytest.approx((100 * 30 + 40 * 100) / 140)


def test_the_network_is_the_commonest_and_load_beyond_it_is_kept():
    extended = PLAIN.extend(
        buses=[{"bus": "far", "island": "NI"}],
        nodes=[{"node": "village"}],
        node_buses=[{"node": "village", "bus": "far"}],
        branches=[line("town", "far")],
        demand=[{"node": "village", "demand_mw": 40.0}],
    )
    extended = unit(extended, "base", "village", (1, 20), initial_mw=20, ramp_down_mw_per_hour=0)
    for weights, loads in (([1, 3], [("town", 110)]), ([3, 1], [("town", 100), ("village", 30)])):
        case = mean(extended, PLAIN, weights=weights)
        assert case["demand"].select("node", "demand_mw").rows() == loads
        assert clear(case).violation_cost == 0


@pytest.mark.parametrize("weights", [[], [0], [2, -1], [np.nan]])
def test_weights_that_give_no_mean_are_refused(weights):
    with pytest.raises(InputError, match="weight"):
        mean_scenario([Scenario(PLAIN, weight) for weight in weights], WORKS)


@pytest.mark.parametrize("pattern", ["NRSS_202501271000*", "RTD_202502261155*"])
def test_the_mean_of_one_real_interval_clears_as_it_does(reference, pattern):
    case = real_cases(reference, pattern)[0]
    found, recorded = clear(mean(case, case, weights=[1, 2], participant=SMELTER)), clear(case)
    assert found.objective == pytest.approx(recorded.objective, rel=1e-7)
    assert found.system_cost == pytest.approx(recorded.system_cost, rel=1e-7)


@pytest.mark.parametrize(("pattern", "every"), [("NRSL_202502261200*", 11), ("RTD_202[235]*", 1)])
def test_the_mean_of_real_intervals_is_feasible_and_priced_among_them(reference, pattern, every):
    def figures(clearing):
        return prices(clearing)["BEN2201"], clearing.demand["final_mw"].sum()

    cases = real_cases(reference, pattern)[::every]
    seen, loads = zip(*map(figures, clear_batch(cases)), strict=True)
    clearing = clear(mean(*cases, participant=SMELTER))
    price, load = figures(clearing)
    assert clearing.violation_cost == 0
    assert min(seen) < price < max(seen)
    assert load == pytest.approx(np.mean(loads))
