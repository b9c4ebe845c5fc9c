"""List the stored intervals and load them as cases."""

from collections.abc import Iterable, Sequence
from datetime import UTC, date
from typing import NamedTuple

import polars as pl
from duckdb import DuckDBPyConnection

from offerstack.case import Case, Interval, split_cases
from offerstack.common.frames import conform, schema
from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.meta import INTERVAL_SOURCES
from offerstack.data_contracts.model import INTERVAL, INTERVAL_KEY
from offerstack.store import rows
from offerstack.store.database import Store


class StoredInterval(NamedTuple):
    """An interval, and the version of its content that the store had when it was listed."""

    interval: Interval
    content_hash: str


def list_intervals(
    store: Store,
    first: date | None = None,
    last: date | None = None,
    file_ids: Iterable[int] | None = None,
) -> list[StoredInterval]:
    """The stored intervals in order of time.

    `first` and `last` are inclusive trading dates. `file_ids` keeps those that these inputs hold.
    """
    with store.read() as connection:
        found = connection.execute(
            """
            SELECT case_id, interval_start, trading_date, trading_period, content_hash
            FROM meta.interval_sources
            WHERE coalesce(trading_date >= $first::DATE, true)
              AND coalesce(trading_date <= $last::DATE, true)
              AND ($files::INTEGER[] IS NULL OR (case_id, interval_start) IN (
                  SELECT (case_id, interval_start) FROM meta.file_intervals
                  WHERE list_contains($files::INTEGER[], file_id)))
            ORDER BY interval_start, case_id
            """,
            {"first": first, "last": last, "files": None if file_ids is None else list(file_ids)},
        ).fetchall()
    return [
        StoredInterval(Interval(case_id, start.astimezone(UTC), day, period), content_hash)
        for case_id, start, day, period, content_hash in found
    ]


def load_cases(store: Store, intervals: Sequence[StoredInterval]) -> list[Case]:
    """The cases in order of time, without any that was corrected or withdrawn since listing."""
    with store.read() as connection:
        chosen = as_frame(still_current(connection, intervals))
        # A reader does not migrate the store, so an older one lacks the newer tables.
        stored = {name for (name,) in connection.execute("SHOW TABLES FROM market").fetchall()}
        tables = {
            name: rows.select(connection, table, chosen)
            if name in stored
            else conform(None, table.columns, name)
            for name, table in CASE_TABLES.items()
        }
    return split_cases(tables)


def still_current(
    connection: DuckDBPyConnection, intervals: Sequence[StoredInterval]
) -> list[StoredInterval]:
    """The intervals whose content is what it was when they were listed."""
    sources = rows.select(connection, INTERVAL_SOURCES, as_frame(intervals))
    current = set(sources.select(*INTERVAL_KEY, "content_hash").iter_rows())
    return [each for each in intervals if (*each.interval[:2], each.content_hash) in current]


def as_frame(intervals: Iterable[StoredInterval]) -> pl.DataFrame:
    return pl.DataFrame([each.interval for each in intervals], schema(INTERVAL), orient="row")
