"""Find the days of the two-island case in the store, and load what each is built from."""

from collections.abc import Iterable
from datetime import date
from pathlib import Path
from typing import NamedTuple

import polars as pl
from duckdb import DuckDBPyConnection

from offerstack.sources.authority.two_islands import Ingredients

_DAYS = """
    WITH used AS (
        FROM meta.period_sources WHERE table_name IN (FROM unnest($tables))
    ), given AS (
        SELECT DISTINCT table_name, trading_date FROM meta.file_periods
        WHERE table_name IN (FROM unnest($tables)) AND list_contains($files::INTEGER[], file_id)
    ), days AS (
        SELECT trading_date AS day, arg_max(path, file_id) AS path
        FROM used JOIN meta.files USING (file_id)
        WHERE table_name = 'two_island_settings' GROUP BY day
    )
    -- Supply points have no date, and apply to every day.
    SELECT day, path,
        sha256(string_agg(
            concat_ws(' ', day, table_name, trading_period, content_hash), ','
            ORDER BY table_name, trading_period
        )),
        list(DISTINCT table_name),
        day IN (SELECT trading_date FROM given WHERE table_name = 'two_island_settings')
    FROM days JOIN used ON coalesce(trading_date, day) = day
    WHERE EXISTS (FROM given WHERE coalesce(given.trading_date, day) = day)
    GROUP BY day, path ORDER BY day
"""
_TABLES = ["two_island_settings", "offer_revisions", "nodal_volumes", "supply_points"]


class Day(NamedTuple):
    """A day that has two-island settings. `sha256` changes with any data that it is built from."""

    trading_date: date
    settings_path: Path
    sha256: str
    stored_tables: list[str]
    settings_were_given: bool


def days_using(connection: DuckDBPyConnection, file_ids: Iterable[int]) -> list[Day]:
    """The days whose two-island case is built from data in these files."""
    found = connection.execute(_DAYS, {"tables": _TABLES, "files": list(file_ids)}).fetchall()
    return [Day(day, Path(path), *rest) for day, path, *rest in found]


def load(connection: DuckDBPyConnection, day: date) -> Ingredients:
    def of_day(name: str) -> pl.DataFrame:
        query = f"FROM market.{name} WHERE trading_date = ?"
        rows: pl.DataFrame = connection.sql(query, params=[day]).pl()
        return rows

    return Ingredients(
        of_day("two_island_settings"),
        of_day("final_offers"),
        of_day("nodal_volumes"),
        connection.sql("FROM market.supply_points").pl(),
    )
