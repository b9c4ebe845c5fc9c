"""Polytopes that are split by planes, and upper limits on convex functions at their vertices."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from offerstack.common.compiling import compiled
from offerstack.solver.program import Bools, Floats, Ints

#: A plane is moved until it is this far from every vertex, in MW.
_CLEAR = 1e-6


@dataclass(frozen=True)
class Polytope:
    """The numbers of its vertices in a `Mesh`, and which of its facets each one lies on."""

    vertices: Ints
    on_facet: Bools


class Mesh:
    """The vertices of a box and of the polytopes that it is split into.

    Each new vertex lies on an edge between two older ones. So a convex function that is known at
    the corners of the box has an upper limit at every vertex, before it is worked out there.
    """

    def __init__(self, lower: Floats, upper: Floats) -> None:
        free = np.flatnonzero(upper > lower)
        self._dimension = len(free)
        # In the order of a Gray code, each corner differs from the last in one quantity.
        order = np.arange(2 ** len(free))
        is_upper = ((order ^ (order >> 1))[:, None] >> np.arange(len(free)) & 1).astype(bool)
        self.points = np.tile(lower, (len(order), 1))
        self.points[:, free] = np.where(is_upper, upper[free], lower[free])
        self.box = Polytope(order, np.hstack([is_upper, ~is_upper]))
        self._ends, self._shares = np.column_stack([order, order]), np.zeros(len(order))
        self._limits: dict[Hashable, Floats] = {}

    def split(self, whole: Polytope, normal: Floats, level: float) -> list[Polytope]:
        """The parts in which normal @ x is below and above `level`, or `whole` if it has just one.

        The plane is raised a little if it touches a vertex. Every vertex then lies on as many
        facets as there are dimensions, and two share an edge if they share all but one.
        """
        heights = (self.points[whole.vertices] @ normal - level) / np.linalg.norm(normal)
        while (np.abs(heights) < _CLEAR).any():
            heights -= 2 * _CLEAR
        sides = np.flatnonzero(heights < 0), np.flatnonzero(heights > 0)
        if not all(map(len, sides)):
            return [whole]
        below, above = (whole.on_facet[side].astype(np.float32) for side in sides)
        first, second = np.nonzero(below @ above.T == self._dimension - 1)
        first, second = sides[0][first], sides[1][second]
        shares = heights[first] / (heights[first] - heights[second])
        added = self._add(whole.vertices[first], whole.vertices[second], shares)
        on_both = whole.on_facet[first] & whole.on_facet[second]
        parts = []
        for side in sides:
            on_facet = np.vstack([whole.on_facet[side], on_both])
            is_added = np.arange(len(on_facet)) >= len(side)
            on_facet = np.column_stack([on_facet[:, on_facet.any(axis=0)], is_added])
            parts.append(Polytope(np.concatenate([whole.vertices[side], added]), on_facet))
        return parts

    def _add(self, first: Ints, second: Ints, shares: Floats) -> Ints:
        start, points = len(self.points), self.points
        between = points[first] + shares[:, None] * (points[second] - points[first])
        self.points = np.vstack([points, between])
        self._ends = np.vstack([self._ends, np.column_stack([first, second])])
        self._shares = np.concatenate([self._shares, shares])
        return np.arange(start, len(self.points))

    def record(self, function: Hashable, vertex: int, limit: float) -> None:
        """Note that a convex function is at most `limit` at a vertex."""
        limits = self._limits_of(function)
        limits[vertex] = min(limits[vertex], limit)

    def limits(self, function: Hashable, vertices: Ints) -> Floats:
        """Upper limits on a convex function at some vertices; infinite where there is none."""
        limits = self._limits_of(function)
        _interpolate(limits, self._ends, self._shares, vertices)
        return limits[vertices]

    def _limits_of(self, function: Hashable) -> Floats:
        limits = self._limits.get(function, np.empty(0))
        if len(limits) < len(self.points):
            unknown = np.full(2 * len(self.points) - len(limits), np.inf)
            limits = self._limits[function] = np.concatenate([limits, unknown])
        return limits


@compiled
def _interpolate(limits: Floats, ends: Ints, shares: Floats, wanted: Ints) -> None:
    """Lower the limits of the wanted vertices, and of those that they came from, oldest first."""
    is_needed = np.zeros(wanted.max() + 1, np.bool_)
    for v in wanted:
        is_needed[v] = True
    for v in range(len(is_needed) - 1, -1, -1):
        if is_needed[v]:
            is_needed[ends[v, 0]] = is_needed[ends[v, 1]] = True
    for v in range(len(is_needed)):
        if is_needed[v] and shares[v] > 0:
            between = (1 - shares[v]) * limits[ends[v, 0]] + shares[v] * limits[ends[v, 1]]
            limits[v] = min(limits[v], between)
