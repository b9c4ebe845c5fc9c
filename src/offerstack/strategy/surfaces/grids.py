"""The candidate quantities and signed prices for an optimal stack.

Between the steps of the residual demand curves, profit is linear in each tranche's end and in its
price. So an optimal stack ends each tranche just beside a step in quantity, and prices it within a
cent of a horizontal segment.
"""

from collections.abc import Sequence

import numpy as np

from offerstack.solver.program import Floats
from offerstack.strategy.axes import Axis
from offerstack.strategy.stacks import CENT, CLEARANCE_MW, KILOWATT
from offerstack.strategy.surfaces.meeting import TIE
from offerstack.strategy.surfaces.residual import Residual

_NEIGHBOURS = 12


def quantity_grid(axis: Axis, residuals: Sequence[Residual]) -> Floats:
    """List candidate tranche ends in MW: beside each step, at each kink, and at the limits."""
    steps = np.unique(np.concatenate([residual.steps[1:-1] for residual in residuals]))
    ends = [residual.steps[-1] for residual in residuals]
    beside = np.concatenate([steps - CLEARANCE_MW, steps + CLEARANCE_MW, ends, axis.kinks]).round(3)
    if axis.running_cost:
        beside = np.append(beside, CLEARANCE_MW)
    inside = np.append(beside[(beside > axis.lower) & (beside < axis.upper)], axis.upper)
    return np.union1d([axis.lower], inside[_distance(inside, steps) > 0.9 * KILOWATT])


def signed_price_grid(axis: Axis, residuals: Sequence[Residual]) -> Floats:
    """List candidate signed prices in whole cents, either side of each shadow price.

    The axis's lowest allowed price and its true costs or values are included.
    """
    shadow_prices = np.unique(np.concatenate([residual.shadow_price for residual in residuals]))
    below, above = (
        np.floor((shadow_prices - CENT / 10) / CENT),
        np.ceil((shadow_prices + CENT / 10) / CENT),
    )
    highest = axis.highest_signed_price
    below = np.minimum(below * CENT, highest)
    signed_prices = np.concatenate([below, above * CENT, true_signed_prices(axis)]).round(2)
    signed_prices = signed_prices[
        (signed_prices > axis.lowest_signed_price) & (signed_prices <= highest)
    ]
    is_clear = _distance(signed_prices, shadow_prices) > 2 * TIE
    return np.union1d([axis.lowest_signed_price], signed_prices[is_clear])


def true_signed_prices(axis: Axis) -> Floats:
    """Return the signed price that a price taker submits for each step of cost or utility."""
    return np.array([-rate for _, rate in axis.steps] or [0.0])


def thin(grid: Floats, size: int, around: Sequence[float]) -> Floats:
    """Keep about `size` evenly spaced points of a grid, and all those near `around`."""
    if len(grid) <= size:
        return grid
    spread = np.linspace(0, len(grid) - 1, size).round().astype(np.int64)
    near = np.searchsorted(grid, around)[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    return np.asarray(grid[np.unique(np.append(spread, near).clip(0, len(grid) - 1))])


def _distance(values: Floats, marks: Floats) -> Floats:
    """Return the distance from each value to the nearest of the sorted `marks`."""
    padded = np.concatenate([[-np.inf], marks, [np.inf]])
    after = np.searchsorted(padded, values)
    return np.asarray(np.minimum(padded[after] - values, values - padded[after - 1]))
