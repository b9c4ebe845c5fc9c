"""The residual demand curve that one stack faces in one scenario, given the other stacks.

For a bid this is the residual supply curve with its prices negated, so it also falls.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from offerstack.solver.program import Floats, Ints


@dataclass(frozen=True)
class Residual:
    """A falling step function of shadow price against the quantity on `axis`.

    Horizontal segment i runs from `points[i]` to `points[i + 1]`, each of which holds all of the
    participant's quantities. Along it the shadow price is `shadow_price[i]`, and the participant's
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

    def shadow_price_at(self, quantities: Floats) -> Floats:
        """Return the shadow price at each quantity: minus infinity past the end of the curve."""
        return np.where(
            quantities > self.steps[-1] + 1e-6,
            -np.inf,
            self.shadow_price[self.segment_at(quantities)],
        )

    def at_quantities(self, quantities: Floats) -> tuple[Floats, Floats]:
        """Return all quantities and prices if the stack clears exactly each of these MW."""
        points = np.column_stack([np.interp(quantities, self.steps, c) for c in self.points.T])
        return points, self.paid[self.segment_at(quantities)]

    def at_signed_prices(self, signed_prices: Floats) -> tuple[Floats, Floats]:
        """Return all quantities and prices if a tranche at each signed price is marginal."""
        step = np.searchsorted(-self.shadow_price, -signed_prices)
        prices = [np.interp(-signed_prices, -self.shadow_price, column) for column in self.prices.T]
        # At a step between two breaches the outcome is a breach too.
        sides = np.clip([step - 1, step], 0, len(self.paid) - 1)
        is_breach = (self.paid != self.prices).any(axis=1)[sides].all(axis=0)
        paid = np.where(is_breach[:, None], self.paid[sides[1]], np.column_stack(prices))
        return self.points[step], paid


def lower_hull(quantities: Floats, costs: Floats) -> tuple[Ints, Floats]:
    """Return the indices of the lower convex hull of cost, and minus each segment's slope."""
    rounded = quantities.round(6)
    order = np.lexsort((costs, rounded))
    order = order[np.diff(rounded[order], prepend=-np.inf) > 0]
    if len(order) == 1:
        return np.repeat(order, 2), np.zeros(1)
    widths = np.diff(quantities[order])
    fit = isotonic_regression(np.diff(costs[order]) / widths, weights=widths)
    hull, slopes = order[fit.blocks], fit.x[fit.blocks[:-1]]
    # Rounding leaves kinks where the hull is straight.
    bends = np.diff(slopes) > 1e-6 + 1e-9 * np.abs(slopes[1:])
    hull = hull[np.concatenate([[True], bends, [True]])]
    return hull, -np.diff(costs[hull]) / np.diff(quantities[hull])
