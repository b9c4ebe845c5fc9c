"""The residual curve that one stack faces in one scenario, with the other stacks given."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from offerstack.solver.program import Floats, Ints


@dataclass(frozen=True)
class Residual:
    """A falling staircase of worth against the quantity on `axis`.

    Tread i runs from `points[i]` to `points[i + 1]`, which hold all of the participant's
    quantities, and has `worth[i]` and `prices[i]`.
    """

    axis: int
    points: Floats
    shadow_price: Floats
    prices: Floats

    @property
    def steps(self) -> Floats:
        return self.points[:, self.axis]

    def tread(self, quantities: Floats) -> Ints:
        return np.searchsorted(self.steps[1:-1], quantities).astype(np.int64)

    def shadow_price_at(self, quantities: Floats) -> Floats:
        """Beyond the end of the curve nothing clears, at any ask."""
        return np.where(
            quantities > self.steps[-1] + 1e-6, -np.inf, self.shadow_price[self.tread(quantities)]
        )

    def at_quantities(self, quantities: Floats) -> tuple[Floats, Floats]:
        """All quantities and prices where a stack stops at each of these MW."""
        points = np.column_stack([np.interp(quantities, self.steps, c) for c in self.points.T])
        return points, self.prices[self.tread(quantities)]

    def at_signed_prices(self, signed_prices: Floats) -> tuple[Floats, Floats]:
        """All quantities and prices where a tranche at each of these asks sets the price."""
        step = np.searchsorted(-self.shadow_price, -signed_prices)
        prices = [np.interp(-signed_prices, -self.shadow_price, column) for column in self.prices.T]
        return self.points[step], np.column_stack(prices)


def lower_hull(quantities: Floats, costs: Floats) -> tuple[Ints, Floats]:
    """The points on the convex lower hull of costs, and the worth between each and the next."""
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
