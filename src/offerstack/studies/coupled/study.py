"""The stages that every coupled study has. Each does only the work that the store does not hold."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from functools import partial
from itertools import product
from typing import ClassVar, Final

import polars as pl

from offerstack.case import Interval
from offerstack.data_contracts.backtests import REFITS
from offerstack.data_contracts.coupled import DAYS, STATE_TRANCHES, STATES
from offerstack.data_contracts.model import Table
from offerstack.data_contracts.studies import CLAIRVOYANT_PLANS, SHARED_WORK
from offerstack.store import Store
from offerstack.store.studies import Entry, Ledger, hash_keys, shared_work, study_rows
from offerstack.strategy.coupling.rules import Borrowed, Flat, Foresight, Rule
from offerstack.strategy.coupling.state import TOLERANCE, Coupling
from offerstack.strategy.method import Options
from offerstack.studies.coupled.checks import Day
from offerstack.studies.coupled.curves import SharedCurves
from offerstack.studies.coupled.fitting import (
    Fitted,
    Fitting,
    add_fitted,
    fit,
    stored_plan,
    stored_table,
)
from offerstack.studies.coupled.trading import Leg, Row, TradedDay, TradingJob, Walk
from offerstack.studies.half_hours import when
from offerstack.studies.hashing import input_hash
from offerstack.studies.kind import Stage
from offerstack.studies.policy.jobs import Failure, ScenarioCases
from offerstack.studies.policy.price_files import prices_in, without_prices
from offerstack.studies.policy.scenarios import Draw
from offerstack.studies.policy.simulating import CLAIRVOYANT
from offerstack.studies.policy.usable import IntervalChecks

FLAT: Final = "fixed_quantity"
#: A battery's days follow one another, so each stage trades and stores this many.
_DAYS_A_STAGE = 4
#: Profits that differ by less than this, in $, are the same.
_SAME_PROFIT = 1e-6

#: A policy, a size and a day.
Key = tuple[str, float, date]


@dataclass
class CoupledStudy(ABC):
    #: The table that has the half hours of each traded day, under that day's hash.
    OUTCOMES: ClassVar[Table]

    store: Store
    name: str
    seed: int
    coupling: Coupling
    options: Options
    kinds: Sequence[str]
    days: Sequence[Day]
    notes: Sequence[str]
    sizes: Sequence[float] = field(default=(1.0,), kw_only=True)

    def __post_init__(self) -> None:
        nodes = self.coupling.participant.needed_nodes
        self.checks = IntervalChecks(self.store, nodes, self.options.solver)
        self.sized = {size: self.coupling.scaled(size) for size in self.sizes}
        self.curves = SharedCurves(self.store, self.sized[max(self.sizes)], self.options)
        self.new_fits = self.new_outcomes = 0
        #: By hash, each rule that has been read, or why it could not be made.
        self._rules: dict[str, Rule | Failure] = {}

    def _training(self) -> Sequence[Draw]:
        return ()

    def _refits(self) -> Iterator[Fitting]:
        """The tables to fit, once the half hours are checked."""
        return iter(())

    @abstractmethod
    def _tidy(self, entry: Entry) -> None:
        """Bring the study's other rows into line, once stale outcomes are removed."""

    @abstractmethod
    def _add_half_hours(self, entry: Entry, traded: Sequence[TradedDay]) -> None: ...

    def needs_workers(self, study: str) -> bool:
        if not self.checks.have_passed(study, self._draws()):
            return True
        self._plan()
        finished = self._finished()
        return bool(self._unmade() or len(finished) < len(self._hashes) or self._beaten(finished))

    def stages(self, ledger: Ledger, force: bool) -> Iterator[Stage]:
        ledger = ledger.resting_on([draw.stored for draw in self._draws()])
        yield self.checks.stage(ledger, self._draws(), force)
        self._plan()
        self._remove_stale_rules(ledger, force)
        self._keep_only(ledger, [] if force else self._finished().values())
        waiting = self._unmade()
        yield self.curves.stage(ledger, [each.need for each in waiting])
        jobs = (partial(fit, each, self.curves.read(each.need)) for each in waiting)
        yield Stage("Policies", len(waiting), jobs, partial(self._commit_rule, ledger))
        yield from self._trading(ledger, {})
        finished = self._finished()
        if beaten := self._beaten(finished):
            self._keep_only(ledger, (row for key, row in finished.items() if key not in beaten))
            yield from self._trading(ledger, beaten)

    def _draws(self) -> list[Draw]:
        draws = {*self._training(), *(draw for day in self.days for draw in day.draws)}
        return sorted(draws, key=lambda draw: draw.stored.interval.interval_start)

    def _spans(self) -> list[Sequence[Day]]:
        """The runs of days over which the state carries."""
        return [self.days] if self.coupling.battery else [[day] for day in self.days]

    def _causes(self, day: Day) -> dict[Interval, str]:
        """Why any of a day's half hours are not traded. A daily total needs them all."""
        intervals = [draw.stored.interval for draw in day.draws]
        found = {each: self.checks.causes[each] for each in intervals if each in self.checks.causes}
        if day.refit and day.refit.shortage:
            return dict.fromkeys(intervals, day.refit.shortage)
        if found and not self.coupling.battery:
            first, cause = next(iter(found.items()))
            whole = f"a daily total needs the whole day, and at {when(first)} {cause}"
            return dict.fromkeys(intervals, whole)
        return found

    def _rule_hash(self, size: float, draws: Sequence[Draw], *more: object) -> str:
        own, intervals = self.sized[size], [draw.stored.interval for draw in draws]
        markets = [(each.stored.interval, each.market_hash) for each in draws]
        curves = [self.curves.key(mw) for mw in own.reserve_options]
        prices = prices_in(own.participant, intervals)
        return input_hash(without_prices(own.participant), curves, markets, prices, more)

    def _plan(self) -> None:
        """List the rules, and work out the hash of each day of each policy and size."""
        self.causes = {k: cause for day in self.days for k, cause in self._causes(day).items()}
        self._fittings = list(self._refits())
        tables = {(f.kind, f.size, f.refit.date): f for f in self._fittings if f.refit}
        self._fitting_of: dict[Key, Fitting] = {}
        self._hashes: dict[Key, str] = {}
        for span, size in product(self._spans(), self.sizes):
            draws = [d for day in span for d in day.draws if d.stored.interval not in self.causes]
            plan = Fitting(CLAIRVOYANT, size, self.sized[size], draws, self._rule_hash(size, draws))
            self._fittings += [plan] if draws and CLAIRVOYANT in self.kinds else []
            markets = [
                self._rule_hash(size, day.draws, list(self._causes(day).values()), _labels(day))
                for day in span
            ]
            # The clairvoyant comes last, and may take any other policy's stacks.
            others: list[str] = []
            for kind in sorted(self.kinds, key=lambda kind: kind == CLAIRVOYANT):
                hash = input_hash(kind, size, others if kind == CLAIRVOYANT else ())
                for day, market in zip(span, markets, strict=True):
                    own = tables.get((kind, size, day.refit.date)) if day.refit else None
                    if own := plan if kind == CLAIRVOYANT and draws else own:
                        self._fitting_of[kind, size, day.date] = own
                    hash = input_hash(hash, market, own and own.hash)
                    self._hashes[kind, size, day.date] = hash
                others.append(hash)

    def _stored_hashes(self, table: Table) -> set[str]:
        query = f"SELECT DISTINCT input_hash FROM {table.qualified} WHERE study = ?"
        return set(self.store.query(query, [self.name])["input_hash"])

    def _unmade(self) -> list[Fitting]:
        plans = shared_work(self.store, CLAIRVOYANT_PLANS, (each.hash for each in self._fittings))
        made = self._stored_hashes(STATES) | set(plans["input_hash"])
        return [each for each in self._fittings if each.hash not in made]

    def _remove_stale_rules(self, ledger: Ledger, force: bool) -> None:
        wanted, tables = {each.hash for each in self._fittings}, self._stored_hashes(STATES)
        stale = (tables | self._stored_hashes(REFITS)) - (set() if force else wanted & tables)
        with ledger.entry() as entry:
            if stale:
                entry.remove([STATES, REFITS], hash_keys(stale))
                entry.remove_unlisted(STATE_TRANCHES, STATES, ("policy_id", "size", "refit_date"))
            if force:
                curves = self.curves.hashes(each.need for each in self._fittings)
                entry.remove(SHARED_WORK, hash_keys([*wanted, *curves]))

    def _commit_rule(self, ledger: Ledger, fitted: Fitted) -> int:
        with ledger.entry() as entry:
            add_fitted(entry, fitted)
        if isinstance(fitted.rule, Failure):
            self._rules[fitted.fitting.hash] = fitted.rule
        self.new_fits += 1
        return 1

    def _finished(self) -> dict[Key, Row]:
        """The stored days that stand. A battery's day falls with any before it."""
        rows = study_rows(self.store, DAYS, self.name).filter(pl.col("status") != "failed")
        stored = {row["input_hash"]: row for row in rows.iter_rows(named=True)}
        whole, found = self._stored_hashes(self.OUTCOMES), {}
        for kind, size, span in product(self.kinds, self.sizes, self._spans()):
            for day in span:
                row = stored.get(hash := self._hashes[kind, size, day.date])
                if not row or (size == 1 and row["half_hours"] and hash not in whole):
                    break
                found[kind, size, day.date] = row
        return found

    def _keep_only(self, ledger: Ledger, days: Iterable[Row]) -> None:
        stored = self._stored_hashes(DAYS) | self._stored_hashes(self.OUTCOMES)
        stale = stored - {row["input_hash"] for row in days}
        with ledger.entry() as entry:
            entry.remove([DAYS, self.OUTCOMES], hash_keys(stale))
            self._tidy(entry)

    def _beaten(self, finished: dict[Key, Row]) -> dict[Key, str]:
        """The clairvoyant's days in each span where a policy earned more, and that policy."""
        found: dict[Key, str] = {}
        for size, span in product(self.sizes if CLAIRVOYANT in self.kinds else (), self._spans()):
            profits = {}
            for kind in self.kinds:
                rows = [
                    finished[key] for day in span if (key := (kind, size, day.date)) in finished
                ]
                if len(rows) == len(span) and (kind == CLAIRVOYANT or self._is_met(rows)):
                    profits[kind] = sum(row["profit_dollars"] for row in rows)
            best = max(profits, key=profits.__getitem__, default=CLAIRVOYANT)
            if CLAIRVOYANT in profits and profits[best] > profits[CLAIRVOYANT] + _SAME_PROFIT:
                found |= {(CLAIRVOYANT, size, day.date): best for day in span}
        return found

    def _is_met(self, rows: Sequence[Row]) -> bool:
        most = TOLERANCE * self.coupling.start_mwh
        return bool(self.coupling.battery) or all(abs(row["end_mwh"]) <= most for row in rows)

    def _trading(self, ledger: Ledger, borrowed: dict[Key, str]) -> Iterator[Stage]:
        finished = self._finished()
        wanted = set(borrowed or self._hashes.keys() - finished.keys())
        dates = {day for _, _, day in wanted}
        days = [day for day in self.days if day.date in dates]
        # The file's own size has its own build of the market, so the others cannot affect it.
        builds = [own for own in ([1.0], [size for size in self.sizes if size != 1]) if own]

        def jobs(runs: Iterable[Sequence[Day]]) -> Iterator[TradingJob]:
            for run, sizes in product(runs, builds):
                every = product(self.kinds, sizes)
                walks = [self._walk(kind, size, run, wanted, borrowed) for kind, size in every]
                if walks := [walk for walk in walks if walk.legs]:
                    draws = [draw for day in run for draw in day.draws]
                    cases = ScenarioCases.load(self.store, draws, "full", self.options.solver)
                    causes = {k: cause for k, cause in self.causes.items() if k in cases.recorded}
                    yield TradingJob(self.sized[max(sizes)], run, walks, causes, cases)

        commit = partial(self._commit_days, ledger)
        if not self.coupling.battery:
            yield Stage("Days", len(wanted), jobs([day] for day in days), commit)
            return
        for first in range(0, len(days), _DAYS_A_STAGE):
            run = days[first : first + _DAYS_A_STAGE]
            total = sum(run[0].date <= day <= run[-1].date for _, _, day in wanted)
            yield Stage(f"Days from {run[0].date}", total, jobs([run]), commit)

    def _walk(
        self, kind: str, size: float, run: Sequence[Day], wanted: set[Key], borrowed: dict[Key, str]
    ) -> Walk:
        coupling = self.sized[size]
        keys = [key for day in run if (key := (kind, size, day.date)) in wanted]
        start = coupling.start_mwh
        earlier = [day.date for day in self.days if keys and day.date < keys[0][2]]
        if coupling.battery and earlier:
            query = "SELECT end_mwh FROM results.daily_outcomes WHERE study = ? AND input_hash = ?"
            before = self.store.query(query, [self.name, self._hashes[kind, size, earlier[-1]]])
            if before.is_empty():  # Its worker died, so the next run takes up from there.
                keys = []
            else:
                start = before.item()
        legs = {key[2]: self._leg(key, borrowed.get(key)) for key in keys}
        return Walk(kind, size, coupling, start, legs)

    def _leg(self, key: Key, lender: str | None) -> Leg:
        fitting, rule = self._fitting_of.get(key), self._rule(key)
        leg = Leg(rule, self._hashes[key], fitting.trained_to if fitting else None)
        if not lender:
            return leg
        other = self._rule((lender, *key[1:]))
        if isinstance(rule, Foresight) and not isinstance(other, Failure):
            rule = Borrowed(**asdict(rule), rule=other)
        return replace(leg, rule=rule, remark=f"it has the stacks of {lender}, which earned more")

    def _rule(self, key: Key) -> Rule | Failure:
        if key[0] == FLAT:
            return Flat()
        if not (own := self._fitting_of.get(key)):
            return Failure("it has no usable half hour to learn from")
        if own.hash not in self._rules:
            found: Rule | None = stored_plan(self.store, own.hash)
            if own.refit:
                label = own.kind, own.size, own.refit.date
                found = stored_table(self.store, self.name, own.coupling, *label)
            self._rules[own.hash] = found or Failure("the worker that was to make it died")
        return self._rules[own.hash]

    def _commit_days(self, ledger: Ledger, traded: Sequence[TradedDay]) -> int:
        with ledger.entry() as entry:
            entry.add(DAYS, (each.row for each in traded))
            self._add_half_hours(entry, traded)
        self.new_outcomes += sum(len(each.day.draws) for each in traded)
        return len(traded)


def _labels(day: Day) -> object:
    return day.draws[0].split, day.refit and day.refit.key
