"""From vSPD's date, time and period labels to intervals."""

import re
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

import polars as pl

from offerstack.common.calendar import NEW_ZEALAND, period_of, period_start, periods_in_day
from offerstack.common.errors import InputError
from offerstack.common.frames import schema
from offerstack.data_contracts.model import INTERVAL

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DATE_TIME = re.compile(r"(\d{1,2})-([A-Z]{3})-(\d{4}) +(\d{1,2})[:;](\d\d)(?::\d\d)?")
_PERIOD = re.compile(r"(?:TP)?(\d{1,3})")


def locate(time_map: pl.DataFrame, path: Path) -> pl.DataFrame:
    """Add the interval columns to a frame of vSPD's labels `time` and `period`.

    A period is labelled either by its number, as `TP25`, or by the same text as its time.
    """
    labels = time_map.select("time", "period").iter_rows()
    rows = [_interval(label, period, path) for label, period in labels]
    return time_map.hstack(pl.DataFrame(rows, schema=schema(INTERVAL[1:]), orient="row"))


def _interval(label: str, period_label: str, path: Path) -> tuple[datetime, date, int]:
    clock, numbered = _DATE_TIME.fullmatch(label.upper()), _PERIOD.fullmatch(period_label.upper())
    try:
        if not clock or not (numbered or period_label == label):
            raise ValueError("expected labels like 26-FEB-2025 12:00 and TP25")
        day = date(int(clock[3]), _MONTHS.index(clock[2]) + 1, int(clock[1]))
        hour, minute = int(clock[4]), int(clock[5])
        if not numbered:
            # A semicolon marks the second pass of the hour that is repeated.
            start = datetime.combine(day, time(hour, minute, fold=int(";" in label)), NEW_ZEALAND)
            return start.astimezone(UTC), *period_of(start)
        period = int(numbered[1])
        if periods_in_day(day) != 48:
            # The clock is ambiguous on the days that it changes; the period is not.
            return period_start(day, period) + timedelta(minutes=minute % 30), day, period
        return datetime.combine(day, time(hour, minute), NEW_ZEALAND).astimezone(UTC), day, period
    except ValueError as error:
        raise InputError(
            f"{path}: i_dateTimeTradePeriodMap: cannot read {label!r}, {period_label!r}: {error}"
        ) from error
