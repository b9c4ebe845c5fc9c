"""Proving that no regime is cheaper than a surface: branch and bound over the whole range at once.

A node of the tree imposes some options and relaxes the other choices, so its cost is convex and
below that of all its regimes. Nodes differ only in bounds, so the duals of any solve give a plane
below the cost of every node. A node is closed once such planes reach the surface everywhere.
"""

from collections.abc import Sequence

import numpy as np

from offerstack.solver.program import Bools, Floats, Ints
from offerstack.strategy.surfaces.polygons import clip, is_solid
from offerstack.strategy.surfaces.probe import SAME_COST, Cut, Probe, Regime
from offerstack.strategy.surfaces.surface import Surface


class OutOfSolves(Exception):
    """The tree is too large to search."""


class Proof:
    """A search that stops at each cheaper regime, and goes on once the surface includes it."""

    def __init__(self, probe: Probe, dimension: int, budget: float) -> None:
        self._probe, self._dimension, self._budget = probe, dimension, budget
        self._nodes: list[Regime] = [()]
        self._readings: list[Cut] = []

    def cheaper_regime(
        self, surface: Surface, readings: Sequence[Cut]
    ) -> tuple[Floats, Regime] | None:
        """A point and a regime that beats the surface there. `readings` gave its planes."""
        planes = _Planes([*readings, *self._readings])
        unproven = {node: np.arange(surface.pieces) for node in self._nodes}
        while self._nodes:
            node = self._nodes[-1]
            cells = unproven.pop(node)
            cells, reading = self._close(node, surface, cells, planes)
            if reading is not None and not (options := self._probe.branch()):
                return reading.point, self._probe.regime()
            self._nodes.pop()
            if reading is not None:
                children = [(*node, option) for option in reversed(options)]
                self._nodes += children
                unproven |= dict.fromkeys(children, cells)
        return None

    def _close(
        self, node: Regime, surface: Surface, cells: Ints, planes: "_Planes"
    ) -> tuple[Ints, Cut | None]:
        """Solve until the node is closed, or is too cheap somewhere. Returns the cells left."""
        bounds = self._probe.bounds(node)
        intercepts = planes.intercepts(bounds)
        own = surface.planes[cells]
        cells = cells[intercepts[own] < surface.intercepts[own] - SAME_COST]
        highest = (intercepts - surface.middles[cells] @ planes.shadow_price.T).argmax(axis=1)
        cells = cells[~_covers(surface, cells, intercepts[highest], planes.shadow_price[highest])]
        while len(cells):
            cell, plane = cells[0], surface.planes[cells[0]]
            below = intercepts - surface.intercepts[plane] + SAME_COST
            slopes = surface.shadow_price[plane] - planes.shadow_price
            if (point := self._uncovered(surface.cell(cell), below, slopes)) is None:
                cells = cells[1:]
                continue
            if self._probe.search_work > self._budget:
                raise OutOfSolves
            if (reading := self._probe.relax(point, node)) is None:
                break
            self._readings.append(reading)
            planes.add(reading)
            height = surface.intercepts[plane] - surface.shadow_price[plane] @ point
            if reading.cost < height - SAME_COST / 2:
                return cells, reading
            intercepts = planes.intercepts(bounds)
            cells = cells[~_covers(surface, cells, intercepts[-1:], planes.shadow_price[-1:])]
        return cells[:0], None

    def _uncovered(self, corners: Floats, intercepts: Floats, slopes: Floats) -> Floats | None:
        """The middle of the part of a cell where every intercept + slope @ x is below zero."""
        while is_solid(corners, self._dimension):
            excess = intercepts + corners @ slopes.T
            cutting = excess.max(axis=0) > 1e-7
            if not cutting.any():
                return np.asarray(corners.mean(axis=0))
            intercepts, slopes, excess = intercepts[cutting], slopes[cutting], excess[:, cutting]
            deepest = excess.mean(axis=0).argmax()
            corners = clip(corners, excess[:, deepest])
            intercepts[deepest] = -np.inf
        return None


class _Planes:
    """The plane that each reading's duals give under any bounds."""

    def __init__(self, readings: Sequence[Cut]) -> None:
        self.shadow_price = np.array([reading.shadow_price for reading in readings])
        self._bases = np.array([reading.base for reading in readings])
        self._rates = np.array([reading.rates for reading in readings])

    def add(self, reading: Cut) -> None:
        self.shadow_price = np.vstack([self.shadow_price, reading.shadow_price])
        self._bases = np.append(self._bases, reading.base)
        self._rates = np.vstack([self._rates, reading.rates])

    def intercepts(self, bounds: Floats) -> Floats:
        return np.asarray(self._bases + self._rates @ bounds)


def _covers(surface: Surface, cells: Ints, intercepts: Floats, shadow_price: Floats) -> Bools:
    """Whether a plane, or one for each cell, reaches the surface all over each of these cells."""
    sizes = surface.sizes[cells]
    starts = sizes.cumsum() - sizes
    rows = np.arange(sizes.sum()) + np.repeat(surface.starts[cells] - starts, sizes)
    if len(intercepts) > 1:
        intercepts, shadow_price = (
            np.repeat(intercepts, sizes),
            np.repeat(shadow_price, sizes, axis=0),
        )
    heights = intercepts - (surface.corners[rows] * shadow_price).sum(axis=1)
    is_reached = heights >= surface.corner_cost[rows] - SAME_COST
    return np.asarray(np.logical_and.reduceat(is_reached, starts), bool)
