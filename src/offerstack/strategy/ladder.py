"""Bases along a participant's range of energy, so that any policy can start near its answer.

Most pivots between two policies only carry flows from one loss segment to the next. One sweep of
the range makes those pivots for all of a scenario's policies.
"""

import numpy as np

from offerstack.solver.program import Floats, Ints, Program, Solution
from offerstack.solver.session import Session

_RUNGS = 9
#: In $/MWh: enough to clear a rung's MW in most markets, and too little to break a limit for.
_KEEN_PRICE = 5000.0


class Ladder:
    """The bases of a market's LP as it stands, and with its energy stacks at each of some sizes."""

    def __init__(self, session: Session, tranches: list[Ints], ranges: dict[int, Floats]) -> None:
        """By axis, `tranches` has the variables, and `ranges` the least and most MW of energy."""
        self._own, program = np.concatenate(tranches), session.program
        self._columns = program.matrix[:, self._own].T
        self._hints: list[Ints] = []
        self._values: list[Floats] = []
        self._rest: list[float] = []
        cost = program.cost.copy()
        first = session.solve()
        if not self._keep(session, first, cost):
            return
        shares = np.linspace(0, 1, _RUNGS)
        if sum(2 * first.x[tranches[k]].sum() - ends.sum() for k, ends in ranges.items()) > 0:
            shares = shares[::-1]  # Start from the nearer end.
        energy = np.concatenate([tranches[k] for k in ranges])
        leading, none = np.array([tranches[k][0] for k in ranges]), np.zeros(len(energy))
        cost[leading] = -_KEEN_PRICE
        session.set_costs(leading, cost[leading])
        session.set_bounds(energy, none, none)
        least, most = np.array(list(ranges.values())).T
        for share in shares:
            session.set_bounds(leading, none[: len(leading)], least + share * (most - least))
            if not self._keep(session, session.solve(), cost):
                break

    def _keep(self, session: Session, found: Solution, cost: Floats) -> bool:
        if found.status != "optimal" or (hint := session.hint()) is None:
            return False
        value = self._columns @ found.duals
        self._hints.append(hint)
        self._values.append(value)
        self._rest.append(found.objective - (cost[self._own] - value) @ found.x[self._own])
        return True

    def nearest(self, program: Program) -> Ints | None:
        """The basis whose duals give the highest bound on the market with other stacks in it."""
        if not self._hints:
            return None
        gains = np.minimum(program.cost[self._own] - np.array(self._values), 0)
        return self._hints[int(np.argmax(self._rest + gains @ program.upper[self._own]))]
