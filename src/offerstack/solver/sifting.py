"""Sifting: re-solving a large LP over a working set of its variables.

A solver spends most of a warm re-solve on set-up that grows with the model. Across nearby solves
most variables stay at one bound, so they are held there and left out. After each solve their
reduced costs are checked, and any that could lower the cost joins the working set. So the answer is
optimal for the whole LP.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from offerstack.solver.program import Block, Bools, Floats, Ints, Program, Solution
from offerstack.solver.session import Session

_TOLERANCE = 1e-7
#: When variables must join the working set, this many more join too, to save later rebuilds.
_SPARE = 40


class SiftedSession(Session):
    """A session that solves the LP of `whole` by sifting.

    `seeds` are typical solutions: a variable that is at the same bound in all of them starts
    outside the working set. Only the `changeable` variables may be given new bounds or costs.
    """

    def __init__(self, whole: Session, seeds: Sequence[Floats], changeable: Ints) -> None:
        super().__init__(whole.program, whole.settings)
        self.solver, self._whole = whole.solver, whole
        program = whole.program
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        self._cost, self._transposed = program.cost.copy(), program.matrix.T.tocsr()
        points = np.array(seeds)
        self._at_lower = (points <= program.lower + _TOLERANCE).all(axis=0)
        at_upper = (points >= program.upper - _TOLERANCE).all(axis=0)
        self._is_held = np.asarray(self._at_lower | at_upper)
        self._is_held[changeable] = False
        self._inner = self._rebuild()

    def _rebuild(self) -> Session:
        program, self._free = self.program, np.flatnonzero(~self._is_held)
        free, rows = self._free, len(program.row_lower)
        self._held = np.where(self._is_held, np.where(self._at_lower, self._lower, self._upper), 0)
        used = program.matrix @ self._held
        part = Program(
            self._cost[free],
            self._lower[free],
            self._upper[free],
            program.integer[free],
            program.matrix[:, free],
            program.row_lower - used,
            program.row_upper - used,
            program.offset + float(self._cost @ self._held),
            variable_blocks=(Block("variable", np.arange(len(free)), free),),
            row_blocks=(Block("row", np.arange(rows), rows),),
        )
        return self._whole.sibling(part, self.settings)

    def solve(self, start: Floats | None = None, cutoff: float = np.inf) -> Solution:
        while True:
            found = self._inner.solve()
            if found.status != "optimal":
                if not self._is_held.any():
                    return found
                found = self._solve_whole()
                if found.status != "optimal":
                    return found
                has_moved = self._is_held & (np.abs(found.x - self._held) > _TOLERANCE)
                if has_moved.any():
                    self._is_held &= ~has_moved
                else:
                    # Nothing shows which held variable was at fault, so release them all.
                    self._is_held[:] = False
            else:
                reduced = self._cost - self._transposed @ found.duals
                loss = np.where(self._at_lower, reduced, -reduced)
                loss[~self._is_held | (self._lower == self._upper)] = np.inf
                entering = int((loss < -_TOLERANCE).sum())
                if not entering:
                    x = self._held.copy()
                    x[self._free] = found.x
                    return replace(found, x=x)
                self._is_held[np.argsort(loss)[: entering + _SPARE]] = False
            hint, self._inner = self._inner.hint(), self._rebuild()
            if hint is not None:
                self._inner.follow(hint)

    def _solve_whole(self) -> Solution:
        program = replace(self.program, cost=self._cost, lower=self._lower, upper=self._upper)
        session, hint = self._whole.sibling(program, self.settings), self._whole.hint()
        if hint is not None:
            session.follow(hint)
        return session.solve()

    def basis_holds(self, variables: Ints, moves: Floats) -> Bools:
        return self._inner.basis_holds(np.searchsorted(self._free, variables), moves)

    def set_bounds(self, variables: Ints, lower: Floats, upper: Floats) -> None:
        self._lower[variables], self._upper[variables] = lower, upper
        self._inner.set_bounds(np.searchsorted(self._free, variables), lower, upper)

    def set_costs(self, variables: Ints, cost: Floats) -> None:
        self._cost[variables] = cost
        self._inner.set_costs(np.searchsorted(self._free, variables), cost)
