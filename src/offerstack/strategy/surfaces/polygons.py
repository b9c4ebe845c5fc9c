"""Convex polygons, each held as its corners in order. Segments and points count as polygons."""

import numpy as np

from offerstack.common.compiling import compiled
from offerstack.solver.program import Floats

_SAME_POINT_MW = 1e-8


def clip(corners: Floats, excess: Floats) -> Floats:
    """Keep the part of a polygon where an affine function is at most zero.

    `excess` holds the function's value at each corner.
    """
    return clipped(np.ascontiguousarray(corners, float), np.ascontiguousarray(excess, float))


@compiled
def clipped(corners: Floats, excess: Floats) -> Floats:
    """`clip`, for contiguous arrays."""
    (size, axes), count, distinct = corners.shape, 0, 0
    kept = np.empty((2 * size, axes))
    for a in range(size):
        b = (a + 1) % size
        if excess[a] <= 0:
            for k in range(axes):
                kept[count, k] = corners[a, k]
            count += 1
        if excess[a] * excess[b] < 0:
            share = excess[a] / (excess[a] - excess[b])
            for k in range(axes):
                kept[count, k] = corners[a, k] + share * (corners[b, k] - corners[a, k])
            count += 1
    found = kept.copy()
    for a in range(count):
        if distance(kept, a, kept, (a + 1) % count) > _SAME_POINT_MW:
            for k in range(axes):
                found[distinct, k] = kept[a, k]
            distinct += 1
    return found[: max(distinct, min(count, 1))]


@compiled
def distance(points: Floats, i: int, others: Floats, j: int) -> float:
    """The largest difference on any axis between `points[i]` and `others[j]`."""
    most = 0.0
    for k in range(points.shape[1]):
        most = max(most, abs(points[i, k] - others[j, k]))
    return most


@compiled
def is_solid(corners: Floats, dimension: int) -> bool:
    """Whether a polygon has area (in dimension 2), length (in 1) or any point (in 0)."""
    if len(corners) <= dimension or dimension < 2:
        return len(corners) > dimension
    area = width = height = x = y = 0.0
    for i in range(1, len(corners)):
        next_x, next_y = corners[i, 0] - corners[0, 0], corners[i, 1] - corners[0, 1]
        area += (x * next_y - next_x * y) / 2
        x, y, width, height = next_x, next_y, max(width, abs(next_x)), max(height, abs(next_y))
    return abs(area) > _SAME_POINT_MW * 10 * (width + height)


def subtract(corners: Floats, intercepts: Floats, slopes: Floats, dimension: int) -> list[Floats]:
    """Remove from a polygon the region where intercepts + slopes @ x <= 0 in every row.

    Returns what is left, as convex pieces.
    """
    pieces: list[Floats] = []
    rest = corners
    unused = np.ones(len(intercepts), bool)
    while is_solid(rest, dimension):
        excess = intercepts + rest @ slopes.T
        cutting = unused & (excess.max(axis=0) > 0)
        if not cutting.any():
            return [piece for piece in pieces if is_solid(piece, dimension)]
        side = np.where(cutting, excess.mean(axis=0), -np.inf).argmax()
        unused[side] = False
        pieces.append(clip(rest, -excess[:, side]))
        rest = clip(rest, excess[:, side])
    return [corners]


def box(lower: Floats, upper: Floats) -> Floats:
    """Return the corners of the rectangle, segment or point between two limits."""
    if len(lower) == 2 and (lower < upper).all():
        return np.array([lower, [upper[0], lower[1]], upper, [lower[0], upper[1]]])
    return np.unique([lower, upper], axis=0)


def dimension(corners: Floats) -> int:
    return min(len(corners) - 1, 2)
