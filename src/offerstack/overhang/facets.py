"""Facets of the convex hull of a 0-1 knapsack, found by lifting."""

from itertools import product

import numpy as np

from offerstack.common.errors import SolverError
from offerstack.overhang.problem import TOLERANCE
from offerstack.solver.program import Builder, Floats
from offerstack.solver.select import solve

#: An inequality: coefficients @ y <= limit.
Inequality = tuple[Floats, float]

_LARGEST_COEFFICIENT = 1e3


class Knapsack:
    """Binary y with least <= weights @ y <= most. Lifting is exact, over all 2^n points."""

    def __init__(self, weights: Floats, least: float, most: float) -> None:
        self.weights, self.least, self.most = weights, least, most
        self._all = np.array(list(product((0.0, 1.0), repeat=len(weights))))
        filled = self._all @ weights
        self.points = self._all[(filled >= least - TOLERANCE) & (filled <= most + TOLERANCE)]

    def separate(self, y: Floats) -> Inequality | None:
        """An inequality of the hull that a point breaks, or None if the point is in the hull."""
        cuts = [self.lifted_cover(self.most, y)]
        # The lower limit is a knapsack too, in the complements 1 - y.
        if complemented := self.lifted_cover(self.weights.sum() - self.least, 1 - y):
            cuts.append((-complemented[0], complemented[1] - complemented[0].sum()))
        for cut in cuts:
            if cut is not None and cut[0] @ y > cut[1] + TOLERANCE:
                return cut
        return self._lift_together(y)

    def lifted_cover(self, capacity: float, y: Floats) -> Inequality | None:
        """A lifted cover inequality for weights @ y <= capacity, or None if every item fits.

        The cover is minimal and prefers the items with the largest y. The other items are lifted
        into it one at a time.
        """
        weights, order = self.weights, np.argsort(-y, kind="stable").tolist()
        if too_big := [item for item in order if weights[item] > capacity + TOLERANCE]:
            return np.isin(np.arange(len(y)), too_big[:1]).astype(float), 0.0
        if weights.sum() <= capacity + TOLERANCE:
            return None
        cover = list(order)
        for item in reversed(order):
            if weights[cover].sum() - weights[item] > capacity + TOLERANCE:
                cover.remove(item)
        coefficients, limit = np.isin(np.arange(len(y)), cover).astype(float), len(cover) - 1.0
        fitting = self._all[self._all @ weights <= capacity + TOLERANCE]
        for item in (item for item in order if item not in cover):
            coefficients[item] = limit - (fitting[fitting[:, item] == 1] @ coefficients).max()
        return coefficients, limit

    def _lift_together(self, y: Floats) -> Inequality | None:
        """Find a violated facet by simultaneous lifting, or None if y is in the hull.

        Lifting one item at a time misses some facets. This LP reaches them all, as the vertices of
        the hull's polar: maximise a @ (y - centre) with a @ (point - centre) <= 1 at every point.
        """
        centre, builder = self.points.mean(axis=0), Builder()
        bound = _LARGEST_COEFFICIENT
        coefficients = builder.variables("coefficient", len(y), -bound, bound, centre - y)
        rows = builder.rows("point", len(self.points), upper=1)
        builder.add(rows[:, None], coefficients, self.points - centre)
        found = solve(builder.build(), "highs")
        if found.status != "optimal":
            raise SolverError(f"the LP that lifts a facet is {found.status}")
        if -found.objective <= 1 + TOLERANCE:
            return None
        return found.x, float((self.points @ found.x).max())
