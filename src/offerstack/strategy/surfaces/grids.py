"""The quantities and asks among which an optimal stack lies.

Between the steps of the residual curves, profit is linear in each tranche's end and in its ask. So
an optimal stack has its ends just beside a step, and its asks a cent beside a tread.
"""

from collections.abc import Sequence

import numpy as np

from offerstack.solver.program import Floats
from offerstack.strategy.participant import Axis
from offerstack.strategy.stacks import CENT, CLEARANCE_MW, KILOWATT
from offerstack.strategy.surfaces.residual import Residual
from offerstack.strategy.surfaces.response import TIE

_NEIGHBOURS = 12
_HIGHEST_SIGNED_PRICE = 1e6


def quantity_grid(axis: Axis, residuals: Sequence[Residual]) -> Floats:
    steps = np.unique(np.concatenate([residual.steps[1:-1] for residual in residuals]))
    ends = [residual.steps[-1] for residual in residuals]
    beside = np.concatenate([steps - CLEARANCE_MW, steps + CLEARANCE_MW, ends, axis.kinks]).round(3)
    if axis.running_cost:
        beside = np.append(beside, CLEARANCE_MW)
    inside = np.append(beside[(beside > axis.lower) & (beside < axis.upper)], axis.upper)
    return np.unique([axis.lower, *inside[_distance(inside, steps) > 0.9 * KILOWATT]])


def signed_price_grid(axis: Axis, residuals: Sequence[Residual]) -> Floats:
    treads = np.unique(np.concatenate([residual.shadow_price for residual in residuals]))
    below, above = np.floor((treads - CENT / 10) / CENT), np.ceil((treads + CENT / 10) / CENT)
    signed_prices = np.concatenate([below * CENT, above * CENT, true_signed_prices(axis)]).round(2)
    signed_prices = signed_prices[
        (signed_prices > axis.lowest_signed_price) & (signed_prices < _HIGHEST_SIGNED_PRICE)
    ]
    return np.unique(
        [axis.lowest_signed_price, *signed_prices[_distance(signed_prices, treads) > 2 * TIE]]
    )


def true_signed_prices(axis: Axis) -> Floats:
    """The ask of a price taker on each step of the axis's value."""
    return np.array([-rate for _, rate in axis.steps] or [0.0])


def thin(grid: Floats, size: int, around: Sequence[float]) -> Floats:
    """About `size` points spread over a grid, with all of those near the given values."""
    if len(grid) <= size:
        return grid
    spread = np.linspace(0, len(grid) - 1, size).round().astype(np.int64)
    near = np.searchsorted(grid, around)[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    return np.asarray(grid[np.unique(np.append(spread, near).clip(0, len(grid) - 1))])


def _distance(values: Floats, marks: Floats) -> Floats:
    padded = np.concatenate([[-np.inf], marks, [np.inf]])
    after = np.searchsorted(padded, values)
    return np.asarray(np.minimum(padded[after] - values, values - padded[after - 1]))
