"""The best monotone stack, found by dynamic programming as a longest path on a grid.

The grid's columns are quantities and its levels are signed prices. A stack is a path that rises (to
a higher price) and runs (to the right, along a tranche). Each scenario's residual demand curve
falls, so the path crosses it exactly once, and collects that scenario's reward there.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from offerstack.solver.program import Floats, Ints

#: To save memory, the forward pass keeps its state at only one column in this many.
_BLOCK = 64


@dataclass(frozen=True)
class Crossings:
    """Where each scenario's curve lies on the grid, and the reward for crossing it.

    In column i, the curve of scenario s lies above the first `levels[s, i]` levels. A stack that
    rises through it in that column earns `rising[s, i]`, and one that runs through it along level j
    earns `running[s, j]`.
    """

    levels: Ints
    rising: Floats
    running: Floats


def crossing_columns(levels: Ints, count: int) -> Ints:
    """For each level, the last column in which the curve is above it; -1 if there is none."""
    return np.searchsorted(-levels, -np.arange(count)).astype(np.int64) - 1


class Lattice:
    """The longest-path problem for a stack with at most `tranches` tranches.

    With `starts_used`, the first tranche is already taken at level 0, as it is by firm load. `bias`
    breaks ties, and is (row, widths, rates): running from column i to the next along level j costs
    widths[i] * rates[row[i], j].
    """

    def __init__(
        self,
        crossings: Crossings,
        tranches: int,
        starts_used: bool,
        bias: tuple[Ints, Floats, Floats] | None = None,
    ) -> None:
        self._levels = np.ascontiguousarray(crossings.levels.T)
        self._rising = np.ascontiguousarray(crossings.rising.T)
        self.columns, self.count = len(self._levels), crossings.running.shape[1]
        self._tranches, self._starts_used, self._bias = tranches, starts_used, bias
        column = np.concatenate([crossing_columns(row, self.count) for row in crossings.levels])
        order = np.argsort(column, kind="stable")
        self._first = np.searchsorted(column[order], np.arange(self.columns + 1))
        self._run_level, self._run_reward = order % self.count, crossings.running.ravel()[order]

    def _risen(self, column: int) -> Floats:
        """Return the reward for rising from the bottom to each level, and last past the top."""
        return np.bincount(self._levels[column], self._rising[column], self.count + 1).cumsum()

    def _start(self) -> Floats:
        """Return the best rewards on arriving at column 0, by tranches used and by level."""
        arrived = np.full((self._tranches + 1, self.count), -np.inf)
        arrived[int(self._starts_used), 0] = self._risen(0)[0]
        return arrived

    def _sweep(self, arrived: Floats, columns: range) -> Iterator[tuple[Floats, Floats]]:
        """Run the recursion from left to right, and yield two arrays for each column.

        The first holds the best reward on arriving at the column, by tranches used and by level.
        The second holds the best reward of a stack that ends there, by tranches used.
        """
        for column in columns:
            risen = self._risen(column)
            best = np.maximum.accumulate(arrived - risen[:-1], axis=1)
            yield arrived, best[:, -1] + risen[-1]
            span = slice(self._first[column], self._first[column + 1])
            run = np.bincount(self._run_level[span], self._run_reward[span], self.count)
            if self._bias is not None and column < self.columns - 1:
                row, widths, rates = self._bias
                run = run - widths[column] * rates[row[column]]
            best[:-1] += risen[:-1]
            following = np.full_like(arrived, -np.inf)
            np.maximum(arrived[1:], best[:-1], out=following[1:])
            following[1:] += run
            arrived = following

    def length(self) -> float:
        """Return the total reward of the best stack."""
        return float(max(ends.max() for _, ends in self._sweep(self._start(), range(self.columns))))

    def path(self, must_reach: int = 0) -> list[tuple[int, int]]:
        """The level and last column of each tranche of the best stack.

        A stack that ends before the column `must_reach` keeps one tranche spare.
        """
        saved, ends = {}, []
        for column, (arrived, ending) in enumerate(self._sweep(self._start(), range(self.columns))):
            ends.append(ending)
            if column % _BLOCK == 0:
                saved[column] = arrived
        block: list[Floats] = []

        def arrivals(column: int) -> Floats:
            """Recompute a column's rewards. Calls go right to left, so a block is swept once."""
            first = column - column % _BLOCK
            if first in saved:
                block[:] = [a for a, _ in self._sweep(saved.pop(first), range(first, column + 1))]
            return block[column - first]

        for ending in ends[:must_reach]:
            ending[-1] = -np.inf
        used, column = divmod(int(np.array(ends).T.argmax()), self.columns)
        level = int((arrivals(column)[used] - self._risen(column)[:-1]).argmax())
        tranches = [(level, column)]
        while column > 0:
            column -= 1
            arrived, risen = arrivals(column), self._risen(column)[: level + 1]
            before = arrived[used - 1, : level + 1] - risen
            if before.max() + risen[-1] > arrived[used, level]:
                used, level = used - 1, int(before.argmax())
                tranches.append((level, column))
        return tranches[::-1]
