"""The corners of an envelope's cells, and the compiled loops over them.

Plane i is cost = planes[i, 0] - planes[i, 1:] @ x.
"""

from typing import NamedTuple

import numpy as np

from offerstack.common.compiling import compiled, inlined
from offerstack.solver.program import Bools, Floats, Ints
from offerstack.strategy.surfaces.polygons import clipped, distance, is_solid

_NOISE = 1e-7
_SAME_MW = 5e-7


class Corners(NamedTuple):
    """Each cell's corners in turn, with their plane and height, and whether their cost is known."""

    points: Floats
    owner: Ints
    heights: Floats
    is_known: Bools


@inlined
def _height(planes: Floats, plane: int, points: Floats, i: int) -> float:
    height: float = planes[plane, 0]
    for k in range(points.shape[1]):
        height -= planes[plane, 1 + k] * points[i, k]
    return height


@compiled
def highest(planes: Floats, point: Floats) -> float:
    """The height of the highest plane at a point, which is an array of one row."""
    height = -np.inf
    for plane in range(len(planes)):
        height = max(height, _height(planes, plane, point, 0))
    return height


@compiled
def position(points: Floats, i: int, among: Floats) -> int:
    """Where `points[i]` is among some others, or -1."""
    for j in range(len(among) - 1, -1, -1):
        if abs(among[j, 0] - points[i, 0]) < _SAME_MW and distance(points, i, among, j) < _SAME_MW:
            return j
    return -1


@compiled
def _where_higher(cell: Floats, planes: Floats, plane: int, other: int) -> Floats:
    """The part of a cell in which one plane is at least as high as another."""
    excess = np.empty(len(cell))
    for i in range(len(cell)):
        excess[i] = planes[other, 0] - planes[plane, 0]
        for k in range(cell.shape[1]):
            excess[i] -= (planes[other, 1 + k] - planes[plane, 1 + k]) * cell[i, k]
    return clipped(cell, excess)


@compiled
def with_last_plane(
    corners: Corners, planes: Floats, domain: Floats, dimension: int, known: Floats
) -> Corners:
    """Give the last plane the parts of other cells in which it is the highest.

    `known` has the points at which the true cost is known.
    """
    points, owner, heights, is_known = corners
    new, room, axes = len(planes) - 1, 3 * len(owner) + 2 * len(domain), domain.shape[1]
    out, out_owner = np.empty((room, axes)), np.empty(room, np.int64)
    out_heights, out_known = np.empty(room), np.empty(room, np.bool_)
    own, has_cell, first, count = domain, new == 0, 0, 0
    while first <= len(owner):
        end, is_cut = first, False
        while end < len(owner) and owner[end] == owner[first]:
            is_cut |= _height(planes, new, points, end) - heights[end] > _NOISE
            end += 1
        if end > first and not is_cut:
            for i in range(first, end):
                for k in range(axes):
                    out[count, k] = points[i, k]
                out_owner[count], out_heights[count] = owner[i], heights[i]
                out_known[count] = is_known[i]
                count += 1
        else:
            # The new plane's own cell comes last. Without one, it is highest only out of range.
            plane, cell = new, own if has_cell else own[:0]
            if is_cut:
                plane, has_cell = owner[first], True
                cell = _where_higher(points[first:end], planes, plane, new)
                own = _where_higher(own, planes, new, plane)
            for i in range(len(cell) if is_solid(cell, dimension) else 0):
                for k in range(axes):
                    out[count, k] = cell[i, k]
                out_owner[count], out_heights[count] = plane, _height(planes, plane, cell, i)
                out_known[count] = position(cell, i, known) >= 0
                count += 1
        first = max(end, first + 1)
    return Corners(out[:count], out_owner[:count], out_heights[:count], out_known[:count])


@compiled
def near_plane(corners: Corners, point: Floats, plane: Floats, tolerance: float) -> Ints:
    """Mark a point as known, and list the corners not yet known that are near the plane of its cut.

    The point and the plane are each an array of one row.
    """
    points, _, heights, is_known = corners
    found, count = np.empty(len(points), np.int64), 0
    for i in range(len(points)):
        if not is_known[i]:
            is_known[i] = distance(points, i, point, 0) < _SAME_MW
            if not is_known[i] and -1e-4 < _height(plane, 0, points, i) - heights[i] <= tolerance:
                found[count] = i
                count += 1
    return found[:count]


@compiled
def mark_dominated(
    corners: Corners, others: Floats, margin: float, unchecked_only: bool, is_dominated: Bools
) -> None:
    """Mark each plane that is not `margin` below one of the `others` at any corner of its cell."""
    points, owner, heights, is_known = corners
    first = 0
    while first < len(owner):
        end, is_tested, is_cheaper = first, not unchecked_only, False
        while end < len(owner) and owner[end] == owner[first]:
            is_tested |= not is_known[end]
            end += 1
        for i in range(first, end if is_tested else first):
            for other in range(0 if is_cheaper else len(others)):
                if _height(others, other, points, i) > heights[i] + margin:
                    is_cheaper = True
                    break
        is_dominated[owner[first]] |= is_tested and not is_cheaper
        first = end


@compiled
def nearest_unknown(corners: Corners, point: Floats, is_skipped: Bools) -> int:
    """The nearest corner whose cost is unknown, or -1. The cells of some planes are skipped."""
    points, owner, _, is_known = corners
    least, nearest = np.inf, -1
    for i in range(len(points)):
        if not (is_known[i] or (owner[i] < len(is_skipped) and is_skipped[owner[i]])):
            away = 0.0
            for k in range(len(point)):
                away += abs(points[i, k] - point[k])
            if away < least:
                least, nearest = away, i
    return nearest
