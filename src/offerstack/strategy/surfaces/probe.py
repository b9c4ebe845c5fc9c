"""A market LP that is solved again and again with the participant's quantities fixed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offerstack.case import describe
from offerstack.common.errors import SolverError
from offerstack.market.batteries import CHARGING
from offerstack.market.model import Market
from offerstack.solver.branching import resolve
from offerstack.solver.choices import Choice, Search
from offerstack.solver.program import Bools, Builder, Floats, Ints, Solution
from offerstack.solver.select import SolverName, open_session
from offerstack.solver.session import Settings
from offerstack.solver.sifting import SiftedSession
from offerstack.strategy.participant import MUST_BUY_PRICE

#: One option for each of the market's discrete choices. Within a regime, cost is convex.
Regime = tuple[int, ...]

#: Regimes that differ by less than this, in $/h, are as good as each other.
SAME_COST = 0.01
#: The cost of a MW that a plant cannot physically produce; far below any offer's worth.
_UNREACHABLE_PRICE = 1e4
_TIME_LIMIT_S = 120.0
_LARGE = 3000
#: A surface clears the market at many points, so each gets this share of a clearing's effort.
SEARCH_SHARE = 0.2


class Cut(NamedTuple):
    """A solve. Under any `Probe.bounds`, cost is at least base + rates @ bounds - worth @ point."""

    point: Floats
    cost: float
    shadow_price: Floats
    prices: Floats
    base: float
    rates: Floats
    #: Whether the market might not accept this solution as it is.
    is_doubtful: bool


def _own_charging_rows(market: Market, variables: Ints) -> list[int]:
    """The rows that count any of these tranches as a battery's charging."""
    bids = market.inputs.bids.owner[np.isin(market.purchases.tranches, variables)]
    own = market.program.matrix[:, np.concatenate([variables, market.purchases.totals[bids]])]
    blocks = [block for block in market.program.row_blocks if block.name == CHARGING]
    return [row for block in blocks for row in np.intersect1d(block.indices, own.nonzero()[0])]


class Probe:
    def __init__(
        self,
        market: Market,
        variables: Ints,
        prices: Floats,
        solver: SolverName,
        more_choices: Sequence[Choice] = (),
    ) -> None:
        """`prices` takes duals to the participant's prices."""
        self._choices = [*market.choices(), *more_choices]
        self.market, self.variables, self._prices, self._solver = market, variables, prices, solver
        self._shadow_price = market.program.matrix[:, variables].toarray().T
        # Let output that the unit cannot make be spilled, so that every point has a cost.
        builder = Builder(market.program)
        for variable, column in zip(variables, self._shadow_price, strict=True):
            if variable in market.generation.tranches:
                spilled = builder.variables("spilled", 1, cost=_UNREACHABLE_PRICE)
                builder.add(np.flatnonzero(column), spilled, -column[column != 0])
        # Likewise, let a load that is one side of a battery run while the other side generates.
        for row in _own_charging_rows(market, variables):
            builder.add(row, builder.variables("overruled", 1, cost=MUST_BUY_PRICE), -1)
        self._program = builder.build()
        self._program.cost[variables] = 0.0
        self._search = self._open(careful=False)
        self._last = self._search.session
        self._last.follow(market.first_basis())
        self._steered = self._search.steered
        self._steered_columns = self._program.matrix[:, self._steered].T
        self._bounds: dict[Regime, Floats] = {}
        self._sieve: Search | None = None
        self._seeds: list[Floats] = []
        self.solves = 0
        #: The work spent on choosing among regimes, and on tracing them.
        self.search_work = self.tracing_work = 0.0
        #: The last solution.
        self.x: Floats = np.empty(0)

    def _open(self, careful: bool) -> Search:
        session = open_session(
            self._program, self._solver, Settings(_TIME_LIMIT_S, careful=careful)
        )
        return Search(session, self._choices)

    @property
    def solver(self) -> str:
        return self._search.session.solver

    @property
    def has_choices(self) -> bool:
        return self._search.choice_count > 0

    def _sifted(self) -> Search:
        """Once a few solves show which variables move, work with only those."""
        if self._sieve is None and len(self._seeds) > 2:
            steered = np.concatenate([self.variables, self._steered])
            self._sieve = Search(
                SiftedSession(self._search.session, self._seeds, steered), self._choices
            )
        return self._sieve or self._search

    def _solve(self, point: Floats, regime: Regime | None, *, may_fail: bool = False) -> Solution:
        self.solves += 1
        search = self._search if regime is None else self._sifted()
        for is_retry in (False, True):
            if is_retry:
                search = self._open(careful=True)
            search.set_bounds(self.variables, point, point)
            before = search.work
            found = (
                resolve(search, share=SEARCH_SHARE) if regime is None else search.solve_with(regime)
            )
            if regime is None or may_fail:
                self.search_work += search.work - before
            else:
                self.tracing_work += search.work - before
            if found.is_priced:
                self._last, self.x = search.session, found.x
                if self._sieve is None and len(self._program.cost) > _LARGE:
                    self._seeds.append(found.x)
                return found
            if may_fail and found.status == "infeasible":
                return found
        where = describe(self.market.inputs.case)
        raise SolverError(f"{where}: no clearing at {point.tolist()} MW: {found.status}")

    def _reading(self, point: Floats, regime: Regime, found: Solution) -> Cut:
        shadow_price, prices = (
            self._shadow_price @ found.duals,
            self._prices @ self._published(found),
        )
        reduced = self._program.cost[self._steered] - self._steered_columns @ found.duals
        rates = np.concatenate([np.maximum(reduced, 0), np.minimum(reduced, 0)])
        base = found.objective + float(shadow_price @ point - rates @ self.bounds(regime))
        return Cut(
            point, found.objective, shadow_price, prices, base, rates, self._is_doubtful(found)
        )

    def bounds(self, options: Regime) -> Floats:
        """The lower, then upper, bounds that choices steer. An infinite one never moves."""
        if options not in self._bounds:
            bounds = np.concatenate([b[self._steered] for b in self._search.bounds_with(options)])
            self._bounds[options] = np.where(np.isfinite(bounds), bounds, 0.0)
        return self._bounds[options]

    def read(self, point: Floats, regime: Regime) -> Cut:
        return self._reading(point, regime, self._solve(point, regime))

    def relax(self, point: Floats, options: Regime) -> Cut | None:
        """Read with only some choices made. None if those conflict, as they then do everywhere."""
        found = self._solve(point, options, may_fail=True)
        return self._reading(point, options, found) if found.has_point else None

    def branch(self) -> list[int]:
        """The options of a choice that the last solution breaks, if there is one."""
        return self._search.branch(self.x)

    def regime(self) -> Regime:
        """A regime of the last solution."""
        return self._search.nearest(self.x)

    def stays_linear(self, moves: Floats) -> Bools:
        """For each move from the point last read, whether cost surely follows its plane there."""
        return self._last.basis_holds(self.variables, moves)

    def best(self, point: Floats) -> tuple[float, Regime]:
        """The least cost found at a point, and a regime that attains it."""
        found = self._solve(point, None)
        self._confirm(point, found)
        return found.objective, self.regime()

    # Ignore the integer re-solve: treat the LP's solution as the market's.

    def _published(self, found: Solution) -> Floats:
        return found.duals

    def _is_doubtful(self, found: Solution) -> bool:
        return False

    def _confirm(self, point: Floats, found: Solution) -> None:
        return
