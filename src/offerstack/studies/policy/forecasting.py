"""Stacks that depend on a half hour's forecast, made from published half hours that resemble it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from offerstack.case import Case, Interval
from offerstack.common.errors import SolverError
from offerstack.strategy import generalising
from offerstack.strategy.generalising import Chosen, Generalise
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import Stacks
from offerstack.studies.hashing import input_hash
from offerstack.studies.policy.jobs import Failure, ScenarioCases, attempt, require_valid
from offerstack.studies.policy.price_files import knowing, prices_in
from offerstack.studies.policy.scenarios import Draw
from offerstack.studies.policy.usable import node_obstacle


def templates_for(
    target: Interval, known: Iterable[Draw], settings: Generalise
) -> tuple[Draw, ...]:
    """The known half hours that stand in for one that is to be traded, which is never among them.

    They lose any noise, since the forecast takes the place of their demand.
    """
    others = {draw.stored.interval: draw for draw in known if draw.stored.interval != target}
    similar = generalising.similar_half_hours(target, list(others), settings)
    return tuple(replace(others[interval], number=0, noise=()) for interval in similar)


@dataclass(frozen=True, eq=False)
class Forecasting:
    """All that a policy's stacks for some half hours depend on, but for their forecasts."""

    participant: Participant
    stacks: Stacks
    chosen: Chosen
    templates: tuple[Draw, ...]
    settings: Generalise
    seed: int
    risk_weight: float

    @cached_property
    def hash(self) -> str:
        templates = [(draw.stored.interval, draw.market_hash) for draw in self.templates]
        prices = prices_in(self.participant, (interval for interval, _ in templates))
        settings = self.settings.model_dump(mode="json")
        return input_hash(
            self.stacks, self.chosen, templates, prices, settings, self.seed, self.risk_weight
        )

    def forecaster(
        self, cases: ScenarioCases, traded: Sequence[Interval]
    ) -> "generalising.Forecaster":
        """Build it on the templates that are usable, or raise `SolverError` if none is."""
        if not self.templates:
            raise SolverError("the policy's sample has no other half hour")
        if not (usable := list(self._usable(cases))):
            raise SolverError("no published half hour that resembles it is usable")
        participant = knowing(self.participant, [case.interval for case in usable], traded)
        return generalising.Forecaster(
            participant,
            self.stacks,
            self.chosen,
            usable,
            self.settings,
            self.seed,
            cases.solver,
            self.risk_weight,
        )

    def stacks_for(
        self, forecaster: "generalising.Forecaster | Failure", draw: Draw, cases: ScenarioCases
    ) -> Stacks | Failure:
        """A scenario's own stacks, or why it has none."""
        if isinstance(forecaster, Failure):
            return forecaster

        def own_stacks() -> Stacks:
            found = forecaster.stacks_for(cases.case(draw), draw.number)
            return require_valid(self.participant, found)

        return attempt(own_stacks)

    def _usable(self, cases: ScenarioCases) -> Iterable[Case]:
        nodes = self.participant.needed_nodes
        for draw in self.templates:
            case = attempt(cases.case, draw)
            if not isinstance(case, Failure) and not node_obstacle(nodes, case):
                yield case
