"""The KKT conditions, the big-M values, and what the MIP says where it is not the market."""

from dataclasses import replace

import numpy as np
import pytest

from helpers.markets import bid, grid, line, random_market, unit
from helpers.one_bus import one_bus, plant, site
from helpers.participants import (
    best_on_grid,
    random_consumer,
    random_generator,
    random_scenarios,
    simulated,
)
from helpers.real_cases import real_cases
from offerstack.market.freezing import freeze_inputs
from offerstack.solver.select import solve
from offerstack.strategy.method import Options, Scenario
from offerstack.strategy.mip import FORMULATIONS, optimise
from offerstack.strategy.mip.follower import Dispatcher
from offerstack.strategy.mip.model import build_model
from offerstack.strategy.mip.planning import prepare
from offerstack.strategy.mip.ranges import find_ranges
from offerstack.strategy.mip.search import are_optimal, complete, search
from offerstack.strategy.parties import Consumer, Generator

OPTIONS = Options("lossless", "highs", target_gap=1e-7)


def participant_of(seed):
    if seed % 2:
        return random_consumer(seed)
    return random_generator(seed, has_reserve=True, has_contract=True)


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("seed", range(2))
def test_at_any_quantity_the_conditions_give_the_dispatch_and_its_profit(seed, formulation):
    participant = participant_of(seed)
    problem, *_ = prepare(participant, random_scenarios(seed), OPTIONS, formulation)
    model, follower = build_model(problem), problem.followers[0]
    matrix, limits = participant.link_rows
    points = np.random.default_rng(seed).uniform(*participant.box, (8, 2))
    checked = 0
    for y in points[(points @ matrix.T <= limits).all(axis=1)]:
        dispatch = Dispatcher(follower, "highs").clear(y)
        prices = follower.prices @ dispatch.duals
        if (prices < 0).any():
            continue  # No offer clears at a negative price.
        model.program.lower[model.quantities] = model.program.upper[model.quantities] = y
        found = solve(model.program, "highs")
        duals = found.x[model.conditions[0].duals]
        assert follower.prices @ duals == pytest.approx(prices, abs=1e-4)
        assert -found.objective == pytest.approx(participant.profit(y, prices), abs=1e-2)
        assert are_optimal(follower, duals, dispatch)
        assert not are_optimal(follower, 1.01 * duals, dispatch)
        checked += 1
    assert checked


@pytest.mark.parametrize("seed", range(4))
def test_both_derivations_of_big_m_hold_every_price_and_give_one_optimum(seed):
    participant = participant_of(seed)
    problem, _, _, start = prepare(participant, random_scenarios(seed, 2), OPTIONS, "big-m")
    optima = []
    for traces in (True, False):
        found = [
            find_ranges(follower, participant, "highs", np.inf, traces=traces)
            for follower in problem.followers
        ]
        for ranges in found:
            assert ranges.is_proven
            dispatcher = Dispatcher(ranges.follower, "highs")
            for y in np.random.default_rng(seed).uniform(*participant.box, (30, 2)):
                shadow_price = ranges.follower.shadow_price @ dispatcher.clear(y).duals
                assert (ranges.shadow_price.low - 1e-6 <= shadow_price).all()
                assert (shadow_price <= ranges.shadow_price.high + 1e-6).all()
        result = search(replace(problem, ranges=found), start, OPTIONS, np.inf)
        optima.append(result.answer.objective)
    assert optima[0] == pytest.approx(optima[1], abs=0.01)


def test_a_big_m_that_binds_is_noticed_and_enlarged():
    scenarios = [Scenario(one_bus(100, [(50, 40), (100, 40), (1000, 500)]))]
    problem, _, _, start = prepare(plant(0), scenarios, OPTIONS, "big-m")
    # Multipliers of $500 at most keep the price below $550, and hide the shortage price.
    problem.ranges[0].reduced.low = problem.ranges[0].reduced.low.clip(-500)
    assert -solve(build_model(problem).program, "highs").objective < 12_000
    result = search(problem, start, OPTIONS, np.inf)
    assert (result.answer.objective, result.bound) == pytest.approx((20_000, 20_000))


def test_without_monotonicity_each_scenario_is_played_alone():
    participant, scenarios = random_generator(2), random_scenarios(2, 3)
    problem, _, _, start = prepare(participant, scenarios, OPTIONS, "sos2")
    free = search(replace(problem, is_monotone=False), start, OPTIONS, np.inf).answer.objective
    alone = [optimise(participant, [s], OPTIONS, "big-m").objective for s in scenarios]
    assert free == pytest.approx(problem.weights @ alone)
    assert search(problem, start, OPTIONS, np.inf).bound <= free + 1e-3


def test_a_discrete_bid_that_matters_leaves_no_bound():
    buyer = site(100, 30)
    case = unit(
        grid({"works": 0, "town": 50, "mill": 0}, line("works", "town"), line("town", "mill")),
        "rival",
        "town",
        (40, 90),
        (110, 200),
    )
    for price, has_bound in ((70, False), (500, True)):
        scenarios = [Scenario(bid(case, "mill", "mill", (price, 20), is_discrete=True))]
        plan = optimise(buyer, scenarios, OPTIONS, "big-m")
        assert np.isfinite(plan.bound) == has_bound == (plan.status == "optimal")
        assert ("discrete choices" in plan.message) != has_bound


def test_losses_and_risks_are_modelled_but_a_plants_own_risk_is_not():
    scenarios, options = [Scenario(random_market(1, has_sharing=False))], Options("full", "highs")
    buyer = Consumer(sites=[{"node": "S3", "max_load_mw": 60}], utility=200).participant()
    plan = optimise(buyer, scenarios, options, "strong-big-m")
    assert (plan.status, plan.message) == ("optimal", "")
    earned = simulated(buyer, scenarios, plan.stacks, physics="full")
    assert earned == pytest.approx(plan.objective, abs=1.5)
    row = {"offer": "GN1", "node": "N1", "capacity_mw": 60, "marginal_cost": 20}
    owner = Generator(plants=[row]).participant()
    plan = optimise(owner, scenarios, options, "strong-big-m")
    assert "GN1 are held fixed, so there is no bound" in plan.message
    earned = simulated(owner, scenarios, plan.stacks, physics="full")
    assert (plan.objective, plan.bound) == (pytest.approx(earned), np.inf)


def test_one_real_scenario_is_solved_and_the_engine_agrees(reference):
    case = freeze_inputs(real_cases(reference, "NRSL_202502261200*")[13], "lossless", "highs")
    row = {"node": "TWI2201", "firm_load_mw": 300, "max_load_mw": 600, "max_reserve_mw": 150}
    smelter, scenarios = Consumer(sites=[row], utility=400).participant(), [Scenario(case)]
    plan = optimise(smelter, scenarios, Options("lossless", "highs"), "strong-big-m")
    assert (plan.status, plan.message) == ("optimal", "")
    assert simulated(smelter, scenarios, plan.stacks) == pytest.approx(plan.objective, abs=5)
    assert best_on_grid(smelter, scenarios, 4) < plan.objective


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize(("seed", "count"), [(0, 2), (1, 5)])
def test_the_start_is_a_feasible_point_of_the_mip(seed, count, formulation, solver):
    options, scenarios = replace(OPTIONS, solver=solver), random_scenarios(seed, count)
    problem, replay, _, start = prepare(participant_of(seed), scenarios, options, formulation)
    answer = complete(problem, build_model(problem), start, options, np.inf)
    assert answer.objective >= replay.score(start) - 1e-3
