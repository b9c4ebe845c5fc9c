"""The MIPs keep a plant's limits and count its revenue as `simulate` does."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from helpers.limited_plant import floored, limited_scenarios, market, ours, short_of_reserve
from helpers.markets import edit, grid, require, reserve, unit
from helpers.participants import simulated
from offerstack import Consumer, Generator, Limits, Options, Scenario, optimise, simulate
from offerstack.case import Interval
from offerstack.strategy import mip

OPTIONS = Options("lossless", "highs")


def solved(participant, cases, formulation="strong-big-m"):
    """A plan that earns its objective, causes no penalty and offers all that is dispatched."""
    scenarios = [each if isinstance(each, Scenario) else Scenario(each) for each in cases]
    plan = mip.optimise(participant, scenarios, OPTIONS, formulation)
    assert not any(stack.faults(axis) for stack, axis in zip(plan.stacks, plan.axes, strict=True))
    outcomes = [simulate(each.case, participant, plan.to_frame()) for each in scenarios]
    earned = np.average([o.profit for o in outcomes], weights=[s.weight for s in scenarios])
    assert earned == pytest.approx(plan.objective, abs=3, rel=2e-4)
    assert plan.objective <= plan.bound < np.inf
    for outcome in outcomes:
        assert outcome.breach_prices is None
        assert outcome.quantities[0] <= plan.stacks[0].total_mw + 1e-6
    return plan


def assert_best(plan, profit):
    assert (plan.status, plan.message) == ("optimal", "")
    assert plan.objective == pytest.approx(profit, abs=0.05)


@pytest.mark.parametrize("tranches", [1, 5])
def test_a_dear_plant_offers_its_highest_floor(tranches):
    plan = solved(ours(80, Limits(offer_tranches=tranches)), [floored(20), floored(60)])
    assert_best(plan, -30 * 40)


@pytest.mark.parametrize("cap", [300, 9000])
def test_a_pivotal_plant_gets_the_cap(cap):
    plan = solved(ours(10, Limits(max_offer_price=cap)), [market(rivals=160)])
    assert_best(plan, 40 * (cap - 10))


def test_the_bound_allows_for_capacity_that_a_stack_leaves_at_the_cap():
    """One tranche of 20 MW would clear at $50, and leave the other market to pay the cap."""
    participant = ours(10, Limits(offer_tranches=1, max_offer_price=300))
    plan = solved(participant, [market(demand=20), market(rivals=160)])
    assert (plan.objective, plan.bound) == pytest.approx((40 * 290 / 2, 6200), abs=1)


def test_reserve_is_not_withheld_into_a_shortfall():
    participant = ours(50, Limits(max_offer_price=100), max_reserve_mw=40, reserve_type="TWDR")
    plan = solved(participant, [short_of_reserve()])
    assert plan.objective == pytest.approx(20 * 150, abs=0.1)
    assert "penalty price" in plan.message


def spinning(percent, **columns):
    """Energy sells for $50 and reserve for $100."""
    case = require(reserve(market(**columns), "rivals", (100, 500)), 200)
    return reserve(case, "ours", (1, 20), reserve_type="PLSR", generation_percent=percent)


@pytest.mark.parametrize("formulation", mip.FORMULATIONS)
@pytest.mark.parametrize("max_reserve_mw", [0, 20], ids=["kept", "offered"])
def test_spinning_reserve_takes_each_scenarios_share_of_generation(max_reserve_mw, formulation):
    """20 MW of reserve takes 50 MW of energy in one scenario and 25 in the other, at a loss."""
    participant = ours(60, max_reserve_mw=max_reserve_mw)
    plan = solved(participant, [spinning(40), spinning(80)], formulation)
    assert_best(plan, 2000 - 10 * (50 + 25) / 2)


def test_availability_and_commissioning_limit_what_is_sold():
    short = edit(market(), "energy_tranches", ours={"quantity_mw": 30})
    out = edit(spinning(40), "energy_tranches", ours={"quantity_mw": 0})
    assert_best(solved(ours(10), [short, out]), 30 * 40 / 2)
    assert_best(solved(ours(10, ignore_availability=True), [short]), 100 * 40)
    commissioning = spinning(40, is_commissioning=True)
    assert_best(solved(ours(10, max_reserve_mw=20), [commissioning]), 100 * 40)


def test_fir_and_sir_each_have_a_stack():
    """The same 20 MW earn $7 and $3, in place of energy that earned $5."""
    case = market()
    for reserve_class, price in (("FIR", 7), ("SIR", 3)):
        case = reserve(case, "rivals", (price, 500), reserve_class=reserve_class)
        case = require(case, 200, reserve_class=reserve_class)
    plant = {"offer": "ours", "capacity_mw": 50, "marginal_cost": 45, "max_reserve_mw": 20}
    participant = Generator(plants=[plant], reserve_class=["FIR", "SIR"]).participant()
    assert_best(solved(participant, [case]), 30 * 5 + 20 * 10)


def test_a_new_load_with_a_contract_and_a_utility_that_varies():
    """Beside 70 MW of demand, the first 30 MW cost $20 and any more cost $80."""
    case = unit(grid({"A": 70}), "rivals", "A", (20, 100), (80, 500))
    sites = [{"node": "A", "max_load_mw": 50, "adds_load": True}]
    bought = [{"node": "A", "quantity_mw": -50, "price": 40}]
    hedged = Consumer(sites=sites, utility=100, contracts=bought).participant()
    assert_best(solved(hedged, [case]), 50 * 60)
    prices = [{"trading_period": 1, "price": 10}, {"trading_period": 2, "price": 60}]
    varying = Consumer(sites=sites, utility={"prices": prices}).participant()
    dear = unit(grid({"A": 70}), "rivals", "A", (30, 500))
    cases = [
        replace(each, interval=Interval.at(datetime(2025, 3, 1, 0, minute)))
        for each, minute in ((dear, 0), (case, 30))
    ]
    assert_best(solved(varying, cases), 30 * 40 / 2)


@pytest.mark.parametrize(("seed", "reserve_mw"), [(0, 0), (1, 0), (2, 40), (3, 40)])
def test_the_mip_and_the_surfaces_keep_within_each_others_bounds(seed, reserve_mw):
    scenarios = limited_scenarios(seed, 2)
    participant = ours(70, Limits(max_offer_price=200), max_reserve_mw=reserve_mw)
    plan, other = solved(participant, scenarios), optimise(participant, scenarios, OPTIONS)
    assert simulated(participant, scenarios, other.stacks) <= plan.bound + 0.01
    assert other.objective - 3 <= plan.objective <= other.bound + 0.05
