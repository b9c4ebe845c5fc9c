"""The Gurobi session. Any call may raise `LicenceError`, since a licence server can go away."""

import signal
from typing import Any, NamedTuple

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from offerstack.solver.basis import repaired, response, stays_feasible
from offerstack.solver.highs import open_highs
from offerstack.solver.licence import licence
from offerstack.solver.program import Bools, Floats, Ints, Program, Solution, Status
from offerstack.solver.session import Session, Settings

_STATUSES: dict[int, Status] = {
    GRB.OPTIMAL: "optimal",
    GRB.INFEASIBLE: "infeasible",
    GRB.CUTOFF: "infeasible",
    GRB.UNBOUNDED: "unbounded",
    GRB.TIME_LIMIT: "time_limit",
}


class _Basis(NamedTuple):
    """Gurobi's VBasis and CBasis."""

    variables: Ints
    rows: Ints


class GurobiSession(Session):
    """A program loaded in Gurobi.

    A row with two different limits becomes two Gurobi constraints. `_row_of` gives the program's
    row for each constraint.
    """

    solver = "gurobi"

    def __init__(self, program: Program, settings: Settings) -> None:
        super().__init__(program, settings)
        self._licence = licence()
        self._licence.require(program)
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        #: The basis that the next solve starts from, if it is not the last one.
        self._start: _Basis | None = None
        #: The optimum of the LP as it stands, if the last solve found it.
        self._optimum: Floats | None = None
        with self._licence.in_use():
            self._model: Any = gp.Model(env=self._licence.env)  # The stubs omit its array forms.
            self._apply_settings()
            self._load()

    def _apply_settings(self) -> None:
        settings, parameters = self.settings, self._model.Params
        parameters.TimeLimit = min(settings.time_limit_s, GRB.INFINITY)
        parameters.MIPGap = settings.relative_gap
        parameters.MIPGapAbs = settings.absolute_gap
        if settings.careful:
            parameters.NumericFocus = 3
            parameters.IntegralityFocus = 1

    def _load(self) -> None:
        program, model = self.program, self._model
        kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
        self._x = model.addMVar(len(kinds), program.lower, program.upper, program.cost, kinds)
        model.ObjCon = program.offset
        lower, upper = program.row_lower, program.row_upper
        at_most = np.flatnonzero(np.isfinite(upper))
        at_least = np.flatnonzero(np.isfinite(lower) & (lower != upper))
        self._row_of = np.concatenate([at_most, at_least])
        self._is_second = np.concatenate([np.zeros(len(at_most), bool), np.isin(at_least, at_most)])
        self._matrix = program.matrix.tocsr()[self._row_of]
        senses = np.where(lower[at_most] == upper[at_most], "=", "<")
        self._rows = model.addMConstr(
            self._matrix,
            self._x,
            np.concatenate([senses, np.full(len(at_least), ">")]),
            np.concatenate([upper[at_most], lower[at_least]]),
        )
        for weights in program.sos2:
            model.addSOS(GRB.SOS_TYPE2, self._x[weights].tolist(), list(range(len(weights))))
        model.update()

    def solve(self, start: Floats | None = None, cutoff: float = np.inf) -> Solution:
        model, self._optimum = self._model, None
        try:
            with self._licence.in_use():
                if start is not None:
                    self._x.Start = start
                if self._start is not None:
                    model.update()
                    model.reset()  # A model that is solved and unchanged would ignore the basis.
                    self._x.VBasis, self._rows.CBasis = self._start
                    self._start = None
                model.Params.Cutoff = min(cutoff, GRB.INFINITY)
                iterations = self._optimise()
                if model.Status == GRB.INF_OR_UNBD:
                    model.Params.DualReductions = 0
                    iterations += self._optimise()
                return self._solution(iterations)
        except gp.GurobiError as error:
            return Solution("failed", self.solver, message=str(error))

    def _optimise(self) -> int:
        """Run Gurobi, and return its simplex iterations.

        Gurobi catches Ctrl-C and returns early, even in a process that ignores the signal. Workers
        ignore it, so a worker resumes the solve until the main process ends it. Any other process
        gets `KeyboardInterrupt`.
        """
        iterations = 0
        while True:
            self._model.optimize()
            iterations += int(self._model.IterCount)
            if self._model.Status != GRB.INTERRUPTED:
                return iterations
            if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
                raise KeyboardInterrupt

    def _solution(self, work: int) -> Solution:
        model, solver, is_linear = self._model, self.solver, self.program.is_linear
        status = _STATUSES.get(model.Status, "failed")
        if status == "optimal" and is_linear:
            duals, objective = np.zeros(len(self.program.row_lower)), model.ObjVal
            np.add.at(duals, self._row_of, self._rows.getAttr("Pi"))
            self._optimum = x = self._x.getAttr("X")
            return Solution(status, solver, objective, objective, x, duals, iterations=work)
        if status in ("optimal", "time_limit") and not is_linear:
            bound = model.ObjBound if model.ObjBound > -GRB.INFINITY else -np.inf
            if model.SolCount:
                x = self._x.getAttr("X")
                return Solution(status, solver, model.ObjVal, bound, x, iterations=work)
            return Solution(status, solver, bound=bound, iterations=work)
        message = f"Gurobi stopped with status {model.Status}" if status == "failed" else ""
        return Solution(status, solver, message=message, iterations=work)

    def sibling(self, program: Program, settings: Settings) -> Session:
        """HiGHS takes a program that has grown beyond the evaluation licence."""
        if self._licence.env is not None and self._licence.refusal(program):
            return open_highs(program, settings)
        return GurobiSession(program, settings)

    def set_bounds(self, variables: Ints, lower: Floats, upper: Floats) -> None:
        self._lower[variables], self._upper[variables], self._optimum = lower, upper, None
        with self._licence.in_use():
            chosen = self._x[variables]
            chosen.LB, chosen.UB = lower, upper

    def set_costs(self, variables: Ints, cost: Floats) -> None:
        self._optimum = None
        with self._licence.in_use():
            self._x[variables].Obj = cost

    def snapshot(self) -> _Basis | None:
        if self._start is not None or not self.program.is_linear:
            return self._start
        try:
            with self._licence.in_use():
                return _Basis(self._x.getAttr("VBasis"), self._rows.getAttr("CBasis"))
        except gp.GurobiError as error:
            if error.errno != GRB.Error.DATA_NOT_AVAILABLE:
                raise
            return None  # Nothing is solved yet, or presolve alone finished the last solve.

    def restore(self, snapshot: object) -> None:
        if isinstance(snapshot, _Basis):
            self._start, self._optimum = snapshot, None

    def basis_holds(self, variables: Ints, moves: Floats) -> Bools:
        if self._optimum is not None and (basis := self.snapshot()) is not None:
            is_basic, is_tight = basis.variables == GRB.BASIC, basis.rows != GRB.BASIC
            rates = response(self._matrix, is_basic, is_tight, variables)
            if rates is not None:
                bounds = self._lower, self._upper
                return stays_feasible(self.program, bounds, self._optimum, rates, variables, moves)
        return super().basis_holds(variables, moves)

    def hint(self) -> Ints | None:
        """The keys of the basic variables and rows.

        A two-sided row that is at its lower limit is listed too, with the bits of its key inverted.
        """
        if (basis := self.snapshot()) is None:
            return None
        keys, row_keys = np.split(self.program.keys, [len(self.program.cost)])
        is_tight = basis.rows != GRB.BASIC
        slack = np.delete(row_keys, self._row_of[is_tight])
        at_lower = ~row_keys[self._row_of[is_tight & self._is_second]]
        return np.concatenate([keys[basis.variables == GRB.BASIC], slack, at_lower])

    def follow(self, hint: Ints) -> None:
        """Gurobi ignores a basis of the wrong size, so it is repaired first."""
        if not self.program.is_linear:
            return
        keys, row_keys = np.split(self.program.keys, [len(self.program.cost)])
        has_two_sides = np.isin(self._row_of, self._row_of[self._is_second])
        is_at_lower = np.isin(~row_keys, hint)[self._row_of] & has_two_sides
        is_tight = ~np.isin(row_keys, hint)[self._row_of] & (self._is_second == is_at_lower)
        is_basic, is_tight = repaired(self._matrix, np.isin(keys, hint), is_tight)
        places = np.select(
            [is_basic, np.isfinite(self._lower), np.isfinite(self._upper)],
            [GRB.BASIC, GRB.NONBASIC_LOWER, GRB.NONBASIC_UPPER],
            GRB.SUPERBASIC,
        )
        self.restore(_Basis(places, np.where(is_tight, GRB.NONBASIC_LOWER, GRB.BASIC)))
