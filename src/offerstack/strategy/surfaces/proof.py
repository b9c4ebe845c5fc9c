"""Proving that no regime is cheaper than a surface, by branch and bound over the whole range.

A node of the tree imposes some options and relaxes the other choices, so its cost is convex and no
higher than that of any regime under it. Nodes differ only in bounds, so the duals of any solve give
a plane below the cost of every node. A node is pruned once such planes are as high as the surface
everywhere.
"""

from collections.abc import Sequence

import numpy as np

from offerstack.solver.program import Bools, Floats, Ints
from offerstack.strategy.surfaces.oracle import SAME_COST, CostOracle, Cut, Regime
from offerstack.strategy.surfaces.polygons import clip, is_solid
from offerstack.strategy.surfaces.surface import Surface


class OutOfSolves(Exception):
    """The proof has used up its budget of solver work."""


class Proof:
    """A branch and bound that pauses at each cheaper regime, and resumes once it is added.

    `budget` is the most `CostOracle.search_work` that may be spent.
    """

    def __init__(self, oracle: CostOracle, dimension: int, budget: float) -> None:
        self._oracle, self._dimension, self._budget = oracle, dimension, budget
        self._nodes: list[Regime] = [()]
        self._cuts: list[Cut] = []

    def cheaper_regime(self, surface: Surface, cuts: Sequence[Cut]) -> tuple[Floats, Regime] | None:
        """Return a point and a regime that is cheaper than the surface there, or None.

        None completes the proof. `cuts` holds the cut behind each of the surface's planes.
        """
        planes = _Planes([*cuts, *self._cuts])
        unproven = {node: np.arange(surface.pieces) for node in self._nodes}
        while self._nodes:
            node = self._nodes[-1]
            cells = unproven.pop(node)
            cells, cut = self._close(node, surface, cells, planes)
            if cut is not None and not (options := self._oracle.branch()):
                return cut.point, self._oracle.regime()
            self._nodes.pop()
            if cut is not None:
                children = [(*node, option) for option in reversed(options)]
                self._nodes += children
                unproven |= dict.fromkeys(children, cells)
        return None

    def _close(
        self, node: Regime, surface: Surface, cells: Ints, planes: "_Planes"
    ) -> tuple[Ints, Cut | None]:
        """Try to show that a node costs at least as much as the surface in these cells.

        Returns the cells that remain unproved, and a cut at a point where the node is cheaper. The
        cut is None if the node can be pruned.
        """
        bounds = self._oracle.bounds(node)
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
            if self._oracle.search_work > self._budget:
                raise OutOfSolves
            if (cut := self._oracle.relaxed_cut_at(point, node)) is None:
                break
            self._cuts.append(cut)
            planes.add(cut)
            height = surface.intercepts[plane] - surface.shadow_price[plane] @ point
            if cut.cost < height - SAME_COST / 2:
                return cells, cut
            intercepts = planes.intercepts(bounds)
            cells = cells[~_covers(surface, cells, intercepts[-1:], planes.shadow_price[-1:])]
        return cells[:0], None

    def _uncovered(self, corners: Floats, intercepts: Floats, slopes: Floats) -> Floats | None:
        """Return the middle of the part of a cell where all intercepts + slopes @ x < 0, if any."""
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
    """The planes of some cuts, whose intercepts can be moved to suit any node's bounds."""

    def __init__(self, cuts: Sequence[Cut]) -> None:
        self.shadow_price = np.array([cut.shadow_price for cut in cuts])
        self._bases = np.array([cut.base for cut in cuts])
        self._rates = np.array([cut.rates for cut in cuts])

    def add(self, cut: Cut) -> None:
        self.shadow_price = np.vstack([self.shadow_price, cut.shadow_price])
        self._bases = np.append(self._bases, cut.base)
        self._rates = np.vstack([self._rates, cut.rates])

    def intercepts(self, bounds: Floats) -> Floats:
        return np.asarray(self._bases + self._rates @ bounds)


def _covers(surface: Surface, cells: Ints, intercepts: Floats, shadow_price: Floats) -> Bools:
    """For each cell, whether a plane is as high as the surface all over it.

    Give either one plane for all of the cells, or one for each.
    """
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
