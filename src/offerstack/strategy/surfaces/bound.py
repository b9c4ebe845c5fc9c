"""An upper bound on what any stacks can earn, from a relaxation of the problem.

One stack must be the same in every scenario, but the participant may choose its other quantity with
hindsight. In the plane of that stack's quantity and signed price, draw any falling line for each
scenario. The stack crosses the line at some point z. The scenario also clears on the stack, which
rises, so it clears below and left of z, or above and right of it. The best outcome in those two
quadrants is a reward that depends on z alone, and the longest path through such rewards bounds the
profit of every stack.
"""

from collections.abc import Sequence

import numpy as np

from offerstack.common.compiling import compiled
from offerstack.solver.program import Floats, Ints
from offerstack.strategy.axes import Axis
from offerstack.strategy.stacks import CENT, Stack
from offerstack.strategy.surfaces.grids import quantity_grid, signed_price_grid, thin
from offerstack.strategy.surfaces.longest_path import Crossings, Lattice, crossing_columns
from offerstack.strategy.surfaces.outcomes import OutcomeBoxes
from offerstack.strategy.surfaces.residual import Residual

#: Roughly how many even lines lie on each side of each grid that is tried. Every grid gives a
#: bound, and a coarser one can be the tighter, as its falling lines keep further from the curves.
GRID_SIZES = (500, 250)
#: The usual range of signed prices ends on a multiple of this many steps between lines.
_ROUND_STEPS = 32
_LINE_OFFSET = 1e-5
#: The reward for a crossing that no stack can make.
_IMPOSSIBLE = -1e12


class Relaxation:
    """The relaxed problem for one energy axis, on a grid of quantities and signed prices.

    Each scenario's falling line follows its residual demand curve. A reward is the most over a
    whole box of the grid, so the bound also covers stacks that lie between the grid lines.
    `axes` holds the axis as it is in each scenario, since its utility or cost may vary.
    """

    def __init__(
        self,
        axes: Sequence[Axis],
        stack: Stack,
        residuals: Sequence[Residual],
        outcomes: Sequence[OutcomeBoxes],
        size: int = GRID_SIZES[0],
    ) -> None:
        self.axis = axis = axes[0]
        quantities = _quantity_lines(axis, stack, quantity_grid(axis, residuals), size)
        self.quantities = quantities if len(quantities) > 1 else np.repeat(quantities, 2)
        lines = _price_lines(stack, signed_price_grid(axis, residuals)[1:], size)
        # A plant's stack runs on at the cap, so no line may lie above that.
        self._cap = axis.highest_signed_price if axis.term == "generation" else np.inf
        if max(residual.shadow_price[0] for residual in residuals) > self._cap - 1:
            lines = np.append(lines[lines < self._cap], self._cap)
        self.signed_prices = np.concatenate([[-np.inf], lines, [np.inf]])
        parts = [self._rewards(*each) for each in zip(axes, residuals, outcomes, strict=True)]
        self.levels, self.rising, self.running = map(np.array, zip(*parts, strict=True))

    def bound(self, weights: Floats) -> float:
        """Return an upper bound on the weighted sum of the scenarios' profits, in $/h."""
        share = weights[:, None]
        crossings = Crossings(self.levels, self.rising * share, self.running * share)
        return Lattice(crossings, self.axis.max_tranches, self.axis.lower > 0).length()

    def _rewards(
        self, axis: Axis, residual: Residual, outcomes: OutcomeBoxes
    ) -> tuple[Ints, Floats, Floats]:
        """Return one scenario's `levels`, `rising` and `running`, as `Crossings` defines them."""
        mw, signed_prices, count = self.quantities, self.signed_prices, len(self.signed_prices) - 1
        # The line is drawn just above and to the right of the residual curve. On the curve itself,
        # a quadrant would take in a whole segment of it, and the bound would be weaker.
        shadow_price = residual.shadow_price[
            residual.segment_at(mw[:-1] - 2 * outcomes.slack_mw - _LINE_OFFSET)
        ]
        shadow_price = np.minimum(shadow_price + 2 * outcomes.slack_price + _LINE_OFFSET, self._cap)
        levels = np.minimum.accumulate(
            np.searchsorted(signed_prices, shadow_price).clip(1, count - 1)
        )
        column = crossing_columns(levels, count)
        crossed = np.flatnonzero((column >= 0) & (column < len(levels) - 1))
        # The line's pieces from its top left: horizontal across columns, vertical between them.
        boundary = mw[column[crossed] + 1]
        place = np.concatenate([2 * np.arange(len(levels)), 2 * column[crossed] + 1])
        order = np.lexsort((-np.concatenate([levels, crossed]), place))
        left, right, bottom, top = (
            np.concatenate(pair)[order]
            for pair in (
                (mw[:-1], boundary),
                (mw[1:], boundary),
                (signed_prices[levels], signed_prices[crossed]),
                (signed_prices[levels], signed_prices[crossed + 1]),
            )
        )
        rewards = np.empty(len(order))
        rewards[order] = _best_in_quadrants(outcomes, axis, residual.axis, left, right, bottom, top)
        running = np.zeros(count)
        running[crossed] = rewards[len(levels) :]
        return levels, rewards[: len(levels)], running


def _quantity_lines(axis: Axis, stack: Stack, candidates: Floats, size: int) -> Floats:
    even = np.linspace(axis.lower, axis.upper, size)
    return np.union1d(even, _one_each(candidates, even.searchsorted(candidates), stack.ends))


def _price_lines(stack: Stack, candidates: Floats, size: int) -> Floats:
    """Space lines evenly over the usual signed prices, and ever more widely beyond them."""
    low, high = np.quantile(candidates, [0.05, 0.95]) if len(candidates) else (0.0, 1.0)
    step = 2 ** np.round(np.log2(max(high - low, CENT) / size))
    unit = step * _ROUND_STEPS
    low, high = unit * np.floor(low / unit), unit * np.ceil(high / unit)
    usual = candidates.clip(low, high)
    bands = np.floor(usual / step + _ROUND_STEPS * np.arcsinh((candidates - usual) / unit))
    even = np.arange(low, high + step / 2, step)
    return np.union1d(even, _one_each(candidates, bands, stack.signed_prices))


def _one_each(candidates: Floats, bands: Floats | Ints, around: Sequence[float]) -> Floats:
    """Keep the first candidate in each band, and those near `around`; or all, if they are few.

    The bound is sensitive to where its lines fall. If every nth candidate were kept, one more step
    in one surface, which rounding alone can make, would move them all.
    """
    if len(candidates) <= GRID_SIZES[0]:
        return candidates
    return np.union1d(candidates[np.diff(bands, prepend=-np.inf) > 0], thin(candidates, 0, around))


def _best_in_quadrants(
    outcomes: OutcomeBoxes,
    axis: Axis,
    k: int,
    left: Floats,
    right: Floats,
    bottom: Floats,
    top: Floats,
) -> Floats:
    """For each piece of a falling line, find the most that a stack through it can earn.

    A piece spans `left` to `right` in MW, and `bottom` to `top` in signed price. `k` is the
    position of `axis` among the participant's axes.
    """
    least, most, shadow_price = (
        outcomes.least_mw[:, k],
        outcomes.most_mw[:, k],
        outcomes.most_shadow_price[:, k],
    )
    # While a link binds, the stack's signed price can differ from the shadow price by this much.
    fall, rise = (
        outcomes.link_shadow_price * (axis.sign > 0),
        outcomes.link_shadow_price * (axis.sign < 0),
    )
    left, right = left - outcomes.slack_mw, right + outcomes.slack_mw
    bottom, top = bottom - outcomes.slack_price, top + outcomes.slack_price
    best = np.full(len(left), _IMPOSSIBLE)
    rest, ceiling = outcomes.rest[:, k] + outcomes.allowance, outcomes.best + outcomes.allowance
    faces = np.column_stack([least, most, axis.value(least), axis.value(most), shadow_price])

    # Outcomes below and to the left of each piece.
    first = np.searchsorted(right, least)
    end = np.searchsorted(-top, fall - outcomes.least_shadow_price[:, k], "right")
    unlimited, nothing = np.full(len(left), np.inf), np.zeros(len(left))
    limits = np.column_stack([-unlimited, right, nothing, axis.value(right), top])
    _consider(faces, fall, rest, ceiling, first, end, limits, best)

    # Outcomes above and to the right of each piece.
    first = np.searchsorted(-bottom, -shadow_price - rise)
    end = np.searchsorted(left, most, "right")
    limits = np.column_stack([left, unlimited, axis.value(left), nothing, unlimited])
    _consider(faces, fall, rest, ceiling, first, end, limits, best)
    return best


@compiled
def _consider(
    faces: Floats,
    fall: Floats,
    rest: Floats,
    ceiling: Floats,
    first: Ints,
    end: Ints,
    limits: Floats,
    best: Floats,
) -> None:
    """Raise the `best` of each piece from `first` to `end` to what a face earns within its limits.

    A row of `faces` or `limits` has the least and most MW, the axis's utility less cost at each of
    those, and the highest price.
    """
    for i in range(len(faces)):
        for j in range(first[i], end[i]):
            if ceiling[i] <= best[j]:
                continue
            price = min(faces[i, 4], limits[j, 4] + fall[i])
            at_start = price * faces[i, 0] + faces[i, 2]
            if limits[j, 0] > faces[i, 0]:
                at_start = price * limits[j, 0] + limits[j, 2]
            at_end = price * faces[i, 1] + faces[i, 3]
            if limits[j, 1] < faces[i, 1]:
                at_end = price * limits[j, 1] + limits[j, 3]
            best[j] = max(best[j], min(max(at_start, at_end) + rest[i], ceiling[i]))
