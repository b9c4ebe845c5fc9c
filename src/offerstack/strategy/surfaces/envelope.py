"""The cutting-plane approximation of one regime's convex dispatch cost.

Each solve gives a plane below the cost. The highest planes divide the range of quantities into
cells. The cost minus a plane is convex, so a plane that is within tolerance of the cost at the
corners of its cell is within tolerance all over that cell.
"""

import numpy as np

from offerstack.solver.program import Bools, Floats
from offerstack.strategy.surfaces.oracle import CostOracle, Cut, Regime
from offerstack.strategy.surfaces.polygons import clip, dimension, is_solid

_NOISE = 1e-7
_TIE = 1e-6
_VISITS_PER_TEST = 4


class Envelope:
    """The highest of the cuts found so far for one regime, and the cell of each.

    Plane i is cost = intercepts[i] - shadow_price[i] @ x, for quantities x in the polygon `domain`.
    `tolerance` is in $/h, and `seed` is the first point to solve at.
    """

    def __init__(
        self, oracle: CostOracle, regime: Regime, domain: Floats, tolerance: float, seed: Floats
    ) -> None:
        self.oracle, self.regime, self.domain, self.tolerance = oracle, regime, domain, tolerance
        self.dimension = dimension(domain)
        self.intercepts, self.shadow_price = np.empty(0), np.empty((0, domain.shape[1]))
        #: The cut that gave each plane.
        self.cuts: list[Cut] = []
        self.cells: dict[int, Floats] = {}
        #: The points whose true cost is known, as (point, cost).
        self.known: dict[tuple[float, ...], tuple[Floats, float]] = {}
        # The corners of all cells, with each one's plane and height, and whether its cost is known.
        self._corners, self._owner = np.empty_like(self.shadow_price), np.empty(0, np.int64)
        self._heights, self._is_known = np.empty(0), np.empty(0, bool)
        self._last = seed
        self.visit(seed)

    def height(self, points: Floats) -> Floats:
        """Return the envelope's estimate of the cost at each point, which is never too high."""
        return np.asarray(
            (self.intercepts - points @ self.shadow_price.T).max(axis=-1, initial=-np.inf)
        )

    def visit(self, point: Floats) -> float:
        """Return the regime's true cost at a point, and add a cut if the envelope is too low."""
        key = _key(point)
        if key not in self.known:
            cut, self._last = self.oracle.cut_at(point, self.regime), point
            self.known[key] = point, cut.cost
            if cut.cost > self.height(point) + self.tolerance:
                self._add(cut)
            self._confirm_corners(point, cut)
        waiting = np.flatnonzero(~self._is_known)
        self._is_known[waiting] = np.abs(self._corners[waiting] - point).max(axis=1) < 1e-7
        return self.known[key][1]

    def look_below(self, axis: int, level: float, step: float) -> None:
        """Solve `step` MW below the side of the domain at which `axis` equals `level`.

        If a price steps exactly on that side, this finds the price on the far side of the step.
        """
        for corner in self._corners[np.abs(self._corners[:, axis] - level) < 1e-9]:
            self.visit(corner - step * np.eye(len(corner))[axis])

    def share_cut(self, cut: Cut) -> None:
        """Add a cut from another regime, if it shows this regime is no cheaper at its point.

        Regimes differ only in bounds, so the cut's duals give a valid plane here without a solve.
        """
        bounds = self.oracle.bounds(self.regime)
        cost = cut.base + float(cut.rates @ bounds - cut.shadow_price @ cut.point)
        if self.height(cut.point) + self.tolerance < cut.cost < cost + _TIE:
            self._add(cut._replace(cost=cost))

    def _confirm_corners(self, point: Floats, cut: Cut) -> None:
        """Mark as known the corners at which the basis of the last solve stays optimal.

        The cut gives the exact cost at those corners, so they need no solves of their own.
        """
        waiting = np.flatnonzero(~self._is_known)
        moves = self._corners[waiting] - point
        costs = cut.cost - moves @ cut.shadow_price
        gaps = costs - self._heights[waiting]
        close = np.flatnonzero((gaps > -1e-4) & (gaps <= self.tolerance))
        if len(close):
            for i in close[self.oracle.stays_linear(moves[close])]:
                corner = self._corners[waiting[i]].copy()
                self.known[_key(corner)] = corner, float(costs[i])
                self._is_known[waiting[i]] = True

    def _add(self, cut: Cut) -> None:
        """Add a cut's plane, and give it the parts of other cells in which it is the highest."""
        intercept, shadow_price = (
            cut.cost + float(cut.shadow_price @ cut.point),
            cut.shadow_price,
        )
        rise = intercept - self._corners @ shadow_price - self._heights
        changed, cell = {}, self.domain
        for plane in np.unique(self._owner[rise > _NOISE]).tolist():
            gap, slope = intercept - self.intercepts[plane], shadow_price - self.shadow_price[plane]
            old = self.cells.pop(plane)
            changed[plane] = clip(old, gap - old @ slope)
            cell = clip(cell, cell @ slope - gap)
        # A later plane that takes nothing from any cell is highest only outside the domain.
        if changed or not self.cuts:
            changed[len(self.intercepts)] = cell
        self.intercepts = np.append(self.intercepts, intercept)
        self.shadow_price = np.vstack([self.shadow_price, shadow_price])
        self.cuts.append(cut)

        solid = {plane: cell for plane, cell in changed.items() if is_solid(cell, self.dimension)}
        self.cells |= solid
        is_same = np.ones(len(self.intercepts), bool)
        is_same[list(changed)] = False
        stays = np.flatnonzero(is_same[self._owner])
        corners = np.concatenate([self._corners[:0], *solid.values()])
        owner = np.repeat(np.array(list(solid), np.int64), [len(c) for c in solid.values()])
        is_known = np.array([_key(corner) in self.known for corner in corners], bool)
        heights = self.intercepts[owner] - (self.shadow_price[owner] * corners).sum(axis=1)
        self._corners = np.concatenate([self._corners.take(stays, axis=0), corners])
        self._heights = np.concatenate([self._heights[stays], heights])
        self._owner = np.concatenate([self._owner[stays], owner])
        self._is_known = np.concatenate([self._is_known[stays], is_known])

    def dominated(self, others: list[tuple["Envelope", float]], *, unchecked_only: bool) -> Bools:
        """For each plane, whether some other regime is as cheap all over the plane's cell.

        `others` pairs each other regime's envelope with a margin in $/h that breaks ties. With
        `unchecked_only`, cells whose corners all have known costs are skipped.
        """
        is_dominated = np.zeros(len(self.intercepts), bool)
        is_tested = ~is_dominated
        if unchecked_only:
            is_tested = np.bincount(self._owner, ~self._is_known, len(is_dominated)) > 0
        rows = np.flatnonzero(is_tested[self._owner])
        corners, owner, heights = self._corners[rows], self._owner[rows], self._heights[rows]
        for other_regime, margin in others:
            is_cheaper = other_regime.height(corners) > heights + margin
            is_dominated |= is_tested & (np.bincount(owner, is_cheaper, len(is_dominated)) == 0)
        return is_dominated

    def refine(self, others: list[tuple["Envelope", float]], most: int) -> bool:
        """Solve at up to `most` corners whose cost is unknown, and return whether there were any.

        Dominated cells are skipped. The corner nearest to the last solve goes first, so that the
        warm start needs few pivots.
        """
        for count in range(most):
            if count % _VISITS_PER_TEST == 0:
                is_dominated = self.dominated(others, unchecked_only=True)
            is_dominated = np.pad(is_dominated, (0, len(self.intercepts) - len(is_dominated)))
            waiting = self._corners[np.flatnonzero(~self._is_known & ~is_dominated[self._owner])]
            if not len(waiting):
                return count > 0
            self.visit(waiting[np.abs(waiting - self._last).sum(axis=1).argmin()])
        return True

    def shortfall(self) -> float:
        """Return the most that the envelope lies below the cost at any known point, in $/h."""
        points, costs = map(np.array, zip(*self.known.values(), strict=True))
        return max(float((costs - self.height(points)).max()), 0.0)


def _key(point: Floats) -> tuple[float, ...]:
    return tuple(round(value, 6) for value in point.tolist())
