"""Stacks found on surfaces, against enumeration, the MIP and the engine."""

from dataclasses import replace
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.markets import grid, line, unit
from helpers.participants import (
    best_on_grid,
    random_consumer,
    random_generator,
    random_scenarios,
    simulated,
)
from offerstack.strategy import mip
from offerstack.strategy.method import Options, Scenario
from offerstack.strategy.parties import Consumer, Generator, Limits
from offerstack.strategy.stacks import Stack
from offerstack.strategy.surfaces import best_fixed, clairvoyant, optimise
from offerstack.strategy.surfaces.bound import _price_lines
from offerstack.strategy.surfaces.longest_path import Crossings, Lattice
from offerstack.strategy.surfaces.payoff import Payoff
from offerstack.strategy.surfaces.policies import steady_profit

OPTIONS = Options(physics="lossless", solver="highs")
ONE_QUANTITY = [
    lambda seed: random_consumer(seed, has_reserve=False, is_stepwise=seed % 2, bid_tranches=3),
    lambda seed: random_generator(
        seed, is_convex=seed % 2, has_contract=seed > 1, offer_tranches=2
    ),
]
SEVERAL = [
    random_consumer,
    lambda seed: random_generator(seed, has_reserve=True, has_contract=seed % 2),
    lambda seed: random_generator(seed, plants=2, is_convex=seed % 2),
    lambda seed: random_generator(seed, plants=3, has_contract=seed % 2),
]


def clearance_cost(participant):
    """The most that standing a cent and a few kW clear of steps can cost, in $/h."""
    return sum(0.011 * axis.upper + 0.006 * 400 for axis in participant.axes)


def checked(participant, scenarios, options=OPTIONS, find=optimise):
    plan = find(participant, scenarios, options)
    assert not any(s.faults(a) for s, a in zip(plan.stacks, participant.axes, strict=True))
    earned = simulated(participant, scenarios, plan.stacks, options.risk_weight)
    assert earned == pytest.approx(plan.objective, abs=0.01)
    assert plan.objective <= plan.bound + 1e-6
    assert "does not cover" not in plan.message
    return plan


def collected(crossings, path):
    """The reward of a stack given as its level in each gap between columns."""
    total = 0.0
    for levels, rising, running in zip(*vars(crossings).values(), strict=True):
        for column, level in enumerate([*path, np.inf]):
            if level >= levels[column]:
                total += rising[column]
                break
            if level >= levels[column + 1]:
                total += running[level]
                break
    return total


@given(st.integers(0, 10**6), st.integers(1, 3), st.booleans())
def test_the_longest_path_is_the_best_by_enumeration(seed, tranches, starts_used):
    random = np.random.default_rng(seed)
    levels = -np.sort(-random.integers(0, 5, (4, 5)))
    crossings = Crossings(levels, random.normal(size=(4, 5)), random.normal(size=(4, 4)))
    paths = [p for n in range(5) for p in combinations_with_replacement(range(4), n)]
    allowed = [p for p in paths if len({*p, *[0] * starts_used}) <= tranches]
    best = max(collected(crossings, path) for path in allowed)
    lattice = Lattice(crossings, tranches, starts_used)
    found = []
    for level, column in lattice.path():
        found += [level] * (column - len(found))
    assert tuple(found) in allowed
    assert lattice.length() == pytest.approx(best)
    assert collected(crossings, found) == pytest.approx(best)


def test_a_path_of_many_blocks_of_columns_earns_its_length():
    random = np.random.default_rng(0)
    levels = -np.sort(-random.integers(0, 31, (40, 200)))
    crossings = Crossings(levels, random.normal(size=(40, 200)), random.normal(size=(40, 30)) + 1)
    lattice, found = Lattice(crossings, 5, False), []
    for level, column in lattice.path():
        found += [level] * (column - len(found))
    assert len(found) > 64
    assert collected(crossings, found) == pytest.approx(lattice.length())


@pytest.mark.parametrize("make", ONE_QUANTITY + SEVERAL)
@pytest.mark.parametrize("seed", range(4))
def test_the_compiled_profit_is_the_participants(make, seed):
    who, random = make(seed), np.random.default_rng(seed)
    quantities = random.uniform(*who.box, (50, len(who.axes)))
    quantities[:2] = who.box
    prices = random.normal(50, 100, (50, len(who.priced) + seed % 2 * (1 + len(who.axes))))
    assert Payoff(who)(quantities, prices) == pytest.approx(who.profit(quantities, prices))


def test_one_more_step_in_a_surface_leaves_the_bounds_other_lines_where_they_are():
    prices = np.unique(np.random.default_rng(0).lognormal(5, 0.4, 4000).round(2))
    lines = set(_price_lines(Stack(), prices, 500))
    for k in range(0, len(prices), 100):
        assert len(lines ^ set(_price_lines(Stack(), np.delete(prices, k), 500))) <= 2


def test_the_known_answer_of_the_offer_model():
    case = unit(grid({"A": 100}), "rivals", "A", (50, 40), (100, 40), (1000, 100))
    plant = {"offer": "ours", "node": "A", "capacity_mw": 100, "marginal_cost": 0}
    plan = checked(Generator(plants=[plant]).participant(), [Scenario(case)])
    assert plan.objective == pytest.approx(20_000, abs=1)
    assert 20_000 <= plan.bound <= 20_000.1


@pytest.mark.parametrize(("firm", "load"), [(0, 39.995), (40, 40)])
def test_a_step_at_the_top_of_the_range_is_avoided_where_it_can_be(firm, load):
    case = unit(grid({"A": 0}), "rivals", "A", (50, 40 + firm), (900, 100))
    site = {"node": "A", "max_load_mw": 40, "firm_load_mw": firm}
    plan = checked(Consumer(utility=100, sites=[site]).participant(), [Scenario(case)])
    assert plan.objective == pytest.approx(50 * load)


@pytest.mark.parametrize(("make", "seed"), list(product(ONE_QUANTITY, range(4))))
@pytest.mark.slow
def test_one_stack_matches_the_mip(make, seed):
    participant, scenarios = make(seed), random_scenarios(seed, 4)
    plan = checked(participant, scenarios)
    exact = mip.optimise(participant, scenarios, replace(OPTIONS, target_gap=0), "strong-big-m")
    assert exact.objective - clearance_cost(participant) <= plan.objective <= exact.objective + 1e-3
    assert exact.objective <= plan.bound + 1e-3


@pytest.mark.parametrize(("make", "seed"), [(make, k % 2) for k, make in enumerate(SEVERAL)])
def test_several_stacks_bracket_the_mip(make, seed):
    participant, scenarios = make(seed), random_scenarios(seed, 3)
    plan = checked(participant, scenarios)
    exact = mip.optimise(participant, scenarios, replace(OPTIONS, target_gap=0), "strong-big-m")
    assert plan.objective - 1e-3 <= exact.objective <= plan.bound + 1e-3


@pytest.mark.parametrize("make", [*ONE_QUANTITY, *SEVERAL[:3]])
@pytest.mark.slow
def test_the_baselines_beat_a_search_over_quantities(make):
    participant, scenarios = make(5), random_scenarios(5, 3)
    slack, points = clearance_cost(participant), 25 if len(participant.axes) == 1 else 5
    fixed = checked(participant, scenarios, find=best_fixed)
    assert all(len(stack) <= 1 for stack in fixed.stacks)
    assert fixed.objective >= best_on_grid(participant, scenarios, points) - slack
    assert optimise(participant, scenarios, OPTIONS).objective >= fixed.objective
    known = checked(participant, scenarios[:1], find=lambda p, s, o: clairvoyant(p, s[0], o))
    assert known.objective >= best_on_grid(participant, scenarios[:1], points) - slack
    assert known.bound <= known.objective + 2 * slack


@pytest.mark.parametrize("seed", range(3))
def test_risk_aversion_matches_the_mip(seed):
    participant, scenarios = random_generator(seed, has_contract=True), random_scenarios(seed, 4)
    options = replace(OPTIONS, risk_weight=0.6, target_gap=0)
    plan = checked(participant, scenarios, options)
    exact = mip.optimise(participant, scenarios, options, "strong-big-m")
    assert exact.objective - clearance_cost(participant) <= plan.objective <= exact.objective + 1e-3
    assert exact.objective <= plan.bound + 1e-3


def test_linked_quantities_without_a_surface_have_a_finite_bound():
    case = unit(random_scenarios(0)[0].case, "ours", "A", (10, 50), capacity_mw=50)
    ours = {"offer": "ours", "node": "A", "capacity_mw": 50, "marginal_cost": 10}
    plants = [{**ours, "max_reserve_mw": 30}, {**ours, "offer": "new", "node": "B"}]
    assert checked(Generator(plants=plants).participant(), [Scenario(case)]).bound < np.inf


def test_five_plants_bracket_the_mip():
    buses, hub = "ABCDE", "H"
    scenarios = []
    for load in (90, 170):
        case = grid(dict.fromkeys(buses, 0) | {hub: load}, *(line(bus, hub, 25) for bus in buses))
        scenarios.append(Scenario(unit(case, "rivals", hub, (30, 40.5), (60, 70.5), (120, 200))))
    plants = [
        {"offer": bus, "node": bus, "capacity_mw": 20, "marginal_cost": 5 + 7 * k}
        for k, bus in enumerate(buses)
    ]
    participant = Generator(plants=plants).participant(Limits(offer_tranches=2))
    plan = checked(participant, scenarios)
    exact = mip.optimise(participant, scenarios, replace(OPTIONS, target_gap=0), "strong-big-m")
    assert 0 < plan.objective - 1e-3 <= exact.objective <= plan.bound < np.inf
    assert plan.status == "feasible"


def test_a_rough_surface_still_bounds_the_optimum():
    participant, scenarios = random_consumer(3), random_scenarios(3, 3)
    exact = optimise(participant, scenarios, OPTIONS)
    rough = optimise(participant, scenarios, replace(OPTIONS, surface_tolerance=300))
    assert rough.bound >= exact.objective


def test_a_search_out_of_time_says_so_and_still_has_stacks():
    participant, scenarios = random_consumer(1), random_scenarios(1, 6)
    assert checked(participant, scenarios, replace(OPTIONS, time_limit_s=0)).status == "time_limit"


def test_hindsight_does_not_count_on_a_price_that_holds_for_one_kilowatt():
    """Huntly 5's profits at $80/MWh, on its surface for 01:05 on 28 October 2020."""
    profits = {276.701: 1960.1, 276.702: 1993.6, 276.703: 1940.7, 276.704: 1940.7}

    def profit(point):
        return profits[round(float(point[0]), 3)]

    assert steady_profit(profit, np.array([276.702])) == 1960.1
    assert steady_profit(profit, np.array([276.703])) == 1940.7
