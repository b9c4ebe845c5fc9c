"""The residual demand curve that one stack faces in one scenario, given the other stacks.

For a bid this is the residual supply curve with its prices negated, so it also falls.
"""

from dataclasses import dataclass

import numpy as np

from offerstack.common.compiling import compiled
from offerstack.solver.program import Floats, Ints


@dataclass(frozen=True)
class Residual:
    """A falling step function of shadow price against the quantity on `axis`.

    Horizontal segment i runs from `points[i]` to `points[i + 1]`, each of which holds all of the
    participant's quantities and, if `axis` is past those, the MW that are offered or bid. Along it
    the shadow price is `shadow_price[i]`, and the participant's
    prices are `prices[i]`. Its profit is worked out at `paid[i]`, which differs only in a breach.
    """

    axis: int
    points: Floats
    shadow_price: Floats
    prices: Floats
    paid: Floats

    @property
    def steps(self) -> Floats:
        """The MW on this axis at the ends of the segments."""
        return self.points[:, self.axis]

    def segment_at(self, quantities: Floats) -> Ints:
        """Return the index of the horizontal segment that holds each quantity."""
        return np.searchsorted(self.steps[1:-1], quantities).astype(np.int64)

    def at_quantities(self, quantities: Floats) -> tuple[Floats, Floats, Floats]:
        """Return all quantities, the prices and the shadow price if the stack clears each of these.

        The MW must be in rising order. Past the end of the curve, the shadow price is -inf.
        """
        return _at_quantities(self.axis, self.points, self.shadow_price, self.paid, quantities)

    def at_signed_prices(self, signed_prices: Floats) -> tuple[Floats, Floats]:
        """Return all quantities and prices if a tranche at each rising signed price is marginal."""
        curve = self.points, self.shadow_price, self.prices, self.paid
        return _at_signed_prices(*curve, signed_prices)


@compiled
def _at_quantities(
    axis: int, points: Floats, shadow_price: Floats, paid: Floats, quantities: Floats
) -> tuple[Floats, Floats, Floats]:
    size, last = len(quantities), len(points) - 1
    cleared, prices = np.empty((size, points.shape[1])), np.empty((size, paid.shape[1]))
    shadow_prices, segment = np.empty(size), 0
    for i in range(size):
        mw = quantities[i]
        while segment < last - 1 and points[segment + 1, axis] < mw:
            segment += 1
        start, end = points[segment, axis], points[segment + 1, axis]
        share = 1.0 if mw >= end else 0.0 if mw <= start else (mw - start) / (end - start)
        for k in range(points.shape[1]):
            cleared[i, k] = points[segment, k] + share * (
                points[segment + 1, k] - points[segment, k]
            )
        for c in range(paid.shape[1]):
            prices[i, c] = paid[segment, c]
        shadow_prices[i] = -np.inf if mw > points[last, axis] + 1e-6 else shadow_price[segment]
    return cleared, prices, shadow_prices


@compiled
def _at_signed_prices(
    points: Floats, shadow_price: Floats, prices: Floats, paid: Floats, signed_prices: Floats
) -> tuple[Floats, Floats]:
    size, width, step = len(signed_prices), paid.shape[1], len(shadow_price)
    cleared, found = np.empty((size, points.shape[1])), np.empty((size, width))
    for i in range(size):
        while step > 0 and shadow_price[step - 1] <= signed_prices[i]:
            step -= 1
        for k in range(points.shape[1]):
            cleared[i, k] = points[step, k]
        left, right = max(step - 1, 0), min(step, len(shadow_price) - 1)
        share = 0.0
        if left < right:
            share = shadow_price[left] - signed_prices[i]
            share /= shadow_price[left] - shadow_price[right]
        left_breaches = right_breaches = False
        for c in range(width):
            found[i, c] = prices[left, c] + share * (prices[right, c] - prices[left, c])
            left_breaches |= paid[left, c] != prices[left, c]
            right_breaches |= paid[right, c] != prices[right, c]
        # At a step between two breaches the outcome is a breach too.
        for c in range(width if left_breaches and right_breaches else 0):
            found[i, c] = paid[right, c]
    return cleared, found


def lower_hull(quantities: Floats, costs: Floats) -> tuple[Ints, Floats]:
    """Return the indices of the lower convex hull of cost, and minus each segment's slope."""
    quantities, costs = np.ascontiguousarray(quantities), np.ascontiguousarray(costs)
    rounded = quantities.round(6)
    return _lower_hull(quantities, costs, rounded, rounded.argsort())


@compiled
def _lower_hull(
    quantities: Floats, costs: Floats, rounded: Floats, order: Ints
) -> tuple[Ints, Floats]:
    hull, slopes = np.empty(len(order) + 1, np.int64), np.empty(len(order))
    size = position = 0
    while position < len(order):
        # Of the points at one quantity, take the cheapest, and of those the first.
        point = order[position]
        while position < len(order) and rounded[order[position]] == rounded[point]:
            other = order[position]
            if costs[other] < costs[point] or (costs[other] == costs[point] and other < point):
                point = other
            position += 1
        while size:
            before = hull[size - 1]
            slopes[size - 1] = costs[point] - costs[before]
            slopes[size - 1] /= quantities[point] - quantities[before]
            if size == 1 or slopes[size - 2] < slopes[size - 1]:
                break
            size -= 1
        hull[size] = point
        size += 1
    kept = 1
    for i in range(1, size - 1):
        # Rounding leaves kinks where the hull is straight.
        if slopes[i] - slopes[i - 1] > 1e-6 + 1e-9 * abs(slopes[i]):
            hull[kept] = hull[i]
            kept += 1
    hull[kept] = hull[size - 1]
    shadow_price = np.zeros(kept)
    for i in range(kept if size > 1 else 0):
        left, right = hull[i], hull[i + 1]
        shadow_price[i] = (costs[left] - costs[right]) / (quantities[right] - quantities[left])
    return hull[: kept + 1], shadow_price
