"""Fitting smoothed stacks, with settings that are chosen by validation inside the training set."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from offerstack.case import Interval
from offerstack.solver.program import Floats
from offerstack.strategy.generalising.curves import (
    Curves,
    can_vary,
    curve_of,
    grid_mw,
    leading_axis,
    must_run,
)
from offerstack.strategy.generalising.settings import Chosen, Generalise
from offerstack.strategy.method import Options, Plan, Scenario
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import Stacks

if TYPE_CHECKING:
    from offerstack.strategy.surfaces.policies import StackSearch
    from offerstack.strategy.surfaces.surface import Surface

#: What validation tries. The first of each is kept unless another is clearly better.
_SHIFT_SHARES = (0.1, 0.0, 0.03, 0.3)
_SPREADS = (0.3, 0.1, 0.8)
_HALF_LIVES = (None, 7.0, 2.0)
#: Each split validates on the training half hours after this share of them.
_SPLITS = (0.5, 0.75)
_FEWEST_TO_VALIDATE = 12
_SMOOTHED = "the stacks are smoothed, so they are not the best for the training set"
_AGED = "the objective and the bound give older scenarios less weight"


@dataclass(frozen=True)
class Fit:
    plan: Plan
    chosen: Chosen


def fit(
    participant: Participant,
    scenarios: Sequence[Scenario],
    intervals: Sequence[Interval],
    options: Options,
    surfaces: "Sequence[Surface] | None",
    settings: Generalise,
    ahead_days: float,
) -> Fit:
    """The stochastic policy, for trading about `ahead_days` after the last of these `intervals`.

    The other arguments are as for `optimise`. Smoothed stacks have no bound.
    """
    from offerstack.strategy.surfaces.policies import StackSearch, optimise

    days = in_days(intervals)
    search, lead = StackSearch(participant, scenarios, options, surfaces), leading_axis(participant)
    candidates = [Chosen()] if lead is None else _candidates(settings, participant, lead)
    chosen, stacks = candidates[0], None
    if lead is not None and len(candidates) > 1:
        stacks = search.stochastic().stacks
        curves = _curves(search, stacks, lead)
        chosen = _validated(candidates, curves, search.weights, days, ahead_days)
    weights = search.weights * by_age(days, chosen)
    if not chosen.smooths:
        aged = [replace(each, weight=w) for each, w in zip(scenarios, weights, strict=True)]
        plan = optimise(participant, aged, options, search.surfaces or None)
        notes = (plan.message, _AGED if chosen.half_life_days else "")
        return Fit(replace(plan, message="; ".join(filter(None, notes))), chosen)
    assert lead is not None
    stacks, axes = stacks or search.stochastic().stacks, [g.axis for g in participant.groups]
    span = axes[lead].upper - axes[lead].lower
    for k in sorted(range(len(axes)), key=lambda k: axes[k].product == "energy"):
        if can_vary(axes[k]):
            # A narrower axis is shifted by the same share of its range.
            own = replace(chosen, shift_mw=chosen.shift_mw * (axes[k].upper - axes[k].lower) / span)
            stack = _curves(search, stacks, k).best_stack(weights, own, options.risk_weight)
            stacks = participant.groups[k].placed(stacks, stack)
    return Fit(search.plan_of(stacks, _SMOOTHED), chosen)


def in_days(intervals: Sequence[Interval]) -> Floats:
    """The start of each interval, in days from a fixed time."""
    return np.array([each.interval_start.timestamp() / 86_400 for each in intervals])


def by_age(days: Floats, chosen: Chosen) -> Floats:
    """Weights that halve with every half life before the latest of these times."""
    half_lives = (days.max() - days) / (chosen.half_life_days or np.inf)
    return np.asarray(0.5 ** np.minimum(half_lives, 60))


def _candidates(settings: Generalise, participant: Participant, lead: int) -> list[Chosen]:
    span = participant.groups[lead].axis.upper - participant.groups[lead].axis.lower
    shifts = [round(share * span, 3) for share in _SHIFT_SHARES]
    return [
        Chosen(*each)
        for each in product(
            shifts if settings.shift_mw == "auto" else [settings.shift_mw],
            _SPREADS if settings.price_spread == "auto" else [settings.price_spread],
            _HALF_LIVES if settings.half_life_days == "auto" else [settings.half_life_days],
        )
    ]


def _curves(search: "StackSearch", stacks: Stacks, axis: int) -> Curves:
    """What one group faces in each scenario, given the other stacks."""
    own, curves = search.participant.groups[axis].axis, []
    mw = grid_mw(own)
    for who, residual in zip(search.own, search.ascent.residuals(stacks, axis), strict=True):
        is_needed = must_run(own, residual.shadow_price)[:, None]
        paid = np.where(is_needed, residual.prices, residual.paid)
        points, paid, shadow_price = replace(residual, paid=paid).at_quantities(mw)
        # A price so low that nothing clears stands for the MW that the market cannot take.
        shadow_price = shadow_price.clip(min=2 * min(own.lowest_signed_price, -1e4))
        curves.append(curve_of(who, axis, points, shadow_price, paid))
    return Curves(own, curves, [who.groups[axis].axis for who in search.own])


def _validated(
    candidates: list[Chosen], curves: Curves, weights: Floats, days: Floats, ahead_days: float
) -> Chosen:
    """Fit each candidate to the earlier half hours, and judge it on the later ones.

    The best replaces the first only if it gains over it by more than the gain's standard error.
    """
    if len(np.unique(days[weights > 0])) < _FEWEST_TO_VALIDATE:
        return candidates[0]
    earned, counted = np.zeros((len(candidates), len(days))), np.zeros(len(days))
    starts = np.quantile(days[weights > 0], _SPLITS)
    for start, end in zip(starts, [*starts[1:], np.inf], strict=True):
        # Leave a gap, as there will be when trading, but keep most of the earlier half hours.
        is_earlier = days <= start - min(ahead_days / 2, (start - days[weights > 0].min()) / 3)
        is_later = (days > start) & (days <= end)
        counted[is_later] = weights[is_later]
        for row, each in zip(earned, candidates, strict=True):
            known = np.zeros(len(days))
            known[is_earlier] = weights[is_earlier] * by_age(days[is_earlier], each)
            row[is_later] = curves.profits(curves.best_stack(known, each))[is_later]
    if not counted.any():
        return candidates[0]
    gains, shares = earned - earned[0], counted / counted.sum()
    best = int((gains @ shares).argmax())
    mean = gains[best] @ shares
    return candidates[best if mean > np.linalg.norm(shares * (gains[best] - mean)) else 0]
