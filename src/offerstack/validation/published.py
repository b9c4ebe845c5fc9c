"""Find the trading periods of one of the Authority's files that cannot be used."""

import polars as pl

from offerstack.common.calendar import period_start, periods_in_day
from offerstack.common.frames import DTYPES, conform, schema
from offerstack.data_contracts import published
from offerstack.data_contracts.published import PERIOD, PERIOD_KEY
from offerstack.sources.authority.read import Publication
from offerstack.validation.checks import run_checks
from offerstack.validation.faults import RULE, summarise
from offerstack.validation.outcomes import Validation, outcomes
from offerstack.validation.suites import run_suites


def validate_published(file: Publication) -> Validation:
    """Check a file. `failures` has a row, with no `case_id`, for each rule that a period breaks."""
    table = file.table
    tables = {each.name: conform(None, each.columns, each.name) for each in published.TABLES}
    unread = file.unread.with_columns(table_name=pl.lit(table.name))
    tables[table.name] = file.rows
    broken = run_suites(tables, {table.name: table})[table.name]
    # A cell that could not be parsed is now null. Do not report that as a second fault.
    broken = broken.join(unread, PERIOD_KEY, "anti", nulls_equal=True)
    checks = {
        "cell_types": unread,
        "periods_of_day": _outside_their_day(file),
        **run_checks(tables, "checks/published", schema(PERIOD)),
    }
    faults = pl.concat([each.select(broken.columns) for each in (broken, *checks.values())])
    failures = summarise(faults, PERIOD_KEY).sort(*PERIOD_KEY, *RULE)
    starts = [
        period_start(day, period) if day and 1 <= period <= periods_in_day(day) else None
        for day, period in failures.select(PERIOD_KEY).iter_rows()
    ]
    failures = failures.with_columns(
        case_id=pl.lit(None, pl.String),
        interval_start=pl.Series(starts, dtype=DTYPES["TIMESTAMPTZ"]),
    )
    return Validation(failures, outcomes({"suite": {table.name: broken}, "check": checks}))


def _outside_their_day(file: Publication) -> pl.DataFrame:
    periods = file.rows.select(PERIOD_KEY).drop_nulls()
    lengths = {day: periods_in_day(day) for day in periods["trading_date"].unique()}
    length = pl.col("trading_date").replace_strict(lengths, default=None, return_dtype=pl.Int32)
    return periods.filter(pl.col("trading_period") > length).with_columns(
        table_name=pl.lit(file.table.name),
        column_name=pl.lit("trading_period"),
        rule=pl.lit("must be a period of its day"),
        sample=pl.format("that day has {}", length),
    )
