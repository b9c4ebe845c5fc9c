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
    ), files AS (
        FROM meta.files JOIN meta.file_versions USING (file_id)
    ), rivals AS (
        -- Files rank by finality and then by age. A folder has no age, so the last given wins.
        SELECT other.file_id, other.input = own.input AS is_namesake,
            list_contains($together::VARCHAR[], other.sha256) AS is_given,
            CASE
                WHEN $replace AND NOT is_given THEN false
                WHEN other.saved_at IS NULL OR own.saved_at IS NULL
                    THEN list_contains($later::VARCHAR[], other.sha256)
                ELSE (other.standing, other.saved_at, other.name, other.sha256)
                    > (own.standing, own.saved_at, own.name, own.sha256)
            END AS is_better,
            other.saved_at IS NOT NULL AND own.saved_at IS NOT NULL AS is_dated
        FROM files AS other, files AS own WHERE own.file_id = $file
    ), theirs AS (
        FROM meta.file_intervals JOIN rivals USING (file_id)
        WHERE trading_date IN (SELECT trading_date FROM held)
    ), covered AS (
        -- How much of each half hour each input covers.
        SELECT file_id, trading_date, trading_period, bool_or(is_valid) AS has_valid,
            least(1800, round(sum(coalesce(published_seconds, 60 * duration_minutes, 0))))
                AS seconds
        FROM theirs GROUP BY ALL
    ), own_cover AS (
        FROM covered WHERE file_id = $file
    ), in_force AS (
        -- A better file has no say in a period from which it was removed on request.
        SELECT DISTINCT file_id, trading_date, trading_period
        FROM theirs SEMI JOIN meta.interval_sources USING (case_id, interval_start, content_hash)
        WHERE is_better AND is_dated
    ), held_by_better AS (
        SELECT DISTINCT case_id, interval_start, true AS is_held_by_better FROM theirs
        WHERE is_valid AND is_better
            AND (NOT is_dated OR (file_id, trading_date, trading_period) IN (FROM in_force))
    ), outranked AS (
        SELECT DISTINCT trading_date, trading_period, true AS is_outranked
        FROM in_force JOIN rivals USING (file_id)
        JOIN covered USING (file_id, trading_date, trading_period)
        JOIN own_cover USING (trading_date, trading_period)
        WHERE is_namesake AND covered.seconds >= own_cover.seconds
    ), from_worse_namesakes AS (
        FROM meta.interval_sources
        SEMI JOIN (FROM rivals WHERE is_namesake AND NOT is_better) USING (file_id)
    ), superseded AS (
        -- An excerpt of a file covers less of the half hour, and so withdraws nothing.
        SELECT file_id, trading_date, trading_period
        FROM covered JOIN rivals USING (file_id)
        JOIN (FROM own_cover WHERE has_valid) AS own USING (trading_date, trading_period)
        WHERE NOT is_dated OR own.seconds >= covered.seconds
    )
    SELECT held.* EXCLUDE (is_valid),
        CASE
            WHEN NOT is_valid AND stored.file_id IS NULL THEN 'set_aside'
            WHEN NOT is_valid THEN if($built, 'withdrawn', 'kept')
            WHEN held.content_hash = stored.content_hash THEN 'unchanged'
            WHEN is_held_by_better OR is_outranked THEN 'overridden'
            WHEN stored.file_id IS NULL THEN 'new'
            ELSE 'replaced'
        END AS change
    FROM held
    LEFT JOIN meta.interval_sources AS stored USING (case_id, interval_start)
    LEFT JOIN held_by_better USING (case_id, interval_start)
    LEFT JOIN outranked
        ON outranked.trading_date = held.trading_date
        AND outranked.trading_period = held.trading_period
    UNION ALL BY NAME
    SELECT *, 'withdrawn' AS change
    FROM from_worse_namesakes
    ANTI JOIN held USING (case_id, interval_start)
    ANTI JOIN held_by_better USING (case_id, interval_start)
    WHERE $built
        OR (file_id, trading_date, trading_period) IN (FROM superseded)
        OR ($replace AND file_id NOT IN (SELECT file_id FROM rivals WHERE is_given)
            AND trading_date IN (SELECT trading_date FROM held WHERE is_valid)
            AND (trading_date, trading_period) NOT IN (
                SELECT trading_date, trading_period FROM own_cover WHERE NOT has_valid))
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
    - overridden: left to a better input.
    - withdrawn: stored from an earlier version of the input, and not in this one.
    """

    intervals: pl.DataFrame

    def having(self, *changes: str) -> pl.DataFrame:
        return self.intervals.filter(pl.col("change").is_in(changes)).drop("change")

    def count(self, *changes: str) -> int:
        return self.having(*changes).height


@dataclass(frozen=True)
class Arrival:
    """How an input was given.

    `together` has the hashes of all the command's inputs, and `later` of those after this one.
    With `replace`, they displace what other files stored for their days.
    """

    together: Sequence[str] = ()
    later: Sequence[str] = ()
    replace: bool = False


def plan(
    connection: DuckDBPyConnection, file_id: int, arrival: Arrival, is_built: bool = False
) -> IntervalChanges:
    """Compare a recorded input with the store.

    An input that `is_built` from stored tables must follow them, so it withdraws every interval of
    its earlier versions that it lacks or that is now invalid.
    """
    settings = {
        "file": file_id,
        "together": list(arrival.together),
        "later": list(arrival.later),
        "replace": arrival.replace,
        "built": is_built,
    }
    frame = connection.sql(_PLAN, params=settings).pl()
    return IntervalChanges(frame.with_columns(pl.col("interval_start").dt.convert_time_zone("UTC")))


def apply(
    connection: DuckDBPyConnection, plan: IntervalChanges, tables: Tables
) -> tuple[list[str], int]:
    """Remove replaced and withdrawn intervals with all that was built on them; add the new.

    `tables` must be in stored order. Returns the studies that lose results, and how many market
    rows the withdrawn intervals had.
    """
    results = [name for (name,) in connection.execute(_RESULTS_OF_INTERVALS).fetchall()]
    market = [table.qualified for table in CASE_TABLES.values()]
    changed = plan.having("replaced", "withdrawn")
    studies = forget_intervals(connection, changed)
    rows.delete(
        connection, [*results, INTERVAL_SOURCES.qualified, INTERVAL_RUNS.qualified], changed
    )
    rows.delete(connection, market, plan.having("replaced"))
    deleted = rows.delete(connection, market, plan.having("withdrawn"))
    added = plan.having("new", "replaced")
    rows.insert(connection, INTERVAL_SOURCES, added)
    for name, table in CASE_TABLES.items():
        frame = tables[name]
        if added.height < plan.intervals.height:
            frame = frame.join(added, on=INTERVAL_KEY, how="semi", maintain_order="left")
        rows.insert(connection, table, frame)
    return studies, deleted
