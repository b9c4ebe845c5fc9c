"""What saves a solver work, measured in simplex iterations and checked by solving from cold."""

from dataclasses import replace
from functools import cache

import highspy
import numpy as np
import pytest

from offerstack.case import split_cases
from offerstack.market.inputs import Inputs
from offerstack.market.load import given_load
from offerstack.market.model import build_market
from offerstack.solver.program import Builder
from offerstack.solver.select import open_session, solve
from offerstack.sources.generated import generate_market


@cache
def day():
    """The LP of each half hour of the generated market, which fits the evaluation licence."""
    inputs = [Inputs(case, "full") for case in split_cases(generate_market(1))]
    return [build_market(each, given_load(each)) for each in inputs]


def ranged(seed, rows=25):
    """A dense LP with equalities, one- and two-sided rows, a free row and three fixed variables."""
    random, builder = np.random.default_rng(seed), Builder()
    x = builder.variables("x", 80, upper=3, cost=random.uniform(-1, 2, 80))
    fixed = builder.variables("fixed", 3, 1, 1)
    factors = random.uniform(0, 1, (25, 83))[:rows]
    level, kind = factors.sum(axis=1), np.arange(rows) % 5
    lower = level - np.array([0, 1, 1, np.inf, 1])[kind]
    upper = level + np.array([0, 1, 1, 1, np.inf])[kind]
    builder.add(builder.rows("row", rows, lower, upper)[:, None], [*x, *fixed], factors)
    builder.constrain("free", (x, 1))
    builder.offset = 500
    return builder.build(), fixed


def followed(program, hint, solver):
    session = open_session(program, solver)
    session.follow(hint)
    return session.solve(), session.hint()


def test_highs_starts_again_from_cold_if_it_stalls_at_a_warm_basis(monkeypatch):
    class Stalling(highspy.Highs):
        def getModelStatus(self):
            is_stalled = self.getInfo().simplex_iteration_count == 0
            return highspy.HighsModelStatus.kUnknown if is_stalled else super().getModelStatus()

    monkeypatch.setattr(highspy, "Highs", Stalling)
    session = open_session(ranged(0)[0], "highs")
    cold, again = session.solve(), session.solve()
    assert again.status == "optimal"
    assert again.objective == pytest.approx(cold.objective)


def test_each_half_hour_starts_from_the_one_before(solver):
    hint, cold, warm = day()[0].first_basis(), 0, 0
    for market in day():
        alone = solve(market.program, solver)
        found, hint = followed(market.program, hint, solver)
        assert found.objective == pytest.approx(alone.objective)
        cold, warm = cold + alone.iterations, warm + found.iterations
    assert warm < cold / 2


@pytest.mark.parametrize("seed", range(3))
def test_gurobi_needs_no_iteration_from_a_programs_own_hint(seed):
    session = open_session(ranged(seed)[0], "gurobi")
    assert session.solve().iterations > 0
    assert followed(session.program, session.hint(), "gurobi")[0].iterations == 0


@pytest.mark.parametrize(("before", "after"), [(25, 24), (24, 25)])
def test_a_basis_of_the_wrong_size_is_repaired(solver, before, after):
    cold = warm = 0
    for seed in range(8):
        session, program = open_session(ranged(seed, before)[0], solver), ranged(seed, after)[0]
        session.solve()
        alone, (found, _) = solve(program, solver), followed(program, session.hint(), solver)
        assert found.objective == pytest.approx(alone.objective)
        cold, warm = cold + alone.iterations, warm + found.iterations
    assert warm < cold * 0.7


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_any_hint_leaves_the_answer_alone(solver, share):
    program = day()[20].program
    hint = program.keys[np.random.default_rng(0).random(len(program.keys)) < share]
    found, _ = followed(program, hint, solver)
    assert found.objective == pytest.approx(solve(program, "highs").objective)


def test_a_restored_basis_needs_no_iteration(solver):
    program, fixed = ranged(0)
    session = open_session(program, solver)
    session.restore(session.snapshot())
    first, basis, hint = session.solve(), session.snapshot(), session.hint()
    session.set_bounds(fixed, np.full(3, 9.0), np.full(3, 9.0))
    assert session.solve().iterations > 0
    session.set_bounds(fixed, np.ones(3), np.ones(3))
    session.restore(basis)
    assert set(session.hint()) == set(hint)
    again = session.solve()
    assert (again.iterations, again.objective) == (0, pytest.approx(first.objective))


def test_a_cutoff_gives_up_early_and_only_where_it_may(solver):
    program, fixed = ranged(1)
    session = open_session(program, solver)
    base, basis = session.solve(), session.snapshot()
    session.set_bounds(fixed, np.full(3, 9.0), np.full(3, 9.0))
    whole = session.solve()
    assert whole.objective > base.objective + 1
    outcomes = []
    for cutoff in (base.objective, whole.objective + 0.01, np.inf):
        session.restore(basis)
        found = session.solve(cutoff=cutoff)
        outcomes.append((found.status, found.iterations < whole.iterations / 2))
    assert outcomes == [("infeasible", True), ("optimal", False), ("optimal", False)]
    session.restore(basis)
    assert session.solve(cutoff=base.objective).status == "infeasible"
    assert session.solve().objective == pytest.approx(whole.objective)


def with_loads(market):
    builder = Builder(market.program)
    loads = builder.variables("load", 2, 20, 20)
    builder.add(market.network.balance[[1, -1]], loads, -1)
    return builder.build(), loads


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("make", "reach"), [(ranged, 1), (lambda seed: with_loads(day()[15 * seed + 5]), 100)]
)
def test_a_basis_holds_exactly_where_cost_follows_its_plane(solver, make, reach, seed):
    (program, fixed), random = make(seed), np.random.default_rng(seed)
    session = open_session(program, solver)
    base = session.solve()
    moves = random.normal(size=(40, len(fixed))) * reach * np.logspace(-3, 0, 40)[:, None]
    holds = session.basis_holds(fixed, moves)
    assert 0 < holds.sum() < len(moves)
    slope, basis = -program.matrix[:, fixed].T @ base.duals, session.snapshot()
    for move, is_sure in zip(moves, holds, strict=True):
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[fixed] = upper[fixed] = lower[fixed] + move
        if is_sure:
            cold = solve(replace(program, lower=lower, upper=upper), "highs")
            assert cold.objective == pytest.approx(base.objective + slope @ move, abs=1e-5)
        session.set_bounds(fixed, lower[fixed], upper[fixed])
        session.restore(basis)
        warm = session.solve()
        assert is_sure == (warm.status == "optimal" and warm.iterations == 0)


def test_gurobi_vouches_for_no_basis_that_it_has_not_just_found_optimal():
    (program, fixed), still = ranged(0), np.zeros((1, 3))
    session = open_session(program, "gurobi")
    assert (session.hint(), session.basis_holds(fixed, still).any()) == (None, False)
    session.solve()
    assert session.basis_holds(fixed, still).all()
    session.set_bounds(fixed, np.full(3, 1e4), np.full(3, 1e4))
    assert not session.basis_holds(fixed, still).any()
    assert session.solve().status == "infeasible"
    assert not session.basis_holds(fixed, still).any()
