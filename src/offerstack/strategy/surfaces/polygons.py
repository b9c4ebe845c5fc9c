"""Convex polygons, each held as its corners in order. Segments and points count as polygons."""

import numpy as np

from offerstack.solver.program import Floats

_SAME_POINT_MW = 1e-8


def clip(corners: Floats, excess: Floats) -> Floats:
    """Keep the part of a polygon where an affine function is at most zero.

    `excess` holds the function's value at each corner.
    """
    values = excess.tolist()
    if max(values, default=0) <= 0:
        return corners
    points, kept = corners.tolist(), []
    for a, b, at_a, at_b in zip(
        points, points[1:] + points[:1], values, values[1:] + values[:1], strict=True
    ):
        if at_a <= 0:
            kept.append(a)
        if at_a * at_b < 0:
            share = at_a / (at_a - at_b)
            kept.append([p + share * (q - p) for p, q in zip(a, b, strict=True)])
    distinct = [
        a
        for a, b in zip(kept, kept[1:] + kept[:1], strict=True)
        if max(abs(p - q) for p, q in zip(a, b, strict=True)) > _SAME_POINT_MW
    ]
    return np.array(distinct or kept[:1], float).reshape(-1, corners.shape[1])


def is_solid(corners: Floats, dimension: int) -> bool:
    """Whether a polygon has area (in dimension 2), length (in 1) or any point (in 0)."""
    if len(corners) <= dimension:
        return False
    if dimension < 2:
        return True
    x, y = (corners - corners[0]).T
    area = abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
    return bool(area > _SAME_POINT_MW * 10 * (np.abs(x).max() + np.abs(y).max()))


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
