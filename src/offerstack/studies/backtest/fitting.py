"""Fit one policy for one group at one refit, and turn the result into rows and back."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date, datetime
from functools import cached_property

from offerstack.data_contracts.backtests import REFIT_TRANCHES, REFITS
from offerstack.store import Store
from offerstack.store.studies import Entry, study_rows
from offerstack.strategy.generalising import Chosen, Generalise
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import Stacks
from offerstack.studies.backtest.schedule import Refit
from offerstack.studies.hashing import input_hash
from offerstack.studies.policy import jobs, records
from offerstack.studies.policy.jobs import Failure, ScenarioCases, TimedPlan
from offerstack.studies.policy.policies import Policy
from offerstack.studies.policy.price_files import knowing

STOCHASTIC = "stochastic"
#: A policy's ID, a group's name and a refit's date.
FitKey = tuple[str, str, date]


@dataclass(frozen=True)
class Fitting:
    """A policy to fit, which has the refit's sample if it learns."""

    refit: Refit
    policy: Policy
    generalise: Generalise
    ahead_days: float

    @property
    def key(self) -> FitKey:
        return self.policy.id, *self.refit.key

    @cached_property
    def hash(self) -> str:
        if self.policy.kind != STOCHASTIC:
            return input_hash(self.key, self.policy.hash)
        settings = self.generalise.model_dump(mode="json", exclude={"forecast"})
        return input_hash(self.key, self.policy.hash, settings, self.ahead_days)


@dataclass(frozen=True)
class Fitted:
    """A stored refit: its stacks, or why it has none."""

    stacks: Stacks | Failure
    trained_to: datetime | None = None
    chosen: Chosen | None = None


def fit_policy(
    fitting: Fitting, cases: ScenarioCases, stored: jobs.Surfaces
) -> tuple[Fitting, TimedPlan]:
    policy = fitting.policy
    if learnt := [draw.stored.interval for draw in policy.sample]:
        policy = replace(policy, participant=knowing(policy.participant, learnt))
    if policy.kind == STOCHASTIC:
        policy = replace(policy, generalise=fitting.generalise, ahead_days=fitting.ahead_days)
    return fitting, jobs.solve_policy(policy, cases, stored)[1]


def add_fits(entry: Entry, fits: Sequence[tuple[Fitting, TimedPlan]]) -> None:
    rows, tranches = [], []
    for fitting, solved in fits:
        policy, plan = fitting.policy, solved.plan
        label = {"policy_id": policy.id, **fitting.refit.columns}
        starts = [draw.stored.interval.interval_start for draw in policy.sample]
        rows.append(
            {
                **label,
                "kind": policy.kind,
                "trained_from": min(starts, default=None),
                "trained_to": max(starts, default=None),
                "sample_size": len(starts),
                "method": policy.method,
                "seconds": solved.seconds,
                "input_hash": fitting.hash,
                **records.plan_columns(plan),
                **(asdict(solved.chosen) if solved.chosen else {}),
            }
        )
        if not isinstance(plan, Failure) and plan.stacks:
            own = records.tranche_rows(policy.participant, plan.stacks)
            tranches += [{**label, **tranche} for tranche in own]
    entry.add(REFITS, rows)
    entry.add(REFIT_TRANCHES, tranches)


def stored_fits(store: Store, study: str, participant: Participant) -> dict[FitKey, Fitted]:
    key = REFITS.key[1:]
    tranches = study_rows(store, REFIT_TRANCHES, study)
    by_key = tranches.partition_by(key, as_dict=True)
    found = {}
    for row in study_rows(store, REFITS, study).iter_rows(named=True):
        own = id, _, day = row["policy_id"], row["group_name"], row["refit_date"]
        if row["status"] == "failed":
            found[own] = Fitted(Failure(f"the refit of {day} failed: {row['message']}"))
            continue
        stacks = records.stacks_of(participant, by_key.get(own, tranches.clear()))
        chosen = records.chosen_of(row) if id == STOCHASTIC else None
        found[own] = Fitted(stacks, row["trained_to"], chosen)
    return found
