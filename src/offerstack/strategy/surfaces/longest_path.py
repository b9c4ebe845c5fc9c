"""The best monotone stack as a longest path on a grid of quantities (columns) and asks (levels).

A stack runs up and to the right. Each scenario's curve falls, so the stack crosses it exactly once
and collects its reward there. A run to the right is a tranche.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from offerstack.solver.program import Floats, Ints

_BLOCK = 64


@dataclass(frozen=True)
class Crossings:
    """Rewards by scenario.

    In column i, a scenario's curve lies above the first `levels[s, i]` levels. Rising through it
    there earns `rising[s, i]`; running through it along level j earns `running[s, j]`.
    """

    levels: Ints
    rising: Floats
    running: Floats


def crossing_columns(levels: Ints, count: int) -> Ints:
    """For each level, the last column in which the curve is above it; -1 if there is none."""
    return np.searchsorted(-levels, -np.arange(count)).astype(np.int64) - 1


class Lattice:
    """`starts_used` spends the first tranche at level 0. `bias` is a tie-break for each run."""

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
        """The reward for rising from the bottom to each level, and then past the top."""
        return np.bincount(self._levels[column], self._rising[column], self.count + 1).cumsum()

    def _start(self) -> Floats:
        """The best reward on arriving at each level with each number of tranches used."""
        arrived = np.full((self._tranches + 1, self.count), -np.inf)
        arrived[int(self._starts_used), 0] = self._risen(0)[0]
        return arrived

    def _sweep(self, arrived: Floats, columns: range) -> Iterator[tuple[Floats, Floats]]:
        """For each column, the rewards on arriving, and those for ending there by tranches used."""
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
        return float(max(ends.max() for _, ends in self._sweep(self._start(), range(self.columns))))

    def path(self) -> list[tuple[int, int]]:
        """The level and last column of each tranche of the best stack."""
        saved, ends = {}, []
        for column, (arrived, ending) in enumerate(self._sweep(self._start(), range(self.columns))):
            ends.append(ending)
            if column % _BLOCK == 0:
                saved[column] = arrived
        block: list[Floats] = []

        def arrivals(column: int) -> Floats:
            """Columns are asked for from right to left, so each block is swept again once."""
            first = column - column % _BLOCK
            if first in saved:
                block[:] = [a for a, _ in self._sweep(saved.pop(first), range(first, column + 1))]
            return block[column - first]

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
