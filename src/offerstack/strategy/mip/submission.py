"""Turning the MIP's solution into stacks that can be submitted.

The MIP's points lie exactly on price steps, and assume that ties go the participant's way. The
stacks built here keep clear of steps and ties, and aim to earn nearly as much.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, islice, product

import numpy as np

from offerstack.solver.program import Floats
from offerstack.strategy.axes import Axis
from offerstack.strategy.mip.replay import Replay
from offerstack.strategy.mip.search import CheckedSolution
from offerstack.strategy.stacks import CENT, CLEARANCE_MW, Stack, Stacks

_SAME = 1e-5
_MOST_STARTS, _MOST_CLIMBS, _MOST_PASSES = 32, 3, 3
#: Shifts to try in a signed price, in cents from the highest whole cent below the MIP's price.
_CENTS = (0, -1, 2, 1)
#: Shifts to try in a tranche's end, in units of `CLEARANCE_MW`. The longer ones are for prices
#: that hold only in a narrow wedge of quantities.
_MOVES = (-1, 1, 0, -3, 3)


@dataclass(frozen=True)
class _Tranche:
    """A tranche that ends at `end` MW, and fits the MIP's points if priced from `low` to `high`.

    `signed_price` is the price now chosen, and `move` shifts the end in units of `CLEARANCE_MW`.
    """

    end: float
    low: float
    high: float
    signed_price: float = 0.0
    move: int = -1

    def at(self, cents: int, move: int) -> "_Tranche":
        """Return a copy priced `cents` above the last whole cent under `high`, with this move."""
        return replace(
            self, signed_price=round(_cent_under(self.high) + cents * CENT, 2), move=move
        )


#: The tranches of each axis, before they are rounded into stacks.
_Candidate = tuple[tuple[_Tranche, ...], ...]


def submit(answer: CheckedSolution, replay: Replay, deadline: float) -> tuple[Stacks, Stacks]:
    """Build stacks through the MIP's points, each on the profitable side of its price step.

    Each tranche starts a cent under the lowest signed price at which the MIP clears it, which holds
    the market's price up. A local search then shifts prices and ends, and tests each change by
    clearing the scenarios again. Last, the stacks are adjusted to suit unseen scenarios.

    Returns the stacks after and before that adjustment. It can lose money where a price is
    undetermined, as when a plant at its capacity meets demand exactly.
    """
    axes = replay.participant.axes
    candidate = tuple(
        _tranches_through(axis, answer.quantities[:, k], answer.signed_prices[:, k])
        for k, axis in enumerate(axes)
    )
    # Avoiding ties and steps costs a cent or two on each MW, and a few kilowatts of quantity.
    allowance = 2 * CENT * answer.quantities.sum(axis=1).max() + 1e-4 * abs(answer.objective)
    target, searches = answer.objective - allowance, []
    for cents in islice(_patterns(_CENTS, len(axes)), _MOST_STARTS):
        start = tuple(
            tuple(t.at(c, -1) for t in own) for own, c in zip(candidate, cents, strict=True)
        )
        searches.append(_LocalSearch(replay, start, deadline))
        if searches[-1].value >= target or time.monotonic() > deadline:
            break
    for search in sorted(searches, key=lambda search: -search.value)[:_MOST_CLIMBS]:
        search.climb(target)
        if search.value >= target:
            break
    best = max(searches, key=lambda search: search.value)
    unadjusted = best.stacks
    best.lower_prices()
    return best.extended(), unadjusted


def _patterns(values: tuple[int, ...], size: int) -> Iterator[tuple[int, ...]]:
    """Yield each way to give `size` axes one of the values, with the fewest changes first.

    The first pattern gives values[0] to every axis. Then one axis differs, then two, and so on.
    """
    for count in range(size + 1):
        for places in combinations(range(size), count):
            for others in product(values[1:], repeat=count):
                changed = dict(zip(places, others, strict=True))
                yield tuple(changed.get(k, values[0]) for k in range(size))


def _tranches_through(
    axis: Axis, quantities: Floats, signed_prices: Floats
) -> tuple[_Tranche, ...]:
    """End a tranche at each distinct quantity, and join neighbours while there are too many."""
    tranches = []
    if axis.lower > 0:  # Firm load has a tranche of its own, which always clears.
        tranches.append(_Tranche(axis.lower, axis.lowest_signed_price, axis.lowest_signed_price))
    reached = axis.lower
    for end in np.sort(quantities):
        if end > reached + _SAME:
            low = signed_prices[quantities <= reached + _SAME].max(initial=axis.lowest_signed_price)
            tranches.append(_Tranche(end, low, signed_prices[quantities > reached + _SAME].min()))
            reached = end
    for t in reversed(range(len(tranches) - 1)):
        first, second = tranches[t : t + 2]
        if len(tranches) > axis.max_tranches and second.low <= first.high + _SAME:
            tranches[t : t + 2] = [replace(second, high=first.high)]
    # A tranche too many on a plant is the rest of its capacity, which stands at the cap anyway.
    return tuple(tranches[: axis.max_tranches] if axis.term == "generation" else tranches)


def _cent_under(signed_price: float) -> float:
    """Return the highest whole cent that is at least a tenth of a cent below this price."""
    return round(float(np.ceil(signed_price / CENT - 0.1) - 1) * CENT, 2)


def _true_signed_price(axis: Axis, start: float, end: float) -> float:
    """Return the average cost, or minus the utility, of these MW, rounded up to a cent."""
    mean = float(axis.value(start) - axis.value(end)) / max(end - start, _SAME)
    return round(float(np.ceil(mean / CENT - 1e-4)) * CENT, 2)


class _LocalSearch:
    """A hill climb over tranche prices and ends. `value` is the best score so far, in $/h."""

    def __init__(self, replay: Replay, candidate: _Candidate, deadline: float) -> None:
        self._replay, self._axes, self._deadline = replay, replay.participant.axes, deadline
        self._candidate = candidate
        self.value = replay.safe_score(self._stacks(candidate))

    @property
    def stacks(self) -> Stacks:
        return self._stacks(self._candidate)

    def _stacks(self, candidate: _Candidate) -> Stacks:
        return tuple(self._stack(k, own) for k, own in enumerate(candidate))

    def _stack(self, k: int, tranches: tuple[_Tranche, ...]) -> Stack:
        axis, pairs = self._axes[k], []
        for tranche in tranches:
            is_at_limit = not axis.lower + _SAME < tranche.end < axis.upper - _SAME
            stays = is_at_limit and abs(tranche.move) == 1
            end = tranche.end + (0 if stays else tranche.move * CLEARANCE_MW)
            pairs.append((tranche.signed_price, round(float(end), 3)))
        return Stack.of(axis, pairs)

    def _score(self, stacks: Stacks) -> float:
        is_valid = not any(s.faults(axis) for s, axis in zip(stacks, self._axes, strict=True))
        if not is_valid or time.monotonic() > self._deadline:
            return -np.inf
        return self._replay.safe_score(stacks)

    def consider(self, candidate: _Candidate, loss: float = -1e-6) -> bool:
        """Adopt a candidate if it loses at most `loss` $/h. By default, it must gain."""
        if candidate == self._candidate:
            return True
        value = self._score(self._stacks(candidate))
        is_kept = bool(np.isfinite(value) and value >= self.value - loss)
        if is_kept:
            self._candidate, self.value = candidate, value
        return is_kept

    def _places(self) -> Iterator[tuple[int, int]]:
        """Yield the axis and position of every tranche."""
        return ((k, t) for k, own in enumerate(self._candidate) for t in range(len(own)))

    def _with(self, k: int, t: int, tranche: _Tranche) -> _Candidate:
        """Return the current candidate with tranche `t` of axis `k` replaced."""
        own = (*self._candidate[k][:t], tranche, *self._candidate[k][t + 1 :])
        return (*self._candidate[:k], own, *self._candidate[k + 1 :])

    def climb(self, target: float) -> None:
        """Shift whole stacks, then single tranches, until the score reaches `target` or stalls."""
        start = self._candidate
        for moves in islice(_patterns(_MOVES[:2], len(start)), 1, _MOST_STARTS):
            if self.value < target:
                moved = zip(start, moves, strict=True)
                self.consider(tuple(tuple(replace(t, move=m) for t in own) for own, m in moved))
        for _ in range(_MOST_PASSES):
            start = self._candidate
            for k, t in self._places():
                if self.value >= target:
                    return
                for move in _MOVES:
                    self.consider(self._with(k, t, replace(self._candidate[k][t], move=move)))
                for cents in _CENTS:
                    tranche = self._candidate[k][t]
                    self.consider(self._with(k, t, tranche.at(cents, tranche.move)))
            if self._candidate == start:
                return

    def lower_prices(self) -> None:
        """Lower each signed price towards true cost or value, where that loses next to nothing.

        The tranche then also clears in conditions that lie between the scenarios.
        """
        for k, t in self._places():
            axis, own = self._axes[k], self._candidate[k]
            tranche, start = own[t], own[t - 1].end if t else 0.0
            least = max(
                _cent_under(tranche.low) + 2 * CENT,
                own[t - 1].signed_price + CENT if t else -np.inf,
            )
            signed_price = round(max(_true_signed_price(axis, start, tranche.end), least), 2)
            if signed_price < tranche.signed_price:
                loss = CLEARANCE_MW * abs(tranche.high - signed_price)
                for move in dict.fromkeys((tranche.move, -1, 1)):
                    if self.consider(
                        self._with(k, t, replace(tranche, signed_price=signed_price, move=move)),
                        loss,
                    ):
                        break

    def extended(self) -> Stacks:
        """Return the stacks, each with a last tranche for its unused range if that loses nothing.

        That tranche's margin over true cost or value is twice the highest margin seen.
        """
        stacks = self.stacks
        for k, (axis, stack) in enumerate(zip(self._axes, stacks, strict=True)):
            if stack.total_mw < axis.upper - 10 * CLEARANCE_MW:
                true = _true_signed_price(axis, stack.total_mw, axis.upper)
                last = self._highest_signed_price(k)
                signed_price = round(max(true, last + max(last - true, 1.0)), 2)
                longer = Stack.of(
                    axis,
                    [
                        *zip(stack.signed_prices, stack.ends, strict=True),
                        (signed_price, axis.upper),
                    ],
                )
                changed = (*stacks[:k], longer, *stacks[k + 1 :])
                if self._score(changed) >= self.value - CENT:
                    stacks = changed
        return stacks

    def _highest_signed_price(self, k: int) -> float:
        """Return the highest of axis `k`'s signed prices and its scenarios' shadow prices."""
        outcomes = self._replay.clear(self.stacks)
        pairs = zip(self._replay.followers, outcomes, strict=False)
        shadow_prices = [float(f.shadow_price[k] @ outcome.dispatch.duals) for f, outcome in pairs]
        return max(
            [*shadow_prices, *(tranche.signed_price for tranche in self._candidate[k])], default=0.0
        )
