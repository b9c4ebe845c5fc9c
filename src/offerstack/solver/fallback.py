"""The session of `auto`: Gurobi, until its licence is lost, and then HiGHS."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from offerstack.common.errors import LicenceError
from offerstack.solver.gurobi import GurobiSession
from offerstack.solver.highs import open_highs
from offerstack.solver.licence import licence
from offerstack.solver.program import Bools, Floats, Ints, Program, Solution
from offerstack.solver.session import Session, Settings

R = TypeVar("R")


def open_either(program: Program, settings: Settings) -> Session:
    """Gurobi if its licence covers the program, else HiGHS."""
    if licence().refusal(program):
        return open_highs(program, settings)
    try:
        return FallbackSession(program, settings)
    except LicenceError:
        return open_highs(program, settings)


class FallbackSession(Session):
    """A Gurobi session that moves to HiGHS if the licence is lost.

    It keeps its own copy of the bounds and costs, since Gurobi could not then give them back.
    """

    def __init__(self, program: Program, settings: Settings) -> None:
        super().__init__(program, settings)
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        self._cost = program.cost.copy()
        self._inner: Session = GurobiSession(program, settings)
        self.solver = self._inner.solver
        self._has_solved = False

    def _call(self, step: Callable[[Session], R]) -> R:
        try:
            return step(self._inner)
        except LicenceError:
            self._inner = highs = open_highs(self.program, self.settings)
            self._has_solved = False
            self.solver, every = highs.solver, np.arange(len(self._cost))
            highs.set_bounds(every, self._lower, self._upper)
            highs.set_costs(every, self._cost)
            return step(highs)

    def _query_basis(self, question: Callable[[Session], R], unknown: R) -> R:
        """Read from the basis, or return `unknown` if nothing is solved or the licence is lost."""
        try:
            return question(self._inner) if self._has_solved else unknown
        except LicenceError:
            return unknown

    def solve(self, start: Floats | None = None, cutoff: float = np.inf) -> Solution:
        found = self._call(lambda inner: inner.solve(start, cutoff))
        self._has_solved = True
        return found

    def set_bounds(self, variables: Ints, lower: Floats, upper: Floats) -> None:
        self._lower[variables], self._upper[variables] = lower, upper
        self._call(lambda inner: inner.set_bounds(variables, lower, upper))

    def set_costs(self, variables: Ints, cost: Floats) -> None:
        self._cost[variables] = cost
        self._call(lambda inner: inner.set_costs(variables, cost))

    def sibling(self, program: Program, settings: Settings) -> Session:
        return open_either(program, settings)

    def restore(self, snapshot: object) -> None:
        """Go back to a basis. A snapshot that the other solver took is ignored."""
        self._call(lambda inner: inner.restore(snapshot))

    def follow(self, hint: Ints) -> None:
        self._call(lambda inner: inner.follow(hint))

    def snapshot(self) -> object:
        return self._query_basis(lambda inner: inner.snapshot(), None)

    def hint(self) -> Ints | None:
        return self._query_basis(lambda inner: inner.hint(), None)

    def basis_holds(self, variables: Ints, moves: Floats) -> Bools:
        unsure = super().basis_holds(variables, moves)
        return self._query_basis(lambda inner: inner.basis_holds(variables, moves), unsure)
