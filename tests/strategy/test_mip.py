"""The MIPs against known answers, each other, and searches that use only the dispatch engine."""

from functools import partial
from itertools import combinations_with_replacement, product

import numpy as np
import pytest

from helpers.markets import grid, line, unit
from helpers.one_bus import one_bus, plant, site, steps
from helpers.participants import (
    best_on_grid,
    random_consumer,
    random_generator,
    random_scenarios,
    simulated,
)
from offerstack.common.errors import InputError
from offerstack.market.clearing import Engine
from offerstack.strategy.baselines import price_taker
from offerstack.strategy.method import Options, Scenario
from offerstack.strategy.mip import FORMULATIONS, optimise
from offerstack.strategy.parties import Limits
from offerstack.strategy.simulation import simulate
from offerstack.strategy.stacks import Stack, fixed_stacks

OMEN_STACK = [(50, 40), (100, 40), (1000, 500)]
PARTICIPANTS = {
    "load": partial(random_consumer, has_reserve=False),
    "load and reserve": partial(random_consumer, is_stepwise=True),
    "two sites": partial(random_consumer, sites=2, has_reserve=False, bid_tranches=2),
    "plant and reserve": partial(random_generator, has_reserve=True, offer_tranches=2),
    "two plants": partial(random_generator, plants=2, is_convex=False, has_contract=True),
}


def plan_for(participant, scenarios, formulation="strong-big-m", solver="highs", **options):
    options = Options("lossless", solver, **{"target_gap": 1e-7, **options})
    plan = optimise(participant, scenarios, options, formulation)
    for axis, stack in zip(participant.axes, plan.stacks, strict=True):
        assert stack.faults(axis) == []
    return plan


def assert_earns(plan, participant, scenarios, risk_weight=0.0):
    """The stacks earn the objective, less two cents on each MW."""
    lost = plan.objective - simulated(participant, scenarios, plan.stacks, risk_weight)
    assert -1e-3 <= lost <= 0.02 * participant.box[1].sum() + 3e-4 * abs(plan.objective)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_the_offer_models_known_answer(formulation, solver):
    case, owner = one_bus(100, OMEN_STACK), plant(0)
    plan = plan_for(owner, [Scenario(case)], formulation, solver)
    assert (plan.status, plan.method, plan.solver) == ("optimal", formulation, solver)
    assert (plan.objective, plan.bound) == pytest.approx((20_000, 20_000))
    outcome = simulate(case, owner, plan.stacks)
    assert outcome.quantities == pytest.approx([20], abs=0.01)
    assert outcome.prices == pytest.approx([1000], abs=0.011)


@pytest.mark.parametrize(
    ("changes", "profit"),
    [
        ({"running_cost_per_hour": 19_000}, 1_000),
        ({"running_cost_per_hour": 21_000}, 0),
        # The cheap MW come second, so 60 MW at $100 earn less than 20 MW at $1,000.
        ({"cost": steps((900, 30), (0, 70))}, 2_000),
        # With 90 MW sold at $70, it makes 100 MW and sells the other 10 at $50.
        ({"contracts": [{"node": "town", "quantity_mw": 90, "price": 70}]}, 6_800),
    ],
)
def test_costs_and_contracts_worked_by_hand(changes, profit):
    plan = plan_for(plant(**{"cost": 0} | changes), [Scenario(one_bus(100, OMEN_STACK))])
    assert plan.objective == pytest.approx(profit, abs=1e-3)


def test_a_consumer_buys_dearer_energy_to_sell_reserve():
    case = one_bus(50, [(40, 70), (110, 200)], [(80, 100)], required_mw=90)
    for most, profit in ((0, 20 * 60), (50, 60 * (100 - 110) + 50 * 80)):
        buyer = site(100, 60, firm_load_mw=10, max_reserve_mw=most)
        plan = plan_for(buyer, [Scenario(case)])
        assert plan.objective == pytest.approx(profit)
        assert_earns(plan, buyer, [Scenario(case)])


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(PARTICIPANTS)))
@pytest.mark.slow
def test_formulations_and_solvers_agree_and_their_stacks_earn_it(seed, kind):
    participant, scenarios = PARTICIPANTS[kind](seed), random_scenarios(seed, 3 - seed % 2)
    runs = product(FORMULATIONS, ("highs", "gurobi"))
    plans = [plan_for(participant, scenarios, *run) for run in runs]
    for plan in plans:
        assert plan.status == "optimal"
        assert plan.objective == pytest.approx(plans[0].objective, abs=0.01)
    for plan in plans[::3]:
        assert_earns(plan, participant, scenarios)


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(PARTICIPANTS, start=20)))
def test_no_quantity_on_a_grid_beats_one_scenario(seed, kind):
    participant, scenarios = PARTICIPANTS[kind](seed), random_scenarios(seed)
    plan = plan_for(participant, scenarios)
    points = 30 if len(participant.axes) == 1 else 6
    assert best_on_grid(participant, scenarios, points) <= plan.objective + 1e-3
    assert_earns(plan, participant, scenarios)


def test_three_plants_with_reserve():
    participant, scenarios = random_generator(6, plants=3, has_reserve=True), random_scenarios(6)
    plan = plan_for(participant, scenarios)
    assert plan.status == "optimal"
    assert simulated(participant, scenarios, price_taker(participant)) < plan.objective
    assert_earns(plan, participant, scenarios)


@pytest.mark.parametrize(("tranches", "risk_weight"), [(1, 0.0), (2, 0.0), (2, 0.7)])
def test_the_optimum_is_the_best_of_all_stacks_by_enumeration(tranches, risk_weight):
    """Every step is at a multiple of 20 MW, so these stacks hold one within cents of the best."""
    markets = [
        (60, [(30, 40), (90, 100)], 3.0),
        (100, [(30, 60), (120, 100)], 1.0),
        (100, [(90, 20), (120, 100)], 0.5),
    ]
    scenarios = [Scenario(one_bus(mw, offers), weight) for mw, offers, weight in markets]
    owner = plant(20, 60, Limits(offer_tranches=tranches))
    stacks = {
        Stack.of(owner.axes[0], zip(signed_prices, ends, strict=True))
        for signed_prices in combinations_with_replacement((29.99, 89.99, 119.99), tranches)
        for ends in combinations_with_replacement((19.999, 39.999, 60), tranches)
    }
    best = max(simulated(owner, scenarios, (stack,), risk_weight) for stack in stacks)
    plan = plan_for(owner, scenarios, risk_weight=risk_weight)
    assert plan.objective == pytest.approx(best, abs=1)
    assert_earns(plan, owner, scenarios, risk_weight)


def test_a_bid_of_one_tranche_is_a_fixed_quantity():
    buyer, scenarios = random_consumer(3, has_reserve=False, bid_tranches=1), random_scenarios(3, 2)
    plan = plan_for(buyer, scenarios)
    assert plan.stacks == fixed_stacks(buyer, [plan.stacks[0].total_mw])
    assert best_on_grid(buyer, scenarios, 12) <= plan.objective + 1e-3
    assert_earns(plan, buyer, scenarios)


def test_a_stack_is_sensible_away_from_its_scenario():
    owner = plant(10)
    stacks = plan_for(owner, [Scenario(one_bus(100, OMEN_STACK))]).stacks
    for price, mw in ((5, 0), (30, 20), (5000, 100)):
        outcome = simulate(one_bus(200, [(price, 500)]), owner, stacks)
        assert outcome.quantities == pytest.approx([mw], abs=0.01)


@pytest.mark.parametrize(("start_mw", "profit"), [(0, 10 * 1000), (45, 55 * 100)])
def test_a_plant_stays_within_its_ramp(start_mw, profit):
    ramps = {"initial_mw": start_mw, "ramp_up_mw_per_hour": 20, "ramp_down_mw_per_hour": 20}
    scenarios = [Scenario(unit(one_bus(100, OMEN_STACK), "ours", "works", (1, 100), **ramps))]
    plan = plan_for(plant(0), scenarios)
    assert plan.objective == pytest.approx(profit)
    assert (plan.status, plan.message) == ("optimal", "")
    assert_earns(plan, plant(0), scenarios)


def test_a_plant_behind_a_full_line_avoids_the_penalty_price():
    case = unit(grid({"works": 0, "B": 100}, line("works", "B", 30)), "rival", "B", (80, 200))
    for formulation in FORMULATIONS:
        plan = plan_for(plant(0), [Scenario(case)], formulation)
        assert (plan.status, plan.objective) == ("optimal", pytest.approx(30 * 80))
        assert_earns(plan, plant(0), [Scenario(case)])


def test_a_time_limit_leaves_the_start_and_a_true_bound():
    participant, scenarios = random_consumer(1), random_scenarios(1, 3)
    best = plan_for(participant, scenarios)
    hurried = Options("lossless", "highs", time_limit_s=1e-9)
    plan = optimise(participant, scenarios, hurried, "big-m", best.stacks)
    assert (plan.status, plan.stacks) == ("time_limit", best.stacks)
    assert plan.objective <= best.objective <= plan.bound < np.inf
    unstarted = optimise(participant, scenarios, hurried, "big-m")
    assert unstarted.stacks == price_taker(participant)
    assert unstarted.objective == pytest.approx(simulated(participant, scenarios, unstarted.stacks))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"formulation": "bigm"}, "unknown formulation 'bigm': choose big-m"),
        ({"scenarios": []}, "at least one"),
        ({"start": ()}, "0 stacks for 1"),
        ({"start": (Stack((1.234,), (5.0,)),)}, "ours has a price that is not in cents"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    arguments = {"scenarios": [Scenario(one_bus(100, OMEN_STACK))], "formulation": "big-m"}
    with pytest.raises(InputError, match=message):
        optimise(plant(0), options=Options(), **arguments | changes)


def test_reserve_that_nobody_else_offers():
    case = one_bus(50, [(40, 200)], required_mw=5)
    buyer = site(100, 30, max_reserve_mw=20)
    plan = plan_for(buyer, [Scenario(case)])
    shortage = case.row("rules")["fir_deficit_ce_price"]
    assert plan.objective == pytest.approx(30 * 60 + 5 * shortage)
    outcome = simulate(case, buyer, plan.stacks, Engine("lossless", "highs"))
    assert outcome.profit == pytest.approx(plan.objective, rel=2e-3)
