"""The axes that one stack is chosen for: a block's stations, or any other axis by itself."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from offerstack.solver.program import Floats
from offerstack.strategy.axes import Axis
from offerstack.strategy.stacks import Stack, Stacks

#: A curve is read this far inside the ends of its range, where the duals are not unique.
INSIDE_MW = 0.002
#: In $/MWh: above the solver's noise, and below a cent.
_SAME_PRICE = 1e-4


@dataclass(frozen=True)
class Group:
    """`axis` is that of the one stack. `members` are the positions of the `parts` that share it."""

    axis: Axis
    members: tuple[int, ...]
    parts: tuple[Axis, ...]

    @classmethod
    def of(cls, name: str, members: Sequence[int], axes: Sequence[Axis]) -> "Group":
        """The stations of a block have one cost, whose steps they share as they do its capacity."""
        first, *others = parts = tuple(axes[k] for k in members)
        if not others:
            return cls(first, tuple(members), parts)
        total = round(sum(part.upper for part in parts), 3)
        steps = tuple((round(mw * total / first.upper, 6), rate) for mw, rate in first.steps)
        return cls(replace(first, name=name, upper=total, steps=steps), tuple(members), parts)

    @property
    def is_block(self) -> bool:
        return len(self.members) > 1

    @property
    def shares(self) -> tuple[float, ...]:
        """Each member's part of every MW."""
        return tuple(part.upper / self.axis.upper for part in self.parts)

    @property
    def cap(self) -> float:
        """The shadow price at which all of its range clears, whatever its stack."""
        return self.axis.highest_signed_price if self.axis.term == "generation" else np.inf

    def shadow_price(self, values: Floats) -> float:
        """Its shadow price from its members', when each has its share of a fixed quantity.

        It is the median, by capacity, over those that would follow a change in that quantity. The
        others are held below their shares by a limit, or run beyond them at the cap. If none would
        follow, it is above the cap where any runs there, and otherwise below any stack.
        """
        lowest, is_needed = self.axis.lowest_signed_price, values > self.cap - _SAME_PRICE
        free = np.flatnonzero((values > lowest + _SAME_PRICE) & ~is_needed)
        if not len(free):
            return self.cap + 1 if is_needed.any() else lowest
        free = free[values[free].argsort()]
        reached = np.cumsum(np.take(self.shares, free))
        return float(values[free[reached.searchsorted(reached[-1] / 2)]])

    def split(self, stack: Stack) -> Stacks:
        """A stack for each member, with the same prices and its share of each tranche."""
        if not self.is_block:
            return (stack,)
        # Rounding the running total to the kilowatt keeps the MW of the whole.
        totals = np.outer(np.cumsum([0.0, *self.shares]), stack.ends).round(3)
        return tuple(
            Stack.of(part, zip(stack.signed_prices, ends.tolist(), strict=True))
            for part, ends in zip(self.parts, np.diff(totals, axis=0).round(3), strict=True)
        )

    def placed(self, stacks: Stacks, stack: Stack) -> Stacks:
        """All of a participant's stacks, with this one split in place of the members' own."""
        own = dict(zip(self.members, self.split(stack), strict=True))
        return tuple(own.get(k, each) for k, each in enumerate(stacks))

    def joined(self, stacks: Stacks) -> Stack:
        """The sum of the members' stacks, from among all of a participant's."""
        if not self.is_block:
            return stacks[self.members[0]]
        prices = np.concatenate([stacks[k].signed_prices for k in self.members])
        widths = np.concatenate([stacks[k].widths for k in self.members])
        ends = ((price, round(widths[prices <= price].sum(), 3)) for price in np.unique(prices))
        return Stack.of(self.axis, ends)
