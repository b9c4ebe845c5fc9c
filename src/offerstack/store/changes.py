"""Work out which stored intervals an input adds, replaces or withdraws, and apply that."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl
from duckdb import DuckDBPyConnection

from offerstack.common.frames import Tables
from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.meta import INTERVAL_RUNS, INTERVAL_SOURCES
from offerstack.data_contracts.model import INTERVAL_KEY
from offerstack.store import rows
from offerstack.store.studies import forget_intervals

_PLAN = """
    WITH held AS (
        FROM meta.file_intervals WHERE file_id = $file
    ), versions AS (
        SELECT other.file_id, other.standing - own.standing AS lead
        FROM meta.file_versions AS other JOIN meta.file_versions AS own USING (input)
        WHERE own.file_id = $file
    ), held_later AS (
        SELECT DISTINCT case_id, interval_start, true AS is_held_later
        FROM meta.file_intervals JOIN meta.files USING (file_id)
        ANTI JOIN (FROM versions WHERE lead < 0) USING (file_id)
        WHERE is_valid AND list_contains($later::VARCHAR[], sha256)
    ), from_namesakes AS (
        FROM meta.interval_sources SEMI JOIN (FROM versions WHERE lead <= 0) USING (file_id)
    ), outranked AS (
        SELECT DISTINCT trading_date, trading_period, true AS is_outranked
        FROM meta.file_intervals SEMI JOIN (FROM versions WHERE lead > 0) USING (file_id)
        SEMI JOIN meta.interval_sources USING (case_id, interval_start, content_hash)
    )
    SELECT held.* EXCLUDE (is_valid),
        CASE
            WHEN NOT is_valid THEN if(stored.file_id IS NULL, 'set_aside', 'kept')
            WHEN held.content_hash = stored.content_hash THEN 'unchanged'
            WHEN is_held_later OR is_outranked THEN 'overridden'
            WHEN stored.file_id IS NULL THEN 'new'
            ELSE 'replaced'
        END AS change
    FROM held
    LEFT JOIN meta.interval_sources AS stored USING (case_id, interval_start)
    LEFT JOIN held_later USING (case_id, interval_start)
    LEFT JOIN outranked
        ON outranked.trading_date = held.trading_date
        AND outranked.trading_period = held.trading_period
    UNION ALL BY NAME
    SELECT *, 'withdrawn' AS change
    FROM from_namesakes
    ANTI JOIN held USING (case_id, interval_start)
    ANTI JOIN held_later USING (case_id, interval_start)
    ANTI JOIN outranked USING (trading_date, trading_period)
    WHERE $whole OR (trading_date, trading_period) IN (
        SELECT (trading_date, trading_period) FROM held WHERE is_valid)
"""

_RESULTS_OF_INTERVALS = """
    SELECT 'results."' || replace(table_name, '"', '""') || '"'
    FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (database_name, schema_name, table_name)
    WHERE database_name = current_database() AND schema_name = 'results'
    GROUP BY table_name
    HAVING list_has_all(list(column_name), ['case_id', 'interval_start'])
"""


@dataclass(frozen=True)
class IntervalChanges:
    """Intervals, each with its `change`.

    - new, replaced, unchanged: compared with what is stored.
    - set_aside, kept: invalid, with no stored version or with one that stays.
    - overridden: left to an input that comes later in the same ingest, or to a more final version.
    - withdrawn: stored from an earlier version of the input, which now has other intervals in
      that trading period.
    """

    intervals: pl.DataFrame

    def having(self, *changes: str) -> pl.DataFrame:
        return self.intervals.filter(pl.col("change").is_in(changes)).drop("change")

    def count(self, *changes: str) -> int:
        return self.having(*changes).height


def plan(
    connection: DuckDBPyConnection, file_id: int, later: Sequence[str], is_whole: bool = False
) -> IntervalChanges:
    """Compare a recorded input with the store. `later` has the hashes of inputs that outrank it.

    With `is_whole`, the input withdraws every interval that its earlier versions had and it lacks.
    Otherwise it withdraws them only in the trading periods that it covers.
    """
    settings = {"file": file_id, "later": list(later), "whole": is_whole}
    frame = connection.sql(_PLAN, params=settings).pl()
    return IntervalChanges(frame.with_columns(pl.col("interval_start").dt.convert_time_zone("UTC")))


def apply(connection: DuckDBPyConnection, plan: IntervalChanges, tables: Tables) -> list[str]:
    """Remove replaced and withdrawn intervals with all that was built on them; add the new.

    Returns the studies that lose results.
    """
    results = [name for (name,) in connection.execute(_RESULTS_OF_INTERVALS).fetchall()]
    inputs = [table.qualified for table in (*CASE_TABLES.values(), INTERVAL_SOURCES, INTERVAL_RUNS)]
    changed = plan.having("replaced", "withdrawn")
    studies = forget_intervals(connection, changed)
    rows.delete(connection, [*results, *inputs], changed)
    added = plan.having("new", "replaced")
    rows.insert(connection, INTERVAL_SOURCES, added)
    for name, table in CASE_TABLES.items():
        frame = tables[name].join(added, on=INTERVAL_KEY, how="semi")
        # Rows are stored in order of time, so that loading a batch can skip most of the table.
        rows.insert(connection, table, frame.sort("interval_start", "case_id", *table.key[2:]))
    return studies
