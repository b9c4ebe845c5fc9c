"""An LP that is solved many times with small changes."""

from dataclasses import replace

from offerstack.solver.program import Floats, Ints, Program, Solution
from offerstack.solver.select import SolverName, open_session
from offerstack.solver.session import Settings


class WarmProgram:
    """Each solve starts from the last basis. One that does not finish is repeated from cold."""

    def __init__(self, program: Program, solver: SolverName) -> None:
        own = program.cost.copy(), program.lower.copy(), program.upper.copy()
        self._program = replace(program, cost=own[0], lower=own[1], upper=own[2])
        self._session = open_session(self._program, solver)

    def set_bounds(self, variables: Ints, lower: Floats, upper: Floats) -> None:
        self._program.lower[variables], self._program.upper[variables] = lower, upper
        self._session.set_bounds(variables, lower, upper)

    def set_costs(self, variables: Ints, cost: Floats) -> None:
        self._program.cost[variables] = cost
        self._session.set_costs(variables, cost)

    def solve(self) -> Solution:
        found = self._session.solve()
        # Presolve can take a very degenerate LP for infeasible, so the last try is without it.
        for settings in (Settings(), Settings(careful=True)):
            if found.status != "optimal":
                self._session = self._session.sibling(self._program, settings)
                found = self._session.solve()
        return found
