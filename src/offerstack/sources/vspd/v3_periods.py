"""The date, case and intervals of a v3 file."""

from datetime import date

import polars as pl

from offerstack.common.calendar import periods_in_day
from offerstack.common.errors import InputError
from offerstack.sources.vspd.gdx import Gdx
from offerstack.sources.vspd.older import case_name, name_case
from offerstack.sources.vspd.times import locate
from offerstack.sources.vspd.v5 import SCHEDULES

_SCHEDULES = {**SCHEDULES, 110: "RTP", 111: "FP"}
#: Where the study mode stands in a case number, counted from its end.
_MODE_DIGITS = slice(-16, -13)


def file_date(gdx: Gdx) -> date:
    """The one date that decides the rules for the whole file."""
    symbols = ("i_year", "i_month", "i_day")
    gdx.require(*symbols)
    year, month, day = map(gdx.scalar, symbols)
    try:
        return date(int(year), int(month), int(day))
    except (ValueError, OverflowError) as error:
        given = f"{year:g}, {month:g}, {day:g}"
        raise InputError(f"{gdx.path}: {', '.join(symbols)} are {given}: not a date") from error


def read_periods(gdx: Gdx) -> tuple[pl.DataFrame, str]:
    """The periods that have data, each with its own label as `time`; and their schedule.

    That label is `TP16` in final pricing, and the date and time in other schedules.
    """
    gdx.require("i_tradePeriod", "i_tradingPeriodLength")
    periods = gdx.members("i_tradePeriod", ["period"])
    time_map = gdx.members("i_dateTimeTradePeriodMap", ["time", "period"])
    time_map = periods.join(time_map, on="period", how="left", maintain_order="left")
    unclear = time_map.filter(pl.col("time").is_null() | pl.col("period").is_duplicated())
    if unclear.height:
        raise InputError(
            f"{gdx.path}: i_dateTimeTradePeriodMap needs one time for {unclear['period'][0]}"
        )
    times = locate(time_map, gdx.path)
    for day, last in times.group_by("trading_date").agg(pl.max("trading_period")).iter_rows():
        # Periods numbered as on another day would each be put an hour out.
        if periods_in_day(day) == 46 and last > 46:
            raise InputError(f"{gdx.path}: i_tradePeriod has period {last}, but {day} has 46")
    name = case_name(gdx)
    schedule = _schedule(name, gdx.scalar("i_tradingPeriodLength"), periods["period"])
    return name_case(times.with_columns(time="period"), name, schedule), schedule


def _schedule(name: str | None, minutes: float, periods: pl.Series) -> str:
    """The schedule, from the case number if that shows it, else from the labels of the periods."""
    mode = (name or "")[_MODE_DIGITS]
    if mode.isdecimal() and int(mode) in _SCHEDULES:
        return _SCHEDULES[int(mode)]
    if minutes < 30:
        return "RTD"
    return "FP" if periods.str.contains(r"(?i)^TP\d+$").all() else "unknown"
