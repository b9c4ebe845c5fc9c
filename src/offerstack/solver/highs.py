"""The HiGHS session."""

from typing import Any

import highspy
import numpy as np

from offerstack.solver.basis import stays_feasible
from offerstack.solver.program import Bools, Builder, Floats, Ints, Program, Solution, Status
from offerstack.solver.session import Session, Settings

_MODEL = highspy.HighsModelStatus
_STATUSES: dict[highspy.HighsModelStatus, Status] = {
    _MODEL.kOptimal: "optimal",
    _MODEL.kInfeasible: "infeasible",
    _MODEL.kObjectiveBound: "infeasible",
    _MODEL.kUnbounded: "unbounded",
    _MODEL.kTimeLimit: "time_limit",
}
_FEASIBLE = 2
_DEVEX = 1
#: An LP with more variables than this is worth the second that loading compiled code takes.
_LARGE = 3000
_PLACES = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic], object)


def open_highs(program: Program, settings: Settings) -> Session:
    """A HiGHS session, with our own dual simplex in front of it if the program is a large LP."""
    if program.is_linear and len(program.cost) > _LARGE and not settings.careful:
        from offerstack.solver.simplex.session import SimplexSession

        return SimplexSession(program, settings)
    return HighsSession(program, settings)


class HighsSession(Session):
    solver = "highs"

    def __init__(self, program: Program, settings: Settings) -> None:
        super().__init__(program, settings)
        self._highs = highs = highspy.Highs()  # type: ignore[no-untyped-call]
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 1)
        highs.setOptionValue("mip_rel_gap", settings.relative_gap)
        highs.setOptionValue("mip_abs_gap", settings.absolute_gap)
        if settings.careful:
            highs.setOptionValue("presolve", "off")
            highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
        elif program.is_linear:
            # Steepest-edge weights cost more to set up than a warm re-solve takes.
            highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)
            if settings.is_scaled:
                highs.setOptionValue("simplex_scale_strategy", 0)
        self._lower, self._upper, self._x = program.lower.copy(), program.upper.copy(), np.empty(0)
        loaded = _encode_sos2(program)
        matrix = loaded.matrix
        status = highs.passModel(
            matrix.shape[1],
            matrix.shape[0],
            matrix.nnz,
            highspy.MatrixFormat.kColwise.value,
            highspy.ObjSense.kMinimize.value,
            loaded.offset,
            loaded.cost,
            loaded.lower,
            loaded.upper,
            loaded.row_lower,
            loaded.row_upper,
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            loaded.integer.astype(np.int32),
        )
        self._is_refused = status == highspy.HighsStatus.kError

    def solve(self, start: Floats | None = None, cutoff: float = np.inf) -> Solution:
        highs, program = self._highs, self.program
        if self._is_refused:
            return Solution("failed", self.solver, message="HiGHS refused the model's numbers")
        if not len(program.cost):
            return _without_variables(program)
        if start is not None:
            point = np.concatenate([start, *(_segments(start[s]) for s in program.sos2)])
            highs.setSolution(len(point), np.arange(len(point), dtype=np.int32), point)
        # The LP clock runs on from one solve to the next; the MIP clock starts afresh.
        elapsed = highs.getRunTime() if program.is_linear else 0.0
        highs.setOptionValue("time_limit", elapsed + self.settings.time_limit_s)
        highs.setOptionValue("objective_bound", cutoff)
        highs.run()
        if highs.getModelStatus() == _MODEL.kNotset:
            # A process has one pool of threads. If other code has sized it, HiGHS will not start
            # with any other number.
            highs.setOptionValue("threads", 0)
            highs.run()
        if highs.getModelStatus() == _MODEL.kUnboundedOrInfeasible:
            highs.setOptionValue("presolve", "off")
            highs.run()
        if program.is_linear and highs.getModelStatus() == _MODEL.kUnknown:
            # The simplex method can stall at a warm basis, and give up on an LP that is sound.
            highs.clearSolver()
            highs.run()
        return self._solution()

    def _solution(self) -> Solution:
        highs, is_linear = self._highs, self.program.is_linear
        status = _STATUSES.get(highs.getModelStatus(), "failed")
        message = highs.modelStatusToString(highs.getModelStatus()) if status == "failed" else ""
        info = highs.getInfo()
        work = max(info.simplex_iteration_count, 0)
        bound = -np.inf if is_linear or status == "failed" else info.mip_dual_bound
        stopped = status == "time_limit" and not is_linear
        if not (status == "optimal" or (stopped and info.primal_solution_status == _FEASIBLE)):
            return Solution(status, self.solver, bound=bound, message=message, iterations=work)
        found, objective = highs.getSolution(), info.objective_function_value
        self._x = x = np.fromiter(found.col_value, float, len(self.program.cost))
        if is_linear:
            duals = np.fromiter(found.row_dual, float, len(self.program.row_lower))
            return Solution(status, self.solver, objective, objective, x, duals, iterations=work)
        return Solution(status, self.solver, objective, bound, x, iterations=work)

    def set_bounds(self, variables: Ints, lower: Floats, upper: Floats) -> None:
        self._lower[variables], self._upper[variables] = lower, upper
        self._highs.changeColsBounds(len(variables), variables.astype(np.int32), lower, upper)

    def set_costs(self, variables: Ints, cost: Floats) -> None:
        self._highs.changeColsCost(len(variables), variables.astype(np.int32), cost)

    def sibling(self, program: Program, settings: Settings) -> Session:
        return open_highs(program, settings)

    def snapshot(self) -> object:
        return self._highs.getBasis()

    def restore(self, snapshot: object) -> None:
        if isinstance(snapshot, highspy.HighsBasis) and snapshot.valid:
            self._highs.setBasis(snapshot)

    def basis_holds(self, variables: Ints, moves: Floats) -> Bools:
        highs: Any = self._highs  # highspy's stubs omit these calls
        program, basic = self.program, highs.getBasicVariables()[1]
        if (basic == variables[:, None]).any():
            return super().basis_holds(variables, moves)
        rates = np.zeros((len(self._x), len(variables)))
        for position, variable in enumerate(variables.tolist()):
            rates[basic[basic >= 0], position] = -highs.getReducedColumn(variable)[1][basic >= 0]
        rates[variables, np.arange(len(variables))] = 1.0
        return stays_feasible(program, (self._lower, self._upper), self._x, rates, variables, moves)

    def hint(self) -> Ints | None:
        status, basic = self._highs.getBasicVariables()  # type: ignore[attr-defined]
        if status != highspy.HighsStatus.kOk:
            return None
        columns = len(self.program.cost)
        return np.asarray(self.program.keys[np.where(basic >= 0, basic, columns - basic - 1)])

    def follow(self, hint: Ints) -> None:
        places = _PLACES[np.isin(self.program.keys, hint).astype(int)].tolist()
        basis, columns = highspy.HighsBasis(), len(self.program.cost)
        basis.col_status, basis.row_status = places[:columns], places[columns:]
        basis.alien = True  # HiGHS repairs a basis of the wrong size or rank
        self._highs.setBasis(basis)


def _without_variables(program: Program) -> Solution:
    if (program.row_lower > 0).any() or (program.row_upper < 0).any():
        return Solution("infeasible", "highs")
    duals = np.zeros(len(program.row_lower))
    return Solution("optimal", "highs", program.offset, program.offset, duals=duals)


def _encode_sos2(program: Program) -> Program:
    """Replace each SOS2 set, which HiGHS lacks, by a binary for each two adjacent weights.

    sum of the binaries = 1
    weight <= its upper bound x the sum of the binaries on either side of it
    """
    if not program.sos2:
        return program
    builder = Builder(program)
    builder.sos2 = []
    for weights in program.sos2:
        segments = builder.variables("segment", max(len(weights) - 1, 1), upper=1, integer=True)
        builder.constrain("one_segment", (segments, 1), lower=1, upper=1)
        if len(weights) > 2:
            rows = builder.rows("beside_segment", len(weights), upper=0)
            builder.add(rows, weights)
            builder.add(rows[:-1], segments, -program.upper[weights[:-1]])
            builder.add(rows[1:], segments, -program.upper[weights[1:]])
    return builder.build()


def _segments(weights: Floats) -> Floats:
    """Values of the segment binaries that go with these weights."""
    chosen = np.zeros(max(len(weights) - 1, 1))
    chosen[np.argmax(weights[:-1] + weights[1:]) if len(weights) > 1 else 0] = 1
    return chosen
