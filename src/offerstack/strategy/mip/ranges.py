"""The range of each dispatch variable and reduced cost, whatever the participant does.

These ranges give the big-M values. They also prove that most bounds are always slack or always
binding, and such bounds need no binary.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from offerstack.solver.program import Builder, Floats, Ints, Program, Solution
from offerstack.solver.select import SolverName
from offerstack.strategy.mip.follower import Dispatcher, Follower
from offerstack.strategy.mip.warm import WarmProgram
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import broken_limits

#: The box is widened by this much, to take in both sides of a step that falls on its edge.
_MARGIN_MW = 0.01
_COST_TOLERANCE = 1e-6
#: Limits for choosing a method. `_trace` slows down as quantities are added, and `_bound` as the
#: market gains variables.
_FEW_QUANTITIES, _MOST_QUANTITIES, _SMALL_MARKET = 4, 6, 1000


@dataclass
class Span:
    """The least and the greatest value seen so far, for each element of an array."""

    low: Floats = field(default_factory=lambda: np.array(np.inf))
    high: Floats = field(default_factory=lambda: np.array(-np.inf))

    def include(self, values: Floats) -> None:
        self.low, self.high = np.minimum(self.low, values), np.maximum(self.high, values)


class Ranges:
    """Spans of the follower's variables, their reduced costs, and the axes' shadow prices.

    If `is_proven`, they contain an optimal dispatch for all quantities in the participant's range,
    and every price that can go with it. If not, they contain only the dispatches that were seen.
    """

    def __init__(self, follower: Follower) -> None:
        self.follower = follower
        self.x, self.reduced, self.shadow_price = Span(), Span(), Span()
        self.is_proven = self.is_out_of_time = False
        #: The shadow prices seen, by the penalties that were setting prices at the time.
        self._by_penalties: dict[frozenset[int], Span] = {}

    def include(self, solution: Solution) -> None:
        follower = self.follower
        reduced = follower.reduced_costs(solution.duals)
        shadow_price = follower.shadow_price @ solution.duals
        self.x.include(solution.x)
        self.reduced.include(reduced)
        self.shadow_price.include(shadow_price)
        priced = frozenset(follower.penalties[reduced[follower.penalties] < _COST_TOLERANCE])
        self._by_penalties.setdefault(priced, Span()).include(shadow_price)

    @property
    def breaches(self) -> Ints:
        """The violations that the participant could cause, and need not."""
        market = self.follower.market
        used = market.violations[broken_limits(market, self.x.high)]
        return np.intersect1d(used, self.follower.penalties)

    @property
    def highest_without_breach(self) -> Floats:
        """The highest shadow price seen on each axis while none of the `breaches` set a price."""
        highest, breaches = np.zeros(len(self.follower.shadow_price)), self.breaches
        for priced, span in self._by_penalties.items():
            if priced.isdisjoint(breaches):
                highest = np.maximum(highest, span.high)
        return highest


class _OutOfTimeError(Exception):
    pass


def _check_deadline(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise _OutOfTimeError


def find_ranges(
    follower: Follower,
    participant: Participant,
    solver: SolverName,
    deadline: float,
    *,
    traces: bool | None = None,
) -> Ranges:
    """Find a follower's ranges, and prove them if that can be done by the deadline.

    `traces` says whether to try `_trace` before `_bound`. By default, that depends on the number of
    quantities and the size of the market.
    """
    box = _Box(Ranges(follower), participant, solver, deadline)
    if traces is None:
        is_small = len(follower.program.cost) <= _SMALL_MARKET
        traces = len(box.centre) <= (_FEW_QUANTITIES if is_small else _MOST_QUANTITIES)
    try:
        box.ranges.is_proven = (traces and _trace(box)) or _bound(box, solver)
    except _OutOfTimeError:
        box.ranges.is_out_of_time = True
    return box.ranges


class _Box:
    """The participant's range, scaled to a cube from -1 to 1. Each solve widens `ranges`.

    The price at a contract's node need not be determined by the participant's own prices. In that
    case the cube gains a dimension, which injects a tiny share of the contracted MW and so reveals
    each value that this price can take.
    """

    def __init__(
        self, ranges: Ranges, participant: Participant, solver: SolverName, deadline: float
    ) -> None:
        self.ranges, self.deadline = ranges, deadline
        follower = ranges.follower
        self._dispatcher = Dispatcher(follower, solver)
        is_energy = np.array([axis.product == "energy" for axis in participant.axes])
        # An island may have no other reserve, and then cannot clear with less than none.
        # Nor can the rows of kept reserve be met outside a plant's range.
        margin = _MARGIN_MW * ~follower.limits.kept_factors.any(axis=0)
        lower, upper = follower.limits.lower - margin * is_energy, follower.limits.upper + margin
        self.columns = np.vstack([follower.shadow_price, follower.hedge])
        self._count = len(lower)
        if np.linalg.matrix_rank(self.columns) > np.linalg.matrix_rank(follower.shadow_price):
            share = _MARGIN_MW / np.abs(follower.hedge).sum()
            lower, upper = np.append(lower, -share), np.append(upper, share)
        self.columns = self.columns[: len(lower)]
        self.centre, self.half = (lower + upper) / 2, (upper - lower) / 2

    def corners(self) -> Iterator[Floats]:
        return (np.array(signs) for signs in product((-1.0, 1.0), repeat=len(self.centre)))

    def injection(self, point: Floats) -> Floats:
        """Return B y at a point of the cube: the amount taken from each row's right side."""
        return np.asarray((self.centre + self.half * point) @ self.columns)

    def cost(self, point: Floats) -> tuple[float, Floats]:
        """Return the dispatch cost at a point of the cube, and its gradient there."""
        _check_deadline(self.deadline)
        mw = self.centre + self.half * point
        solution = self._dispatcher.clear(mw[: self._count], *mw[self._count :])
        self.ranges.include(solution)
        return solution.objective, -self.half * (self.columns @ solution.duals)


def _trace(box: _Box) -> bool:
    """Prove the ranges by clearing the market at every vertex of its piecewise-linear cost.

    Tangent planes are added until their envelope meets the cost at each of its own vertices. Every
    other point then has an optimal dispatch, and prices, that are convex combinations of those
    seen. Returns False if the vertices could not be computed.
    """
    from scipy.spatial import HalfspaceIntersection, QhullError  # It is slow to import.

    size = len(box.centre)
    base, slope = box.cost(np.zeros(size))
    planes, height = np.append(slope, 0.0)[None], 1.0
    # Qhull finds the envelope's vertices as those of the region above the planes. The cube's walls
    # and a roof at a scaled height of 2 close that region, and the roof's vertices are dropped.
    walls = np.hstack([np.vstack([np.eye(size), -np.eye(size)]), np.tile([0, -1], (2 * size, 1))])
    roof, inside = np.append(np.zeros(size), [1, -2]), np.append(np.zeros(size), 1)
    points, seen = np.array(list(box.corners())), set()
    while True:
        known = len(planes)
        for point in points[np.lexsort(points.T)]:
            if (key := (point.round(10) + 0.0).tobytes()) in seen:
                continue
            seen.add(key)
            cost, slope = box.cost(point)
            height = max(height, abs(cost - base))
            envelope = (planes[:, :-1] @ point + planes[:, -1]).max()
            if cost - base > envelope + _COST_TOLERANCE + 1e-12 * (abs(base) + height):
                planes = np.vstack([planes, np.append(slope, cost - base - slope @ point)])
        if len(planes) == known:
            return True
        floors = np.insert(planes / height, size, -1, axis=1)
        try:
            vertices = HalfspaceIntersection(np.vstack([floors, walls, roof]), inside).intersections
        except QhullError:
            return False
        points = vertices[vertices[:, -1] < 1.5, :-1].clip(-1, 1)


def _bound(box: _Box, solver: SolverName) -> bool:
    """Prove the ranges by minimising and maximising each variable and reduced cost in an LP.

    The LP's feasible set contains every optimum. Cost is convex, so it is furthest above its
    tangent at the centre at one of the corners. That limits the cost of every optimal dispatch, and
    the dual objective of every optimal price. Returns False if some LP has no optimum.
    """
    follower, ranges = box.ranges.follower, box.ranges
    program, size = follower.program, len(box.centre)
    base, slope = box.cost(np.zeros(size))
    excess = max(box.cost(corner)[0] - base - float(slope @ corner) for corner in box.corners())
    spare = _COST_TOLERANCE + 1e-9 * abs(base)

    side = program.row_lower - box.injection(np.zeros(size))
    primal = Builder(replace(program, row_lower=side, row_upper=side))
    x, point = np.arange(len(program.cost)), primal.variables("point", size, -1, 1)
    primal.add(np.arange(len(side))[:, None], point, box.half * box.columns.T)
    ceiling = base - program.offset + excess + spare
    _add_cost_limit(primal, program, point, slope, ceiling)
    if not _widen(ranges.x, primal.build(), x, x, solver, box.deadline):
        return False

    # Duals that are optimal somewhere in the box have an objective at least as high as the tangent
    # at one of its corners.
    least = base
    for corner in box.corners():
        _check_deadline(box.deadline)
        dual, _, _, objective = _dual(box, corner, base + float(slope @ corner) - spare)
        found = WarmProgram(replace(dual, cost=objective), solver).solve()
        if found.status != "optimal":
            return False
        least = min(least, found.objective + program.offset)
    dual, reduced, shadow_price, _ = _dual(box, np.zeros(size), least - spare)
    moves = np.flatnonzero(ranges.x.high > ranges.x.low)
    if follower.market.network.segments.slope.any():  # To tell if a price can be negative.
        moves = np.union1d(moves, follower.deficits)
    return _widen(ranges.reduced, dual, reduced, moves, solver, box.deadline) and _widen(
        ranges.shadow_price, dual, shadow_price, np.arange(len(shadow_price)), solver, box.deadline
    )


def _add_cost_limit(
    builder: Builder, program: Program, point: Ints, slope: Floats, ceiling: float
) -> None:
    """Keep dispatch cost below a plane that is above the optimal cost all over the box.

    c x <= ceiling + slope @ point
    """
    x = np.arange(len(program.cost))
    builder.constrain("cost", (x, program.cost), (point, -slope), upper=ceiling)


def _dual(box: _Box, point: Floats, least: float) -> tuple[Program, Ints, Ints, Floats]:
    """Build the set of feasible duals whose objective at `point` is at least `least`.

        (b - B y) pi + l @ lower multipliers - u @ upper multipliers >= least

    Returns the program, its variables for reduced costs and for shadow prices, and the coefficients
    of the dual objective at the centre of the cube.
    """
    follower = box.ranges.follower
    program, builder = follower.program, Builder()
    duals = builder.variables("dual", len(program.row_lower), -np.inf)
    reduced = _add_reduced_costs(builder, program, duals)
    terms = _add_bound_multipliers(builder, program, reduced)
    shadow_price = _add_shadow_prices(builder, follower, duals)
    side = program.row_lower - box.injection(point)
    builder.constrain("objective", (duals, side), *terms, lower=least - program.offset)
    objective = np.zeros(builder.variable_count)
    for variables, factors in [(duals, program.row_lower - box.injection(0 * point)), *terms]:
        objective[variables] = factors
    return builder.build(), reduced, shadow_price, objective


def _add_reduced_costs(builder: Builder, program: Program, duals: Ints) -> Ints:
    """Add the reduced costs d, with A'pi + d = c."""
    count = len(program.cost)
    reduced = builder.variables("reduced", count, -np.inf)
    rows = builder.rows("stationarity", count, program.cost, program.cost)
    entries = program.matrix.tocoo()
    builder.add(rows[entries.col], duals[entries.row], entries.data)
    builder.add(rows, reduced)
    return reduced


def _add_bound_multipliers(
    builder: Builder, program: Program, reduced: Ints
) -> list[tuple[Ints, Floats]]:
    """Add a multiplier for each finite bound, and return their terms in the dual objective.

    d = lower bound's multiplier - upper bound's multiplier,  multipliers >= 0
    """
    parts, terms = builder.rows("parts", len(reduced), 0, 0), []
    builder.add(parts, reduced, -1)
    for sign, bound in ((1, program.lower), (-1, program.upper)):
        is_finite = np.isfinite(bound)
        multipliers = builder.variables("multiplier", int(is_finite.sum()))
        builder.add(parts[is_finite], multipliers, sign)
        terms.append((multipliers, sign * bound[is_finite]))
    return terms


def _add_shadow_prices(builder: Builder, follower: Follower, duals: Ints) -> Ints:
    """Add each axis's shadow price B'pi, capped at ten times the market's largest penalty.

    Where nobody else offers reserve and none clears, nothing else would limit its price.
    """
    cap = 10 * np.abs(follower.program.cost).max()
    shadow_price = builder.variables("shadow_price", len(follower.shadow_price), -cap, cap)
    rows = builder.rows("shadow_price", len(shadow_price), 0, 0)
    builder.add(rows, shadow_price, -1)
    builder.add(rows[:, None], duals, follower.shadow_price)
    return shadow_price


def _widen(
    span: Span, program: Program, variables: Ints, chosen: Ints, solver: SolverName, deadline: float
) -> bool:
    """Widen the `chosen` members of a span to the least and most that a program allows.

    Returns False if one of them is unbounded, or its LP fails.
    """
    session = WarmProgram(replace(program, cost=0 * program.cost, offset=0.0), solver)
    for member in chosen:
        variable = variables[[member]]
        for sign, end, limit in ((1, span.low, program.lower), (-1, span.high, program.upper)):
            if sign * end[member] <= sign * limit[variable[0]]:
                continue
            _check_deadline(deadline)
            session.set_costs(variable, np.array([sign], float))
            found = session.solve()
            if found.status != "optimal":
                return False
            span.include(found.x[variables])
        session.set_costs(variable, np.zeros(1))
    return True
