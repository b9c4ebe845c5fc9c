"""From the MIP's points, which stand on price steps, to stacks that earn their value."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, islice, product

import numpy as np

from offerstack.solver.program import Floats
from offerstack.strategy.mip.replay import Replay
from offerstack.strategy.mip.search import Answer
from offerstack.strategy.participant import Axis
from offerstack.strategy.stacks import CENT, CLEARANCE_MW, KILOWATT, Stack, Stacks

_SAME = 1e-5
_MOST_STARTS, _MOST_CLIMBS, _MOST_PASSES = 32, 3, 3
#: Shifts of an ask, in cents from the highest that is below the MIP's.
_CENTS = (0, -1, 2, 1)
#: Moves of a tranche's end, in clearances. The long ones reach into a narrow wedge of prices.
_MOVES = (-1, 1, 0, -3, 3)


@dataclass(frozen=True)
class _Tranche:
    """Any ask from `low` to `high` meets the MIP's points. `move` shifts the end, in clearances."""

    end: float
    low: float
    high: float
    signed_price: float = 0.0
    move: int = -1

    def at(self, cents: int, move: int) -> "_Tranche":
        return replace(
            self, signed_price=round(_cent_under(self.high) + cents * CENT, 2), move=move
        )


_Draft = tuple[tuple[_Tranche, ...], ...]


def submit(answer: Answer, replay: Replay, deadline: float) -> Stacks:
    """Stand clear of each step on the side that pays, then make the stacks safe between points.

    Each tranche starts a cent under the ask at its end, which holds the price up to that ask.
    Changes are kept or dropped by clearing the scenarios again.
    """
    axes = replay.participant.axes
    draft = tuple(
        _through(axis, answer.quantities[:, k], answer.signed_prices[:, k])
        for k, axis in enumerate(axes)
    )
    # Any stack must give up a cent or two on each MW, and its clearances.
    allowance = 2 * CENT * answer.quantities.sum(axis=1).max() + 1e-4 * abs(answer.objective)
    target, editors = answer.objective - allowance, []
    for cents in islice(_patterns(_CENTS, len(axes)), _MOST_STARTS):
        start = tuple(tuple(t.at(c, -1) for t in own) for own, c in zip(draft, cents, strict=True))
        editors.append(_Editor(replay, start, deadline))
        if editors[-1].value >= target or time.monotonic() > deadline:
            break
    for editor in sorted(editors, key=lambda editor: -editor.value)[:_MOST_CLIMBS]:
        editor.climb(target)
        if editor.value >= target:
            break
    best = max(editors, key=lambda editor: editor.value)
    best.loosen()
    return best.extended()


def _patterns(values: tuple[int, ...], size: int) -> Iterator[tuple[int, ...]]:
    """A value for each axis: the first for all of them, then others for one, for two, and so on."""
    for count in range(size + 1):
        for places in combinations(range(size), count):
            for others in product(values[1:], repeat=count):
                changed = dict(zip(places, others, strict=True))
                yield tuple(changed.get(k, values[0]) for k in range(size))


def _through(axis: Axis, quantities: Floats, signed_prices: Floats) -> tuple[_Tranche, ...]:
    """A tranche up to each distinct quantity, with neighbours joined while there are too many."""
    tranches = [_Tranche(axis.lower, axis.lowest_signed_price, axis.lowest_signed_price)] * (
        axis.lower > 0
    )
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
    return tuple(tranches)


def _cent_under(signed_price: float) -> float:
    return round(float(np.ceil(signed_price / CENT - 0.1) - 1) * CENT, 2)


def _true_signed_price(axis: Axis, start: float, end: float) -> float:
    """The average cost, or minus the utility, of the MW between two quantities, up to the cent."""
    mean = float(axis.value(start) - axis.value(end)) / max(end - start, _SAME)
    return round(float(np.ceil(mean / CENT - 1e-4)) * CENT, 2)


class _Editor:
    """The best draft so far, and its score."""

    def __init__(self, replay: Replay, draft: _Draft, deadline: float) -> None:
        self._replay, self._axes, self._deadline = replay, replay.participant.axes, deadline
        self._draft = draft
        self.value = replay.safe_score(self._stacks(draft))

    def _stacks(self, draft: _Draft) -> Stacks:
        return tuple(self._stack(k, own) for k, own in enumerate(draft))

    def _stack(self, k: int, tranches: tuple[_Tranche, ...]) -> Stack:
        axis, pairs = self._axes[k], []
        for tranche in tranches:
            is_at_limit = not axis.lower + _SAME < tranche.end < axis.upper - _SAME
            stays = is_at_limit and abs(tranche.move) == 1
            end = tranche.end + (0 if stays else tranche.move * CLEARANCE_MW)
            pairs.append((tranche.signed_price, round(float(end), 3)))
        # A plant must offer what it cannot ramp down from.
        least = max(follower.lower[k] for follower in self._replay.followers)
        if pairs and pairs[-1][1] < least:
            pairs[-1] = pairs[-1][0], round(float(np.ceil(least / KILOWATT)) * KILOWATT, 3)
        return Stack.of(axis, pairs)

    def _score(self, stacks: Stacks) -> float:
        is_valid = not any(s.faults(axis) for s, axis in zip(stacks, self._axes, strict=True))
        if not is_valid or time.monotonic() > self._deadline:
            return -np.inf
        return self._replay.safe_score(stacks)

    def offer(self, draft: _Draft, loss: float = -1e-6) -> bool:
        """Keep a draft if it gives up no more than `loss`."""
        if draft == self._draft:
            return True
        value = self._score(self._stacks(draft))
        is_kept = bool(np.isfinite(value) and value >= self.value - loss)
        if is_kept:
            self._draft, self.value = draft, value
        return is_kept

    def _places(self) -> Iterator[tuple[int, int]]:
        return ((k, t) for k, own in enumerate(self._draft) for t in range(len(own)))

    def _with(self, k: int, t: int, tranche: _Tranche) -> _Draft:
        own = (*self._draft[k][:t], tranche, *self._draft[k][t + 1 :])
        return (*self._draft[:k], own, *self._draft[k + 1 :])

    def climb(self, target: float) -> None:
        """Move whole stacks together, then single tranches, until the target or no gain."""
        start = self._draft
        for moves in islice(_patterns(_MOVES[:2], len(start)), 1, _MOST_STARTS):
            if self.value < target:
                moved = zip(start, moves, strict=True)
                self.offer(tuple(tuple(replace(t, move=m) for t in own) for own, m in moved))
        for _ in range(_MOST_PASSES):
            start = self._draft
            for k, t in self._places():
                if self.value >= target:
                    return
                for move in _MOVES:
                    self.offer(self._with(k, t, replace(self._draft[k][t], move=move)))
                for cents in _CENTS:
                    tranche = self._draft[k][t]
                    self.offer(self._with(k, t, tranche.at(cents, tranche.move)))
            if self._draft == start:
                return

    def loosen(self) -> None:
        """Bring each ask down towards true value where that is free, so it clears in more cases."""
        for k, t in self._places():
            axis, own = self._axes[k], self._draft[k]
            tranche, start = own[t], own[t - 1].end if t else 0.0
            least = max(
                _cent_under(tranche.low) + 2 * CENT,
                own[t - 1].signed_price + CENT if t else -np.inf,
            )
            signed_price = round(max(_true_signed_price(axis, start, tranche.end), least), 2)
            if signed_price < tranche.signed_price:
                loss = CLEARANCE_MW * abs(tranche.high - signed_price)
                for move in dict.fromkeys((tranche.move, -1, 1)):
                    if self.offer(
                        self._with(k, t, replace(tranche, signed_price=signed_price, move=move)),
                        loss,
                    ):
                        break

    def extended(self) -> Stacks:
        """The stacks, each with the rest of its range at twice its last margin if that is free."""
        stacks = self._stacks(self._draft)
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
        """The most that a scenario would pay for more of a quantity."""
        outcomes = self._replay.clear(self._stacks(self._draft))
        pairs = zip(self._replay.followers, outcomes, strict=False)
        shadow_prices = [float(f.shadow_price[k] @ outcome.dispatch.duals) for f, outcome in pairs]
        return max(
            [*shadow_prices, *(tranche.signed_price for tranche in self._draft[k])], default=0.0
        )
