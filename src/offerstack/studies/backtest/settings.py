"""The settings of a back-test, and their checks against the store."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from offerstack.common.names import SettingError
from offerstack.data_contracts.backtests import BACKTEST_KINDS, BacktestKind
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.strategy.generalising import Generalise
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import Stacks
from offerstack.studies.backtest.fitting import STOCHASTIC
from offerstack.studies.backtest.orders import LEARNERS, NO_FORECAST, Orders
from offerstack.studies.backtest.schedule import Backtest, Refit, Schedule, intervals_of
from offerstack.studies.backtest.study import BacktestStudy
from offerstack.studies.coupled import checks, preparing
from offerstack.studies.half_hours import half_hours
from offerstack.studies.kind import Work
from offerstack.studies.policy.policies import Solve, policies_of
from offerstack.studies.policy.settings import ParticipantSettings
from offerstack.studies.policy.usable import IntervalChecks


class BacktestSolve(Solve):
    method: Literal["auto", "surface"] = "auto"
    policies: tuple[BacktestKind, ...] = Field(default=Solve().policies, min_length=1)  # type: ignore[assignment]


class BacktestSettings(ParticipantSettings):
    KIND: ClassVar[str] = "backtest"
    TABLES: ClassVar[tuple[str, ...]] = ("backtest",)
    WORKER_MODULES: ClassVar[tuple[str, ...]] = (
        "offerstack.studies.backtest.trading",
        "offerstack.solver.simplex.session",
        "offerstack.strategy.surfaces.policies",
    )

    backtest: Backtest
    generalise: Generalise | None = None
    solve: BacktestSolve = BacktestSolve()

    @model_validator(mode="before")
    @classmethod
    def _has_no_scenarios(cls, data: Any) -> Any:
        if isinstance(data, dict) and {"scenarios", "backtest"} <= data.keys():
            raise ValueError("scenarios: give [scenarios] or [backtest], not both")
        return data

    @model_validator(mode="after")
    def _keeps_its_names(self) -> Self:
        if any(each.name == NO_FORECAST for each in self.given):
            raise ValueError(f"given.name: {NO_FORECAST!r} is kept for a policy; choose another")
        return self

    @model_validator(mode="after")
    def _suits_its_state(self) -> Self:
        if self.coupled_key:
            checks.check_backtest(self)
        return self

    @property
    def coupled_policies(self) -> tuple[str, ...]:
        flat = () if self.battery else ("fixed_quantity",)
        return STOCHASTIC, *flat, "price_taker", "clairvoyant"

    @property
    def capacities_known_by(self) -> date:
        return self.backtest.training_days(self.backtest.first_day)[-1]

    def with_files(self, folder: Path) -> Self:
        # The stored settings then say what was used, and not only what the file set.
        generalise = Generalise.for_backtest(self.generalise)
        if self.coupled_key:
            generalise = generalise.model_copy(update={"forecast": None})
        return super().with_files(folder).model_copy(update={"generalise": generalise})

    def prepare(self, store: Store, solver: SolverName | None) -> Work:
        if key := self.coupled_key:
            return preparing.backtest(self, key, store, solver)
        schedule = Schedule(self.backtest, half_hours(store))
        refits, learns = schedule.refits(), any(kind in LEARNERS for kind in self.solve.policies)
        schedule.check(refits, learns=learns)
        notes = [f"note: {sentence}" for sentence in schedule.notes(refits, learns=learns)]
        refits = [_as_needed(refit, learns=learns) for refit in refits]
        if not (intervals := intervals_of(refits)):
            raise SettingError("backtest.test: the store has none of its half hours yet")
        party = self.checked_party(store, intervals, solver)
        self.check_price_cap(party.participant)
        orders = self.orders(party.participant, party.given, solver)
        usable = IntervalChecks(store, party.participant.needed_nodes, orders.solver)
        return BacktestStudy(store, self.name, orders, refits, usable, [*notes, *party.notes])

    def orders(
        self, participant: Participant, given: Mapping[str, Stacks], solver: SolverName | None
    ) -> Orders:
        listed: Sequence[str] = self.solve.policies
        kinds: dict[str, str] = {
            kind: kind for kind in BACKTEST_KINDS if kind in listed and kind != "given"
        }
        fitted = [*listed, STOCHASTIC] if NO_FORECAST in listed else listed
        options = self.solve.options(solver)
        every = policies_of(participant, self.solve, options, given, [(None, ())], ())
        return Orders(
            participant,
            options.solver,
            self.backtest,
            Generalise.for_backtest(self.generalise),
            [policy for policy in every if policy.kind in (*fitted, "given")],
            {**kinds, **dict.fromkeys(given, "given")},
        )

    def check_price_cap(self, participant: Participant) -> None:
        """A cost above the cap would raise it, in the half hours before that cost was known."""
        cap = round(self.limits.max_offer_price, 2)
        for asset in (each for each in participant.assets if each.series):
            if (
                asset.axes[0].term == "generation"
                and (needed := asset.axes[0].highest_signed_price) > cap
            ):
                raise SettingError(
                    f"limits.max_offer_price: must be at least {needed:g} in a back-test, to cover "
                    f"the highest cost of {asset.axes[0].name}"
                )


def _as_needed(refit: Refit, *, learns: bool) -> Refit:
    """Drop the training half hours that no policy will learn from."""
    if learns and not refit.shortage:
        return refit
    return replace(refit, published=(), sample=(), shortage=refit.shortage if learns else None)
