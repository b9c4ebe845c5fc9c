"""Stacks put into a market, against profits worked by hand and against the recorded day."""

import numpy as np
import polars as pl
import pytest

from helpers.markets import bid, column, grid, line, output, prices, reserve, risk, unit
from helpers.one_bus import one_bus, plant, site
from helpers.real_cases import real_cases
from offerstack.common.errors import InputError
from offerstack.market.clearing import Engine, clear
from offerstack.market.freezing import freeze_inputs
from offerstack.solver.select import open_session
from offerstack.solver.session import Settings
from offerstack.strategy.parties import Consumer
from offerstack.strategy.placement import open_market, place
from offerstack.strategy.simulation import simulate
from offerstack.strategy.stacks import Stack, fixed_stacks

MARKET = one_bus(100, [(20, 120), (60, 200)], [(5, 30), (15, 100)], required_mw=70)


def run(case, party, *tranches):
    """Simulate one list of (price, running total of MW) for each axis."""
    stacks = tuple(
        Stack.of(axis, [(axis.sign * price, end) for price, end in pairs])
        for axis, pairs in zip(party.axes, tranches, strict=True)
    )
    outcome = simulate(case, party, stacks)
    assert outcome.by_node(party)["profit_per_hour"].sum() == pytest.approx(outcome.profit)
    return outcome.quantities.tolist(), outcome.prices.tolist(), pytest.approx(outcome.profit)


def test_a_bid_can_set_the_price():
    assert run(MARKET, site(90), [(45, 100)]) == ([20], [45], 20 * 45)


def test_firm_load_is_bought_at_any_price():
    assert run(MARKET, site(10, firm_load_mw=30), []) == ([30], [60], 30 * -50)


def test_only_load_above_firm_load_can_be_reserve():
    party = site(90, firm_load_mw=40, max_reserve_mw=60)
    assert run(MARKET, party, [(90, 55)], [(1, 60)]) == ([55, 15], [60, 15], 55 * 30 + 15 * 15)


def test_energy_and_reserve_share_a_plants_capacity():
    party = plant(10, size=30, max_reserve_mw=20)
    # A MW earns the market 15 - 1 as reserve and 20 - 10 as energy.
    assert run(MARKET, party, [(10, 30)], [(1, 20)]) == ([10, 20], [20, 15], 10 * 10 + 20 * 15)


def test_reserve_goes_to_the_class_asked_for():
    case = MARKET.extend(
        reserve_requirements=[{"island": "NI", "reserve_class": "SIR", "required_mw": 50}]
    )
    case = reserve(case, "rival", (3, 99), reserve_class="SIR")
    party = site(20, max_reserve_mw=10, reserve_class="SIR")
    assert run(case, party, [(99, 10)], [(0, 10)]) == ([10, 10], [20, 3], 30)


def test_recorded_load_bids_and_interruptible_load_are_replaced():
    recorded = MARKET.extend(demand=[{"node": "works", "demand_mw": 500}])
    recorded = bid(recorded, "old", "works", (999, 50), is_difference=True)
    recorded = reserve(recorded, "old", (0, 70), node="works", reserve_type="IL")
    party = site(90, max_reserve_mw=10)
    assert run(recorded, party, [(90, 10)], [(0, 10)]) == ([10, 10], [20, 15], 700 + 150)


def test_a_recorded_offer_that_was_small_or_held_off_can_be_ignored():
    recorded = unit(MARKET, "ours", "works", (0, 500), capacity_mw=5, is_dispatchable=False)
    recorded = reserve(recorded, "ours", (0, 70))
    party = plant(12, max_reserve_mw=10, ignore_availability=True)
    assert run(recorded, party, [(12, 40)], [(0, 10)]) == ([40, 10], [20, 15], 40 * 8 + 150)


def test_a_plant_keeps_its_ramp_limit_only_if_it_was_offering():
    for tranches, mw in (([(0, 99)], 15), ([], 40)):
        recorded = unit(MARKET, "ours", "works", *tranches, initial_mw=5, ramp_up_mw_per_hour=20)
        assert run(recorded, plant(12), [(12, 40)]) == ([mw], [20], mw * 8)


def test_a_contract_settles_at_its_own_node():
    case = grid({"works": 0, "city": 100}, line("works", "city", 30))
    case = unit(case, "rival", "city", (80, 200))
    party = plant(10, contracts=[{"node": "city", "quantity_mw": 20, "price": 50}])
    outcome = simulate(case, party, (Stack((25.0,), (100.0,)),))
    assert outcome.by_node(party)[:, :6].rows() == [
        ("works", 30, 25, 0, None, 30 * 15),
        ("city", 0, 80, 0, None, 20 * -30),
    ]


def test_a_market_that_does_not_clear_gives_no_figures():
    party = plant(10, contracts=[{"node": "town", "quantity_mw": 20, "price": 50}])
    case = MARKET.extend(
        bids=[{"bid": "endless", "node": "town"}],
        bid_tranches=[{"bid": "endless", "tranche": 1, "price": 1e7, "quantity_mw": np.inf}],
    )
    outcome = simulate(case, party, fixed_stacks(party, [10]), Engine("full", "highs"))
    assert outcome.status != "optimal"
    assert np.isnan([*outcome.quantities, *outcome.prices, outcome.profit]).all()


@pytest.mark.parametrize("nodes", [[], [{"node": "works"}]])
def test_a_node_that_is_not_on_the_grid_is_named(nodes):
    case = grid({"town": 1}).extend(nodes=nodes)
    with pytest.raises(InputError, match=r"period 1: .* node 'works'"):
        simulate(case, site(1), (Stack(),))


def test_a_plant_that_sets_the_risk_is_worth_its_price_less_the_reserve_that_it_needs():
    case = one_bus(100, [(20, 200)], [(5, 200)])
    case = risk(unit(case, "ours", "works", is_risk=True), "generator")
    opened = open_market(case, plant(0, size=40), "full")
    solution = open_session(opened.market.program, "highs", Settings(10)).solve()
    assert solution.x[opened.variables] == pytest.approx([40])
    assert opened.prices @ solution.duals == pytest.approx([20])
    shadow_price = opened.market.program.matrix[:, opened.variables].T @ solution.duals
    assert shadow_price == pytest.approx([15])


def test_an_interval_without_a_start_of_its_own_loses_its_ramp_limits():
    case = unit(MARKET, "slow", "town", (1, 50), ramp_up_mw_per_hour=2)
    assert output(clear(freeze_inputs(case)))["slow"] == 1
    assert (
        output(clear(freeze_inputs(case.replace(rules=[{"starts_from_previous": True}]))))["slow"]
        == 50
    )


@pytest.fixture(scope="module", params=[("RTD_2023*", True), ("RTD_2025*", False)])
def dispatch(reference, request):
    """A real dispatch case, whose load is calculated or given: settled, and as it cleared."""
    pattern, calculates_load = request.param
    (case,) = real_cases(reference, pattern)
    assert case.row("rules")["calculates_load"] == calculates_load
    return freeze_inputs(case), clear(case)


def test_settling_leaves_a_real_clearing_as_it_was(dispatch):
    settled, recorded = dispatch
    assert not settled.row("rules")["calculates_load"]
    again = clear(settled)
    assert again.objective == pytest.approx(recorded.objective, rel=1e-8)
    assert prices(again) == pytest.approx(prices(recorded), abs=1e-3)


def test_bidding_the_recorded_load_gives_the_recorded_market(dispatch):
    settled, recorded = dispatch
    mw = column(recorded.node_prices, "load_mw")["TWI2201"]
    party = Consumer(sites=[{"node": "TWI2201", "max_load_mw": mw}], utility=400).participant()
    stacks = fixed_stacks(party, [mw])
    assert clear(place(settled, party, stacks)).system_cost == pytest.approx(recorded.system_cost)
    profit = mw * (400 - prices(recorded)["TWI2201"])
    assert simulate(settled, party, stacks).profit == pytest.approx(profit)


def test_load_that_is_given_up_does_not_reappear_elsewhere(dispatch):
    settled, recorded = dispatch
    party = Consumer(sites=[{"node": "TWI2201", "max_load_mw": 600}], utility=400).participant()
    found = clear(place(settled, party, fixed_stacks(party, [450]))).node_prices
    expected = column(recorded.node_prices, "load_mw") | {"TWI2201": 450}
    assert column(found, "load_mw") == pytest.approx(expected, abs=1e-6)


def test_offering_the_recorded_stack_gives_the_recorded_profit(dispatch):
    settled, recorded = dispatch
    name = "CYD2201 CYD0"
    offered = settled["energy_tranches"].filter(offer=name).sort("price")
    party = plant(5, offered["quantity_mw"].sum(), offer=name, node=name)
    stack = Stack.of(party.axes[0], offered.select("price", pl.cum_sum("quantity_mw")).rows())
    profit = output(recorded)[name] * (prices(recorded)[name] - 5)
    for reserve_class, price in recorded.reserve_prices.filter(island="SI")[
        "reserve_class", "price"
    ].rows():
        profit += price * output(recorded, f"{reserve_class.lower()}_mw")[name]
    assert simulate(settled, party, (stack,)).profit == pytest.approx(profit)
