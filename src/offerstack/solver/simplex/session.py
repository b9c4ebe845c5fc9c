"""A session that re-solves with our own dual simplex, and leaves anything in doubt to HiGHS.

HiGHS spends about 5 ms setting up each solve of the national market, and most re-solves need only
a few pivots.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array

from offerstack.solver.highs import HighsSession, open_highs
from offerstack.solver.program import Bools, Floats, Ints, Program, Solution
from offerstack.solver.session import Session, Settings
from offerstack.solver.simplex import dual
from offerstack.solver.simplex.factors import MOST_UPDATES, Sparse, allocate

#: A solve that takes more iterations than this for each row has stalled.
_ITERATIONS_A_ROW = 2


def _bounded(*parts: Floats) -> Floats:
    return np.clip(np.concatenate(parts), -dual.LARGE, dual.LARGE)


def _sparse(matrix: csc_array) -> Sparse:
    return Sparse(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data)


class SimplexSession(Session):
    solver = HighsSession.solver
    is_slow_to_restart = False

    def __init__(self, program: Program, settings: Settings) -> None:
        super().__init__(program, settings)
        matrix = program.matrix
        rows, columns = matrix.shape
        slacks = np.arange(rows, dtype=np.int32)
        entries = (
            np.concatenate([matrix.data, np.full(rows, -1.0)]),
            np.concatenate([matrix.indices, slacks]),
            np.concatenate([matrix.indptr, matrix.nnz + 1 + slacks]),
        )
        whole = csc_array(entries, (rows, columns + rows))
        self._lp = dual.Lp(
            _sparse(whole),
            _sparse(whole.tocsr()),
            np.concatenate([program.cost, np.zeros(rows)]),
            _bounded(program.lower, program.row_lower),
            _bounded(program.upper, program.row_upper),
        )
        count = columns + rows
        self._point = dual.Point(
            columns + slacks, np.ones(count), np.zeros(count), np.zeros(rows), np.zeros(count)
        )
        self._factors = allocate(rows, whole.nnz)
        #: The bounds as they were given, for HiGHS.
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        self._has_basis = self._is_own_answer = False

    def solve(self, start: Floats | None = None, cutoff: float = np.inf) -> Solution:
        program, point, iterations = self.program, self._point, 0
        self._is_own_answer = False
        if self._has_basis and self.settings.time_limit_s > 0:
            most = _ITERATIONS_A_ROW * len(point.basis)
            verdict, cost, iterations = dual.minimise(
                self._lp, point, self._factors, cutoff - program.offset, most
            )
            if verdict == dual.CUT_OFF:
                return Solution("infeasible", self.solver, iterations=iterations)
            if verdict == dual.OPTIMAL:
                self._is_own_answer, cost = True, cost + program.offset
                x, duals = point.x[: len(program.cost)].copy(), point.duals.copy()
                return Solution("optimal", self.solver, cost, cost, x, duals, iterations=iterations)
        found = self._solve_with_highs(cutoff)
        return replace(found, iterations=found.iterations + iterations)

    def _solve_with_highs(self, cutoff: float) -> Solution:
        cost = self._lp.cost[: len(self._lower)]
        now = replace(self.program, cost=cost, lower=self._lower, upper=self._upper)
        highs = HighsSession(now, self.settings)
        if (hint := self.hint()) is not None:
            highs.follow(hint)
        found = highs.solve(cutoff=cutoff)
        if found.status == "optimal" and (hint := highs.hint()) is not None:
            self.follow(hint)
        return found

    def set_bounds(self, variables: Ints, lower: Floats, upper: Floats) -> None:
        self._lower[variables], self._upper[variables] = lower, upper
        self._lp.lower[variables], self._lp.upper[variables] = _bounded(lower), _bounded(upper)

    def set_costs(self, variables: Ints, cost: Floats) -> None:
        self._lp.cost[variables] = cost

    def sibling(self, program: Program, settings: Settings) -> Session:
        return open_highs(program, settings)

    def snapshot(self) -> object:
        return (self._point.basis.copy(), self._point.side.copy()) if self._has_basis else None

    def restore(self, snapshot: object) -> None:
        if isinstance(snapshot, tuple):
            basis, self._point.side[:] = snapshot
            if not self._has_basis or not np.array_equal(basis, self._point.basis):
                self._point.basis[:], self._factors.updates[0] = basis, MOST_UPDATES
            self._has_basis, self._is_own_answer = True, False

    def basis_holds(self, variables: Ints, moves: Floats) -> Bools:
        if not self._is_own_answer or not self._point.side[variables].all():
            return super().basis_holds(variables, moves)
        return dual.stays_feasible(
            self._lp,
            self._point,
            self._factors,
            variables.astype(np.int32),
            np.ascontiguousarray(moves),
        )

    def hint(self) -> Ints | None:
        basis = self._point.basis
        return self.program.keys[basis] if self._has_basis and basis.min() >= 0 else None

    def follow(self, hint: Ints) -> None:
        wanted = np.flatnonzero(np.isin(self.program.keys, hint)).astype(np.int32)
        self._has_basis = dual.install(self._lp, self._point, self._factors, wanted)
