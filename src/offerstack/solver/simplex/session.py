"""A session that re-solves with our own dual simplex, and leaves anything in doubt to HiGHS.

HiGHS spends about 5 ms setting up each solve of the national market, and most re-solves need only
a few pivots.
"""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from offerstack.solver.highs import HighsSession, open_highs
from offerstack.solver.program import Bools, Floats, Ints, Program, Solution
from offerstack.solver.session import Session, Settings
from offerstack.solver.simplex import dual
from offerstack.solver.simplex.checking import no_guarantee
from offerstack.solver.simplex.entering import Shortlist
from offerstack.solver.simplex.factors import Indices, Sparse, allocate, parts_in_use
from offerstack.solver.simplex.state import (
    LARGE,
    Lp,
    Point,
    copy_bounds,
    count_ties,
    find_families,
    install,
    stays_feasible,
)

#: Costs are tilted after this many iterations, and HiGHS takes over after the larger number.
_PLAIN_ITERATIONS, _MOST_ITERATIONS = 150, 2000
#: The least that a tilt adds to a cost, in $/MWh. It is within the solver's tolerance, so tilted
#: costs are magnified until it shows.
_TILT, _MAGNIFIED = 1e-8, 1000.0
#: A basis is degenerate if more than this share of the variables could move at no cost.
_MANY_TIES = 0.04
_NONE = np.empty(0, np.int64)


def _bounded(values: Floats) -> Floats:
    return np.minimum(np.maximum(values, -LARGE), LARGE)


class _Matrix:
    """A matrix as a key of a cache. Programs that differ only in costs and bounds share one."""

    def __init__(self, matrix: csc_array) -> None:
        self.matrix = matrix

    def __hash__(self) -> int:
        return id(self.matrix)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Matrix) and other.matrix is self.matrix


@lru_cache(maxsize=2)
def _columns(key: _Matrix) -> tuple[Sparse, Indices, Indices, Indices]:
    """The columns of a matrix and of its slacks, and their families."""
    matrix = key.matrix
    slacks = np.arange(matrix.shape[0])
    columns = Sparse(
        np.concatenate([matrix.indptr, matrix.nnz + 1 + slacks]).astype(np.uint32),
        np.concatenate([matrix.indices, slacks]).astype(np.uint32),
        np.concatenate([matrix.data, np.full(len(slacks), -1.0)]),
    )
    return columns, *find_families(columns)


def _with_slacks(program: Program) -> Lp:
    return Lp(
        *_columns(_Matrix(program.matrix)),
        np.concatenate([program.cost, np.zeros(len(program.row_lower))]),
        _bounded(np.concatenate([program.lower, program.row_lower])),
        _bounded(np.concatenate([program.upper, program.row_upper])),
    )


class _Snapshot(NamedTuple):
    parts: list[NDArray[Any]]
    is_degenerate: bool


class SimplexSession(Session):
    solver = HighsSession.solver
    is_slow_to_restart = False

    def __init__(self, program: Program, settings: Settings) -> None:
        super().__init__(program, settings)
        self._lp = lp = _with_slacks(program)
        rows, count, families = len(program.row_lower), len(lp.cost), len(lp.firsts) - 1
        slacks = np.arange(count - rows, count)
        self._point = Point(slacks, np.ones(count), np.zeros(count), np.zeros(rows))
        self._factors = allocate(rows, program.matrix.nnz)
        self._shortlist = Shortlist(
            np.empty(count, np.int64),
            np.zeros(1, np.int64),
            np.zeros(families, bool),
            np.zeros(families, np.int64),
            np.zeros(rows),
        )
        self._guarantee = no_guarantee(rows, count)
        #: The bounds as they were given, for HiGHS.
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        self._has_basis = self._is_own_answer = False
        #: Whether the last tilt ended among many ties, so that the next solve starts with one.
        self._is_degenerate = False
        #: The cost of the point if it is still an answer, but for the bounds of `_moved`.
        self._objective, self._moved = np.nan, _NONE

    def solve(self, start: Floats | None = None, cutoff: float = np.inf) -> Solution:
        program, point, iterations = self.program, self._point, 0
        objective, moved = self._objective, self._moved
        self._objective, self._moved, self._is_own_answer = np.nan, _NONE, False
        if self._has_basis and self.settings.time_limit_s > 0:
            limit = float(cutoff - program.offset)
            verdict, cost, iterations = self._minimise(objective, moved, limit)
            if verdict == dual.CUT_OFF:
                self._objective = cost
                return Solution("infeasible", self.solver, iterations=iterations)
            if verdict == dual.OPTIMAL:
                self._objective, self._is_own_answer, cost = cost, True, cost + program.offset
                x, duals = point.x[: len(program.cost)].copy(), point.duals.copy()
                return Solution("optimal", self.solver, cost, cost, x, duals, iterations=iterations)
        found = self._solve_with_highs(cutoff)
        return replace(found, iterations=found.iterations + iterations)

    def _minimise(self, objective: float, moved: Ints, cutoff: float) -> tuple[int, float, int]:
        """Run the dual simplex method, with tilted costs first if it stalls.

        Where a price is zero, thousands of flows tie, and the method wanders among them. A tilt
        adds a tiny, uneven cost to every variable, which breaks the ties. It only finds a basis:
        the answer always comes from a last run at the true costs.
        """
        lp, spent = self._lp, 0
        state = self._point, self._factors, self._shortlist, self._guarantee
        if not self._is_degenerate:
            found = dual.minimise(lp, *state, objective, moved, cutoff, _PLAIN_ITERATIONS)
            if found[0] != dual.UNDECIDED or found[2] < _PLAIN_ITERATIONS:
                return found
            spent = _PLAIN_ITERATIONS
        tilted = lp._replace(cost=_MAGNIFIED * (lp.cost + self._tilt))
        limit = _MAGNIFIED * cutoff
        spent += dual.minimise(tilted, *state, np.nan, _NONE, limit, _MOST_ITERATIONS)[2]
        verdict, cost, more = dual.minimise(lp, *state, np.nan, _NONE, cutoff, _PLAIN_ITERATIONS)
        self._is_degenerate = count_ties(lp, self._point) > _MANY_TIES * len(lp.cost)
        return verdict, cost, spent + more

    @cached_property
    def _tilt(self) -> Floats:
        program, tilt = self.program, np.zeros(len(self._lp.cost))
        uneven = 1 + np.random.default_rng(0).random(len(program.cost))
        tilt[: len(uneven)] = _TILT * uneven * np.isfinite(program.lower)
        return tilt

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
        variables = np.asarray(variables, np.int64)
        copy_bounds(variables, self._lower, self._upper, self._lp.lower, self._lp.upper)
        self._moved = np.concatenate([self._moved, variables]) if len(self._moved) else variables

    def set_costs(self, variables: Ints, cost: Floats) -> None:
        self._lp.cost[variables], self._objective = cost, np.nan

    def sibling(self, program: Program, settings: Settings) -> Session:
        return open_highs(program, settings)

    def snapshot(self) -> object:
        """The basis with its factors, which are far quicker to copy than to work out again."""
        if not self._has_basis:
            return None
        return _Snapshot([part[:used].copy() for part, used in self._state()], self._is_degenerate)

    def restore(self, snapshot: object) -> None:
        if isinstance(snapshot, _Snapshot):
            for (part, _), saved in zip(self._state(), snapshot.parts, strict=True):
                part[: len(saved)] = saved
            self._has_basis, self._is_own_answer, self._objective = True, False, np.nan
            self._is_degenerate = snapshot.is_degenerate

    def _state(self) -> list[tuple[NDArray[Any], int]]:
        basis, side, _, _ = self._point
        return [(basis, len(basis)), (side, len(side)), *parts_in_use(self._factors)]

    def basis_holds(self, variables: Ints, moves: Floats) -> Bools:
        if not self._is_own_answer or not self._point.side[variables].all():
            return super().basis_holds(variables, moves)
        moves = np.ascontiguousarray(moves)
        return stays_feasible(self._lp, self._point, self._factors, variables, moves)

    def hint(self) -> Ints | None:
        basis = self._point.basis
        return self.program.keys[basis] if self._has_basis and basis.min() >= 0 else None

    def follow(self, hint: Ints) -> None:
        wanted = self.program.positions_of(hint)
        self._has_basis = install(self._lp, self._point, self._factors, wanted)
        self._is_degenerate = False
        self._objective, self._is_own_answer = np.nan, False
