"""A study with `[scenarios]` and a daily total: the best schedule for each known day."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import polars as pl

from offerstack.common.errors import InputError
from offerstack.data_contracts.coupled import DAYS
from offerstack.data_contracts.studies import (
    POLICIES,
    POLICY_SAMPLES,
    POLICY_TRANCHES,
    SIMULATIONS,
    STUDY_SCENARIOS,
)
from offerstack.store.studies import Entry, Ledger, study_rows
from offerstack.strategy.coupling.state import HOURS
from offerstack.strategy.method import Plan, relative_gap
from offerstack.studies.coupled.study import FLAT, CoupledStudy
from offerstack.studies.coupled.summary import with_days
from offerstack.studies.coupled.trading import UNPROVED_BOUND, TradedDay
from offerstack.studies.kind import Stage, Summary
from offerstack.studies.policy import records
from offerstack.studies.policy.jobs import Failure, TimedPlan
from offerstack.studies.policy.policies import Policy
from offerstack.studies.policy.scenarios import Draw
from offerstack.studies.policy.summary import WorkCounts, summarise
from offerstack.studies.policy.usable import left_out


@dataclass
class KnownDays(CoupledStudy):
    OUTCOMES = SIMULATIONS

    def stages(self, ledger: Ledger, force: bool) -> Iterator[Stage]:
        yield from super().stages(ledger, force)
        if not any(draw.split == "train" for draw in self._usable()):
            reasons = " ".join(left_out(self.causes))
            raise InputError(f"study {self.name!r}: no training day is usable. {reasons}")
        plans = [(policy, TimedPlan(self._plan_of(policy))) for policy in self._policies()]
        with ledger.entry() as entry:
            for policy, plan in plans:
                records.add_policy(entry, policy, plan)

    def summary(self) -> Summary:
        solved = len(self.kinds) * bool(self.new_outcomes)
        counts = WorkCounts(self.curves.built, solved, 0, self.new_outcomes)
        found = summarise(self.store, self.name, self._policies(), self._usable(), counts)
        found = with_days(found, self.store, self.name, self.coupling)
        unused = (f"note: {sentence}" for sentence in left_out(self.causes))
        return replace(found, notes=(*unused, *self.notes, *found.notes))

    def _usable(self) -> list[Draw]:
        return [draw for draw in self._draws() if draw.stored.interval not in self.causes]

    def _policies(self) -> list[Policy]:
        train = tuple(draw for draw in self._usable() if draw.split == "train")
        flat = Policy(FLAT, self.coupling.participant, "rule", self.options)
        best = replace(flat, kind="clairvoyant", method="surface", sample=train)
        return [policy for policy in (flat, best) if policy.kind in self.kinds]

    def _plan_of(self, policy: Policy) -> Plan | Failure:
        """The clairvoyant's profit and bound, as means over the training days."""
        if not policy.sample:
            return Plan((), math.nan, math.inf, "optimal", "rule", "")
        dates = {draw.stored.interval.trading_date for draw in policy.sample}
        days = study_rows(self.store, DAYS, self.name).filter(
            pl.col("trading_date").is_in(dates), policy_id=policy.id, status="traded"
        )
        if days.height < len(dates):
            return Failure("some of its days failed (see results.daily_outcomes)")
        hours = HOURS * len(policy.sample)
        profit = float(days["profit_dollars"].sum()) / hours
        bound = float(days["bound_dollars"].fill_null(math.inf).sum()) / hours
        is_unproved = days["message"].str.contains(UNPROVED_BOUND, literal=True).any()
        plan = Plan((), profit, bound, "feasible", "surface", "", UNPROVED_BOUND * is_unproved)
        is_optimal = relative_gap(profit, bound) <= self.options.target_gap and not is_unproved
        return replace(plan, status="optimal") if is_optimal else plan

    def _tidy(self, entry: Entry) -> None:
        for table in (POLICIES, POLICY_SAMPLES, POLICY_TRANCHES, STUDY_SCENARIOS):
            entry.clear(table)
        scenarios = ({"split": d.split, **d.columns, "weight": d.weight} for d in self._usable())
        entry.add(STUDY_SCENARIOS, scenarios)

    def _add_half_hours(self, entry: Entry, traded: Sequence[TradedDay]) -> None:
        rows, unpriced = [], [{"node": self.coupling.axis.node}]
        for each in traded:
            labels = {name: each.row[name] for name in ("policy_id", "input_hash")}
            for step in each.steps if each.row["status"] != "left_out" else ():
                about = {name: step.figures.get(name) for name in ("status", "message", "solver")}
                about |= {**labels, "split": step.draw.split, **step.draw.columns}
                rows += [row | about for row in step.nodes or unpriced]
        entry.add(SIMULATIONS, rows)
