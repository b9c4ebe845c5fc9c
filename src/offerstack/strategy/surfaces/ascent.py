"""Improving one stack at a time against the others."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from offerstack.solver.program import Floats
from offerstack.strategy.method import TAIL, score, tail_weights
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import Stack, Stacks
from offerstack.strategy.surfaces.grids import (
    quantity_grid,
    signed_price_grid,
    thin,
    true_signed_prices,
)
from offerstack.strategy.surfaces.longest_path import Crossings, Lattice
from offerstack.strategy.surfaces.residual import Residual
from offerstack.strategy.surfaces.response import TIE, Responder

#: Grid sizes: while exploring, and at most for the last, exact pass.
COARSE = 250
FINE = 8000
_MAX_ROUNDS = 12
_LEAST_GAIN = 2e-5
#: $/h for each MW and each $/MWh that a tranche is from its true value. Where the scenarios leave
#: a price open, this picks the one that is safest in others.
_TRUTH_BIAS = 1e-8


@dataclass(frozen=True)
class Candidate:
    stacks: Stacks
    profits: Floats
    score: float


@dataclass
class Ascent:
    """The search over stacks. With `is_fixed`, only over quantities asked at any price."""

    participant: Participant
    responders: Sequence[Responder]
    weights: Floats
    risk_weight: float
    deadline: float
    is_fixed: bool = False

    @property
    def is_late(self) -> bool:
        return time.monotonic() > self.deadline

    def assess(self, stacks: Stacks) -> Candidate:
        profits = np.array([responder.profit(stacks) for responder in self.responders])
        return Candidate(stacks, profits, score(profits, self.weights, self.risk_weight))

    def residuals(self, stacks: Stacks, axis: int) -> list[Residual]:
        return [responder.residual(stacks, axis) for responder in self.responders]

    def climb(
        self, best: Candidate, size: int = COARSE, first: int = 0, rounds: int = _MAX_ROUNDS
    ) -> Candidate:
        """Take each axis in turn, from `first`, until none gains."""
        count, idle = len(best.stacks), 0
        for turn in range(first, first + rounds * count):
            if idle >= count or self.is_late:
                break
            found = self.improve(best, turn % count, size)
            has_gained = found.score > best.score + _LEAST_GAIN * abs(best.score)
            idle = 0 if has_gained and self.risk_weight else 1 if has_gained else idle + 1
            best = found
        return best

    def improve(self, best: Candidate, axis: int, size: int) -> Candidate:
        """The better of `best` and the best stack on one axis against the rest of it."""
        residuals, own = self.residuals(best.stacks, axis), self.participant.axes[axis]
        quantities = quantity_grid(own, residuals)
        signed_prices = (
            np.array([own.lowest_signed_price])
            if self.is_fixed
            else signed_price_grid(own, residuals)
        )
        size = max(size, FINE) if self.is_fixed else size
        for threshold in self._thresholds(best.profits):
            stack = best.stacks[axis]
            # A thinned grid is searched twice, the second time in full detail round the answer.
            for _ in range(1 if max(len(quantities), len(signed_prices)) <= size else 2):
                columns = thin(quantities, size, stack.ends)
                levels = thin(signed_prices, size, [*stack.signed_prices, *true_signed_prices(own)])
                stack = self._longest(residuals, columns, levels, threshold)
            if stack != best.stacks[axis]:
                found = self.assess((*best.stacks[:axis], stack, *best.stacks[axis + 1 :]))
                best = found if found.score >= best.score else best
        return best

    def _thresholds(self, profits: Floats) -> list[float]:
        """Guesses at the profit below which an outcome will be among the worst 5%."""
        edge = float(profits[tail_weights(profits, self.weights) > 0].max())
        rise = float(np.average(profits, weights=self.weights)) - edge
        return [edge + share * rise for share in ((0, 0.1, 0.3, 1) if self.risk_weight else (0,))]

    def _longest(
        self, residuals: list[Residual], columns: Floats, signed_prices: Floats, threshold: float
    ) -> Stack:
        participant, axis = self.participant, self.participant.axes[residuals[0].axis]
        levels = np.array(
            [np.searchsorted(signed_prices + TIE, r.shadow_price_at(columns)) for r in residuals]
        )
        rising = np.array([participant.profit(*r.at_quantities(columns)) for r in residuals])
        running = np.array(
            [participant.profit(*r.at_signed_prices(signed_prices + TIE)) for r in residuals]
        )
        crossings = Crossings(
            np.minimum.accumulate(levels, axis=1),
            self._rewards(rising, threshold),
            self._rewards(running, threshold),
        )
        step = np.searchsorted(np.cumsum([mw for mw, _ in axis.steps])[:-1], columns[1:])
        rates = _TRUTH_BIAS * np.minimum(
            np.abs(signed_prices - true_signed_prices(axis)[:, None]), 1e3
        )
        bias = (step.astype(np.int64), np.diff(columns), rates)
        path = Lattice(crossings, axis.max_tranches, axis.lower > 0, bias).path()
        return Stack.of(axis, [(signed_prices[level], columns[column]) for level, column in path])

    def _rewards(self, profits: Floats, threshold: float) -> Floats:
        """Weighted profits. The mean of the tail is additive too, once its threshold is fixed."""
        if self.risk_weight:
            tail = np.minimum(profits - threshold, 0) / TAIL
            profits = (1 - self.risk_weight) * profits + self.risk_weight * tail
        return np.asarray(profits * (self.weights / self.weights.sum())[:, None])
