"""The cutting-plane picture of one regime's convex cost.

Each solve gives a plane below the cost. The highest planes divide the range into cells. Cost less a
plane is convex, so a plane that is right at the corners of its cell is right all over it.
"""

import numpy as np

from offerstack.solver.program import Bools, Floats
from offerstack.strategy.surfaces.polygons import clip, dimension, is_solid
from offerstack.strategy.surfaces.probe import Cut, Probe, Regime

_NOISE = 1e-7
_TIE = 1e-6
_VISITS_A_TEST = 4


class Envelope:
    """Plane i is cost = intercepts[i] - worth[i] @ x."""

    def __init__(
        self, probe: Probe, regime: Regime, domain: Floats, tolerance: float, seed: Floats
    ) -> None:
        self.probe, self.regime, self.domain, self.tolerance = probe, regime, domain, tolerance
        self.dimension = dimension(domain)
        self.intercepts, self.shadow_price = np.empty(0), np.empty((0, domain.shape[1]))
        #: The reading that gave each plane.
        self.readings: list[Cut] = []
        self.cells: dict[int, Floats] = {}
        #: The points whose true cost is known, as (point, cost).
        self.known: dict[tuple[float, ...], tuple[Floats, float]] = {}
        # The corners of all cells, with each one's plane and height, and whether its cost is known.
        self._corners, self._owner = np.empty_like(self.shadow_price), np.empty(0, np.int64)
        self._heights, self._is_known = np.empty(0), np.empty(0, bool)
        self._last = seed
        self.visit(seed)

    def height(self, points: Floats) -> Floats:
        return np.asarray(
            (self.intercepts - points @ self.shadow_price.T).max(axis=-1, initial=-np.inf)
        )

    def visit(self, point: Floats) -> float:
        """The regime's cost at a point. Adds a plane if the envelope is too low there."""
        key = _key(point)
        if key not in self.known:
            reading, self._last = self.probe.read(point, self.regime), point
            self.known[key] = point, reading.cost
            if reading.cost > self.height(point) + self.tolerance:
                self._add(reading)
            self._extend(point, reading)
        waiting = np.flatnonzero(~self._is_known)
        self._is_known[waiting] = np.abs(self._corners[waiting] - point).max(axis=1) < 1e-7
        return self.known[key][1]

    def look_below(self, axis: int, level: float, step: float) -> None:
        """Find the planes just outside a side of the domain, in case a price steps right on it."""
        for corner in self._corners[np.abs(self._corners[:, axis] - level) < 1e-9]:
            self.visit(corner - step * np.eye(len(corner))[axis])

    def borrow(self, reading: Cut) -> None:
        """Add another regime's plane, if it shows this one to be no cheaper at its point."""
        bounds = self.probe.bounds(self.regime)
        cost = reading.base + float(reading.rates @ bounds - reading.shadow_price @ reading.point)
        if self.height(reading.point) + self.tolerance < reading.cost < cost + _TIE:
            self._add(reading._replace(cost=cost))

    def _extend(self, point: Floats, reading: Cut) -> None:
        """A solve also gives the cost at every corner where its basis stays optimal."""
        waiting = np.flatnonzero(~self._is_known)
        moves = self._corners[waiting] - point
        costs = reading.cost - moves @ reading.shadow_price
        gaps = costs - self._heights[waiting]
        close = np.flatnonzero((gaps > -1e-4) & (gaps <= self.tolerance))
        if len(close):
            for i in close[self.probe.stays_linear(moves[close])]:
                corner = self._corners[waiting[i]].copy()
                self.known[_key(corner)] = corner, float(costs[i])
                self._is_known[waiting[i]] = True

    def _add(self, reading: Cut) -> None:
        intercept, shadow_price = (
            reading.cost + float(reading.shadow_price @ reading.point),
            reading.shadow_price,
        )
        rise = intercept - self._corners @ shadow_price - self._heights
        changed, cell = {}, self.domain
        for plane in np.unique(self._owner[rise > _NOISE]).tolist():
            gap, slope = intercept - self.intercepts[plane], shadow_price - self.shadow_price[plane]
            old = self.cells.pop(plane)
            changed[plane] = clip(old, gap - old @ slope)
            cell = clip(cell, cell @ slope - gap)
        if changed or not self.readings:  # Else it is highest only outside the domain.
            changed[len(self.intercepts)] = cell
        self.intercepts = np.append(self.intercepts, intercept)
        self.shadow_price = np.vstack([self.shadow_price, shadow_price])
        self.readings.append(reading)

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

    def hidden(self, rivals: list[tuple["Envelope", float]], *, unchecked_only: bool) -> Bools:
        """For each plane, whether a rival is as cheap, within its margin, all over its cell."""
        is_hidden = np.zeros(len(self.intercepts), bool)
        is_tested = ~is_hidden
        if unchecked_only:
            is_tested = np.bincount(self._owner, ~self._is_known, len(is_hidden)) > 0
        rows = np.flatnonzero(is_tested[self._owner])
        corners, owner, heights = self._corners[rows], self._owner[rows], self._heights[rows]
        for rival, margin in rivals:
            is_cheaper = rival.height(corners) > heights + margin
            is_hidden |= is_tested & (np.bincount(owner, is_cheaper, len(is_hidden)) == 0)
        return is_hidden

    def refine(self, rivals: list[tuple["Envelope", float]], most: int) -> bool:
        """Visit corners of cells that are not hidden, nearest first. False if there were none."""
        for count in range(most):
            if count % _VISITS_A_TEST == 0:
                is_hidden = self.hidden(rivals, unchecked_only=True)
            is_hidden = np.pad(is_hidden, (0, len(self.intercepts) - len(is_hidden)))
            waiting = self._corners[np.flatnonzero(~self._is_known & ~is_hidden[self._owner])]
            if not len(waiting):
                return count > 0
            self.visit(waiting[np.abs(waiting - self._last).sum(axis=1).argmin()])
        return True

    def shortfall(self) -> float:
        """The most that the envelope lies below the cost at any point where that is known."""
        points, costs = map(np.array, zip(*self.known.values(), strict=True))
        return max(float((costs - self.height(points)).max()), 0.0)


def _key(point: Floats) -> tuple[float, ...]:
    return tuple(round(value, 6) for value in point.tolist())
