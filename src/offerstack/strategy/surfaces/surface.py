"""A price surface: dispatch cost as a piecewise-linear function of the participant's quantities."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import product

import numpy as np

from offerstack.solver.program import Bools, Floats, Ints
from offerstack.strategy.surfaces.polygons import clip

#: Part of every stored surface's key. Raise it when the market or the fields below change.
FORMAT = 3


@dataclass(frozen=True, eq=False)
class Surface:
    """Cost is the least over regimes of the highest of their planes, intercept - worth @ x.

    Convex cells tile the range: cell i has `sizes[i]` of the `corners`, and the plane `planes[i]`,
    whose `prices` hold all over it. `tolerance` is the most that a plane lies below its regime's
    cost, and `error` the largest difference from the real market at points that were not used to
    build the surface, both in $/h.
    """

    regime: Ints
    intercepts: Floats
    shadow_price: Floats
    prices: Floats
    corners: Floats
    sizes: Ints
    planes: Ints
    tolerance: float
    solver: str
    error: float = 0.0
    seconds: float = 0.0
    #: Whether the market is known to have no cheaper regime, and to accept these ones.
    is_proven: bool = False
    #: The lowest, then the highest, of each price: on the surface, or where it was checked.
    price_range: Floats = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def pieces(self) -> int:
        return len(self.sizes)

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        np.savez_compressed(
            buffer, **{each.name: getattr(self, each.name) for each in fields(self)}
        )
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Surface":
        with np.load(io.BytesIO(data)) as arrays:
            stored = {name: each if each.ndim else each.item() for name, each in arrays.items()}
        if "worth" in stored:  # Its name up to format 2.
            stored["shadow_price"] = stored.pop("worth")
        return cls(**stored)

    @cached_property
    def corner_plane(self) -> Ints:
        return np.repeat(self.planes, self.sizes)

    @cached_property
    def corner_cost(self) -> Floats:
        plane = self.corner_plane
        return np.asarray(
            self.intercepts[plane] - (self.shadow_price[plane] * self.corners).sum(axis=1)
        )

    @cached_property
    def starts(self) -> Ints:
        """For each cell, its first corner."""
        return np.asarray(self.sizes.cumsum() - self.sizes)

    @cached_property
    def middles(self) -> Floats:
        return np.add.reduceat(self.corners, self.starts) / self.sizes[:, None]

    def cell(self, index: int) -> Floats:
        return self.corners[self.starts[index] : self.starts[index] + self.sizes[index]]

    @cached_property
    def following(self) -> Ints:
        """For each corner, the next one round its cell."""
        following, ends = np.arange(1, len(self.corners) + 1), self.sizes.cumsum()
        following[ends - 1] = ends - self.sizes
        return following

    def heights(self, points: Floats) -> Floats:
        """Each plane's height at each point; minus infinity outside the cheapest regime."""
        heights = self.intercepts - points @ self.shadow_price.T
        if self.regime[-1] == 0:
            return np.asarray(heights)
        starts = np.flatnonzero(np.diff(self.regime, prepend=-1))
        costs = np.maximum.reduceat(heights, starts, axis=-1) + 1e-5 * np.arange(len(starts))
        return np.where(self.regime == costs.argmin(axis=-1)[..., None], heights, -np.inf)

    def touching(self, heights: Floats, top: Ints, within_mw: float) -> Bools:
        """The planes that meet each point's `top` plane within this distance of the point."""
        steepness = sum(np.abs(column - column[top][..., None]) for column in self.shadow_price.T)
        highest = np.take_along_axis(heights, top[..., None], axis=-1)
        return np.asarray(heights >= highest - 1e-7 - within_mw * steepness)

    def vertices(self, levels: Sequence[Sequence[float]]) -> tuple[Floats, Floats]:
        """Points, with their costs, that include every corner once cells are cut at these levels.

        Crossings of two levels are included even where they are out of range.
        """
        start, end = self.corners, self.corners[self.following]
        points, costs = [start], [self.corner_cost]
        for axis, marks in enumerate(levels):
            at = np.array(marks, float)
            edge, mark = np.nonzero((start[:, axis, None] - at) * (end[:, axis, None] - at) < 0)
            share = (at[mark] - start[edge, axis]) / (end[edge, axis] - start[edge, axis])
            points.append(start[edge] + share[:, None] * (end[edge] - start[edge]))
            points[-1][:, axis] = at[mark]
            before, after = self.corner_cost[edge], self.corner_cost[self.following[edge]]
            costs.append(before + share * (after - before))
        if len(levels) == 2 and all(map(len, levels)):
            points.append(np.array(list(product(*levels))))
            costs.append(self.heights(points[-1]).max(axis=1))
        return np.concatenate(points), np.concatenate(costs)

    def cut(self, axis: int, level: float, keep_above: bool = True) -> "Surface":
        """The same surface with no cell that spans a level of one quantity."""
        low = np.minimum.reduceat(self.corners[:, axis], self.starts) < level - 1e-9
        high = np.maximum.reduceat(self.corners[:, axis], self.starts) > level + 1e-9
        whole = ~high | (~low & keep_above)
        corners = [self.corners[np.repeat(whole, self.sizes)]]
        sizes, planes = self.sizes[whole].tolist(), self.planes[whole].tolist()
        for index in np.flatnonzero(low & high).tolist():
            cell = self.cell(index)
            for side in (1, -1) if keep_above else (1,):
                corners.append(clip(cell, side * (cell[:, axis] - level)))
                sizes.append(len(corners[-1]))
                planes.append(self.planes[index])
        return replace(
            self, corners=np.concatenate(corners), sizes=np.array(sizes), planes=np.array(planes)
        )
