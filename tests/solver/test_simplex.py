"""Our own dual simplex, against HiGHS."""

import numpy as np
import pytest

from helpers import markets
from offerstack.market.inputs import Inputs
from offerstack.market.load import given_load
from offerstack.market.model import build_market
from offerstack.solver.highs import HighsSession
from offerstack.solver.program import Builder
from offerstack.solver.session import Settings
from offerstack.solver.simplex import session as simplex
from offerstack.solver.simplex.checking import HOLDS
from offerstack.solver.simplex.session import SimplexSession

ROWS, COLUMNS = 25, 90


def random_lp(random, is_elastic=True):
    """A sparse LP with ties, fixed and free variables, and rows of every kind."""
    builder = Builder()
    lower = random.choice([0.0, 0.0, -3.0], COLUMNS)
    upper = lower + random.choice([0.0, 1.0, 5.0, 20.0], COLUMNS)
    x = builder.variables("x", COLUMNS, lower, upper, random.integers(-5, 10, COLUMNS))
    level = random.integers(-5, 15, ROWS).astype(float)
    below, above = random.choice([0.0, 0.0, 2.0, np.inf], (2, ROWS))
    rows = builder.rows("row", ROWS, level - below, level + above)
    builder.add(
        random.choice(rows, 3 * COLUMNS), np.tile(x, 3), random.integers(-3, 4, 3 * COLUMNS)
    )
    total = builder.variables("total", 1, -np.inf)
    builder.constrain("total", (x[:10], 1), (total, -1), lower=0, upper=0)
    builder.add(rows[0], total, 0.5)
    if is_elastic:
        for name, sign in (("under", 1), ("over", -1)):
            builder.add(rows, builder.variables(name, ROWS, cost=1000), sign)
    builder.offset = 7.0
    return builder.build()


def both(program):
    own, highs = SimplexSession(program, Settings()), HighsSession(program, Settings())
    own.follow(np.empty(0, np.int64))
    return own, highs


def change(random, *sessions):
    some = random.choice(COLUMNS, 8, replace=False)
    lower = random.integers(-4, 4, 8).astype(float)
    upper, cost = lower + random.integers(0, 6, 8), random.integers(-5, 10, 8).astype(float)
    for session in sessions:
        session.set_bounds(some, lower, upper)
        session.set_costs(some[:3], cost[:3])


@pytest.mark.parametrize("is_tilted", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_every_re_solve_has_the_optimum_that_highs_finds_without_its_help(
    seed, is_tilted, monkeypatch
):
    if is_tilted:
        monkeypatch.setattr(simplex, "_PLAIN_ITERATIONS", 2)
    monkeypatch.delattr(simplex, "HighsSession")
    random = np.random.default_rng(seed)
    program = random_lp(random)
    own, highs = both(program)
    for _ in range(25):
        found, expected = own.solve(), highs.solve()
        assert found.status == "optimal"
        assert found.objective == pytest.approx(expected.objective, abs=1e-6)
        used = program.matrix @ found.x
        assert (used >= program.row_lower - 1e-7).all()
        assert (used <= program.row_upper + 1e-7).all()
        # Only a row at its limit has a price.
        assert (np.abs(used - program.row_lower)[found.duals > 1e-7] < 1e-7).all()
        assert (np.abs(used - program.row_upper)[found.duals < -1e-7] < 1e-7).all()
        change(random, own, highs)


@pytest.mark.parametrize("seed", range(6))
def test_a_run_of_small_moves_stays_optimal_as_prices_pass_through_zero(seed):
    case = markets.random_market(seed, prices=(-60, 60))
    inputs, random = Inputs(case, "full"), np.random.default_rng(seed)
    market = build_market(inputs, given_load(inputs))
    builder = Builder(market.program)
    load = builder.variables("load", len(market.network.balance), upper=0)
    builder.add(market.network.balance, load, -1)
    own, highs = both(builder.build())
    mw, guaranteed = np.zeros(len(load)), 0
    for step in range(150):
        mw += random.normal(1.5 if step < 50 else -1.5, 2, len(load))
        for session in (own, highs):
            session.set_bounds(load, mw, mw)
        assert own.solve().objective == pytest.approx(highs.solve().objective, abs=1e-5)
        guaranteed += own._guarantee.counts[HOLDS]
    assert guaranteed > 50


@pytest.mark.parametrize("seed", range(8))
def test_a_program_without_a_solution_has_the_status_that_highs_gives(seed):
    random = np.random.default_rng(seed)
    own, highs = both(random_lp(random, is_elastic=False))
    for _ in range(10):
        found, expected = own.solve(), highs.solve()
        assert found.status == expected.status
        assert found.objective == pytest.approx(expected.objective, abs=1e-6, nan_ok=True)
        change(random, own, highs)


@pytest.mark.parametrize(("limit", "status"), [(np.inf, "unbounded"), (5e7, "optimal")])
def test_the_stand_in_for_an_infinite_bound_never_decides_an_answer(limit, status):
    builder = Builder()
    builder.constrain("limit", (builder.variables("x", 1, cost=-1), 1), lower=0, upper=limit)
    found = both(builder.build())[0].solve()
    assert found.status == status
    assert status != "optimal" or found.objective == -limit


@pytest.mark.parametrize("is_warm", [False, True])
@pytest.mark.parametrize("bounds", [(2.0, 1.0), (3e6, np.inf)])
def test_bounds_that_cross_or_are_out_of_range_get_the_answer_of_highs(bounds, is_warm):
    sessions = both(random_lp(np.random.default_rng(0)))
    for session in sessions:
        assert not is_warm or session.solve().status == "optimal"
        session.set_bounds(np.array([20]), *np.array(bounds)[:, None])
    found, expected = (session.solve() for session in sessions)
    assert found.status == expected.status
    assert found.objective == pytest.approx(expected.objective, nan_ok=True)


def test_a_cutoff_gives_up_only_what_cannot_beat_it():
    program = random_lp(np.random.default_rng(0))
    least = both(program)[1].solve().objective
    assert both(program)[0].solve(cutoff=least + 1e-3).objective == pytest.approx(least)
    assert both(program)[0].solve(cutoff=least - 100).status == "infeasible"


def test_an_earlier_basis_needs_no_more_pivots():
    random = np.random.default_rng(1)
    program = random_lp(random)
    own, _ = both(program)
    first, basis, every = own.solve(), own.snapshot(), np.arange(COLUMNS)
    change(random, own)
    assert own.solve().iterations
    own.set_bounds(every, program.lower[every], program.upper[every])
    own.set_costs(every, program.cost[every])
    own.restore(basis)
    again = own.solve()
    assert (again.iterations, again.objective) == (0, pytest.approx(first.objective))
