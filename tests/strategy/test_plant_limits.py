"""A plant keeps its physics and gains nothing from a penalty, on markets worked by hand."""

import numpy as np
import pytest

from helpers.limited_plant import floored, limited_scenarios, market, ours, short_of_reserve
from helpers.markets import edit, grid, line, require, reserve, unit
from helpers.participants import check_against_engine, simulated
from offerstack import Generator, Limits, Options, Scenario, optimise, simulate
from offerstack.strategy.stacks import Stack, fixed_stacks
from offerstack.strategy.surfaces import best_fixed, clairvoyant

OPTIONS = Options(solver="highs")


@pytest.mark.parametrize("tranches", [1, 5])
@pytest.mark.parametrize("method", [optimise, best_fixed])
def test_a_dear_plant_offers_its_highest_floor(method, tranches):
    """It loses $30 a MWh. With five tranches, each scenario runs it only at its own floor."""
    participant = ours(80, Limits(offer_tranches=tranches))
    scenarios = [Scenario(floored(mw)) for mw in (20, 60)]
    plan = method(participant, scenarios, OPTIONS)
    assert plan.stacks[0].total_mw >= 60
    assert not plan.stacks[0].faults(participant.axes[0])
    assert plan.objective == pytest.approx(-30 * 40)
    assert plan.objective == pytest.approx(simulated(participant, scenarios, plan.stacks))
    assert plan.bound == pytest.approx(plan.objective, abs=1)


def test_a_stack_that_is_too_small_is_still_dispatched_to_the_floor():
    outcome = simulate(floored(60), ours(80), (Stack(),))
    assert (outcome.quantities, outcome.profit, outcome.violation_cost) == ([60], -30 * 60, 0)


@pytest.mark.parametrize("cap", [300, 9000])
def test_a_pivotal_plant_gets_the_cap_and_not_the_penalty(cap):
    """Rivals cover all but 40 MW."""
    case, participant = market(rivals=160), ours(10, Limits(max_offer_price=cap))
    plans = (
        optimise(participant, [Scenario(case)], OPTIONS),
        clairvoyant(participant, Scenario(case), OPTIONS),
    )
    for plan in plans:
        outcome = simulate(case, participant, plan.stacks)
        assert (outcome.quantities, outcome.prices, outcome.violation_cost) == ([40], [cap], 0)
        assert plan.stacks[0].total_mw >= 40
        assert (plan.objective, plan.bound) == pytest.approx([40 * (cap - 10)] * 2, rel=1e-3)


def test_reserve_that_is_withheld_into_a_shortfall_is_paid_the_recorded_price():
    participant = ours(50, max_reserve_mw=40, reserve_type="TWDR")
    outcome = simulate(short_of_reserve(), participant, fixed_stacks(participant, [0, 19]))
    assert (outcome.prices[1], outcome.profit) == (3000, pytest.approx(19 * 8))
    assert outcome.by_node(participant)["profit_per_hour"].sum() == pytest.approx(19 * 8)


def test_no_policy_causes_a_shortfall():
    """The best stacks sell 20 MW at the cap, plus the $50 of energy that each MW displaces."""
    participant = ours(50, Limits(max_offer_price=100), max_reserve_mw=40, reserve_type="TWDR")
    scenarios = [Scenario(short_of_reserve())]
    for method, profit in ((optimise, 20 * 150), (best_fixed, 20 * 50)):
        plan = method(participant, scenarios, OPTIONS)
        assert plan.objective == pytest.approx(profit, abs=0.1)
        assert plan.objective == pytest.approx(simulated(participant, scenarios, plan.stacks))
        assert simulate(short_of_reserve(), participant, plan.stacks).violation_cost == 0


@pytest.mark.parametrize(
    ("keys", "cleared"),
    [({}, [50, 20]), ({"reserve_percent": 100}, [20, 20]), ({"reserve_type": "TWDR"}, [0, 20])],
)
def test_spinning_reserve_is_a_share_of_generation_and_tail_water_is_not(keys, cleared):
    """Energy loses $10 a MWh, and reserve earns $100. The recorded tranches allow 10% and 30%."""
    case = require(reserve(market(), "rivals", (100, 500)), 200)
    case = reserve(case, "ours", (1, 5), (2, 5), reserve_type="PLSR", generation_percent=10)
    rows = case["reserve_tranches"].rows(named=True)
    case = case.replace(reserve_tranches=[*rows[:-1], rows[-1] | {"generation_percent": 30}])
    participant = ours(60, max_reserve_mw=20, **keys)
    plan = optimise(participant, [Scenario(case)], OPTIONS)
    assert simulate(case, participant, plan.stacks).quantities == pytest.approx(cleared, abs=0.01)
    assert plan.objective == pytest.approx(2000 - 10 * cleared[0], abs=0.1)


def test_a_plant_sells_no_more_than_it_had_available():
    case = edit(market(), "energy_tranches", ours={"quantity_mw": 30})
    assert optimise(ours(10), [Scenario(case)], OPTIONS).objective == pytest.approx(30 * 40)
    ignoring = ours(10, ignore_availability=True)
    assert optimise(ignoring, [Scenario(case)], OPTIONS).objective == pytest.approx(100 * 40)


@pytest.mark.parametrize("reserve_mw", [0, 40])
@pytest.mark.parametrize("seed", range(4))
def test_surfaces_and_bounds_keep_the_limits_as_the_market_does(seed, reserve_mw):
    scenarios = limited_scenarios(seed, 3)
    participant = ours(70, Limits(max_offer_price=200), max_reserve_mw=reserve_mw, node="A")
    prices = {"energy": (0, 250), "reserve": (0, 60)}
    check_against_engine(scenarios[0].case, participant, prices, 8, 0.05)
    plan = optimise(participant, scenarios, OPTIONS)
    assert plan.objective == pytest.approx(simulated(participant, scenarios, plan.stacks), abs=0.05)
    assert plan.objective <= plan.bound < np.inf
    for each in scenarios:
        assert (
            simulate(each.case, participant, plan.stacks).quantities[0] <= plan.stacks[0].total_mw
        )


def test_three_plants_have_a_bound_when_they_hold_most_of_the_reserve():
    """Each sells 80 MW at a margin of $40, and its 20 MW of recorded reserve at $100."""
    case = grid({"A": 500, "B": 0, "C": 0}, line("A", "B"), line("B", "C"))
    case = require(reserve(unit(case, "rivals", "A", (50, 900)), "rivals", (100, 99)), 90)
    for node in "ABC":
        case = reserve(unit(case, node, node, (1, 100), capacity_mw=100), node, (1, 20))
    plants = [{"offer": node, "capacity_mw": 100, "marginal_cost": 10} for node in "ABC"]
    plan = optimise(Generator(plants=plants).participant(), [Scenario(case)], OPTIONS)
    assert plan.objective == pytest.approx(3 * (80 * 40 + 20 * 100), abs=1)
    assert plan.objective <= plan.bound < 2 * plan.objective
