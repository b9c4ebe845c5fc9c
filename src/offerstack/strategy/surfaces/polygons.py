"""Convex polygons as their corners in order. A segment or a point is a polygon too."""

import numpy as np

from offerstack.solver.program import Floats

_SAME_POINT_MW = 1e-8


def clip(corners: Floats, excess: Floats) -> Floats:
    """The part where an affine function, given at the corners, is at most zero."""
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
    """Whether a polygon has any thickness in this many dimensions."""
    if len(corners) <= dimension:
        return False
    if dimension < 2:
        return True
    x, y = (corners - corners[0]).T
    area = abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
    return bool(area > _SAME_POINT_MW * 10 * (np.abs(x).max() + np.abs(y).max()))


def subtract(corners: Floats, intercepts: Floats, slopes: Floats, dimension: int) -> list[Floats]:
    """Convex pieces of a polygon that cover where some intercept + slope @ x is above zero."""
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
    if len(lower) == 2 and (lower < upper).all():
        return np.array([lower, [upper[0], lower[1]], upper, [lower[0], upper[1]]])
    return np.unique([lower, upper], axis=0)


def dimension(corners: Floats) -> int:
    return min(len(corners) - 1, 2)
