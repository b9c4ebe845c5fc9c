"""From the time that a user gives to one stored interval."""

import re
from datetime import UTC, date, datetime
from typing import Any, NamedTuple

import polars as pl

from offerstack.case import Interval
from offerstack.common.calendar import (
    NEW_ZEALAND,
    PERIOD,
    YEARS,
    clock,
    period_start,
    periods_in_day,
)
from offerstack.common.errors import InputError
from offerstack.common.wording import dollars
from offerstack.sql import scripts
from offerstack.store import Store
from offerstack.store.inputs import StoredInterval

_TRADING_PERIOD = re.compile(r"(\d{4}-\d\d-\d\d)[ ,/]*(?:TP|period) *(\d{1,3})", re.IGNORECASE)
_DATE_AND_TIME = re.compile(r"(\d{4}-\d\d-\d\d)[ T]+(\d?\d)(:\d\d.*)")
_FORMS = 'write it as "2025-02-26 11:55", in New Zealand time, or as "2025-02-26 TP24"'
_MOST_LISTED = 12


class Span(NamedTuple):
    """An instant or a trading period: its first and last instants, and the words for it."""

    first: datetime
    last: datetime
    words: str


class Chosen(NamedTuple):
    stored: StoredInterval
    notes: list[str]


def read_time(at: str | datetime) -> Span:
    """Read a time or a trading period. A time with no zone is New Zealand's."""
    if isinstance(at, datetime):
        return _instant(at)
    text = str(at).strip()
    try:
        if period := _TRADING_PERIOD.fullmatch(text):
            return _trading_period(date.fromisoformat(period[1]), int(period[2]))
        if time := _DATE_AND_TIME.fullmatch(text):
            return _instant(datetime.fromisoformat(f"{time[1]} {time[2]:0>2}{time[3]}"))
    except ValueError as error:
        raise InputError(f"{text!r} is not a time ({error}): {_FORMS}") from None
    raise InputError(f"{text!r} is not a date with a time or a trading period: {_FORMS}")


def _check_year(day: date) -> None:
    if not YEARS[0] <= day.year <= YEARS[1]:
        raise InputError(f"the year {day.year} is not between {YEARS[0]} and {YEARS[1]}")


def _trading_period(day: date, period: int) -> Span:
    _check_year(day)
    if not 1 <= period <= periods_in_day(day):
        raise InputError(f"{day} has trading periods 1 to {periods_in_day(day)}, and no {period}")
    start = period_start(day, period)
    return Span(start, start + PERIOD - datetime.resolution, f"{day} period {period}")


def _instant(at: datetime) -> Span:
    _check_year(at)
    if at.tzinfo is None:
        one, other = (at.replace(tzinfo=NEW_ZEALAND, fold=f).astimezone(UTC) for f in (0, 1))
        if one > other:
            raise InputError(f"there was no {at:%Y-%m-%d %H:%M}: the clocks went forward over it")
        if one < other:
            raise InputError(
                f"{at:%Y-%m-%d %H:%M} happened twice, as the clocks went back: "
                f"write '{clock(one)}' for the first or '{clock(other)}' for the second"
            )
        at = one
    return Span(at.astimezone(UTC), at.astimezone(UTC), clock(at))


def choose_interval(store: Store, span: Span, node: str, case_id: str | None) -> Chosen:
    """The interval that covers a time. Of several, it is the only one whose price counts."""
    rows = _covering(store, span, node)
    if case_id is None:
        best = [row for row in rows if row["standing"] == 1]
    elif not (best := [row for row in rows if row["case_id"] == str(case_id)]):
        raise InputError(
            f"{store.path}: case {case_id} does not cover {span.words}. These do:{_listed(rows)}"
        )
    if len(best) > 1:
        is_one_time = len({row["interval_start"] for row in best}) == 1
        how = "its --case" if is_one_time else "its time, or its --case"
        raise InputError(
            f"{store.path}: {len(best)} intervals cover {span.words}. "
            f"Choose one by {how}:{_listed(best)}"
        )
    (row,), notes = best, []
    if case_id is None and (others := [_named(other) for other in rows if other is not row]):
        others[2:] = [f"and {len(others) - 2} more"] * (len(others) > 2)
        notes.append(
            f"This {row['schedule']} case outranks the others at this time, which --case can "
            f"choose: {'; '.join(others)}."
        )
    start = row["interval_start"].astimezone(UTC)
    interval = Interval(row["case_id"], start, row["trading_date"], row["trading_period"])
    return Chosen(StoredInterval(interval, row["content_hash"]), notes)


def _covering(store: Store, span: Span, node: str) -> list[dict[str, Any]]:
    """The rows of sql/explain/covering.sql, of which there must be some."""
    queries, times = scripts("explain"), {"first": span.first, "last": span.last}
    with store.read() as connection:
        given = {**times, "node": node}
        found: pl.DataFrame = connection.sql(queries["covering"], params=given).pl()
        if found.height:
            return found.to_dicts()
        *near, is_set_aside = connection.execute(queries["nearest"], times).fetchall()[0]
    starts = [clock(start) for start in near if start]
    hint = "it has none"
    if is_set_aside:
        hint = "input for that half hour was set aside, as `offerstack status` shows"
    elif starts:
        hint = f"the nearest {'start' if len(starts) > 1 else 'starts'} at {' and '.join(starts)}"
    raise InputError(f"{store.path}: no stored interval covers {span.words}; {hint}")


def _named(row: dict[str, Any]) -> str:
    price = "" if row["price"] is None else f", {dollars(row['price'])}"
    return f"{row['schedule']} case {row['case_id']} from {clock(row['interval_start'])}{price}"


def _listed(rows: list[dict[str, Any]]) -> str:
    lines = [_named(row) for row in rows[:_MOST_LISTED]]
    lines += [f"and {len(rows) - _MOST_LISTED} more"] * (len(rows) > _MOST_LISTED)
    return "".join(f"\n  {line}" for line in lines)
