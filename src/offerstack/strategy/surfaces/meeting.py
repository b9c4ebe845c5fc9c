"""Compiled loops that find where stacks meet a surface, and which of its planes hold there."""

import numpy as np

from offerstack.common.compiling import compiled
from offerstack.solver.program import Floats, Ints
from offerstack.strategy.stacks import KILOWATT

SAME_MW = 1e-6
#: Added to every signed price, in $/MWh, so that a tranche that ties with a rival does not clear.
TIE = 2e-5
#: As `Surface.heights` and `Surface.touching` have them, in $/h.
_REGIME_MARGIN, _SAME_COST = 1e-5, 1e-7

# In this module a surface's `planes` have a row of intercepts, and then a row of shadow prices for
# each axis. The planes of regime r are the columns from `regimes[r]` to `regimes[r + 1]`. `stacks`
# is indexed by axis and tranche, and holds each signed price and end; `sizes` counts the tranches.


@compiled
def fill_heights(
    planes: Floats, regimes: Ints, point: Floats, heights: Floats
) -> tuple[int, int, int]:
    """Fill in every plane's height at a point.

    Returns the highest plane of the cheapest regime, and the start and end of that regime's planes.
    """
    for j in range(len(heights)):
        heights[j] = planes[0, j]
    for k in range(len(point)):
        mw = point[k]
        for j in range(len(heights)):
            heights[j] -= mw * planes[k + 1, j]
    least, found, regime = np.inf, 0, 0
    for r in range(len(regimes) - 1):
        top, highest = 0, -np.inf
        for j in range(regimes[r], regimes[r + 1]):
            if heights[j] > highest:
                top, highest = j, heights[j]
        if -np.inf < highest + _REGIME_MARGIN * r < least:
            least, found, regime = highest + _REGIME_MARGIN * r, top, r
    return found, regimes[regime], regimes[regime + 1]


@compiled
def _marginal_signed_price(stacks: Floats, sizes: Ints, axis: int, mw: float) -> float:
    """Return the signed price of the tranche that a quantity is strictly inside, or NaN."""
    start = 0.0
    for t in range(sizes[axis]):
        if start + SAME_MW < mw < stacks[axis, t, 1] - SAME_MW:
            return float(stacks[axis, t, 0])
        start = stacks[axis, t, 1]
    return np.nan


@compiled
def candidates(
    edges: Floats,
    planes: Floats,
    regimes: Ints,
    links: Floats,
    lower: Floats,
    stacks: Floats,
    sizes: Ints,
    free: int,
) -> Floats:
    """List the points at which the market could clear, each followed by its total cost.

    They are the corners that the cells would have if split at the ends of the tranches. The total
    includes the participant's cleared tranches. The stack on axis `free` is ignored, so that its
    quantity can take any value at no cost.

    `edges` has each corner and its cost, and then the same for the next corner round its cell. A
    row of `links` has a weight for each axis, and then a limit.
    """
    count, end = len(lower), len(lower) + 1
    room = len(edges) + stacks.shape[1] ** 2
    for k in range(count):
        room += 0 if k == free else len(edges) * sizes[k]
    found, size = np.empty((room, count + 1)), len(edges)
    for e in range(len(edges)):
        for c in range(count + 1):
            found[e, c] = edges[e, c]
    for k in range(count):
        for t in range(0 if k == free else sizes[k]):
            mw = stacks[k, t, 1]
            for e in range(len(edges)):
                if (edges[e, k] - mw) * (edges[e, end + k] - mw) < 0:
                    share = (mw - edges[e, k]) / (edges[e, end + k] - edges[e, k])
                    for c in range(count + 1):
                        found[size, c] = edges[e, c] + share * (edges[e, end + c] - edges[e, c])
                    found[size, k] = mw
                    size += 1
    if count == 2 and free < 0:
        point, heights = np.empty(2), np.empty(planes.shape[1])
        for t in range(sizes[0]):
            for u in range(sizes[1]):
                point[0], point[1] = stacks[0, t, 1], stacks[1, u, 1]
                top = fill_heights(planes, regimes, point, heights)[0]
                found[size, 0], found[size, 1], found[size, 2] = point[0], point[1], heights[top]
                size += 1

    kept = 0
    for i in range(size):
        is_allowed, cost = True, found[i, count]
        for k in range(count):
            if k == free:
                continue
            mw, start, offered = found[i, k], lower[k], 0.0
            is_allowed &= mw <= (stacks[k, sizes[k] - 1, 1] if sizes[k] else 0.0) + SAME_MW
            for t in range(sizes[k] if is_allowed else 0):
                if mw <= start:
                    break
                stop = max(stacks[k, t, 1], lower[k])
                offered += (min(mw, stop) - start) * (stacks[k, t, 0] + TIE)
                start = stop
            cost += offered
        for link in range(len(links)):
            used = 0.0
            for k in range(count):
                used += links[link, k] * found[i, k]
            is_allowed &= used <= links[link, count] + SAME_MW
        if is_allowed:
            for k in range(count):
                found[kept, k] = found[i, k]
            found[kept, count] = cost
            kept += 1
    return found[:kept]


@compiled
def planes_near(
    planes: Floats, regimes: Ints, stacks: Floats, sizes: Ints, point: Floats
) -> tuple[Floats, Ints, Ints]:
    """Describe a point at which the market clears.

    Returns the signed price of each axis's marginal tranche, or NaN if it has none; the planes that
    meet at the point; and those that meet within half a kilowatt on the axes that are not marginal.
    """
    signed_prices, heights = np.empty(len(point)), np.empty(planes.shape[1])
    for k in range(len(point)):
        signed_prices[k] = _marginal_signed_price(stacks, sizes, k, point[k])
    top, first, end = fill_heights(planes, regimes, point, heights)
    meeting, near = np.empty(end - first, np.int64), np.empty(end - first, np.int64)
    meeting_count = near_count = 0
    for j in range(first, end):
        reach = far = _SAME_COST
        for k in range(len(point)):
            apart = abs(planes[k + 1, j] - planes[k + 1, top])
            reach += apart * SAME_MW
            far += apart * (KILOWATT / 2 if np.isnan(signed_prices[k]) else SAME_MW)
        if heights[j] >= heights[top] - far:
            near[near_count] = j
            near_count += 1
        if heights[j] >= heights[top] - reach:
            meeting[meeting_count] = j
            meeting_count += 1
    return signed_prices, meeting[:meeting_count], near[:near_count]


@compiled
def segment_prices(
    planes: Floats,
    regimes: Ints,
    prices: Floats,
    paid: Floats,
    stacks: Floats,
    sizes: Ints,
    axis: int,
    points: Floats,
) -> tuple[Floats, Floats]:
    """Return the prices, and those that are paid, between each point of a curve and the next.

    `prices` and `paid` are those of each plane. Along an edge between two cells, the tranche of the
    other axis sets its own price, and so the planes of both cells are mixed.
    """
    count, width = points.shape[1], prices.shape[1]
    own, own_paid = np.empty((len(points) - 1, width)), np.empty((len(points) - 1, width))
    middle, heights = np.empty(count), np.empty(planes.shape[1])
    for i in range(len(points) - 1):
        for k in range(count):
            middle[k] = (points[i, k] + points[i + 1, k]) / 2
        top, first, end = fill_heights(planes, regimes, middle, heights)
        second, share = top, 0.0
        if count == 2:
            other, widest = 1 - axis, 0.0
            wanted = _marginal_signed_price(stacks, sizes, other, middle[other])
            for j in range(first, first if np.isnan(wanted) else end):
                apart = planes[other + 1, j] - planes[other + 1, top]
                reach = (abs(apart) + abs(planes[axis + 1, j] - planes[axis + 1, top])) * SAME_MW
                if heights[j] >= heights[top] - _SAME_COST - reach and abs(apart) > abs(widest):
                    second, widest = j, apart
            if widest:
                share = min(max((wanted - planes[other + 1, top]) / widest, 0.0), 1.0)
        top_breaches, second_breaches = share == 1, share == 0
        for c in range(width):
            top_breaches |= paid[top, c] != prices[top, c]
            second_breaches |= paid[second, c] != prices[second, c]
        for c in range(width):
            own[i, c] = own_paid[i, c] = prices[top, c] + share * (
                prices[second, c] - prices[top, c]
            )
            if top_breaches and second_breaches:
                own_paid[i, c] = paid[top, c] + share * (paid[second, c] - paid[top, c])
    return own, own_paid
