"""The jobs that workers run to make policies.

A licence error is raised. Any other error is returned as a `Failure`, so the study can go on.
"""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Any, ParamSpec, TypeVar

import polars as pl

from offerstack.case import Case, Interval, describe
from offerstack.common.errors import LicenceError, OfferstackError, SolverError
from offerstack.market.freezing import freeze_inputs
from offerstack.market.inputs import Physics
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.store.recent import recent_cases
from offerstack.store.studies import InputChangedError
from offerstack.strategy import generalising, mip, surfaces
from offerstack.strategy.baselines import mean_scenario, price_taker, restrain
from offerstack.strategy.method import Plan, Scenario
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import Stacks
from offerstack.studies.half_hours import when
from offerstack.studies.policy.policies import Policy
from offerstack.studies.policy.price_files import varies
from offerstack.studies.policy.scenarios import Draw

P = ParamSpec("P")
R = TypeVar("R")

#: Bounds the cases that a job holds, and the work that is lost with its worker.
_LARGEST_BATCH = 24
_OWN_VALUE = "its stacks follow each half hour's own utility or cost, so none are stored"


def batches(items: Sequence[R], *, is_slow: bool = False) -> Iterator[Sequence[R]]:
    """Split scenarios into jobs, which get smaller so that the workers finish together.

    Starting a job, loading its cases and storing its results costs as much as several clearings.
    So batches are large, unless the work on each scenario `is_slow`. No result depends on them.
    """
    parts, smallest = (5, 2) if is_slow else (2, 12)
    smallest, start = min(smallest, ceil(len(items) / 2)), 0
    while start < len(items):
        size = min(max(ceil((len(items) - start) / parts), smallest), _LARGEST_BATCH)
        yield items[start : start + size]
        start += size


@dataclass(frozen=True)
class Failure:
    message: str


@dataclass(frozen=True)
class TimedPlan:
    """An optimiser's plan, or why there is none, and the seconds spent on it."""

    plan: Plan | Failure
    seconds: float = 0.0
    #: The settings that it was fitted with, if it generalises.
    chosen: generalising.Chosen | None = None


def attempt(work: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R | Failure:
    try:
        return work(*args, **kwargs)
    except LicenceError:
        raise
    except OfferstackError as error:
        return Failure(str(error))
    except Exception as error:  # A failure in one scenario must not stop the rest of the study.
        return Failure(f"{type(error).__name__}: {error}")


@dataclass
class ScenarioCases:
    """The recorded cases that a worker needs, from which it builds each scenario's case."""

    recorded: Mapping[Interval, Case]
    physics: Physics
    solver: SolverName
    _frozen: dict[Interval, Case] = field(default_factory=dict)

    @classmethod
    def load(
        cls,
        store: Store,
        draws: Sequence[Draw],
        physics: Physics,
        solver: SolverName,
        series: Sequence[Draw] = (),
    ) -> "ScenarioCases":
        """The cases of `draws`. It is quicker if told the `series` that they are a batch of."""
        wanted = list(dict.fromkeys(draw.stored for draw in draws))
        in_order = list(dict.fromkeys(draw.stored for draw in series))
        cases = recent_cases(store, wanted, in_order) if wanted else []
        if len(cases) < len(wanted):
            raise InputChangedError(store)
        return cls({case.interval: case for case in cases}, physics, solver)

    def case(self, draw: Draw) -> Case:
        """The frozen case of a draw's interval, with the draw's noise added to its demand."""
        interval = draw.stored.interval
        if interval not in self._frozen:
            self._frozen[interval] = freeze_inputs(
                self.recorded[interval],
                self.physics,
                self.solver,
                half_hour_ramps=draw.half_hour_ramps,
            )
        case, noise = self._frozen[interval], dict(draw.noise)
        if not noise:
            return case
        unlisted = sorted(noise.keys() - set(case["demand"]["node"]))
        demand = case.extend(demand=[{"node": n, "demand_mw": 0.0} for n in unlisted])["demand"]
        added = pl.col("node").replace_strict(noise, default=0.0)
        return case.replace(demand=demand.with_columns(pl.col("demand_mw") + added))

    def unnamed(self, draw: Draw, failure: Failure) -> str:
        """A failure's message without the name of its case, so that like causes can be counted."""
        return failure.message.removeprefix(f"{describe(self.recorded[draw.stored.interval])}: ")


@dataclass(frozen=True)
class SurfaceResult:
    """A surface as a row of meta.surfaces, or why there is none."""

    hash: str
    row: dict[str, Any] | Failure


def recover_surfaces(
    policy: Policy, draws: Sequence[Draw], cases: ScenarioCases
) -> list[SurfaceResult]:
    def recover(draw: Draw) -> dict[str, object]:
        surface = surfaces.recover(cases.case(draw), policy.participant, policy.options)
        return {
            **draw.columns,
            "input_hash": policy.surface_hash(draw),
            "pieces": surface.pieces,
            "tolerance_per_hour": surface.tolerance,
            "error_per_hour": surface.error,
            "seconds": surface.seconds,
            "surface": surface.to_bytes(),
        }

    return [SurfaceResult(policy.surface_hash(draw), attempt(recover, draw)) for draw in draws]


#: Stored surfaces by hash, or why they could not be recovered.
Surfaces = Mapping[str, bytes | Failure]


def solve_policy(
    policy: Policy, cases: ScenarioCases, stored: Surfaces
) -> tuple[Policy, TimedPlan]:
    return policy, _solve(policy, cases, stored)


def solve_clairvoyant(
    clairvoyant: Policy, draws: Sequence[Draw], cases: ScenarioCases, stored: Surfaces
) -> list[tuple[Draw, TimedPlan]]:
    """The best plan for each scenario on its own, as if it were known in advance."""
    return [(draw, _solve(replace(clairvoyant, sample=(draw,)), cases, stored)) for draw in draws]


def _solve(policy: Policy, cases: ScenarioCases, stored: Surfaces) -> TimedPlan:
    began = time.perf_counter()
    found = attempt(_valid_plan, policy, cases, stored)
    plan, chosen = (found, None) if isinstance(found, Failure) else found
    return TimedPlan(plan, time.perf_counter() - began, chosen)


def _valid_plan(
    policy: Policy, cases: ScenarioCases, stored: Surfaces
) -> tuple[Plan, generalising.Chosen | None]:
    chosen = None
    if settings := policy.generalise:
        scenarios, known = _scenarios_of(policy, cases, stored)
        learnt, options = [draw.stored.interval for draw in policy.sample], policy.options
        found = generalising.fit(
            policy.participant, scenarios, learnt, options, known, settings, policy.ahead_days
        )
        plan, chosen = found.plan, found.chosen
    else:
        plan = _by_rule(policy) if policy.method == "rule" else _plan(policy, cases, stored)
    require_valid(policy.participant, plan.stacks)
    return plan, chosen


def require_valid(participant: Participant, stacks: Stacks) -> Stacks:
    for axis, stack in zip(participant.axes, stacks, strict=bool(stacks)):
        if faults := stack.faults(axis):
            raise SolverError(f"the {axis.product} stack at {axis.node} has {faults[0]}")
    return stacks


def _by_rule(policy: Policy) -> Plan:
    """A plan that needs no search. It has no stacks if they vary by scenario."""
    plan = Plan(policy.stacks, float("nan"), float("inf"), "optimal", "rule", "")
    if policy.kind != "price_taker":
        return plan
    if varies(policy.participant):
        return replace(plan, message=_OWN_VALUE)
    return replace(plan, stacks=price_taker(policy.participant))


def _scenarios_of(
    policy: Policy, cases: ScenarioCases, stored: Surfaces
) -> "tuple[list[Scenario], list[surfaces.Surface] | None]":
    """A policy's sample as an optimiser takes it, and its surfaces if it uses any."""
    known = None
    if policy.uses_surfaces:
        known = [_surface(draw, stored[policy.surface_hash(draw)]) for draw in policy.sample]
    # Where stored surfaces stand in for the market, the optimiser reads only a case's interval.
    empty = Case.build().tables
    scenarios = [
        Scenario(
            cases.case(draw) if policy.uses_cases else Case(draw.stored.interval, empty),
            draw.weight,
        )
        for draw in policy.sample
    ]
    return scenarios, known


def _plan(policy: Policy, cases: ScenarioCases, stored: Surfaces) -> Plan:
    participant, options = policy.participant, policy.options
    scenarios, known = _scenarios_of(policy, cases, stored)
    if policy.kind == "clairvoyant":
        surface, bounded = known[0] if known else None, policy.needs_bound
        return surfaces.clairvoyant(participant, scenarios[0], options, surface, with_bound=bounded)
    if policy.kind == "fixed_quantity":
        return surfaces.best_fixed(participant, scenarios, options, known)
    if policy.kind == "expected_value":
        intervals = [each.case.interval for each in scenarios]
        participant = participant.over(intervals, [each.weight for each in scenarios])
        mean = mean_scenario(scenarios, participant)
        plan = _optimised(replace(policy, participant=participant), [mean], None)
        return restrain(plan, participant, mean, options)
    return _optimised(policy, scenarios, known)


def _optimised(
    policy: Policy, scenarios: list[Scenario], known: "list[surfaces.Surface] | None"
) -> Plan:
    participant, options = policy.participant, policy.options
    assert policy.method != "rule"
    if policy.method == "surface":
        return surfaces.optimise(participant, scenarios, options, known)
    start = None
    if policy.starts_from_surfaces:
        start = surfaces.optimise(participant, scenarios, options, known).stacks
    return mip.optimise(participant, scenarios, options, policy.method, start)


def _surface(draw: Draw, stored: bytes | Failure) -> "surfaces.Surface":
    if isinstance(stored, Failure):
        raise SolverError(f"no price surface for {when(draw.stored.interval)}: {stored.message}")
    return surfaces.Surface.from_bytes(stored)
