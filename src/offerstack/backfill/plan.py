"""Split the stored intervals into batches, and find what each batch still lacks.

A warm start can change which of several equal optima is found. So batches depend on the stored
inputs alone, never on the number of workers, the dates requested for or what is already solved.
"""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

import polars as pl

from offerstack.case import Interval
from offerstack.data_contracts.clearing import PRICED
from offerstack.sql import scripts
from offerstack.store import Store
from offerstack.store.inputs import StoredInterval
from offerstack.store.staleness import intervals_to_reingest, stale_intervals

#: A batch lies within one block of this many trading periods, and has at most this many intervals.
BATCH_SIZE = 12
#: Loading and committing cost much the same for few intervals as for many, so a long backfill
#: joins batches into jobs of up to this many intervals.
_JOB_SIZE = 96
#: Joining stops short of leaving each worker fewer jobs than this, so that they finish together.
_JOBS_EACH = 2
#: But the last jobs of a long backfill still have this many batches.
_LAST_JOBS = 3
_IN_UTC = ("case_id", pl.col("interval_start").dt.convert_time_zone("UTC"))


class MissingResults(NamedTuple):
    """What an interval lacks: `everything`, or only some overhang rows.

    `epsilons` includes those already stored, so that none is lost when the results are replaced.
    `is_stale` means that the stored results are out of date, so even a failure replaces them. That
    is so if the market rules have changed, or if the interval's chained case is being cleared
    again. In a chained case, each interval starts from the dispatch of the one before.
    `keeps_proof` means that it is optimal and only lacks some rows, so it must be proved again.
    """

    everything: bool
    epsilons: tuple[float, ...]
    is_stale: bool = False
    keeps_proof: bool = False
    #: The epsilons to co-optimise, which likewise include those already stored.
    co_optimised: tuple[float, ...] = ()


@dataclass(frozen=True)
class Batch:
    """Intervals to clear in order, each warm-started from the one before.

    Only the results of those in `needs` are stored. If batches have been joined, `cold_starts`
    has the intervals that began them, and those take nothing from the one before.
    """

    intervals: tuple[StoredInterval, ...]
    needs: dict[Interval, MissingResults]
    cold_starts: frozenset[Interval] = frozenset()

    @property
    def label(self) -> str:
        """The trading day and periods, such as `2025-03-01 periods 1 to 12`."""
        first, last = self.intervals[0].interval, self.intervals[-1].interval
        start = f"{first.trading_date} period {first.trading_period}"
        if first.trading_date != last.trading_date:
            return f"{start} to {last.trading_date} period {last.trading_period}"
        if first.trading_period == last.trading_period:
            return start
        return f"{first.trading_date} periods {first.trading_period} to {last.trading_period}"


@dataclass(frozen=True)
class BackfillPlan:
    """The batches, in order of time, that would complete the results of the selected intervals.

    Intervals in `to_reingest` are left out, because an older offerstack did not keep all of the
    input that they now need.
    """

    selected: Sequence[StoredInterval]
    batches: Sequence[Batch]
    to_reingest: frozenset[Interval] = frozenset()

    @property
    def to_solve(self) -> int:
        return sum(len(batch.needs) for batch in self.batches)

    @property
    def already_done(self) -> int:
        needed = {interval for batch in self.batches for interval in batch.needs} | self.to_reingest
        return sum(each.interval not in needed for each in self.selected)


class _State(NamedTuple):
    """A row of sql/backfill/state.sql."""

    stored: StoredInterval
    schedule: str
    shares_case: bool
    is_chained: bool
    status: str | None
    has_problems: bool
    has_failed_model: bool
    epsilons: list[float]
    co_optimised: list[float]
    unproved: list[float]
    has_reasons: bool


def plan_backfill(
    store: Store,
    selected: Sequence[StoredInterval],
    epsilons: Sequence[float] = (0.0,),
    force: bool = False,
    half_hourly: bool = False,
    prove: bool = False,
    co_optimise: bool = False,
) -> BackfillPlan:
    """Find which of the selected intervals lack results, and group them into batches.

    With `force`, every interval is solved again. With `prove`, so is one that is only `feasible`.
    With `half_hourly`, only the interval that represents each half hour in a study is solved.
    With `co_optimise`, an interval also needs that method's rows for each epsilon.
    """
    states = _states(store)
    if half_hourly:
        representatives = set(
            store.query(scripts("studies")["half_hours"]).select(_IN_UTC).iter_rows()
        )
        selected = [each for each in selected if each.interval[:2] in representatives]
        states = [s for s in states if s.is_chained or s.stored.interval[:2] in representatives]
    with store.read() as connection:
        stale, all_to_reingest = stale_intervals(connection), intervals_to_reingest(connection)
    to_reingest = frozenset(
        each.interval for each in selected if each.interval[:2] in all_to_reingest
    )
    wanted = {each.interval for each in selected} - to_reingest
    finished = _finished_statuses(force, prove)
    batches = []
    for members in _batches(states):
        if needs := dict(_needs(members, wanted, epsilons, finished, stale, co_optimise)):
            last = max(i for i, state in enumerate(members) if state.stored.interval in needs)
            batches.append(Batch(tuple(state.stored for state in members[: last + 1]), needs))
    batches.sort(key=lambda batch: batch.intervals[0].interval.interval_start)
    return BackfillPlan(selected, batches, to_reingest)


def joined(batches: Sequence[Batch], workers: int) -> Iterator[Batch]:
    """Join consecutive batches while many are left. The results are the same as apart."""
    left, jobs = deque(batches), _JOBS_EACH * workers
    fewest = min(len(batches) // jobs, _LAST_JOBS)
    while left:
        most = min(max(len(left) // jobs, fewest), len(left))
        parts = [left.popleft()]
        room = _JOB_SIZE - len(parts[0].intervals)
        while len(parts) < most and (room := room - len(left[0].intervals)) >= 0:
            parts.append(left.popleft())
        yield Batch(
            tuple(each for part in parts for each in part.intervals),
            {interval: need for part in parts for interval, need in part.needs.items()},
            frozenset(part.intervals[0].interval for part in parts),
        )


def _finished_statuses(force: bool, prove: bool) -> Sequence[str]:
    if force:
        return ()
    return ("optimal",) if prove else PRICED


def _states(store: Store) -> list[_State]:
    with store.read() as connection:
        found = connection.execute(scripts("backfill")["state"]).fetchall()
    return [
        _State(StoredInterval(Interval(case_id, start.astimezone(UTC), day, period), sha), *rest)
        for case_id, start, day, period, sha, *rest in found
    ]


def _batches(states: list[_State]) -> Iterator[list[_State]]:
    """Group intervals into batches.

    A chained case is one batch, however long. Other intervals are grouped by schedule, trading day
    and block of `BATCH_SIZE` periods, and also by case if their case has several intervals.
    """
    groups: dict[object, list[_State]] = defaultdict(list)
    for state in states:
        case_id, _, day, period = state.stored.interval
        family = (state.schedule, case_id if state.shares_case else None)
        slot = (family, day, (period - 1) // BATCH_SIZE)
        groups[case_id if state.is_chained else slot].append(state)
    for members in groups.values():
        size = len(members) if members[0].is_chained else BATCH_SIZE
        yield from (members[start : start + size] for start in range(0, len(members), size))


def _needs(
    members: list[_State],
    wanted: set[Interval],
    epsilons: Sequence[float],
    finished: Sequence[str],
    stale: set[tuple[str, datetime]],
    co_optimise: bool,
) -> Iterator[tuple[Interval, MissingResults]]:
    """Yield each interval of a batch that has to be solved, with what it lacks."""
    follows_change = False
    for state in members:
        interval = state.stored.interval
        is_wanted = interval in wanted
        requested = set(epsilons if is_wanted else ())
        has_old_rules = interval[:2] in stale
        is_finished = state.status in finished and state.has_reasons and not has_old_rules
        everything = is_wanted and not is_finished
        # Once an interval of a chained case is cleared again, the stored results of the later ones
        # are out of date, even if they were not selected.
        everything |= follows_change and state.status is not None
        follows_change |= everything and state.is_chained
        lacks_rows = state.has_failed_model or not requested <= set(state.epsilons)
        joint = requested if co_optimise else set()
        unfinished = () if "feasible" in finished else state.unproved
        lacks_rows |= not joint <= set(state.co_optimised).difference(unfinished)
        if everything or (is_wanted and state.has_problems and lacks_rows):
            thresholds = tuple(sorted({*requested, *state.epsilons} or epsilons))
            is_stale = everything and (has_old_rules or state.is_chained)
            only_lacks_rows = not (everything and (state.has_reasons or has_old_rules))
            keeps_proof = state.status == "optimal" and only_lacks_rows
            co_optimised = tuple(sorted({*joint, *state.co_optimised}))
            need = MissingResults(everything, thresholds, is_stale, keeps_proof, co_optimised)
            yield interval, need
