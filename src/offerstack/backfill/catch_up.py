"""Choose the days of a catch-up, so that no missed night or failed download leaves a hole.

Each catch-up records its days in meta.runs before it starts. The next takes over those that are
still not complete, however the first one ended.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta

from offerstack.common.calendar import days_from, periods_in_day
from offerstack.common.finality import Finality
from offerstack.download.catalogue import Kind, recognise
from offerstack.sources.generated import ORIGIN
from offerstack.sql import scripts
from offerstack.store import Store
from offerstack.store.runs import RunRecord, recorded_run

#: Files are published about two days late, so the newest days' absence is not yet a failure.
PUBLISHING_DELAY = timedelta(days=4)
_COMMAND = "catch-up"
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class CatchUpPlan:
    """The days of a catch-up: all from `first` to `last`, and some `older` ones, in order."""

    first: date
    last: date
    older: tuple[date, ...] = ()

    @property
    def due(self) -> date:
        """The last day whose file should be published by now."""
        return self.last + _DAY - PUBLISHING_DELAY

    def __str__(self) -> str:
        older = f" and {len(self.older):,} older day(s)" if self.older else ""
        return f"{self.first} to {self.last}{older}"


def plan_catch_up(store: Store, today: date, days: int, half_hourly: bool = False) -> CatchUpPlan:
    """Find the days to fetch and solve, up to yesterday.

    They are the last `days` days, and all that the nights missed since the last catch-up would have
    checked. A store's first catch-up goes back to its last complete day instead. The older days are
    those that the last catch-up left incomplete, and those whose best file is not final.

    With `half_hourly`, a day is complete once each of its half hours has one solved case.
    """
    finalities = _finalities(store)
    priced, all_priced = _complete_days(store, finalities)
    again = {day for day, finality in finalities.items() if finality <= Finality.INTERIM}
    first = today - days * _DAY
    if previous := _previous_plan(store):
        first_missed_night = previous.last + 2 * _DAY
        first = min(first, first_missed_night - days * _DAY)
        attempted = {*previous.older, *days_from(previous.first, previous.last)}
        again |= attempted - (priced if half_hourly else all_priced)
    elif past := [day for day in priced if day < today]:
        first = min(first, max(past))
    return CatchUpPlan(first, today - _DAY, tuple(sorted(day for day in again if day < first)))


@contextmanager
def recorded_catch_up(
    store: Store, today: date, days: int, half_hourly: bool = False
) -> Iterator[tuple[CatchUpPlan, RunRecord]]:
    """Plan a catch-up, and record this block in meta.runs as the run that carries it out."""
    plan = plan_catch_up(store, today, days, half_hourly)
    settings = {"from": plan.first, "to": plan.last, "older": plan.older}
    with recorded_run(store, _COMMAND, settings) as run:
        yield plan, run


def _previous_plan(store: Store) -> CatchUpPlan | None:
    query = "SELECT settings FROM meta.runs WHERE command = ? ORDER BY run_id DESC LIMIT 1"
    for (text,) in store.query(query, [_COMMAND]).rows():
        settings = json.loads(text)
        first, last, *older = map(
            date.fromisoformat, [settings["from"], settings["to"], *settings["older"]]
        )
        return CatchUpPlan(first, last, tuple(older))
    return None


def _finalities(store: Store) -> dict[date, Finality]:
    """How final the best daily GDX file is, for each day that has had one read."""
    names = store.query("SELECT DISTINCT name FROM meta.files WHERE outcome <> 'refused'")["name"]
    files = [file for name in names if (file := recognise(Kind.GDX, name))]
    return {file.days[0]: file.finality for file in sorted(files, key=lambda file: file.finality)}


def _complete_days(store: Store, filed: dict[date, Finality]) -> tuple[set[date], set[date]]:
    """The whole days with a price in each half hour, and those with a price in every interval.

    A day is whole if it has every trading period, or all that its daily file gave.
    """
    with store.read() as connection:
        rows = connection.execute(scripts("backfill")["days"], {"generated": ORIGIN}).fetchall()
    priced, all_priced = set(), set()
    for day, periods, priced_periods, is_all_priced in rows:
        if (day in filed or periods == periods_in_day(day)) and priced_periods == periods:
            priced.add(day)
            if is_all_priced:
                all_priced.add(day)
    return priced, all_priced
