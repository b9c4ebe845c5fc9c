"""Move the rows of chosen intervals between frames and tables, on an open connection."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import polars as pl
from duckdb import DuckDBPyConnection

from offerstack.common.frames import conform
from offerstack.data_contracts.model import INTERVAL_KEY, Table


@contextmanager
def registered(connection: DuckDBPyConnection, name: str, frame: pl.DataFrame) -> Iterator[None]:
    """Let SQL read a frame as `name`."""
    connection.register(name, frame.to_arrow())
    yield
    connection.unregister(name)


def in_stored_order(table: Table, frame: pl.DataFrame) -> pl.DataFrame:
    """Rows in order of time and then of key, so that loading a batch can skip most of a table."""
    return frame.sort("interval_start", "case_id", *table.key[2:], maintain_order=True)


def insert(connection: DuckDBPyConnection, table: Table, frame: pl.DataFrame) -> None:
    if frame.height:
        with registered(connection, "new_rows", conform(frame, table.columns, table.name)):
            connection.execute(f"INSERT INTO {table.qualified} BY NAME FROM new_rows")


def select(connection: DuckDBPyConnection, table: Table, intervals: pl.DataFrame) -> pl.DataFrame:
    """A table's rows for some intervals, in order of key, however they were stored."""
    with registered(connection, "chosen", intervals.select(INTERVAL_KEY)):
        frame = connection.sql(
            f"FROM {table.qualified} SEMI JOIN chosen USING (case_id, interval_start)"
        ).pl()
    return conform(frame, table.columns, table.name).sort(table.key)


def delete(
    connection: DuckDBPyConnection,
    tables: Iterable[str],
    keys: pl.DataFrame,
    on: Sequence[str] = INTERVAL_KEY,
) -> int:
    """Delete and count each table's rows that equal a row of `keys` in the columns `on`."""
    if not keys.height:
        return 0
    same = " AND ".join(
        f'old."{name}" {"=" if name in INTERVAL_KEY else "IS NOT DISTINCT FROM"} chosen."{name}"'
        for name in on
    )
    with registered(connection, "chosen", keys.select(on)):
        queries = (f"DELETE FROM {table} AS old USING chosen WHERE {same}" for table in tables)
        return sum(connection.execute(query).fetchall()[0][0] for query in queries)
