"""List the stored intervals and load them as cases."""

from collections.abc import Iterable, Sequence
from datetime import UTC, date
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import polars as pl
from duckdb import DuckDBPyConnection

from offerstack.case import Case, Interval, when
from offerstack.common.errors import InputError
from offerstack.common.frames import conform, schema
from offerstack.common.tabulating import Figures, Results
from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.meta import INTERVAL_SOURCES
from offerstack.data_contracts.model import INTERVAL, INTERVAL_COLUMNS, INTERVAL_KEY, Table
from offerstack.store import rows
from offerstack.store.database import Store


class StoredInterval(NamedTuple):
    """One entry of `list_intervals`, for `load_cases`.

    Attributes:
        interval: The case id, start time, trading date and trading period.
        content_hash: Identifies the data that the store had for it when it was listed.
    """

    interval: Interval
    content_hash: str

    def __repr__(self) -> str:
        return f"<StoredInterval: {when(self.interval)}, case {self.interval.case_id}>"

    def _figures(self) -> Figures:
        return self.interval._figures()


def list_intervals(
    store: Store,
    first: date | None = None,
    last: date | None = None,
    file_ids: Iterable[int] | None = None,
) -> Results[StoredInterval]:
    """List the stored intervals in order of time.

    Args:
        store: The store to read.
        first: The first trading date to include, or None for no limit.
        last: The last trading date to include, or None for no limit.
        file_ids: Keep only the intervals that these inputs hold, by `meta.files.file_id`.

    Returns:
        Each `interval` with its `content_hash`, ready for `load_cases`.

    A new store has none until `offerstack ingest` or `backfill` fills it:

    >>> from datetime import date
    >>> from offerstack import Store, list_intervals
    >>> store = Store.open("example.duckdb")
    >>> list_intervals(store, first=date(2025, 3, 1), last=date(2025, 3, 31))
    []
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
    return Results(
        StoredInterval(Interval(case_id, start.astimezone(UTC), day, period), content_hash)
        for case_id, start, day, period, content_hash in found
    )


def load_cases(store: Store, intervals: Sequence[StoredInterval]) -> Results[Case]:
    """Load stored intervals as cases, in order of time.

    Args:
        store: The store to read.
        intervals: Some or all of what `list_intervals` returned. Any that has been corrected or
            withdrawn since it was listed is left out.

    Returns:
        A `Case` for each interval, ready for `clear`. Quantities are in MW and prices in $/MWh.

    This loads the first 12 intervals, of which a new store has none:

    >>> from offerstack import Store, list_intervals, load_cases
    >>> store = Store.open("example.duckdb")
    >>> load_cases(store, list_intervals(store)[:12])
    []
    """
    if isinstance(intervals, StoredInterval):
        raise InputError("intervals: this is one interval. Give a list, such as intervals[:1]")
    return Results(
        Case(case.interval, {name: frame.clone() for name, frame in case.tables.items()})
        for case in shared_cases(store, intervals)
    )


def shared_cases(store: Store, intervals: Sequence[StoredInterval]) -> list[Case]:
    """As `load_cases`, but a table that equals the one of the interval before is the same frame.

    So a batch's network is usually sent to a worker only once. No frame may be changed in place.
    """
    with store.read() as connection:
        current = {each.interval for each in still_current(connection, intervals)}
        chosen = sorted(current, key=lambda each: (each.interval_start, each.case_id))
        # Reading does not migrate a store, so an older store may lack the newer tables.
        stored = {name for (name,) in connection.execute("SHOW TABLES FROM market").fetchall()}
        keys = pl.DataFrame(chosen, schema(INTERVAL), orient="row").select(INTERVAL_KEY)
        with rows.registered(connection, "chosen", keys.with_row_index("position")):
            parts = {
                name: _by_interval(connection, table, len(chosen))
                if name in stored
                else [conform(None, table.own_columns, name)] * len(chosen)
                for name, table in CASE_TABLES.items()
            }
    return [
        Case(interval, {name: frames[position] for name, frames in parts.items()})
        for position, interval in enumerate(chosen)
    ]


def _by_interval(connection: DuckDBPyConnection, table: Table, count: int) -> list[pl.DataFrame]:
    """A table's rows for each of the `chosen` intervals, in order of key."""
    frame = connection.sql(
        f"SELECT * EXCLUDE ({', '.join(INTERVAL_COLUMNS)}) "
        f"FROM {table.qualified} JOIN chosen USING (case_id, interval_start)"
    ).pl()
    position = frame.drop_in_place("position")
    frame = conform(frame, table.own_columns, table.name).hstack([position])
    frame = frame.sort("position", *table.key[2:])
    starts = frame.drop_in_place("position").search_sorted(np.arange(count + 1, dtype=np.uint32))
    parts: list[pl.DataFrame] = []
    for start, end in pairwise(starts):
        own = frame.slice(start, end - start)
        parts.append(parts[-1] if parts and own.equals(parts[-1]) else own)
    return parts


def still_current(
    connection: DuckDBPyConnection, intervals: Sequence[StoredInterval]
) -> list[StoredInterval]:
    """The intervals whose content is what it was when they were listed."""
    sources = rows.select(connection, INTERVAL_SOURCES, as_frame(intervals))
    current = set(sources.select(*INTERVAL_KEY, "content_hash").iter_rows())
    return [each for each in intervals if (*each.interval[:2], each.content_hash) in current]


def as_frame(intervals: Iterable[StoredInterval]) -> pl.DataFrame:
    return pl.DataFrame([each.interval for each in intervals], schema(INTERVAL), orient="row")
