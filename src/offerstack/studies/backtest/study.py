"""The stages of a back-test. Each does only the work that the store does not yet hold."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import polars as pl

from offerstack.data_contracts import coupled
from offerstack.data_contracts.backtests import (
    OUTCOMES,
    REFIT_SAMPLES,
    REFIT_TRANCHES,
    REFITS,
    SUBMISSIONS,
    TABLES,
)
from offerstack.data_contracts.model import INTERVAL_KEY
from offerstack.data_contracts.studies import CLAIRVOYANT_PLANS, SHARED_WORK
from offerstack.store import Store
from offerstack.store.inputs import as_frame
from offerstack.store.studies import Ledger, hash_keys, shared_work, study_rows
from offerstack.studies.backtest.fitting import (
    STOCHASTIC,
    FitKey,
    Fitted,
    Fitting,
    add_fits,
    fit_policy,
    stored_fits,
)
from offerstack.studies.backtest.orders import Orders
from offerstack.studies.backtest.schedule import Refit
from offerstack.studies.backtest.summary import WorkCounts, summarise
from offerstack.studies.backtest.trading import (
    LEFT_OUT,
    Hindsight,
    Trade,
    Traded,
    TradingJob,
    is_finished,
    outcome_row,
    plan_hash,
)
from offerstack.studies.kind import Stage, Summary
from offerstack.studies.policy.jobs import ScenarioCases, TimedPlan
from offerstack.studies.policy.policies import Policy
from offerstack.studies.policy.scenarios import Draw
from offerstack.studies.policy.shared_surfaces import SharedSurfaces
from offerstack.studies.policy.usable import IntervalChecks

#: A job is full once it has this many cases to load. That bounds its memory, and the work that is
#: lost with its worker.
_FULL_JOB = 40
_OUTCOMES = "SELECT input_hash, status, message FROM results.backtest_outcomes WHERE study = ?"


@dataclass
class BacktestStudy:
    store: Store
    name: str
    orders: Orders
    refits: Sequence[Refit]
    checks: IntervalChecks
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        self._counts = WorkCounts()
        self._surfaces = SharedSurfaces(self.store, self.orders.solver)

    @property
    def seed(self) -> int:
        return self.orders.table.seed

    def needs_workers(self, study: str) -> bool:
        if not self.checks.have_passed(study, self._to_check()):
            return True
        if any(fitting.policy.sample for fitting in self._unfitted()):
            return True
        fits, (_, finished) = self._fits(), self._outcome_hashes()
        return any(any(self._pending(refit, fits, finished)) for refit in self.refits)

    def stages(self, ledger: Ledger, force: bool) -> Iterator[Stage]:
        checked = self._to_check()
        training = ledger.resting_on([draw.stored for draw in checked])
        yield self.checks.stage(training, checked, force)
        self.refits = [self._usable(refit) for refit in self.refits]
        if force:
            self._forget_everything(training)
        waiting = self._unfitted()
        self._remove_stale_fits(training, waiting)
        needs = [(fitting.policy, fitting.policy.sample) for fitting in waiting]
        yield self._surfaces.stage(training, [*needs, *self._clairvoyants_needs()])
        yield self._refits(training, waiting)
        yield self._trading(ledger)

    def summary(self) -> Summary:
        self._counts.surfaces = len(self._surfaces.built)
        found = summarise(self.store, self.name, self.refits, self.checks.causes, self._counts)
        return replace(found, notes=(*self.notes, *found.notes))

    def _to_check(self) -> list[Draw]:
        """The half hours that need a surface or a fit. Trading checks the others as it goes."""
        draws = {draw for refit in self.refits for draw in refit.sample}
        if self.orders.clairvoyant:
            draws.update(draw for refit in self.refits for draw in refit.foreseen)
        return sorted(draws, key=lambda draw: draw.stored.interval.interval_start)

    def _usable(self, refit: Refit) -> Refit:
        sample = tuple(d for d in refit.sample if d.stored.interval not in self.checks.causes)
        if refit.sample and not sample:
            cause = f"no half hour is usable in the sample of {refit.group!r} for {refit.date}"
            return replace(refit, sample=(), shortage=cause)
        return replace(refit, sample=sample)

    def _forget_everything(self, ledger: Ledger) -> None:
        hashes = [
            fitting.policy.surface_hash(draw)
            for fitting in self._fittings()
            for draw in fitting.policy.sample
        ]
        if clairvoyant := self.orders.clairvoyant:
            for draw in (draw for refit in self.refits for draw in refit.foreseen):
                hashes += [clairvoyant.surface_hash(draw), plan_hash(clairvoyant, draw)]
        with ledger.entry() as entry:
            entry.remove(SHARED_WORK, hash_keys(hashes))
            for table in TABLES:
                entry.clear(table)

    def _fittings(self) -> list[Fitting]:
        return [fitting for refit in self.refits for fitting in self.orders.fittings(refit)]

    def _fits(self) -> dict[FitKey, Fitted]:
        return stored_fits(self.store, self.name, self.orders.participant)

    def _unfitted(self) -> list[Fitting]:
        stored = study_rows(self.store, REFITS, self.name).filter(pl.col("status") != "failed")
        finished = set(stored["input_hash"])
        return [fitting for fitting in self._fittings() if fitting.hash not in finished]

    def _remove_stale_fits(self, ledger: Ledger, waiting: Sequence[Fitting]) -> None:
        kept = {fitting.hash for fitting in self._fittings()} - {each.hash for each in waiting}
        stale = set(study_rows(self.store, REFITS, self.name)["input_hash"]) - kept
        with ledger.entry() as entry:
            entry.remove([REFITS], hash_keys(stale))
            entry.remove_unlisted(REFIT_TRANCHES, REFITS, REFITS.key[1:])
            for table in (REFIT_SAMPLES, *coupled.TABLES):
                entry.clear(table)
            entry.add(REFIT_SAMPLES, (r.columns | d.columns for r in self.refits for d in r.sample))

    def _clairvoyants_needs(self) -> list[tuple[Policy, Sequence[Draw]]]:
        if not (clairvoyant := self.orders.clairvoyant):
            return []
        draws = (draw for refit in self.refits if not refit.shortage for draw in refit.foreseen)
        usable = (draw for draw in draws if draw.stored.interval not in self.checks.causes)
        wanted = {plan_hash(clairvoyant, draw): draw for draw in usable}
        stored = set(shared_work(self.store, CLAIRVOYANT_PLANS, wanted)["input_hash"])
        return [(clairvoyant, [draw for hash, draw in wanted.items() if hash not in stored])]

    def _refits(self, ledger: Ledger, waiting: Sequence[Fitting]) -> Stage:
        def job(fitting: Fitting) -> "partial[tuple[Fitting, TimedPlan]]":
            policy = fitting.policy
            return partial(fit_policy, fitting, *self._surfaces.inputs(policy, policy.sample))

        def commit(result: tuple[Fitting, TimedPlan]) -> int:
            with ledger.entry() as entry:
                add_fits(entry, [result])
            self._counts.refits += 1
            return 1

        # Stacks that follow a rule need no worker.
        if by_rule := [job(fitting)() for fitting in waiting if not fitting.policy.sample]:
            with ledger.entry() as entry:
                add_fits(entry, by_rule)
        learners = (fitting for fitting in waiting if fitting.policy.sample)
        longest_first = sorted(learners, key=lambda fitting: fitting.policy.kind != STOCHASTIC)
        return Stage("Refits", len(longest_first), map(job, longest_first), commit)

    def _outcome_hashes(self) -> tuple[set[str], set[str]]:
        """The hashes of the stored outcomes, and of those that are finished."""
        stored = self.store.query(_OUTCOMES, [self.name])
        finished = {hash for hash, *result in stored.iter_rows() if is_finished(*result)}
        return set(stored["input_hash"]), finished

    def _pending(
        self, refit: Refit, fits: Mapping[FitKey, Fitted], finished: set[str]
    ) -> Iterator[Trade]:
        for trade in self.orders.trades(refit, fits):
            if left := trade.without(finished):
                yield left

    def _trading(self, ledger: Ledger) -> Stage:
        fits, (stale, finished) = self._fits(), self._outcome_hashes()
        unfinished, total = [], 0
        for refit in self.refits:
            count = 0
            for trade in self.orders.trades(refit, fits):
                left = trade.without(finished)
                stale -= {o.hash for o in trade.orders if not left or o not in left.orders}
                count += bool(left)
            unfinished += [refit] if count else []
            total += 0 if refit.shortage else count
        if stale:
            with ledger.entry() as entry:
                entry.remove([OUTCOMES], hash_keys(stale))
                entry.remove_unlisted(SUBMISSIONS, OUTCOMES, ("policy_id", *INTERVAL_KEY))
        for refit in (refit for refit in unfinished if refit.shortage):
            self._leave_out(ledger, refit, list(self._pending(refit, fits, finished)))

        def jobs() -> Iterator[TradingJob]:
            left = total
            for refit in (refit for refit in unfinished if not refit.shortage):
                for batch in self._batches(self._pending(refit, fits, finished), left):
                    left -= len(batch)
                    yield self._job(refit, batch)

        return Stage("Half hours", total, jobs(), partial(self._commit, ledger))

    def _leave_out(self, ledger: Ledger, refit: Refit, trades: Sequence[Trade]) -> None:
        """No policy trades where those that learn cannot, so that all have the same half hours."""
        figures = {"status": LEFT_OUT, "message": refit.shortage}
        rows = (outcome_row(refit, t.draw, order, figures) for t in trades for order in t.orders)
        with ledger.resting_on([trade.draw.stored for trade in trades]).entry() as entry:
            entry.add(OUTCOMES, rows)

    def _batches(self, pending: Iterable[Trade], left: int) -> Iterator[list[Trade]]:
        """Split a refit's half hours into jobs, which get smaller as the `left` run out.

        Half hours that share a forecaster stay together.
        """

        def period(trade: Trade) -> int:
            return trade.draw.stored.interval.trading_period if trade.templates else 0

        batch: list[Trade] = []
        cases: set[Draw] = set()
        for shared, trades in groupby(sorted(pending, key=period), period):
            for trade in trades:
                batch.append(trade)
                cases.update((trade.draw, *trade.templates))
                if len(batch) >= _FULL_JOB or (not shared and len(batch) >= max(left / 4, 8)):
                    yield batch
                    left, batch, cases = left - len(batch), [], set()
            if batch and (len(cases) >= _FULL_JOB or len(batch) >= max(left / 4, 4)):
                yield batch
                left, batch, cases = left - len(batch), [], set()
        if batch:
            yield batch

    def _job(self, refit: Refit, trades: Sequence[Trade]) -> TradingJob:
        draws = [draw for trade in trades for draw in (trade.draw, *trade.templates)]
        cases = ScenarioCases.load(self.store, draws, "full", self.orders.solver)
        foreseen = [trade.draw for trade in trades if trade.is_foreseen]
        hindsight = self._hindsight(foreseen) if foreseen else None
        return TradingJob(self.orders.participant, refit, trades, cases, hindsight)

    def _hindsight(self, draws: Sequence[Draw]) -> Hindsight:
        clairvoyant = self.orders.clairvoyant
        assert clairvoyant
        hashes = {plan_hash(clairvoyant, draw): draw for draw in draws}
        plans = dict(shared_work(self.store, CLAIRVOYANT_PLANS, hashes, "plan").rows())
        unplanned = [draw for hash, draw in hashes.items() if hash not in plans]
        intervals = as_frame(draw.stored for draw in draws).select(INTERVAL_KEY)
        outcomes = study_rows(self.store, OUTCOMES, self.name, intervals).to_dicts()
        return Hindsight(clairvoyant, plans, self._surfaces.read(clairvoyant, unplanned), outcomes)

    def _commit(self, ledger: Ledger, traded: Traded) -> int:
        with ledger.resting_on(traded.inputs).entry() as entry:
            entry.add(OUTCOMES, traded.outcomes)
            entry.add(SUBMISSIONS, traded.submissions)
            entry.add(CLAIRVOYANT_PLANS, traded.plans)
        self._counts.outcomes += len(traded.outcomes)
        return len({row["interval_start"] for row in traded.outcomes})
