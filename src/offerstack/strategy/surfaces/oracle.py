"""The market's LP, solved repeatedly at fixed quantities of the participant to give cuts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offerstack.case import describe
from offerstack.common.compiling import compiled
from offerstack.common.errors import SolverError
from offerstack.market.batteries import CHARGING
from offerstack.market.model import Market
from offerstack.solver.branching import resolve
from offerstack.solver.choices import Choice, Search
from offerstack.solver.program import Bools, Builder, Floats, Ints, Solution
from offerstack.solver.select import SolverName, open_session
from offerstack.solver.session import Settings
from offerstack.solver.sifting import SiftedSession
from offerstack.solver.simplex.factors import Indices
from offerstack.strategy.axes import MUST_BUY_PRICE
from offerstack.strategy.penalties import broken_limits
from offerstack.strategy.placement import KeptOffers

#: One option for each of the market's discrete choices. Within a regime, cost is convex.
Regime = tuple[int, ...]

#: Regimes that differ by less than this, in $/h, are as good as each other.
SAME_COST = 0.01
#: The penalty, in $/MWh, on output that a plant cannot produce. No offer can clear against it.
_UNREACHABLE_PRICE = 1e4
_TIME_LIMIT_S = 120.0
_NO_REDUCED_COST = 1e-7
#: An LP with more variables than this is solved by sifting.
_LARGE = 3000
#: A surface clears the market at many points, so each gets this share of a clearing's effort.
SEARCH_SHARE = 0.2


class Cut(NamedTuple):
    """The result of one solve at `point`, and the plane below the cost that its duals give.

    `cost` is in $/h, and `prices` are the participant's. The duals stay feasible when bounds
    change, so at any quantities x, in any regime with `bounds` from `CostOracle.bounds`:

        cost(x) >= base + rates @ bounds - shadow_price @ x
    """

    point: Floats
    cost: float
    shadow_price: Floats
    prices: Floats
    base: float
    rates: Floats
    #: Whether the market might solve again to remove circulating flows from this solution.
    may_circulate: bool
    #: The options that were imposed.
    options: Regime
    #: Of the market's `violations`, those in use, and those whose penalty may set a price.
    broken: Bools
    priced_limits: Bools
    #: The MW of each kept offer, and whether they may differ elsewhere on this plane.
    kept_mw: Floats
    kept_can_move: bool


def _own_charging_rows(market: Market, variables: Ints) -> list[int]:
    """The rows that count any of these tranches as a battery's charging."""
    bids = market.inputs.bids.owner[np.isin(market.purchases.tranches, variables)]
    own = market.program.matrix[:, np.concatenate([variables, market.purchases.totals[bids]])]
    blocks = [block for block in market.program.row_blocks if block.name == CHARGING]
    return [row for block in blocks for row in np.intersect1d(block.indices, own.nonzero()[0])]


def _allow_spill(builder: Builder, market: Market, variables: Ints, columns: Floats) -> None:
    """Let energy or reserve that a plant cannot provide be spilled, so that every point has a cost.

    output = quantity - spilled,  spilled >= 0 at a penalty
    """
    for variable, column in zip(variables, columns, strict=True):
        if variable not in market.purchases.tranches:
            spilled = builder.variables("spilled", 1, cost=_UNREACHABLE_PRICE)
            builder.add(np.flatnonzero(column), spilled, -column[column != 0])


def _allow_charging(builder: Builder, market: Market, variables: Ints) -> None:
    """Let a load that is one side of a battery run, at a penalty, while the other side generates.

    Each row that counts the load as charging counts load - overruled instead, with overruled >= 0.
    """
    for row in _own_charging_rows(market, variables):
        builder.add(row, builder.variables("overruled", 1, cost=MUST_BUY_PRICE), -1)


@compiled
def _read_duals(
    duals: Floats,
    own: Floats,
    costs: Floats,
    start: Indices,
    rows: Indices,
    entries: Floats,
    steered: int,
) -> tuple[Floats, Floats, Bools]:
    """A cut's shadow prices and rates, and which other watched variables have no reduced cost.

    `own` has the quantities' columns. The watched columns start with the `steered` ones.
    """
    shadow_price, rates = np.zeros(len(own)), np.empty(2 * steered)
    for k in range(len(own)):
        for i in range(len(duals)):
            shadow_price[k] += own[k, i] * duals[i]
    is_priced = np.empty(len(costs) - steered, np.bool_)
    for j in range(len(costs)):
        reduced = costs[j]
        for p in range(start[j], start[j + 1]):
            reduced -= entries[p] * duals[rows[p]]
        if j < steered:
            rates[j], rates[steered + j] = max(reduced, 0.0), min(reduced, 0.0)
        else:
            is_priced[j - steered] = abs(reduced) < _NO_REDUCED_COST
    return shadow_price, rates, is_priced


class CostOracle:
    """Gives the market's dispatch cost, and its slope, at any quantities of the participant.

    `variables` are the LP's variables for those quantities, and `prices` is the matrix that maps
    the LP's duals to the participant's prices. A cut's prices end with those of the `kept` offers.
    `more_choices` are added to the market's own discrete choices.
    """

    def __init__(
        self,
        market: Market,
        variables: Ints,
        prices: Floats,
        kept: KeptOffers,
        solver: SolverName,
        more_choices: Sequence[Choice] = (),
    ) -> None:
        self._choices = [*market.choices(), *more_choices]
        self.market, self.variables, self._prices, self._solver = market, variables, prices, solver
        self._shadow_price = np.ascontiguousarray(market.program.matrix[:, variables].toarray().T)
        builder = Builder(market.program)
        _allow_spill(builder, market, variables, self._shadow_price)
        _allow_charging(builder, market, variables)
        self._program = builder.build()
        self._program.cost[variables] = 0.0
        self._search = self._open(careful=False)
        self._last = self._search.session
        self._last.follow(market.first_basis())
        self._steered = self._search.steered
        self._kept = kept
        # A cut needs the reduced costs of these variables.
        kept_tranches = np.concatenate([np.empty(0, np.int64), *kept.tranches])
        watched = [self._steered, market.violations, kept_tranches]
        self._watched_costs = self._program.cost[np.concatenate(watched)]
        columns = self._program.matrix[:, np.concatenate(watched)]
        start, rows = columns.indptr.astype(np.uint32), columns.indices.astype(np.uint32)
        self._watched_columns = start, rows, columns.data
        self._bounds: dict[Regime, Floats] = {}
        self._sifted_search: Search | None = None
        self._seeds: list[Floats] = []
        self.solves = 0
        #: The solver's work (see `Search.work`) on choosing regimes, and on cuts within them.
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
        """Return the search to solve with, which is sifted once three solves show what moves."""
        if self._sifted_search is None and len(self._seeds) > 2:
            steered = np.concatenate([self.variables, self._steered])
            self._sifted_search = Search(
                SiftedSession(self._search.session, self._seeds, steered), self._choices
            )
        return self._sifted_search or self._search

    def _solve(self, point: Floats, regime: Regime | None, *, may_fail: bool = False) -> Solution:
        """Solve at a point in a regime, or search for the best regime if it is None.

        A failed solve is repeated once with careful settings. With `may_fail`, an infeasible result
        is returned instead.
        """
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
                is_large = len(self._program.cost) > _LARGE and self._last.is_slow_to_restart
                if self._sifted_search is None and is_large:
                    self._seeds.append(found.x)
                return found
            if may_fail and found.status == "infeasible":
                return found
        where = describe(self.market.inputs.case)
        raise SolverError(f"{where}: no clearing at {point.tolist()} MW: {found.status}")

    def _make_cut(self, point: Floats, regime: Regime, found: Solution) -> Cut:
        shadow_price, rates, is_priced = _read_duals(
            found.duals,
            self._shadow_price,
            self._watched_costs,
            *self._watched_columns,
            len(self._steered),
        )
        base = found.objective + float(shadow_price.dot(point) - rates.dot(self.bounds(regime)))
        violations = len(self.market.violations)
        return Cut(
            point,
            found.objective,
            shadow_price,
            self._prices_of(found),
            base,
            rates,
            self._may_circulate(found),
            regime,
            broken_limits(self.market, found.x),
            is_priced[:violations],
            np.array([found.x[own].sum() for own in self._kept.tranches]),
            bool(self._kept.tranches and is_priced[violations:].any()),
        )

    def _prices_of(self, found: Solution) -> Floats:
        own = self._prices.dot(self._published_duals(found))
        return np.append(own, self._kept.prices.dot(found.duals)) if self._kept.tranches else own

    def bounds(self, options: Regime) -> Floats:
        """Return the lower and then the upper bounds that these options give.

        Only variables that some discrete choice affects are included. An infinite bound is the same
        in every regime, and is returned as zero.
        """
        if options not in self._bounds:
            bounds = np.concatenate(self._search.steered_bounds(options))
            self._bounds[options] = np.where(np.isfinite(bounds), bounds, 0.0)
        return self._bounds[options]

    def cut_at(self, point: Floats, regime: Regime) -> Cut:
        """Solve at a point with every discrete choice fixed."""
        return self._make_cut(point, regime, self._solve(point, regime))

    def relaxed_cut_at(self, point: Floats, options: Regime) -> Cut | None:
        """Solve at a point with only these options imposed, and the other choices relaxed.

        Returns None if the options conflict, in which case they conflict at every point.
        """
        found = self._solve(point, options, may_fail=True)
        return self._make_cut(point, options, found) if found.has_point else None

    def branch(self) -> list[int]:
        """Return the options of a choice that the last solution violates, or an empty list."""
        return self._search.branch(self.x)

    def regime(self) -> Regime:
        """Return the regime that the last solution lies in, or is nearest to."""
        return self._search.nearest(self.x)

    def stays_linear(self, moves: Floats) -> Bools:
        """For each move in MW from the last point, whether its basis surely stays optimal."""
        return self._last.basis_holds(self.variables, moves)

    def best(self, point: Floats) -> tuple[float, Regime]:
        """Return the least cost found at a point over all regimes, and a regime that has it."""
        found = self._solve(point, None)
        self._check_physical(point, found)
        return found.objective, self.regime()

    # This class ignores the re-solve for circulating flows, and treats the LP's solution as the
    # market's. `PhysicalOracle` overrides these three methods to allow for it.

    def _published_duals(self, found: Solution) -> Floats:
        return found.duals

    def _may_circulate(self, found: Solution) -> bool:
        return False

    def _check_physical(self, point: Floats, found: Solution) -> None:
        return
