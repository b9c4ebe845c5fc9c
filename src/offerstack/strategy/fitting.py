"""Approximating a stack of many tranches with a few, by least squares."""

import numpy as np

from offerstack.solver.program import Floats, Ints


def tranche_starts(prices: Floats, widths: Floats, count: int) -> Ints:
    """Split tranches, sorted by price, into at most `count` groups; return where each starts.

    Each group stands for one tranche at its MW-weighted mean price. Dynamic programming finds the
    split with the least squared error in price, summed over MW. Widths must be positive.
    """
    size = len(prices)
    if size <= count:
        return np.arange(size)
    # error[k, end] is the least squared error of the first `end` tranches in at most k groups.
    error = np.full((count + 1, size + 1), np.inf)
    error[:, 0] = 0.0
    last_start = np.zeros(error.shape, np.int64)
    for end in range(1, size + 1):
        # Prices are measured from the group's last one, so that large prices lose no precision.
        offset, mw = prices[:end] - prices[end - 1], widths[:end]
        total, first, second = np.cumsum([mw[::-1] * offset[::-1] ** n for n in range(3)], axis=1)
        options = error[:-1, :end] + (second - first**2 / total)[::-1]
        last_start[1:, end], error[1:, end] = options.argmin(axis=1), options.min(axis=1)
    starts = [size]
    while starts[-1]:
        starts.append(int(last_start[count + 1 - len(starts), starts[-1]]))
    return np.array(starts[:0:-1])


def fit_tranches(prices: Floats, widths: Floats, count: int) -> tuple[Floats, Floats]:
    """Return the prices and widths of the best fit, which keeps total MW and total cost."""
    starts = tranche_starts(prices, widths, count)
    totals = np.add.reduceat(widths, starts)
    return np.add.reduceat(prices * widths, starts) / totals, totals
