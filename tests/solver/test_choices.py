"""The search over choices, against trying every combination."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from offerstack.solver import branching
from offerstack.solver.branching import resolve
from offerstack.solver.choices import Search, in_order, within, zero
from offerstack.solver.program import Builder
from offerstack.solver.select import open_session
from offerstack.solver.session import Settings


@pytest.fixture(params=["branching", "binaries", "neighbourhoods"], autouse=True)
def route(request, monkeypatch):
    if request.param == "binaries":
        monkeypatch.setattr(branching, "BUDGET", 0)
    if request.param == "neighbourhoods":
        monkeypatch.setattr(branching, "_PLAIN_SHARE", 0)


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_best_combination_and_its_duals(solver, seed):
    random = np.random.default_rng(seed)
    cost, matrix = random.uniform(-9, -1, 7), random.uniform(0.1, 1, (3, 7))
    builder = Builder()
    x = builder.variables("x", 7, -1, 10, cost)
    builder.add(builder.rows("limit", 3, upper=14)[:, None], x, matrix)
    options = [
        *((zero(x[i]), zero(x[i + 1])) for i in (0, 2)),
        *((within(x[i], upper=1), within(x[i], 4, 5), within(x[i], lower=9)) for i in (4, 5)),
    ]
    outcomes = []
    for chosen in product(*options):
        bounds = np.tile([-1.0, 10.0], (7, 1))
        for option in chosen:
            bounds[option.variables] = np.clip([option.lower[0], option.upper[0]], -1, 10)
        outcomes.append(linprog(cost, matrix, np.full(3, 14), bounds=bounds))
    best = min((each for each in outcomes if each.success), key=lambda each: each.fun)

    search = Search(open_session(builder.build(), solver), options)
    quick = resolve(search)
    assert quick.bound - 1e-6 <= best.fun <= quick.objective + 1e-6
    assert search.breaches(quick.x).max() < 1e-6
    assert quick.status == "feasible" or quick.objective == pytest.approx(best.fun)
    found = resolve(search, prove=True)
    assert (found.status, found.objective) == ("optimal", pytest.approx(best.fun))
    assert found.duals == pytest.approx(best.ineqlin.marginals)
    assert search.solve_with(search.imposed).objective == pytest.approx(best.fun)


def curve(total, solver, settings=None):
    """Three segments of 2, the later ones cheaper."""
    builder = Builder()
    x = builder.variables("x", 3, upper=2, cost=[5, 3, 1])
    builder.constrain("total", (x, 1), lower=total, upper=total)
    return x, open_session(builder.build(), solver, settings)


def test_segments_fill_in_order_until_released(solver):
    x, session = curve(3, solver)
    search = Search(session, in_order(x, np.full(3, 2.0)))
    found = resolve(search, prove=True)
    assert (*found.x, *found.duals) == pytest.approx((2, 1, 0, 3))
    search.release()
    assert session.solve().x == pytest.approx([0, 1, 2])


def test_choices_that_cannot_hold_are_infeasible(solver):
    x, session = curve(5, solver)
    assert resolve(Search(session, [(zero(x[0]), zero(x[1]))])).status == "infeasible"


def test_a_search_out_of_time_has_no_point(solver):
    x, session = curve(3, solver, Settings(time_limit_s=0))
    found = resolve(Search(session, in_order(x, np.full(3, 2.0))))
    assert (found.status, found.has_point) == ("time_limit", False)
