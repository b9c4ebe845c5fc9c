"""The compiled loops that find and score a stack against many shifted and scaled curves.

A curve has a row for each point of an even grid of MW, with the columns of `curves.curve_of`, and
is straight between points. A variant is a row of: its curve's index, a shift in grid points, a
factor on prices, and a weight. A path gives each cell of the grid the index of a signed price, or
one past the last if the cell is not offered.
"""

import numpy as np

from offerstack.common.compiling import compiled, inlined
from offerstack.solver.program import Floats, Ints
from offerstack.strategy.method import TAIL


@compiled
def _vary(curves: Floats, variant: Floats, mw: Floats, values: Floats, out: Floats) -> None:
    """Put a variant's shadow prices in `out[0]` and its profits in `out[1]`."""
    curve, shift, factor = int(variant[0]), int(variant[1]), variant[2]
    for i in range(len(mw)):
        k = min(max(i + shift, 0), len(mw) - 1)
        out[0, i] = factor * curves[curve, k, 0]
        paid = curves[curve, k, 1] * mw[i] + curves[curve, k, 2]
        out[1, i] = values[curve, i] + factor * paid + curves[curve, k, 3]


@inlined
def _inside(varied: Floats, cell: int, signed_price: float) -> float:
    """The profit when a tranche at this price is marginal inside a cell."""
    share = (varied[0, cell] - signed_price) / (varied[0, cell] - varied[0, cell + 1])
    profit: float = varied[1, cell] + share * (varied[1, cell + 1] - varied[1, cell])
    return profit


@inlined
def _reward(profit: float, risk_weight: float, threshold: float) -> float:
    return profit + risk_weight * (min(profit - threshold, 0.0) / TAIL - profit)


@compiled
def profits(curves: Floats, variants: Floats, mw: Floats, values: Floats, asked: Floats) -> Floats:
    """Each variant's profit when the cells of the grid are offered at the signed prices `asked`."""
    found, varied = np.empty(len(variants)), np.empty((2, len(mw)))
    for each in range(len(variants)):
        _vary(curves, variants[each], mw, values, varied)
        cell = 0
        while cell < len(asked) and varied[0, cell + 1] > asked[cell]:
            cell += 1
        is_marginal = cell < len(asked) and varied[0, cell] > asked[cell]
        found[each] = _inside(varied, cell, asked[cell]) if is_marginal else varied[1, cell]
    return found


@compiled
def rewards(
    curves: Floats,
    variants: Floats,
    mw: Floats,
    values: Floats,
    levels: Floats,
    risk_weight: float,
    threshold: float,
) -> tuple[Floats, Floats]:
    """What a stack earns by running along each cell at each level, and by rising at each point.

    The second counts the rise from below every level, up to and including each one.
    """
    running, rising = np.zeros((2, len(mw), len(levels) + 1))
    varied = np.empty((2, len(mw)))
    for each in range(len(variants)):
        _vary(curves, variants[each], mw, values, varied)
        weight, below = variants[each, 3], len(levels)
        for i in range(len(mw)):
            while below and levels[below - 1] >= varied[0, i]:
                below -= 1
                if i:
                    profit = _inside(varied, i - 1, levels[below])
                    running[i - 1, below] += weight * _reward(profit, risk_weight, threshold)
            rising[i, below] += weight * _reward(varied[1, i], risk_weight, threshold)
    for i in range(len(mw)):
        for level in range(len(levels)):
            rising[i, level + 1] += rising[i, level]
    return running, rising


@compiled
def longest_path(running: Floats, rising: Floats, tranches: int) -> Ints:
    """The path that earns most with no more than this many tranches."""
    cells, off = len(running) - 1, running.shape[1] - 1
    best = np.full((tranches + 1, off + 1), -np.inf)
    came_from = np.empty((cells, tranches + 1, off + 1), np.int64)
    for i in range(cells):
        before = best.copy()
        for used in range(tranches + 1):
            # The most earned below this level, less its share of the rise, and where that was.
            most, source = (0.0 if i == 0 and used else -np.inf), -1
            for level in range(off + 1):
                if level == off:  # To offer no more takes no tranche.
                    most, source = (0.0 if i == 0 else -np.inf), -1
                    for lower in range(off):
                        if before[used, lower] - rising[i, lower] > most:
                            most, source = before[used, lower] - rising[i, lower], lower
                stays = before[used, level] >= most + rising[i, level]
                best[used, level] = running[i, level] + max(
                    before[used, level], most + rising[i, level]
                )
                came_from[i, used, level] = level if stays else source
                if used and before[used - 1, level] - rising[i, level] > most:
                    most, source = before[used - 1, level] - rising[i, level], level
    path, used, level = np.empty(cells, np.int64), tranches, 0
    for last in range(off + 1):
        if best[used, last] - rising[cells, last] > best[used, level] - rising[cells, level]:
            level = last
    for i in range(cells - 1, -1, -1):
        path[i], source = level, came_from[i, used, level]
        used, level = used - (source != level and level < off), source
    return path
