"""Gurobi. Each thread of a worker opens one environment and keeps it."""

import threading
from dataclasses import dataclass
from typing import Any

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from offerstack.errors import SolverError
from offerstack.solver.highs import HighsSession
from offerstack.solver.program import Floats, Ints, Program, Solution, Status
from offerstack.solver.session import Session, Settings

#: Most variables, and most rows, that the licence bundled with gurobipy allows.
EVALUATION_LIMIT = 2000

_STATUSES: dict[int, Status] = {
    GRB.OPTIMAL: "optimal",
    GRB.INFEASIBLE: "infeasible",
    GRB.UNBOUNDED: "unbounded",
    GRB.TIME_LIMIT: "time_limit",
}


@dataclass(frozen=True)
class Licence:
    """The environment and whether it is size-limited, or the reason that there is none."""

    env: gp.Env | None
    is_evaluation: bool = False
    problem: str = ""

    def refusal(self, program: Program) -> str:
        """Why this licence cannot solve the program; empty if it can."""
        if self.env is None:
            return f"Gurobi could not start: {self.problem}"
        lower, upper = program.row_lower, program.row_upper
        rows = int(np.isfinite(upper).sum() + (np.isfinite(lower) & (lower != upper)).sum())
        if self.is_evaluation and max(rows, len(program.cost)) > EVALUATION_LIMIT:
            return (
                f"Gurobi's evaluation licence stops at {EVALUATION_LIMIT:,} variables or rows, "
                f"and this model has {len(program.cost):,} variables and {rows:,} rows"
            )
        return ""


_local = threading.local()


def licence() -> Licence:
    if not hasattr(_local, "licence"):
        _local.licence = _open_licence()
    found: Licence = _local.licence
    return found


def start_problem() -> str | None:
    """Why Gurobi did not start in this thread, if it was tried. This takes no seat."""
    return (licence().problem or None) if hasattr(_local, "licence") else None


def _open_licence() -> Licence:
    try:
        env = gp.Env(params={"OutputFlag": 0, "Threads": 1})
    except gp.GurobiError as error:
        return Licence(None, problem=str(error))
    # No attribute tells the licence's size, so try a model just over the limit.
    with gp.Model(env=env) as probe:
        probe.addMVar(EVALUATION_LIMIT + 1)
        try:
            probe.optimize()
        except gp.GurobiError as error:
            if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
                return Licence(None, problem=str(error))
            return Licence(env, is_evaluation=True)
    return Licence(env)


class GurobiSession(Session):
    solver = "gurobi"

    def __init__(self, program: Program, settings: Settings) -> None:
        super().__init__(program, settings)
        if refusal := licence().refusal(program):
            raise SolverError(f"{refusal}. Use --solver auto or highs.")
        model: Any = gp.Model(env=licence().env)  # gurobipy's stubs omit its array forms
        self._model = model
        model.Params.TimeLimit = min(settings.time_limit_s, GRB.INFINITY)
        model.Params.MIPGap = settings.relative_gap
        model.Params.MIPGapAbs = settings.absolute_gap
        if settings.careful:
            model.Params.NumericFocus = 3
            model.Params.IntegralityFocus = 1
        kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
        self._x = model.addMVar(len(kinds), program.lower, program.upper, program.cost, kinds)
        model.ObjCon = program.offset
        lower, upper = program.row_lower, program.row_upper
        at_most = np.flatnonzero(np.isfinite(upper))
        at_least = np.flatnonzero(np.isfinite(lower) & (lower != upper))
        self._row_of = np.concatenate([at_most, at_least])
        senses = np.where(lower[at_most] == upper[at_most], "=", "<")
        self._rows = model.addMConstr(
            program.matrix.tocsr()[self._row_of],
            self._x,
            np.concatenate([senses, np.full(len(at_least), ">")]),
            np.concatenate([upper[at_most], lower[at_least]]),
        )
        for weights in program.sos2:
            model.addSOS(GRB.SOS_TYPE2, self._x[weights].tolist(), list(range(len(weights))))

    def solve(self, start: Floats | None = None, cutoff: float = np.inf) -> Solution:
        model = self._model
        if start is not None:
            self._x.Start = start
        try:
            model.optimize()
            if model.Status == GRB.INF_OR_UNBD:
                model.Params.DualReductions = 0
                model.optimize()
        except gp.GurobiError as error:
            return Solution("failed", self.solver, message=str(error))
        status = _STATUSES.get(model.Status, "failed")
        if status == "optimal" and self.program.is_linear:
            duals = np.zeros(len(self.program.row_lower))
            np.add.at(duals, self._row_of, self._rows.Pi)
            return Solution(status, self.solver, model.ObjVal, model.ObjVal, self._x.X, duals)
        if status in ("optimal", "time_limit") and not self.program.is_linear:
            bound = model.ObjBound if model.ObjBound > -GRB.INFINITY else -np.inf
            if model.SolCount:
                return Solution(status, self.solver, model.ObjVal, bound, self._x.X)
            return Solution(status, self.solver, bound=bound)
        message = f"Gurobi stopped with status {model.Status}" if status == "failed" else ""
        return Solution(status, self.solver, message=message)

    def sibling(self, program: Program, settings: Settings) -> Session:
        if licence().refusal(program):
            return HighsSession(program, settings)
        return GurobiSession(program, settings)

    def set_bounds(self, variables: Ints, lower: Floats, upper: Floats) -> None:
        chosen = self._x[variables]
        chosen.LB, chosen.UB = lower, upper

    def set_costs(self, variables: Ints, cost: Floats) -> None:
        self._x[variables].Obj = cost
