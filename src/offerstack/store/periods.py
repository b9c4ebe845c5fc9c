"""Store the Authority's CSV files. A file replaces the days that it covers, period by period."""

from collections.abc import Sequence

import polars as pl
from duckdb import DuckDBPyConnection

from offerstack.data_contracts.model import Table
from offerstack.data_contracts.published import FILE_PERIODS, PERIOD_KEY, PERIOD_SOURCES
from offerstack.store import rows
from offerstack.store.changes import IntervalChanges

_PLAN = """
    WITH held AS (
        FROM meta.file_periods WHERE file_id = $file
    ), stored AS (
        FROM meta.period_sources SEMI JOIN held USING (table_name)
    ), outranking AS (
        SELECT table_name, trading_date FROM stored WHERE is_final AND NOT $final
        UNION
        SELECT table_name, trading_date FROM meta.file_periods JOIN meta.files USING (file_id)
        WHERE is_valid AND list_contains($later::VARCHAR[], sha256)
    ), paired AS (
        SELECT held.* EXCLUDE (table_name, trading_date, trading_period),
            coalesce(held.table_name, stored.table_name) AS table_name,
            coalesce(held.trading_date, stored.trading_date) AS trading_date,
            coalesce(held.trading_period, stored.trading_period) AS trading_period,
            stored.content_hash AS stored_hash,
            stored.is_final AS was_final
        FROM held FULL JOIN stored
            ON held.trading_date IS NOT DISTINCT FROM stored.trading_date
            AND held.trading_period IS NOT DISTINCT FROM stored.trading_period
    )
    SELECT file_id, table_name, trading_date, trading_period, content_hash, $final AS is_final,
        CASE
            WHEN NOT is_valid THEN if(stored_hash IS NULL, 'set_aside', 'kept')
            WHEN content_hash = stored_hash AND (was_final OR NOT $final) THEN 'unchanged'
            WHEN EXISTS (
                FROM outranking AS other WHERE other.table_name = paired.table_name
                    AND other.trading_date IS NOT DISTINCT FROM paired.trading_date
            ) THEN if(is_valid, 'overridden', NULL)
            WHEN is_valid THEN if(stored_hash IS NULL, 'new', 'replaced')
            WHEN trading_date IN (SELECT trading_date FROM held WHERE is_valid) THEN 'withdrawn'
        END AS change
    FROM paired
"""


def describe(table: Table, frame: pl.DataFrame, failures: pl.DataFrame) -> pl.DataFrame:
    """A file's periods, as in meta.file_periods.

    The hash may change with Polars's version, at the cost of storing the same rows again.
    """
    bad = failures.select(PERIOD_KEY).unique().with_columns(is_valid=False)
    return (
        frame.select(*PERIOD_KEY, content_hash=frame.hash_rows())
        .group_by(PERIOD_KEY)
        .agg(pl.col("content_hash").bitwise_xor().cast(pl.String))
        .join(bad, PERIOD_KEY, "left", nulls_equal=True)
        .with_columns(pl.col("is_valid").fill_null(True), table_name=pl.lit(table.name))
    )


def record(connection: DuckDBPyConnection, file_id: int, periods: pl.DataFrame) -> None:
    connection.execute("DELETE FROM meta.file_periods WHERE file_id = ?", [file_id])
    rows.insert(connection, FILE_PERIODS, periods.with_columns(file_id=pl.lit(file_id)))


def plan(
    connection: DuckDBPyConnection, file_id: int, later: Sequence[str], is_final: bool
) -> IntervalChanges:
    """Compare a recorded file with the store. `later` has the hashes of inputs that outrank it.

    A stored period is withdrawn if the file has a valid period on that day, but not this one.
    """
    settings = {"file": file_id, "later": list(later), "final": is_final}
    return IntervalChanges(connection.sql(_PLAN, params=settings).pl().drop_nulls("change"))


def apply(
    connection: DuckDBPyConnection, plan: IntervalChanges, table: Table, frame: pl.DataFrame
) -> None:
    changed, added = plan.having("replaced", "withdrawn"), plan.having("new", "replaced")
    rows.delete(connection, [PERIOD_SOURCES.qualified], changed, PERIOD_SOURCES.key)
    if "trading_date" in table.names:
        rows.delete(connection, [table.qualified], changed, PERIOD_KEY)
    elif changed.height:
        connection.execute(f"DELETE FROM {table.qualified}")
    rows.insert(connection, PERIOD_SOURCES, added)
    chosen = frame.join(added, PERIOD_KEY, "semi", nulls_equal=True, maintain_order="left")
    rows.insert(connection, table, chosen.select(table.names))
