"""Find the stored results that are stale because the market rules have changed since.

The queries also run on a store of an older format, which commands that only read do not migrate.
"""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from duckdb import DuckDBPyConnection

from offerstack.store.rule_versions import CHANGES, FIRST_VERSION, RULES_VERSION, Change

_STALE = """
    WITH versions AS (
        SELECT case_id, interval_start, coalesce(rules_version, {first}) AS version
        FROM {dispatch}
    ), ingests AS (
        -- A file that was read again counts only for intervals whose stored content it matches.
        SELECT case_id, interval_start, max(rules_version) AS version
        FROM meta.interval_sources
        JOIN (FROM meta.file_intervals WHERE is_valid) AS held
            USING (case_id, interval_start, content_hash)
        JOIN {files} AS files ON files.file_id = held.file_id
        GROUP BY ALL
    ), alone AS (
        SELECT case_id, interval_start, i.trading_date, starts_from_previous,
            versions.version IS NOT NULL AS has_result,
            {solved_before} AS own_change,
            {read_before} IS NOT NULL AS lacks_data
        FROM market.intervals AS i
        LEFT JOIN market.rules USING (case_id, interval_start)
        LEFT JOIN versions USING (case_id, interval_start)
        LEFT JOIN ingests USING (case_id, interval_start)
    )
    SELECT case_id, interval_start, trading_date, own_change,
        coalesce(bool_or(starts_from_previous) OVER whole, false) AS is_chained,
        if(is_chained AND has_result, max(own_change) OVER so_far, own_change) AS change,
        if(is_chained, bool_or(lacks_data) OVER whole, lacks_data) AS needs_reingest
    FROM alone
    WINDOW whole AS (PARTITION BY case_id),
        so_far AS (PARTITION BY case_id ORDER BY interval_start)
"""
_COUNTS = "count(*) || ' interval(s) from ' || min(trading_date) || ' to ' || max(trading_date)"
_HAS_REASONS_TABLE = """
    FROM duckdb_tables() WHERE database_name = current_database()
    AND schema_name = 'results' AND table_name = 'shared_reserve'
"""


def _stale() -> str:
    """SQL that gives a row for each stored interval.

    `own_change` is the latest change of rules that can affect its result. `change` also counts
    changes to the earlier intervals whose dispatch it starts from. `needs_reingest` says that its
    input must be read again.
    """
    return _STALE.format(
        first=FIRST_VERSION,
        dispatch=_with_version("results.dispatch"),
        files=_with_version("meta.files"),
        solved_before=_latest(CHANGES, "versions.version"),
        read_before=_latest(
            (change for change in CHANGES if change.needs_reingest),
            f"coalesce(ingests.version, {FIRST_VERSION})",
        ),
    )


def _with_version(table: str) -> str:
    """SQL for a table, with a null `rules_version` column if an older store lacks one."""
    return f"(FROM {table} UNION ALL BY NAME SELECT NULL::INTEGER AS rules_version WHERE false)"


def _latest(changes: Iterable[Change], version: str) -> str:
    """SQL for the number of the latest of these changes that comes after `version` and applies."""
    cases = (f"if({version} < {c.version} AND ({c.affects}), {c.version}, NULL)" for c in changes)
    return f"greatest(NULL::INTEGER, {', '.join(cases)})"


def stale_intervals(connection: DuckDBPyConnection) -> set[tuple[str, datetime]]:
    """The intervals whose results were found before a change of rules that can affect them."""
    return _keys(connection, "own_change IS NOT NULL")


def intervals_to_reingest(connection: DuckDBPyConnection) -> set[tuple[str, datetime]]:
    """The intervals that must not be solved until their input is read again."""
    return _keys(connection, "needs_reingest")


def _keys(connection: DuckDBPyConnection, condition: str) -> set[tuple[str, datetime]]:
    query = f"SELECT case_id, interval_start FROM ({_stale()}) WHERE {condition}"
    found = connection.execute(query).fetchall()
    return {(case_id, start.astimezone(UTC)) for case_id, start in found}


def without_reasons(connection: DuckDBPyConnection) -> Iterator[str]:
    """A phrase for the priced intervals that were solved before their reasons were stored."""
    has_table = connection.execute(_HAS_REASONS_TABLE).fetchall()
    others = "ANTI JOIN results.shared_reserve USING (case_id, interval_start)" if has_table else ""
    for (phrase,) in connection.execute(
        f"SELECT {_COUNTS} FROM results.dispatch {others} "
        "WHERE status IN ('optimal', 'feasible') HAVING count(*) > 0"
    ).fetchall():
        yield f"{phrase}; a backfill of them adds the reasons for their prices"


def describe_stale(connection: DuckDBPyConnection) -> Iterator[str]:
    """Phrases for the stale results, the inputs to read again and the studies to run again."""
    reasons = {change.version: change.description for change in CHANGES}
    for needs_reingest, change, phrase in connection.execute(
        f"SELECT needs_reingest, if(needs_reingest, NULL, change), {_COUNTS} FROM ({_stale()}) "
        "WHERE needs_reingest OR change IS NOT NULL GROUP BY ALL ORDER BY ALL"
    ).fetchall():
        if needs_reingest:
            yield f"{phrase} whose files must be read again"
        else:
            yield f"{phrase} to solve again ({reasons[change]})"
    for (study,) in connection.execute(
        "SELECT study FROM meta.studies "
        "WHERE coalesce((versions ->> 'rules')::INTEGER, ?) < ? ORDER BY study",
        [FIRST_VERSION, RULES_VERSION],
    ).fetchall():
        yield f"study {study!r} to run again"
