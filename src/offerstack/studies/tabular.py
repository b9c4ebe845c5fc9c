"""Studies whose work is a function that returns tables, called once or for each interval."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import polars as pl

from offerstack.case import Case
from offerstack.common.frames import Tables
from offerstack.data_contracts.model import INTERVAL_KEY, Table
from offerstack.data_contracts.studies import STUDY_INTERVALS
from offerstack.store import Store, rows
from offerstack.store.inputs import StoredInterval, as_frame, load_cases
from offerstack.store.studies import Entry, Ledger, study_rows
from offerstack.studies.hashing import input_hash
from offerstack.studies.kind import Job, Stage, Summary

_INTERVALS_PER_JOB = 4
UNFINISHED = ("failed", "time_limit")

_Results = list[tuple[StoredInterval, Tables]]


def _insert(entry: Entry, table: Table, frame: pl.DataFrame) -> None:
    if frame.height:
        rows.insert(entry.connection, table, frame.with_columns(study=pl.lit(entry.study)))


@dataclass(frozen=True)
class SingleStudy:
    """One quick calculation, repeated on every run. The `study` column is added to its frames."""

    tables: Sequence[Table]
    compute: Callable[[], Tables]
    summary: Callable[[], Summary]
    seed = None

    def needs_workers(self, study: str) -> bool:
        return True

    def stages(self, ledger: Ledger, force: bool) -> Iterator[Stage]:
        def commit(result: Tables) -> int:
            with ledger.entry() as entry:
                for table in self.tables:
                    entry.clear(table)
                    _insert(entry, table, result[table.name])
            return 1

        yield Stage("Solving", 1, [self.compute], commit)


@dataclass(frozen=True)
class IntervalStudy:
    """The same calculation on each interval. The study and interval columns are added for it.

    `compute` must be picklable, and `settings` must hold all that it depends on besides the case.
    An interval is done again if the settings or its data have changed, or if any of its rows has
    the status failed or time_limit.
    """

    store: Store
    tables: Sequence[Table]
    intervals: Sequence[StoredInterval]
    settings: object
    compute: Callable[[Case], Tables]
    summary: Callable[[], Summary]
    seed = None

    def _hash(self, stored: StoredInterval) -> str:
        return input_hash(self.settings, stored.interval, stored.content_hash)

    def needs_workers(self, study: str) -> bool:
        done = study_rows(self.store, STUDY_INTERVALS, study).filter("is_finished")["input_hash"]
        return not set(done).issuperset(map(self._hash, self.intervals))

    def stages(self, ledger: Ledger, force: bool) -> Iterator[Stage]:
        ledger = ledger.resting_on(self.intervals)
        stored = study_rows(self.store, STUDY_INTERVALS, ledger.study)
        done = set() if force else set(stored.filter("is_finished")["input_hash"])
        done &= set(map(self._hash, self.intervals))
        stale = stored.filter(~pl.col("input_hash").is_in(list(done))).select(INTERVAL_KEY)
        with ledger.entry() as entry:
            entry.remove((*self.tables, STUDY_INTERVALS), stale)
        waiting = [each for each in self.intervals if self._hash(each) not in done]
        yield Stage("Intervals", len(waiting), self._jobs(waiting), partial(self._commit, ledger))

    def _jobs(self, waiting: list[StoredInterval]) -> Iterator[Job]:
        for first in range(0, len(waiting), _INTERVALS_PER_JOB):
            batch = {each.interval: each for each in waiting[first : first + _INTERVALS_PER_JOB]}
            cases = load_cases(self.store, list(batch.values()))
            yield partial(_compute_each, self.compute, [(batch[c.interval], c) for c in cases])

    def _commit(self, ledger: Ledger, results: _Results) -> int:
        with ledger.entry() as entry:
            for stored, frames in results:
                where = as_frame([stored])
                for table in self.tables:
                    _insert(entry, table, frames[table.name].join(where, how="cross"))
                statuses = {
                    s for f in frames.values() if "status" in f.columns for s in f["status"]
                }
                is_finished = statuses.isdisjoint(UNFINISHED)
                record = where.with_columns(
                    input_hash=pl.lit(self._hash(stored)), is_finished=is_finished
                )
                _insert(entry, STUDY_INTERVALS, record)
        return len(results)


def _compute_each(
    compute: Callable[[Case], Tables], cases: list[tuple[StoredInterval, Case]]
) -> _Results:
    return [(stored, compute(case)) for stored, case in cases]
