"""Coordinate ascent: optimise one stack at a time while the others are held fixed.

An `axis` here is a position among the participant's groups, so a block's stations are one axis.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from offerstack.solver.program import Floats
from offerstack.strategy.axes import Axis
from offerstack.strategy.groups import Group
from offerstack.strategy.method import TAIL, score, tail_weights
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import CLEARANCE_MW, Stack, Stacks
from offerstack.strategy.surfaces.grids import (
    quantity_grid,
    signed_price_grid,
    thin,
    true_signed_prices,
)
from offerstack.strategy.surfaces.longest_path import Crossings, Lattice
from offerstack.strategy.surfaces.meeting import TIE
from offerstack.strategy.surfaces.payoff import Payoff
from offerstack.strategy.surfaces.residual import Residual
from offerstack.strategy.surfaces.response import Responder

#: The most points on each side of the grid: while exploring, and in the final pass.
COARSE = 250
FINE = 8000
_MAX_ROUNDS = 12
#: The share of the score that a step must gain for another round. With no surfaces, a round has to
#: trace every curve again.
_LEAST_GAIN, _LEAST_DIRECT_GAIN = 2e-5, 5e-4
#: Giving up a few kilowatts gains this much, in $/h, only at a step in price.
_STEP_GAIN = 5.0
#: A larger score than this, in $/h, may be mostly the charge for a breach that cannot be avoided.
_LARGE_SCORE = 2e5
#: A tiny penalty, in $/h, for each MW and each $/MWh by which a tranche is priced away from its
#: true cost or value. Of prices that earn the same, it picks the safest in unseen scenarios.
_TRUE_VALUE_BIAS = 1e-8


@dataclass(frozen=True)
class Candidate:
    """A set of stacks, their profit in each scenario, and their risk-weighted score, in $/h."""

    stacks: Stacks
    profits: Floats
    score: float


@dataclass
class Ascent:
    """A local search for the stacks with the best score over the scenarios.

    With `is_fixed`, each stack is limited to a single quantity that clears at any price. `deadline`
    is a value of `time.monotonic`.
    """

    participant: Participant
    responders: Sequence[Responder]
    weights: Floats
    risk_weight: float
    deadline: float
    is_fixed: bool = False
    #: Whether the responders solve the market itself, and have no surfaces.
    is_direct: bool = False

    @property
    def is_late(self) -> bool:
        return time.monotonic() > self.deadline

    @cached_property
    def _payoffs(self) -> list[Payoff]:
        return [Payoff(responder.participant) for responder in self.responders]

    def assess(self, stacks: Stacks) -> Candidate:
        """Clear every scenario with these stacks, and score the profits."""
        profits = np.array([responder.profit(stacks) for responder in self.responders])
        return Candidate(stacks, profits, score(profits, self.weights, self.risk_weight))

    def residuals(self, stacks: Stacks, axis: int) -> list[Residual]:
        return [responder.residual(stacks, axis) for responder in self.responders]

    def climb(
        self, best: Candidate, size: int = COARSE, first: int = 0, rounds: int = _MAX_ROUNDS
    ) -> Candidate:
        """Improve each axis in turn, starting with axis `first`, until none gains.

        `size` limits the points on each side of the grid, and `rounds` the passes over the axes.
        """
        count = len(self.participant.groups)
        order = _dearest_first(self.participant) if self.is_direct else range(count)
        least_gain = _LEAST_DIRECT_GAIN if self.is_direct else _LEAST_GAIN
        axes_done = 0  # The number of axes in a row on which another search would gain nothing.
        for turn in range(first, first + rounds * count):
            if axes_done >= count or self.is_late:
                break
            found = self.improve(best, order[turn % count], size)
            if found.score <= best.score + least_gain * min(abs(best.score), _LARGE_SCORE):
                axes_done += 1
            elif self.risk_weight:
                # The worst scenarios may have changed, so even this axis may gain again.
                axes_done = 0
            else:
                # This stack is now the best against the others, which must all be tried again.
                axes_done = 1
            best = found
        return best

    def improve(self, best: Candidate, axis: int, size: int) -> Candidate:
        """Optimise the stack on one axis, and keep the change unless it lowers the score."""
        residuals, group = self.residuals(best.stacks, axis), self.participant.groups[axis]
        own = group.axis
        quantities = quantity_grid(own, residuals)
        if self.is_fixed:
            signed_prices, size = np.array([own.lowest_signed_price]), max(size, FINE)
        else:
            signed_prices = signed_price_grid(own, residuals)
        for threshold in self._thresholds(best.profits):
            stack = group.joined(best.stacks)
            # A thinned grid is searched twice, the second time at full detail near the answer.
            for _ in range(1 if max(len(quantities), len(signed_prices)) <= size else 2):
                columns = thin(quantities, size, stack.ends)
                levels = thin(signed_prices, size, [*stack.signed_prices, *true_signed_prices(own)])
                stack = self._best_stack(group, residuals, columns, levels, threshold)
            if (stacks := group.placed(best.stacks, stack)) != best.stacks:
                found = self.assess(stacks)
                best = found if found.score >= best.score else best
            # A surface reaches past the top of the range, but a traced curve cannot.
            if self.is_direct and (short := _short_of_top(own, stack)) != stack:
                found = self.assess(group.placed(best.stacks, short))
                best = found if found.score > best.score + _STEP_GAIN else best
        return best

    def _thresholds(self, profits: Floats) -> list[float]:
        """Guess the value at risk: the profit below which a scenario is in the worst 5%."""
        edge = float(profits[tail_weights(profits, self.weights) > 0].max())
        rise = float(np.average(profits, weights=self.weights)) - edge
        shares = (0, 0.1, 0.3, 1) if self.risk_weight else (0,)
        return [edge + share * rise for share in shares]

    def _best_stack(
        self,
        group: Group,
        residuals: list[Residual],
        columns: Floats,
        signed_prices: Floats,
        threshold: float,
    ) -> Stack:
        """Find the best stack on a grid whose `columns` are MW, as a longest path."""
        axis = group.axis
        # Any one station may have to run, so a block offers all of its MW.
        is_whole = group.is_block and not self.is_fixed
        levels = np.empty((len(residuals), len(columns)), np.int64)
        rising, running = np.empty(levels.shape), np.empty((len(residuals), len(signed_prices)))
        tied, must_run = signed_prices + TIE, axis.upper if is_whole else axis.lower
        for s, (payoff, residual) in enumerate(zip(self._payoffs, residuals, strict=True)):
            points, prices, shadow_prices = residual.at_quantities(columns)
            levels[s], rising[s] = tied.searchsorted(shadow_prices), payoff(points, prices)
            running[s] = payoff(*residual.at_signed_prices(tied))
            if axis.term == "generation":
                # Where the shadow price is above the cap, the MW behind the stack clear at the cap.
                cap = np.array([axis.highest_signed_price + TIE])
                points, prices = residual.at_signed_prices(cap)
                rising[s, shadow_prices > cap] = payoff(points, prices)
                must_run = max(must_run, points[0, residual.axis])
        crossings = Crossings(
            np.minimum.accumulate(levels, axis=1),
            self._rewards(rising, threshold),
            self._rewards(running, threshold),
        )
        step = np.searchsorted(np.cumsum([mw for mw, _ in axis.steps])[:-1], columns[1:])
        rates = _TRUE_VALUE_BIAS * np.minimum(
            np.abs(signed_prices - true_signed_prices(axis)[:, None]), 1e3
        )
        bias = (step.astype(np.int64), np.diff(columns), rates)
        lattice = Lattice(crossings, axis.max_tranches, axis.lower > 0, bias)
        path = lattice.path(int(np.searchsorted(columns, must_run - 1e-6)))
        stack = Stack.of(axis, [(signed_prices[level], columns[column]) for level, column in path])
        return stack.with_rest_at_cap(axis) if is_whole else stack

    def _rewards(self, profits: Floats, threshold: float) -> Floats:
        """Return each scenario's contribution to the score, for a given value at risk.

        Once that `threshold` is fixed, CVaR (the mean of the worst 5%) is a constant plus a sum
        over scenarios, as the longest path requires.
        """
        if self.risk_weight:
            tail = np.minimum(profits - threshold, 0) / TAIL
            profits = (1 - self.risk_weight) * profits + self.risk_weight * tail
        return np.asarray(profits * (self.weights / self.weights.sum())[:, None])


def _dearest_first(participant: Participant) -> list[int]:
    """The groups in the order in which a price maker would hold them back, with reserve last.

    A cheap plant that went first would withhold MW that a dear one should, and one stack at a time
    cannot easily trade those back.
    """
    rates = [g.axis.steps[-1][1] if g.axis.steps else np.inf for g in participant.groups]
    return sorted(range(len(rates)), key=rates.__getitem__)


def _short_of_top(axis: Axis, stack: Stack) -> Stack:
    """A stack that stops just short of its whole range, in case the price steps exactly there."""
    if not stack or stack.signed_prices[-1] >= axis.highest_signed_price:
        return stack
    ends = np.minimum(stack.ends, round(axis.upper - CLEARANCE_MW, 3))
    return Stack.of(axis, zip(stack.signed_prices, ends, strict=True))
