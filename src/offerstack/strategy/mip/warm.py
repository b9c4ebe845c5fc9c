"""An LP that is solved many times with small changes."""

from dataclasses import replace

from offerstack.solver.program import Floats, Ints, Program, Solution
from offerstack.solver.select import SolverName, open_session
from offerstack.solver.session import Settings


class WarmProgram:
    """An LP that re-solves from its last basis, and starts afresh if that finds no optimum."""

    def __init__(self, program: Program, solver: SolverName) -> None:
        self._program = replace(
            program,
            cost=program.cost.copy(),
            lower=program.lower.copy(),
            upper=program.upper.copy(),
        )
        self._session = open_session(self._program, solver)

    def set_bounds(self, variables: Ints, lower: Floats, upper: Floats) -> None:
        self._program.lower[variables], self._program.upper[variables] = lower, upper
        self._session.set_bounds(variables, lower, upper)

    def set_costs(self, variables: Ints, cost: Floats) -> None:
        self._program.cost[variables] = cost
        self._session.set_costs(variables, cost)

    def solve(self) -> Solution:
        found = self._session.solve()
        # Presolve can wrongly call a very degenerate LP infeasible, so the last try is without it.
        for settings in (Settings(), Settings(careful=True)):
            if found.status != "optimal":
                self._session = self._session.sibling(self._program, settings)
                found = self._session.solve()
        return found
