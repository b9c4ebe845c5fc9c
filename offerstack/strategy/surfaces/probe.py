"""A market LP that is solved again and again with the participant's quantities fixed."""

from typing import NamedTuple

import numpy as np

from offerstack.errors import SolverError
from offerstack.market.model import Market
from offerstack.market.network import is_physical
from offerstack.solver.choices import Search
from offerstack.solver.program import Bools, Builder, Floats, Ints, Solution
from offerstack.solver.select import SolverName, open_session
from offerstack.solver.session import Settings
from offerstack.solver.sieve import Sieve
from offerstack.strategy.placement import describe

#: One option for each of the market's discrete choices. Within a regime, cost is convex.
Regime = tuple[int, ...]

#: The cost of a MW that a plant cannot physically produce; far below any offer's worth.
_UNREACHABLE_PRICE = 1e4
_TIME_LIMIT_S = 120.0
_LARGE = 3000


class Reading(NamedTuple):
    cost: float
    worth: Floats
    prices: Floats
    x: Floats


class Probe:
    def __init__(self, market: Market, variables: Ints, prices: Floats, solver: SolverName) -> None:
        """`prices` takes duals to the participant's prices."""
        self.market, self.variables, self._prices, self._solver = market, variables, prices, solver
        self._worth = market.program.matrix[:, variables].toarray().T
        # Let output that the unit cannot make be spilled, so that every point has a cost.
        builder = Builder(market.program)
        for variable, column in zip(variables, self._worth, strict=True):
            if variable in market.generation.tranches:
                spilled = builder.variables("spilled", 1, cost=_UNREACHABLE_PRICE)
                builder.add(np.flatnonzero(column), spilled, -column[column != 0])
        self._program = builder.build()
        self._program.cost[variables] = 0.0
        self._search = self._open(careful=False)
        self._last = self._search.session
        self._sieve: Search | None = None
        self._seeds: list[Floats] = []
        self.solves = 0
        #: Whether the LP has burnt power at some point, where the market would solve again.
        self.circulates = False

    def _open(self, careful: bool) -> Search:
        session = open_session(
            self._program, self._solver, Settings(_TIME_LIMIT_S, careful=careful)
        )
        return Search(session, self.market.choices())

    @property
    def solver(self) -> str:
        return self._search.session.solver

    @property
    def has_choices(self) -> bool:
        return self._search.choice_count > 0

    def _sifted(self) -> Search:
        """Once a few solves show which variables move, work with only those."""
        if self._sieve is None and len(self._seeds) > 2:
            choices = self.market.choices()
            steered = [self.variables, *(option.variables for each in choices for option in each)]
            sieve = Sieve(self._search.session, self._seeds, np.concatenate(steered))
            self._sieve = Search(sieve, choices)
        return self._sieve or self._search

    def _solve(self, point: Floats, regime: Regime | None) -> Solution:
        self.solves += 1
        search = self._search if regime is None else self._sifted()
        for is_retry in (False, True):
            if is_retry:
                search = self._open(careful=True)
            search.set_bounds(self.variables, point, point)
            found = search.solve() if regime is None else search.solve_with(regime)
            if found.status == "optimal":
                self._last = search.session
                if self._sieve is None and len(self._program.cost) > _LARGE:
                    self._seeds.append(found.x)
                return found
        where = describe(self.market.inputs.case)
        raise SolverError(f"{where}: no clearing at {point.tolist()} MW: {found.status}")

    def read(self, point: Floats, regime: Regime) -> Reading:
        found = self._solve(point, regime)
        return Reading(
            found.objective, self._worth @ found.duals, self._prices @ found.duals, found.x
        )

    def stays_linear(self, moves: Floats) -> Bools:
        """For each move from the point last read, whether cost surely follows its plane there."""
        return self._last.basis_holds(self.variables, moves)

    def best(self, point: Floats) -> tuple[float, Regime]:
        """The true cost at a point, and a regime that attains it."""
        found = self._solve(point, None)
        self.circulates |= not is_physical(self.market.network, found.x)
        return found.objective, self._search.nearest(found.x)
