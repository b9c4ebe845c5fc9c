"""The cutting-plane approximation of one regime's convex dispatch cost.

Each solve gives a plane below the cost. The highest planes divide the range of quantities into
cells. The cost minus a plane is convex, so a plane that is within tolerance of the cost at the
corners of its cell is within tolerance all over that cell.
"""

import numpy as np

from offerstack.solver.program import Bools, Floats
from offerstack.strategy.surfaces.corners import (
    Corners,
    highest,
    mark_dominated,
    near_plane,
    nearest_unknown,
    position,
    with_last_plane,
)
from offerstack.strategy.surfaces.oracle import CostOracle, Cut, Regime
from offerstack.strategy.surfaces.polygons import dimension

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
        self.oracle, self.regime, self.tolerance = oracle, regime, float(tolerance)
        self.domain, self.dimension = np.array(domain, float), dimension(domain)
        axes = domain.shape[1]
        self._planes = np.empty((0, 1 + axes))
        #: The cut that gave each plane.
        self.cuts: list[Cut] = []
        #: The points whose true cost is known, and those costs.
        self._known, self._costs = np.empty((0, axes)), list[float]()
        self._corners = Corners(self._known, np.empty(0, np.int64), np.empty(0), np.empty(0, bool))
        self._last = seed
        self.visit(seed)

    @property
    def intercepts(self) -> Floats:
        return self._planes[:, 0]

    @property
    def shadow_price(self) -> Floats:
        return self._planes[:, 1:]

    def cells(self) -> dict[int, Floats]:
        """The cell of each plane that has one."""
        points, owner, _, _ = self._corners
        firsts = np.flatnonzero(np.diff(owner, prepend=-1))
        return dict(zip(owner[firsts].tolist(), np.split(points, firsts)[1:], strict=True))

    def height(self, points: Floats) -> Floats:
        """Return the envelope's estimate of the cost at each point, which is never too high."""
        return np.asarray(
            (self.intercepts - points @ self.shadow_price.T).max(axis=-1, initial=-np.inf)
        )

    def visit(self, point: Floats) -> float:
        """Return the regime's true cost at a point, and add a cut if the envelope is too low."""
        row = np.array([point])
        if (seen := position(row, 0, self._known)) >= 0:
            near_plane(self._corners, row, self._planes, -np.inf)
            return self._costs[seen]
        cut, self._last = self.oracle.cut_at(row[0], self.regime), row[0]
        self._learn(row, [cut.cost])
        plane = _plane(cut)
        if cut.cost > highest(self._planes, row) + self.tolerance:
            self._add(cut, plane)
        self._confirm_corners(row, cut, plane)
        return cut.cost

    def _learn(self, points: Floats, costs: list[float]) -> None:
        self._known = np.concatenate([self._known, points])
        self._costs += costs

    def look_below(self, axis: int, level: float, step: float) -> None:
        """Solve `step` MW below the side of the domain at which `axis` equals `level`.

        If a price steps exactly on that side, this finds the price on the far side of the step.
        """
        corners = self._corners.points
        for corner in corners[np.abs(corners[:, axis] - level) < 1e-9]:
            self.visit(corner - step * np.eye(len(corner))[axis])

    def share_cut(self, cut: Cut) -> None:
        """Add a cut from another regime, if it shows this regime is no cheaper at its point.

        Regimes differ only in bounds, so the cut's duals give a valid plane here without a solve.
        """
        bounds = self.oracle.bounds(self.regime)
        cost = cut.base + float(cut.rates @ bounds - cut.shadow_price @ cut.point)
        if self.height(cut.point) + self.tolerance < cut.cost < cost + _TIE:
            shared = cut._replace(cost=cost)
            self._add(shared, _plane(shared))

    def _confirm_corners(self, point: Floats, cut: Cut, plane: Floats) -> None:
        """Mark as known the corners at which the basis of the last solve stays optimal.

        The cut gives the exact cost at those corners, so they need no solves of their own.
        """
        close = near_plane(self._corners, point, plane, self.tolerance)
        if len(close):
            points = self._corners.points.take(close, axis=0)
            holds = self.oracle.stays_linear(points - point)
            if len(confirmed := close[holds]):
                self._corners.is_known[confirmed] = True
                points = points.compress(holds, axis=0)
                self._learn(points, (cut.cost - (points - point).dot(cut.shadow_price)).tolist())

    def _add(self, cut: Cut, plane: Floats) -> None:
        """Add a cut's plane, and give it the parts of other cells in which it is the highest."""
        self._planes = np.concatenate([self._planes, plane])
        self.cuts.append(cut)
        self._corners = with_last_plane(
            self._corners, self._planes, self.domain, self.dimension, self._known
        )

    def dominated(self, others: list[tuple["Envelope", float]], *, unchecked_only: bool) -> Bools:
        """For each plane, whether some other regime is as cheap all over the plane's cell.

        `others` pairs each other regime's envelope with a margin in $/h that breaks ties. With
        `unchecked_only`, cells whose corners all have known costs are skipped.
        """
        is_dominated = np.zeros(len(self.intercepts), bool)
        for other, margin in others:
            mark_dominated(self._corners, other._planes, margin, unchecked_only, is_dominated)
        return is_dominated

    def refine(self, others: list[tuple["Envelope", float]], most: int) -> bool:
        """Solve at up to `most` corners whose cost is unknown, and return whether there were any.

        Dominated cells are skipped. The corner nearest to the last solve goes first, so that the
        warm start needs few pivots.
        """
        for count in range(most):
            if count % _VISITS_PER_TEST == 0:
                is_dominated = self.dominated(others, unchecked_only=True)
            nearest = nearest_unknown(self._corners, self._last, is_dominated)
            if nearest < 0:
                return count > 0
            self.visit(self._corners.points[nearest])
        return True

    def shortfall(self) -> float:
        """Return the most that the envelope lies below the cost at any known point, in $/h."""
        return max(float((self._costs - self.height(self._known)).max()), 0.0)


def _plane(cut: Cut) -> Floats:
    """A cut's plane, as a row of its intercept and shadow prices."""
    return np.array([[cut.cost + cut.shadow_price.dot(cut.point), *cut.shadow_price.tolist()]])
