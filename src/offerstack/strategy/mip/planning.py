"""The MIP method from end to end: starting stacks, big-M values, the solve and the plan."""

import time
from collections.abc import Sequence
from itertools import product
from typing import Literal, get_args

import numpy as np

from offerstack.common.errors import InputError, SolverError
from offerstack.solver.choices import TOLERANCE, Option
from offerstack.strategy.baselines import price_taker
from offerstack.strategy.method import Options, Plan, Scenario
from offerstack.strategy.mip.follower import build_follower
from offerstack.strategy.mip.kkt import Formulation
from offerstack.strategy.mip.model import BilevelProblem
from offerstack.strategy.mip.ranges import Ranges, find_ranges
from offerstack.strategy.mip.replay import Cleared, Replay
from offerstack.strategy.mip.search import is_closed, search, tolerance
from offerstack.strategy.mip.submission import submit
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import CENT, Stack, Stacks

FORMULATIONS: tuple[Formulation, ...] = get_args(Formulation)

#: The shares of the time limit by which the starting stacks, the ranges and the MIP must be done.
_START_DUE, _RANGES_DUE, _SEARCH_DUE = 0.15, 0.5, 0.9
#: The shares of its range at which a stack is cut off, in the search for starting stacks.
_CUTOFFS = np.linspace(0, 1, 9)


def optimise(
    participant: Participant,
    scenarios: Sequence[Scenario],
    options: Options,
    formulation: Formulation,
    start: Stacks | None = None,
) -> Plan:
    """Find the stacks that earn most over scenarios of frozen cases, by solving a MIP.

    `formulation` is one of `FORMULATIONS`. The search begins from the stacks `start` if they beat
    the method's own starting stacks. The plan's objective and bound are in $/h. The objective is
    optimistic: on a price step, it takes the price that suits the participant.
    """
    began = time.monotonic()
    _check(participant, scenarios, formulation, start)
    problem, replay, first, outcomes = prepare(participant, scenarios, options, formulation, start)
    result = search(problem, outcomes, options, began + _SEARCH_DUE * options.time_limit_s)

    stacks, objective, earned = first, replay.score(outcomes), replay.safe_score(first)
    if result.answer:
        objective = max(objective, result.answer.objective)
        found = submit(result.answer, replay, began + options.time_limit_s)
        is_valid = not any(s.faults(a) for s, a in zip(found, participant.axes, strict=True))
        if is_valid and (value := replay.safe_score(found)) > earned:
            stacks, earned = found, value

    notes = [result.message] if result.message else []
    is_proven = all(ranges.is_proven for ranges in problem.ranges)
    if not is_proven:
        notes.append("the big-M values were not proven, so the bound is not the MIP's")
    objective, bound = max(objective, earned), result.bound if is_proven else np.inf
    if bound < objective - tolerance(objective):
        bound = np.inf
        notes.append("the stacks earn more than the solver's bound, which is set aside")
    bound = max(min(bound, replay.ceiling()), objective)
    if any(map(_needs_choices, problem.ranges)):
        bound = np.inf
        notes.append("the market's discrete choices are not modelled, so there is no bound")
    frozen = sorted({name for each in problem.followers for name in each.with_frozen_limits})
    if frozen:
        notes.append(f"the risks and shared limits of {', '.join(frozen)} are held fixed")
    if any((follower.lower > participant.box[0]).any() for follower in problem.followers):
        notes.append("a plant is held above its ramp floor, though it could offer less")
    if objective - earned > 5 * CENT * participant.box[1].sum() + 1e-3 * abs(objective):
        notes.append(f"clear of ties and steps, the stacks earn ${earned:,.2f}/h")

    status: Literal["optimal", "feasible", "time_limit"] = "feasible"
    if is_closed(objective, bound, options):
        status = "optimal"
    elif result.is_out_of_time or any(ranges.is_out_of_time for ranges in problem.ranges):
        status = "time_limit"
    solver = result.solver or outcomes[0].dispatch.solver
    return Plan(
        stacks, objective, bound, status, formulation, solver, "; ".join(notes), result.size
    )


def _check(
    participant: Participant, scenarios: Sequence[Scenario], formulation: str, start: Stacks | None
) -> None:
    if formulation not in FORMULATIONS:
        raise InputError(f"unknown formulation {formulation!r}: choose {', '.join(FORMULATIONS)}")
    weights = np.array([scenario.weight for scenario in scenarios], float)
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.sum() > 0):
        raise InputError(
            "scenarios: give at least one, with weights that are not negative or all 0"
        )
    if start is None:
        return
    if len(start) != len(participant.axes):
        raise InputError(f"start: {len(start)} stacks for {len(participant.axes)} quantities")
    for axis, stack in zip(participant.axes, start, strict=True):
        if faults := stack.faults(axis):
            raise InputError(f"start: the {axis.product} stack of {axis.name} has {faults[0]}")


def prepare(
    participant: Participant,
    scenarios: Sequence[Scenario],
    options: Options,
    formulation: Formulation,
    start: Stacks | None = None,
) -> tuple[BilevelProblem, Replay, Stacks, list[Cleared]]:
    """Derive the big-M values and choose the starting stacks.

    Returns the problem, a `Replay` of its scenarios, the starting stacks, and their outcome in each
    scenario.
    """
    began = time.monotonic()
    due = began + _RANGES_DUE * options.time_limit_s
    weights = np.array([scenario.weight for scenario in scenarios], float)
    weights /= weights.sum()
    followers = [build_follower(scenario.case, participant, options) for scenario in scenarios]
    replay = Replay(participant, followers, weights, options.risk_weight, options.solver)
    candidates = [_withhold(replay, began + _START_DUE * options.time_limit_s)]
    if start:
        candidates.append(start)
    first = max(candidates, key=lambda stacks: replay.score(replay.clear(stacks)))
    outcomes = replay.clear(first)
    if not outcomes:
        raise SolverError("the market does not clear with the participant bidding true value")

    found = []
    for done, (follower, outcome) in enumerate(zip(followers, outcomes, strict=True)):
        now = time.monotonic()
        # Scenarios differ, so one may take twice its even share of the time that is left.
        share = min(2 / (len(followers) - done), 1) * (due - now)
        found.append(find_ranges(follower, participant, options.solver, now + share))
        found[-1].include(outcome.dispatch)
    problem = BilevelProblem(participant, found, weights, options.risk_weight, formulation)
    return problem, replay, first, outcomes


def _withhold(replay: Replay, deadline: float) -> Stacks:
    """Build starting stacks by cutting off each price-taking stack where that pays best."""
    axes = replay.participant.axes
    best = true = price_taker(replay.participant)
    value = replay.safe_score(best)
    for _, k, share in product(range(2), range(len(axes)), _CUTOFFS):
        if time.monotonic() > deadline:
            break
        axis = axes[k]
        most = round(float(axis.lower + share * (axis.upper - axis.lower)), 3)
        shortened = Stack.of(
            axis, zip(true[k].signed_prices, np.minimum(true[k].ends, most), strict=True)
        )
        stacks = (*best[:k], shortened, *best[k + 1 :])
        if (found := replay.safe_score(stacks)) > value:
            best, value = stacks, found
    return best


def _needs_choices(ranges: Ranges) -> bool:
    """Whether the market's discrete choices may matter anywhere in the participant's range.

    The MIP models only the LP, so its bound is not valid if they may.
    """
    market, low, high = ranges.follower.market, ranges.x.low, ranges.x.high
    # At a negative price, the LP gains from losses that are physically impossible.
    deficits = ranges.follower.deficits
    lowest_price = (market.program.cost[deficits] - ranges.reduced.high[deficits]).min()
    if market.network.segments.slope.any() and (lowest_price < -TOLERANCE or not ranges.is_proven):
        return True
    if ranges.follower.has_fixed_choices:
        return True

    def always_holds(option: Option) -> bool:
        is_above = (low[option.variables] >= option.lower - TOLERANCE).all()
        is_below = (high[option.variables] <= option.upper + TOLERANCE).all()
        return bool(ranges.is_proven and is_above and is_below)

    return not all(any(map(always_holds, choice)) for choice in market.choices())
