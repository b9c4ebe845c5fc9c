"""The MIP method from end to end: starting stacks, big-M values, the solve and the plan."""

import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Literal, get_args

import numpy as np

from offerstack.common.errors import InputError, SolverError
from offerstack.solver.choices import TOLERANCE, Option
from offerstack.strategy.baselines import price_taker
from offerstack.strategy.method import Options, Plan, Scenario
from offerstack.strategy.mip.audit import Audit
from offerstack.strategy.mip.follower import build_follower
from offerstack.strategy.mip.kkt import Formulation
from offerstack.strategy.mip.model import BilevelProblem
from offerstack.strategy.mip.ranges import Ranges, find_ranges
from offerstack.strategy.mip.replay import Cleared, Replay
from offerstack.strategy.mip.search import SearchResult, is_closed, search, tolerance
from offerstack.strategy.mip.submission import submit
from offerstack.strategy.participant import Participant, require_uncoupled
from offerstack.strategy.placement import frozen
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
    """Find the stacks that earn most over the scenarios, by solving a MIP.

    `formulation` is one of `FORMULATIONS`. The search begins from the stacks `start` if they beat
    the method's own starting stacks. The plan's objective and bound are in $/h.

    The stacks are simulated, and the objective is what they earn. Only where the MIP is exact, and
    they earn its value but for the cents that keep them clear of ties and steps, is it that value.
    Where the MIP is not exact, the bound is infinite and the plan's message says why.
    """
    began = time.monotonic()
    require_uncoupled(participant)
    _check(participant, scenarios, formulation, start)
    scenarios = [
        replace(each, case=frozen(each.case, options.physics, options.solver)) for each in scenarios
    ]
    problem, replay, first, outcomes = prepare(participant, scenarios, options, formulation, start)
    results, candidates = _solve(problem, replay, first, outcomes, options, began)
    audit = Audit(participant, scenarios, options)
    audited = [audit.completed(stacks) for stacks in dict.fromkeys(candidates)]
    # The candidates come safest first. One that gains only cents more may be sitting on a tie.
    top = max(each.merit for each in audited)
    best = next(
        each for each in audited if each.merit >= top - _allowance(participant, each.earned)
    )

    objective, allowance = best.earned, _allowance(participant, best.earned)
    flaws = _flaws(problem)
    if not flaws and best.merit < replay.safe_score(best.stacks) - allowance:
        flaws.append("the market clears the stacks differently from the MIP")
    notes = [results[0].message] if results[0].message else []
    bound = np.inf
    if flaws:
        notes.append(f"{', and '.join(flaws)}, so there is no bound")
    else:
        values = [replay.score(outcomes), *(r.answer.objective for r in results if r.answer)]
        objective = max([objective, *(v for v in values if v <= best.earned + allowance)])
        bound = _bound(problem, replay, results[0], objective, notes)
        if max(values) > objective:
            notes.append(
                f"the MIP's ${max(values):,.2f}/h needs a tie, a penalty price or a further "
                "tranche, so the objective is what the stacks earn"
            )

    status: Literal["optimal", "feasible", "time_limit"] = "feasible"
    if is_closed(objective, bound, options):
        status = "optimal"
    elif any(r.is_out_of_time for r in results) or any(r.is_out_of_time for r in problem.ranges):
        status = "time_limit"
    return Plan(
        best.stacks,
        objective,
        bound,
        status,
        formulation,
        results[0].solver or outcomes[0].dispatch.solver,
        "; ".join(notes),
        results[0].size,
        problem.participant.axes,
    )


def _allowance(participant: Participant, objective: float) -> float:
    """The most that keeping clear of ties and steps should cost, in $/h."""
    return float(5 * CENT * participant.box[1].sum() + 1e-3 * abs(objective))


def _solve(
    problem: BilevelProblem,
    replay: Replay,
    first: Stacks,
    outcomes: list[Cleared],
    options: Options,
    began: float,
) -> tuple[list[SearchResult], list[Stacks]]:
    """Solve the MIP, and return its results and the stacks that are worth simulating.

    The first solve pays penalty prices in full, so its bound holds for any stacks. If its answer
    cannot be earned and a breach is possible, a second solve looks for stacks that cause none.
    """
    axes, end = problem.participant.axes, began + options.time_limit_s
    due = began + _SEARCH_DUE * options.time_limit_s
    passes = [(problem, due)]
    if any(len(ranges.breaches) for ranges in problem.ranges):
        halfway = (time.monotonic() + due) / 2
        passes = [(problem, halfway), (replace(problem, avoids_breaches=True), due)]
    results: list[SearchResult] = []
    groups: list[tuple[Stacks, ...]] = [(first,)]
    for each, deadline in passes:
        results.append(result := search(each, outcomes, options, deadline))
        if not result.answer:
            continue
        stacks, unadjusted = submit(result.answer, replay, deadline + end - due)
        if any(stack.faults(axis) for stack, axis in zip(stacks, axes, strict=True)):
            continue
        groups.insert(0, (stacks, unadjusted))
        value = result.answer.objective
        is_earned = replay.safe_score(stacks) >= value - _allowance(problem.participant, value)
        if is_earned and not result.is_out_of_time:
            break
    groups.sort(key=lambda group: -replay.safe_score(group[0]))
    return results, [stacks for group in groups for stacks in group]


def _flaws(problem: BilevelProblem) -> list[str]:
    """The ways in which the MIP is not the market."""
    flaws = []
    if any(map(_needs_choices, problem.ranges)):
        flaws.append("the market's discrete choices are not modelled")
    if names := sorted({name for each in problem.followers for name in each.limits.inexact}):
        flaws.append(f"the risks and shared limits of {', '.join(names)} are held fixed")
    return flaws


def _bound(
    problem: BilevelProblem,
    replay: Replay,
    result: SearchResult,
    objective: float,
    notes: list[str],
) -> float:
    """Return the bound of a MIP that is exact, and add any caveat to `notes`."""
    bound = result.bound
    if not all(ranges.is_proven for ranges in problem.ranges):
        bound = np.inf
        notes.append("the big-M values were not proven, so the bound is not the MIP's")
    bounds = [bound, replay.ceiling()]
    valid = [each for each in bounds if each >= objective - tolerance(objective)]
    if len(valid) < len(bounds):
        notes.append("the stacks earn more than a bound, which is set aside")
    return max(min(valid, default=np.inf), objective)


def _check(
    participant: Participant, scenarios: Sequence[Scenario], formulation: str, start: Stacks | None
) -> None:
    if formulation not in FORMULATIONS:
        raise InputError(f"unknown formulation {formulation!r}: choose {', '.join(FORMULATIONS)}")
    has_recorded = any(each.reserve_class is None for each in participant.kept)
    if has_recorded or any(group.is_block for group in participant.groups):
        raise InputError("a MIP cannot have blocks or units as recorded: use the surface method")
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

    The scenarios' cases must be frozen. Returns the problem, a `Replay` of its scenarios, the
    starting stacks, and their outcome in each scenario.
    """
    began = time.monotonic()
    due = began + _RANGES_DUE * options.time_limit_s
    weights = np.array([scenario.weight for scenario in scenarios], float)
    weights /= weights.sum()
    followers = [build_follower(scenario.case, participant, options) for scenario in scenarios]
    participant = participant.over([each.case.interval for each in scenarios], weights.tolist())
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
