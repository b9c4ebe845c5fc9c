"""The `[solve]` table, and the policies that it asks for."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Literal

from pydantic import Field

from offerstack.common.settings import SettingsModel
from offerstack.data_contracts.studies import POLICY_KINDS, PolicyKind
from offerstack.market.inputs import Physics
from offerstack.solver.select import SolverName
from offerstack.strategy import surfaces
from offerstack.strategy.generalising import Generalise
from offerstack.strategy.method import Options
from offerstack.strategy.mip import Formulation
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import Stacks
from offerstack.studies.hashing import input_hash
from offerstack.studies.policy.price_files import prices_in, without_prices
from offerstack.studies.policy.scenarios import Draw, Scenarios

#: The user's own offers are judged only if the study asks for that.
_USUAL = tuple(kind for kind in POLICY_KINDS if kind not in ("recorded", "given"))
#: Raising this makes plans with no surfaces be redone, after a change to their search or bound.
_DIRECT_EDITION = 3
Method = Literal["surface", "rule"] | Formulation


class Solve(SettingsModel):
    method: Literal["auto", "surface", Formulation] = "auto"
    physics: Physics = Options.physics
    solver: SolverName = Options.solver
    time_limit_s: float = Field(default=Options.time_limit_s, gt=0)
    target_gap: float = Field(default=Options.target_gap, ge=0, le=1)
    risk_weight: float = Field(default=Options.risk_weight, ge=0, le=1)
    surface_tolerance: float = Field(default=Options.surface_tolerance, gt=0)
    start_from_surfaces: bool = False
    policies: tuple[PolicyKind, ...] = Field(default=_USUAL, min_length=1)

    def options(self, solver: SolverName | None) -> Options:
        given = self.model_dump(include={field.name for field in fields(Options)})
        return replace(Options(**given), solver=solver or self.solver)


@dataclass(frozen=True)
class Policy:
    """A policy to solve, with every input that its stacks depend on."""

    kind: PolicyKind
    participant: Participant
    method: Method
    options: Options
    sample: tuple[Draw, ...] = ()
    replication: int | None = None
    starts_from_surfaces: bool = False
    #: The name and the stacks of a given policy.
    name: str | None = None
    stacks: Stacks = ()
    #: Whether the clairvoyant's bound is wanted. It changes no stacks.
    needs_bound: bool = True
    #: How a stochastic policy generalises, and how many days after its sample it is to trade.
    generalise: Generalise | None = None
    ahead_days: float = 2.0

    @property
    def id(self) -> str:
        if self.replication is None:
            return self.name or self.kind
        return f"{self.kind}-n{len(self.sample)}-r{self.replication}"

    @cached_property
    def hash(self) -> str:
        sample = [(d.stored.interval, d.number, d.market_hash, d.weight) for d in self.sample]
        settings = (self.kind, self.method, self.options, self.starts_from_surfaces, self.stacks)
        prices = prices_in(self.participant, (draw.stored.interval for draw in self.sample))
        plain = input_hash(
            without_prices(self.participant), settings, sample, prices, *self._edition
        )
        if not self.generalise:
            return plain
        fitting = self.generalise.model_dump(mode="json", exclude={"forecast"})
        return input_hash(plain, fitting, self.uses_forecasts, self.ahead_days)

    @property
    def _edition(self) -> tuple[int, ...]:
        is_direct = self.method != "rule" and not surfaces.has_surface(self.participant)
        return (_DIRECT_EDITION,) if is_direct else ()

    @property
    def uses_forecasts(self) -> bool:
        return bool(self.generalise and self.generalise.forecast)

    @property
    def uses_surfaces(self) -> bool:
        """Whether it needs the stored surface of each scenario in its sample."""
        searches_surfaces = self.method == "surface" or self.starts_from_surfaces
        has_surface = surfaces.has_surface(self.participant)
        return searches_surfaces and has_surface and self.kind != "expected_value"

    @property
    def uses_cases(self) -> bool:
        return not (self.uses_surfaces and self.method == "surface")

    def surface_hash(self, draw: Draw) -> str:
        key = surfaces.surface_key(self.participant, self.options)
        return input_hash(draw.market_hash, key, self.options.solver)

    def plan_hash(self, draw: Draw) -> str:
        """The hash under which the clairvoyant's plan for a scenario is stored."""
        own = self.participant.over([draw.stored.interval], [1.0])
        return input_hash(draw.market_hash, own, self.options, *self._edition)


def list_policies(
    participant: Participant,
    solve: Solve,
    options: Options,
    scenarios: Scenarios,
    given: Mapping[str, Stacks],
    train: Sequence[Draw],
    generalise: Generalise | None = None,
) -> list[Policy]:
    every = policies_of(participant, solve, options, given, scenarios.samples(train), train)
    if generalise != Generalise():
        every = [replace(p, generalise=generalise) if p.kind == "stochastic" else p for p in every]
    return [policy for policy in every if policy.kind in (*solve.policies, "given")]


def policies_of(
    participant: Participant,
    solve: Solve,
    options: Options,
    given: Mapping[str, Stacks],
    samples: Iterable[tuple[int | None, tuple[Draw, ...]]],
    train: Sequence[Draw],
) -> list[Policy]:
    """A policy of every kind, with a stochastic one for each replication and its sample."""
    method: Method = "surface" if solve.method == "auto" else solve.method
    starts = solve.start_from_surfaces and method != "surface"
    whole, full = tuple(train), replace(options, physics="full")
    by_rule = Policy("price_taker", participant, "rule", Options(solver=options.solver))
    return [
        *(
            Policy("stochastic", participant, method, options, sample, replication, starts)
            for replication, sample in samples
        ),
        Policy("expected_value", participant, method, options, whole, None, starts),
        Policy("fixed_quantity", participant, "surface", full, whole),
        by_rule,
        replace(by_rule, kind="recorded"),
        *(replace(by_rule, kind="given", name=name, stacks=own) for name, own in given.items()),
        Policy("clairvoyant", participant, "surface", replace(full, risk_weight=0.0), whole),
    ]
