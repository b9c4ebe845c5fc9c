"""Residual demand curves on an even grid of MW, and the best stack against variants of them."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from offerstack.solver.program import Bools, Floats
from offerstack.strategy.axes import Axis
from offerstack.strategy.generalising.settings import Chosen
from offerstack.strategy.method import tail_weights
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import Stack

CELLS = 60
#: A price level can move far in a week. So this share of the weight goes to these levels, in $/MWh.
FAR_SHARE = 0.1
FAR_LEVELS = np.geomspace(10, 500, 8)
LEAST_LEVEL = 0.5
#: Of prices that earn the same, the nearest to true value wins: $/h for each MW and $/MWh away.
TRUE_VALUE_BIAS = 1e-6


def normal_scores(count: int) -> Floats:
    """Equally likely values of a standard normal variable."""
    return np.array([NormalDist().inv_cdf((k + 0.5) / count) for k in range(count)])


_NORMAL = normal_scores(7)


def grid_mw(axis: Axis) -> Floats:
    return np.linspace(axis.lower, axis.upper, CELLS + 1).round(3)


def curve_of(
    participant: Participant, axis: int, points: Floats, shadow_price: Floats, paid: Floats
) -> Floats:
    """A row for each point of a group's grid, from all quantities and the prices paid there.

    Its columns are the shadow price, what each MW of this group receives, what else is received at
    market prices, and the profit that depends neither on those nor on this group's own value.
    """
    group, points = participant.groups[axis], points[:, : len(participant.axes)]
    # A block's grid is of the MW that it offers, which stations at their limits do not follow.
    own, mw = group.axis, grid_mw(group.axis) if group.is_block else points[:, group.members[0]]
    each_mw = own.sign * paid[:, list(group.members)] @ group.shares
    unpriced = participant.profit(points, np.zeros_like(paid))
    received = participant.profit(points, paid) - unpriced - each_mw * mw
    falling = np.minimum.accumulate(shadow_price)
    return np.column_stack([falling, each_mw, received, unpriced - own.value(mw)])


def must_run(axis: Axis, shadow_price: Floats) -> Bools:
    """Where on a curve the market needs more of a plant: it is pivotal, or under its floor.

    A plant offers all its MW within the cap, so it never causes that breach. It clears on the step
    down from it, which only the market's own prices on both sides can value.
    """
    cap = axis.highest_signed_price
    can_end_it = axis.term == "generation" and shadow_price[-1] <= cap
    return np.asarray((shadow_price > cap) & can_end_it)


class Curves:
    """One axis's curves, each with the axis as it is in that scenario.

    `axis` has the limits of the stack, and the utility or cost that decides ties.
    """

    def __init__(self, axis: Axis, curves: Sequence[Floats], own: Sequence[Axis]) -> None:
        self.axis, mw = axis, grid_mw(axis)
        self._arrays = np.array(curves), mw, np.array([each.value(mw) for each in own])
        self._true = -np.diff(axis.value(mw)) / np.maximum(np.diff(mw), 1e-9)
        self._levels = _levels(axis, self._true)

    def _variants(self, weights: Floats, chosen: Chosen) -> Floats:
        """Every curve with every shift and every factor on its prices."""
        curves, mw, _ = self._arrays
        shifts = (_NORMAL * chosen.shift_mw * CELLS / (mw[-1] - mw[0])).round()
        shifts, counts = np.unique(shifts, return_counts=True)
        factors, shares = np.ones(1), np.ones(1)
        if chosen.price_spread:
            factors = np.exp(_NORMAL * chosen.price_spread)
            shares = np.full(len(factors), (1 - FAR_SHARE) / len(factors))
        if chosen.price_spread and self.axis.product == "energy":
            dearest = (self.axis.sign * curves[:, :, 1]).max(axis=1)
            level = np.average(dearest.clip(LEAST_LEVEL, FAR_LEVELS[-1]), weights=weights)
            factors = np.append(factors, FAR_LEVELS / level)
            shares = np.append(shares, np.full(len(FAR_LEVELS), FAR_SHARE / len(FAR_LEVELS)))
        used = np.flatnonzero(weights)
        columns = np.meshgrid(used, shifts, factors, indexing="ij")
        share = np.einsum("c,s,f->csf", weights[used], counts, shares)
        return np.column_stack([*map(np.ravel, columns), share.ravel() / share.sum()])

    def profits(self, stack: Stack) -> Floats:
        """The stack's profit against each curve as it is, in $/h."""
        return self._profits(stack, self._variants(np.ones(len(self._arrays[0])), Chosen()))

    def _profits(self, stack: Stack, variants: Floats) -> Floats:
        from offerstack.strategy.generalising import paths

        (curves, mw, values), stack = self._arrays, stack.with_rest_at_cap(self.axis)
        tranche = np.searchsorted(stack.ends, (mw[:-1] + mw[1:]) / 2)
        asked = np.append(stack.signed_prices, np.inf)[tranche]
        return paths.profits(curves, variants, mw, values, asked)

    def best_stack(self, weights: Floats, chosen: Chosen, risk_weight: float = 0.0) -> Stack:
        """The stack that earns most over the curves' variants. A plant's offers all its MW."""
        variants = self._variants(weights, chosen)
        stack = self._best(variants, 0.0, 0.0)
        if not risk_weight:
            return stack
        earned = self._profits(stack, variants)
        threshold = earned[tail_weights(earned, variants[:, 3]) > 0].max()
        return self._best(variants, float(risk_weight), float(threshold))

    def _best(self, variants: Floats, risk_weight: float, threshold: float) -> Stack:
        from offerstack.strategy.generalising import paths

        axis, levels, (curves, mw, values) = self.axis, self._levels, self._arrays
        running, rising = paths.rewards(
            curves, variants, mw, values, levels, risk_weight, threshold
        )
        away = np.abs(np.append(levels, np.inf) - self._true[:, None]).clip(max=1e4)
        running[:-1] -= TRUE_VALUE_BIAS * away * np.diff(mw)[:, None]
        if axis.term == "generation":
            running[:, -1] = -np.inf
        path = paths.longest_path(running, rising, axis.max_tranches - (axis.lower > 0))
        offered = path < len(levels)
        ends = dict(zip(levels[path[offered]].tolist(), mw[1:][offered].tolist(), strict=True))
        return Stack.of(axis, ends.items())


def _levels(axis: Axis, true: Floats) -> Floats:
    """The signed prices that a tranche may have, which are closest up to the true ones."""
    top = axis.highest_signed_price if axis.sign > 0 else -axis.lowest_signed_price
    real = [np.geomspace(0.05, 5000, 64), np.linspace(0, 1.5 * np.abs(true).max(), 46)]
    # Rounding up never sells below cost, or buys above value.
    cents = np.ceil(
        (100 * np.concatenate([axis.sign * np.concatenate([*real, [top]]), true])).round(5)
    )
    return np.unique((cents / 100).clip(axis.lowest_signed_price, axis.highest_signed_price))


def can_vary(axis: Axis) -> bool:
    """Whether there is any stack to choose for this axis."""
    return axis.upper - axis.lower > 0.001 * CELLS and axis.max_tranches > (axis.lower > 0)


def leading_axis(participant: Participant) -> int | None:
    """The group with the widest energy stack to choose, or else the widest reserve stack."""
    axes = [group.axis for group in participant.groups]
    return max(
        (k for k, axis in enumerate(axes) if can_vary(axis)),
        key=lambda k: (axes[k].product == "energy", axes[k].upper - axes[k].lower),
        default=None,
    )
