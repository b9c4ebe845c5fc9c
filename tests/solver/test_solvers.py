import numpy as np
import pytest

from offerstack.common.errors import SolverError
from offerstack.solver.licence import EVALUATION_LIMIT, licence
from offerstack.solver.program import Builder
from offerstack.solver.select import open_session, solve


def merit_order(demand):
    builder = Builder()
    x = builder.variables("x", 3, upper=[10, 20, 30], cost=[5, 7, 11])
    builder.constrain("demand", (x, 1), lower=demand, upper=demand)
    builder.constrain("range", (x[0], 1), lower=1, upper=8)
    builder.offset = 100
    return builder.build()


def test_duals_are_the_cost_of_one_more_unit(solver):
    found = solve(merit_order(25), solver)
    assert found.objective == pytest.approx(100 + 8 * 5 + 17 * 7)
    assert found.duals == pytest.approx([7, -2])


def test_infeasible_is_a_status(solver):
    found = solve(merit_order(100), solver)
    assert (found.status, found.has_point) == ("infeasible", False)


def test_a_session_follows_changed_bounds_and_costs(solver):
    session = open_session(merit_order(25), solver)
    session.solve()
    session.set_bounds(np.array([1]), np.zeros(1), np.full(1, 10.0))
    session.set_costs(np.array([2]), np.full(1, 9.0))
    assert session.solve().duals[0] == pytest.approx(9)


def test_sos2_follows_a_concave_curve(solver):
    builder = Builder()
    weights = builder.variables("weight", 4, upper=1, cost=[0, 10, 14, 15])
    builder.constrain("convex", (weights, 1), lower=1, upper=1)
    builder.constrain("position", (weights, [0, 1, 2, 3]), lower=1.5, upper=1.5)
    builder.sos2.append(weights)
    found = solve(builder.build(), solver, start=np.array([0, 0.5, 0.5, 0]))
    assert found.objective == pytest.approx(12)


def test_auto_leaves_gurobi_when_the_licence_is_too_small():
    if not licence().is_evaluation:
        pytest.skip("this Gurobi licence has no size limit")
    builder = Builder()
    builder.variables("x", EVALUATION_LIMIT + 1, cost=1)
    assert solve(builder.build()).solver == "highs"
    assert solve(merit_order(25)).solver == "gurobi"
    with pytest.raises(SolverError, match="evaluation licence"):
        solve(builder.build(), "gurobi")
