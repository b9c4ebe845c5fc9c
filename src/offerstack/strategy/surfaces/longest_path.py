"""The best monotone stack, found by dynamic programming as a longest path on a grid.

The grid's columns are quantities and its levels are signed prices. A stack is a path that rises (to
a higher price) and runs (to the right, along a tranche). Each scenario's residual demand curve
falls, so the path crosses it exactly once, and collects that scenario's reward there.
"""

from dataclasses import dataclass

import numpy as np

from offerstack.common.compiling import compiled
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
        columns, count = crossings.levels.shape[1], crossings.running.shape[1]
        unbiased = np.zeros(columns - 1, np.int64), np.zeros(columns - 1), np.zeros((1, count))
        row, widths, rates = bias or unbiased
        self._rewards: _Rewards = (
            np.ascontiguousarray(crossings.levels, np.int64),
            np.ascontiguousarray(crossings.rising),
            np.ascontiguousarray(crossings.running),
            row,
            widths,
            rates,
        )
        # The best reward on arriving at a column, by tranches used and by level.
        start = np.full((tranches + 1, count), -np.inf)
        start[int(starts_used), 0] = crossings.rising[crossings.levels[:, 0] == 0, 0].sum()
        self._saved = np.empty((-(-columns // _BLOCK), *start.shape))
        #: The best reward of a stack that ends at each column, by tranches used.
        self._ends = np.empty((columns, tranches + 1))
        _sweep(self._rewards, start, 0, columns, _BLOCK, self._saved, self._ends)

    def length(self) -> float:
        """Return the total reward of the best stack."""
        return float(self._ends.max())

    def path(self, must_reach: int = 0) -> list[tuple[int, int]]:
        """The level and last column of each tranche of the best stack.

        A stack that ends before the column `must_reach` keeps one tranche spare.
        """
        ends = self._ends.copy()
        ends[:must_reach, -1] = -np.inf
        used, column = divmod(int(ends.T.argmax()), len(ends))
        tranches = np.empty((used + 1, 2), np.int64)
        found = _trace_back(self._rewards, self._saved, ends, used, column, tranches)
        return [(level, end) for level, end in tranches[:found][::-1].tolist()]


#: The three arrays of `Crossings`, and the three of a bias.
_Rewards = tuple[Ints, Floats, Floats, Ints, Floats, Floats]


@compiled
def _fill_risen(levels: Ints, rising: Floats, column: int, risen: Floats) -> None:
    """Fill in the reward for rising from the bottom to each level, and last past the top."""
    for level in range(len(risen)):
        risen[level] = 0.0
    for s in range(len(levels)):
        risen[levels[s, column]] += rising[s, column]
    for level in range(1, len(risen)):
        risen[level] += risen[level - 1]


@compiled
def _sweep(
    rewards: _Rewards, start: Floats, first: int, end: int, every: int, saved: Floats, ends: Floats
) -> None:
    """Run the recursion from left to right, from the rewards on arriving at the column `first`.

    Those on arriving at one column in `every` go into `saved`.
    """
    levels, rising, running, row, widths, rates = rewards
    arrived, (tranches, count) = start.copy(), start.shape
    risen, run = np.empty(count + 1), np.empty(count)
    for column in range(first, end):
        if (column - first) % every == 0:
            for used in range(tranches):
                for level in range(count):
                    saved[(column - first) // every, used, level] = arrived[used, level]
        _fill_risen(levels, rising, column, risen)
        for level in range(count):
            run[level] = 0.0
        if column < len(widths):
            for s in range(len(levels)):
                for level in range(levels[s, column + 1], levels[s, column]):
                    run[level] += running[s, level]
            for level in range(count):
                run[level] -= widths[column] * rates[row[column], level]
        for used in range(tranches - 1, -1, -1):
            best = -np.inf
            for level in range(count):
                best = max(best, arrived[used, level] - risen[level])
                if used + 1 < tranches:
                    reached = max(arrived[used + 1, level], best + risen[level])
                    arrived[used + 1, level] = reached + run[level]
            ends[column, used] = best + risen[count]
        for level in range(count):
            arrived[0, level] = -np.inf


@compiled
def _trace_back(
    rewards: _Rewards, saved: Floats, ends: Floats, used: int, last: int, tranches: Ints
) -> int:
    """Fill in the tranches of the best stack that ends at a column, last first, and count them."""
    count = saved.shape[2]
    block, risen = np.empty((_BLOCK, saved.shape[1], count)), np.empty(count + 1)
    found, level = 0, count - 1
    for column in range(last, -1, -1):
        place = column % _BLOCK
        if column == last or place == _BLOCK - 1:
            start = saved[column // _BLOCK]
            every: int = np.int64(1)  # type: ignore[assignment]  # A literal would compile it twice.
            _sweep(rewards, start, column - place, column + 1, every, block, ends)
        _fill_risen(rewards[0], rewards[1], column, risen)
        earlier = used - 1 if found else used
        best, below = -np.inf, 0
        for each in range(level + 1):
            if block[place, earlier, each] - risen[each] > best:
                best, below = block[place, earlier, each] - risen[each], each
        if not found or best + risen[level] > block[place, used, level]:
            used, level = earlier, below
            tranches[found, 0], tranches[found, 1] = level, column
            found += 1
    return found
