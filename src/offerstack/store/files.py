"""Record each input: what it is, which intervals it holds and what validation found."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version

import polars as pl
from duckdb import DuckDBPyConnection

from offerstack.common.finality import finality_of
from offerstack.common.frames import conform
from offerstack.data_contracts import meta
from offerstack.data_contracts.model import Table
from offerstack.sources.recognise import Identity
from offerstack.store import rows
from offerstack.store.rule_versions import RULES_VERSION

_DETAILS = {
    "intervals": meta.FILE_INTERVALS,
    "failures": meta.QUARANTINE,
    "outcomes": meta.VALIDATIONS,
    "unmodelled": meta.UNMODELLED,
}


@dataclass(frozen=True)
class FileRecord:
    """An input's rows in meta.file_intervals, quarantine, validations and unmodelled."""

    file_id: int
    intervals: pl.DataFrame
    failures: pl.DataFrame
    outcomes: pl.DataFrame
    unmodelled: pl.DataFrame


def find(connection: DuckDBPyConnection, sha256: str) -> FileRecord | None:
    """The record of the input with this hash, if this version of offerstack has read it."""
    found = connection.execute(
        "SELECT file_id FROM meta.files "
        "WHERE sha256 = ? AND read_by = ? AND rules_version = ? AND outcome <> 'refused'",
        [sha256, version("offerstack"), RULES_VERSION],
    ).fetchall()
    return _load(connection, found[0][0]) if found else None


def is_better_copy(connection: DuckDBPyConnection, identity: Identity) -> bool:
    """Whether a file on record has come with an earlier time, or under a more final name."""
    return _improved(connection, identity) is not None


def note_copy(connection: DuckDBPyConnection, identity: Identity) -> None:
    """Keep the earliest time and the most final name that a file's copies have had."""
    if best := _improved(connection, identity):
        connection.execute(
            "UPDATE meta.files SET name = ?, saved_at = ? WHERE sha256 = ?",
            [*best, identity.sha256],
        )


def _improved(connection: DuckDBPyConnection, identity: Identity) -> tuple[str, datetime] | None:
    query = "SELECT name, saved_at FROM meta.files WHERE sha256 = ? AND saved_at IS NOT NULL"
    found = connection.execute(query, [identity.sha256]).fetchall()
    return improved(found[0][0], found[0][1], identity) if found else None


def improved(
    name: str, saved_at: datetime | None, identity: Identity
) -> tuple[str, datetime] | None:
    """The name and time to keep for a file on record, if this copy of it changes either."""
    if saved_at is None or identity.saved_at is None:
        return None
    # Compare in UTC: a local time is ambiguous in the hour that repeats when the clocks go back.
    saved_at = saved_at.astimezone(UTC)
    day = re.match(r"(?i)(fp|pricing)_\d{8}", name)
    is_same_day = day and identity.name.lower().startswith(day[0].lower())
    is_more_final = is_same_day and finality_of(identity.name) > finality_of(name)
    best = (identity.name if is_more_final else name, min(saved_at, identity.saved_at))
    return None if best == (name, saved_at) else best


def save(
    connection: DuckDBPyConnection,
    identity: Identity,
    run_id: int | None,
    format: str,
    **details: pl.DataFrame,
) -> FileRecord:
    """Record an input that was read. `details` are frames of a `FileRecord`."""
    outcome = "partial" if details["failures"].height else "ingested"
    file_id = _save_file(connection, identity, run_id, format, outcome, None)
    note_copy(connection, identity)
    details["failures"] = details["failures"].with_columns(path=pl.lit(_path(identity)))
    for name, table in _DETAILS.items():
        connection.execute(f"DELETE FROM {table.qualified} WHERE file_id = ?", [file_id])
        if name in details:
            rows.insert(connection, table, details[name].with_columns(file_id=pl.lit(file_id)))
    return _load(connection, file_id)


def save_refusal(
    connection: DuckDBPyConnection, identity: Identity, run_id: int | None, message: str
) -> None:
    """Record an input that could not be read, unless its content is on record already."""
    if not connection.execute("FROM meta.files WHERE sha256 = ?", [identity.sha256]).fetchall():
        _save_file(connection, identity, run_id, None, "refused", message)


def _save_file(
    connection: DuckDBPyConnection,
    identity: Identity,
    run_id: int | None,
    format: str | None,
    outcome: str,
    message: str | None,
) -> int:
    """Add or update an input's row. Content that is read again keeps its id, path and name."""
    [(file_id,)] = connection.execute(
        """
        MERGE INTO meta.files
        USING (
            SELECT (SELECT coalesce(max(file_id), 0) + 1 FROM meta.files) AS file_id,
                ? AS path, ? AS name, ? AS sha256, ? AS size_bytes, ? AS format, ? AS outcome,
                ? AS message, ? AS read_by, now() AS read_at, ?::INTEGER AS run_id,
                ? AS rules_version, ?::TIMESTAMPTZ AS saved_at
        ) AS new USING (sha256)
        WHEN NOT MATCHED THEN INSERT BY NAME
        WHEN MATCHED THEN UPDATE SET format = new.format, outcome = new.outcome,
            message = new.message, read_by = new.read_by, read_at = new.read_at,
            run_id = new.run_id, rules_version = new.rules_version
        RETURNING file_id
        """,
        [
            *(_path(identity), identity.name, identity.sha256, identity.size_bytes),
            *(format, outcome, message, version("offerstack"), run_id, RULES_VERSION),
            identity.saved_at,
        ],
    ).fetchall()
    return int(file_id)


def _path(identity: Identity) -> str:
    return str(identity.path.absolute())


def _load(connection: DuckDBPyConnection, file_id: int) -> FileRecord:
    def details(table: Table) -> pl.DataFrame:
        frame = connection.sql(f"FROM {table.qualified} WHERE file_id = ?", params=[file_id]).pl()
        return conform(frame, table.columns, table.name).sort(table.key)

    return FileRecord(file_id, **{name: details(table) for name, table in _DETAILS.items()})
