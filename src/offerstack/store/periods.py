"""Store the Authority's CSV files, period by period.

Each file's version of a period stays on record, and the market table holds what `merging` makes of
them. A version keeps its own copy of the rows only while they differ from those in the table.
"""

import io
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl
from duckdb import DuckDBPyConnection

from offerstack.common.finality import Finality
from offerstack.common.frames import conform, schema
from offerstack.data_contracts.model import Column, Table
from offerstack.data_contracts.published import (
    FILE_PERIODS,
    PERIOD,
    PERIOD_KEY,
    PERIOD_SOURCES,
    PERIOD_VERSIONS,
    TWO_ISLAND_SETTINGS,
)
from offerstack.store import rows
from offerstack.store.changes import IntervalChanges
from offerstack.store.merging import Version, lacking, merge, row_key

_Period = tuple[Any, ...]
_Record = dict[str, Any]
_PLACE = ("table_name", *PERIOD_KEY)


@dataclass
class PeriodChanges:
    """What a file did: the `change` of each period, as in `IntervalChanges`, and counts of rows.

    - deleted, changed: stored rows that went, or that took other values.
    - left_out: the file's rows that gave way to a better file's.
    - kept: stored rows of the file's days that it lacks.
    """

    changes: list[str] = field(default_factory=list)
    deleted: int = 0
    changed: int = 0
    left_out: int = 0
    kept: int = 0

    @property
    def plan(self) -> IntervalChanges:
        changes = pl.DataFrame({"change": self.changes}, {"change": pl.String})
        return IntervalChanges(changes.with_row_index())


def describe(table: Table, frame: pl.DataFrame, failures: pl.DataFrame) -> pl.DataFrame:
    """A file's periods, as in meta.file_periods.

    The hash may change with Polars's version, at the cost of comparing the same rows again.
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


def recorded(connection: DuckDBPyConnection, file_id: int) -> pl.DataFrame:
    """A file's rows in meta.file_periods."""
    query = "FROM meta.file_periods WHERE file_id = ? ORDER BY ALL"
    periods: pl.DataFrame = connection.sql(query, params=[file_id]).pl()
    return periods


def already_stored(
    connection: DuckDBPyConnection, file_id: int, given: pl.DataFrame
) -> PeriodChanges | None:
    """The outcome of a file whose versions are all on record and in the table; otherwise None."""
    known = _select(connection, PERIOD_VERSIONS, given, _PLACE).filter(pl.col("rows").is_null())
    on = (*_PLACE, "file_id", "finality", "extent", "content_hash")
    same = given.join(known, on, nulls_equal=True, suffix="_known")
    is_later = (pl.col("saved_at") > pl.col("saved_at_known")) | (
        (pl.col("saved_at") == pl.col("saved_at_known")) & (pl.col("name") >= pl.col("name_known"))
    )
    is_settings = pl.col("table_name") == TWO_ISLAND_SETTINGS.name
    is_same_time = pl.col("saved_at") == pl.col("saved_at_known")
    if same.filter(is_later, is_same_time | ~is_settings).height < given.height:
        return None
    return PeriodChanges(["unchanged"] * given.height + _invalid(connection, file_id))


def apply(
    connection: DuckDBPyConnection,
    table: Table,
    file_id: int,
    frame: pl.DataFrame,
    given: pl.DataFrame,
    only: Collection[str] | None = None,
) -> PeriodChanges:
    """Add a recorded file's versions, `given`, whose rows are in `frame`, and merge their periods.

    With `only`, first forget every version of the file's days, but for those of the files that
    have these hashes. A period that is invalid in the file is left as it is.
    """
    outcome = PeriodChanges(_invalid(connection, file_id))
    invalid = recorded(connection, file_id).filter(~pl.col("is_valid"))
    known = _select(connection, PERIOD_VERSIONS, given, _PLACE[:2])
    known = known.join(invalid, PERIOD_KEY, "anti", nulls_equal=True)
    stored = _by_period(_select(connection, table, known, PERIOD_KEY))
    records = _by_period(known)
    own_rows = _by_period(frame)
    own = {(row["trading_date"], row["trading_period"]): row for row in given.iter_rows(named=True)}
    spared = None if only is None else _file_ids(connection, only)

    writes = _Writes(table)
    for period in sorted({*own, *records}):
        before = stored.get(period, frame.clear())
        on_record = records[period].to_dicts() if period in records else []
        chosen = [each for each in on_record if spared is None or each["file_id"] in spared]
        if period not in own and len(chosen) == len(on_record):
            outcome.kept += before.height
            continue
        versions = [_version(each, _unpack(table, each["rows"], before)) for each in chosen]
        new = _version(own[period], own_rows[period]) if period in own else None
        if new:
            versions = _with_version(table, versions, new)
        after, sources = merge(table, versions) if versions else (frame.clear(), [])
        is_same = _hash(before) == _hash(after)
        writes.add(period, versions, sources, after, is_same)
        _count(outcome, table, before, after, new.rows if new else None, is_same)
    writes.commit(connection)
    return outcome


@dataclass
class _Writes:
    """The merged periods of one file, to be written together."""

    table: Table
    merged: list[_Record] = field(default_factory=list)
    changed: list[_Record] = field(default_factory=list)
    frames: list[pl.DataFrame] = field(default_factory=list)
    versions: list[_Record] = field(default_factory=list)
    sources: list[_Record] = field(default_factory=list)

    def add(
        self,
        period: _Period,
        versions: list[Version],
        sources: list[Version],
        after: pl.DataFrame,
        is_same: bool,
    ) -> None:
        place = dict(zip(_PLACE, (self.table.name, *period), strict=True))
        self.merged.append(place)
        if not is_same:
            self.changed.append(place)
            self.frames.append(after.select(self.table.names))
        digest = _hash(after)
        for each in versions:
            copy = None if each.content_hash == digest else _pack(each.rows)
            self.versions.append({**place, **vars(each), "rows": copy})
        if sources:
            is_final = all(each.finality >= Finality.MONTHLY for each in sources)
            source = {"file_id": sources[0].file_id, "content_hash": digest, "is_final": is_final}
            self.sources.append(place | source)

    def commit(self, connection: DuckDBPyConnection) -> None:
        places = schema(PERIOD_SOURCES.columns[: len(_PLACE)])
        for table, records in ((PERIOD_VERSIONS, self.versions), (PERIOD_SOURCES, self.sources)):
            rows.delete(connection, [table.qualified], pl.DataFrame(self.merged, places), _PLACE)
            rows.insert(connection, table, pl.DataFrame(records, schema(table.columns)))
        if not self.changed:
            return
        if "trading_date" in self.table.names:
            changed = pl.DataFrame(self.changed, places)
            rows.delete(connection, [self.table.qualified], changed, PERIOD_KEY)
        else:
            connection.execute(f"DELETE FROM {self.table.qualified}")
        rows.insert(connection, self.table, pl.concat(self.frames))


def _with_version(table: Table, versions: list[Version], new: Version) -> list[Version]:
    """Add a version. The same file may be on record, under this name or another."""
    others: list[Version] = []
    copies = [new]
    for each in versions:
        if each.file_id == new.file_id:  # An earlier release may have read it differently.
            each = replace(each, rows=new.rows, content_hash=new.content_hash)
        is_copy = (each.file_id, each.finality, each.extent) == (
            new.file_id,
            new.finality,
            new.extent,
        )
        (copies if is_copy else others).append(each)
    # Saving an old publication again does not make it new. But a user can go back to old settings.
    pick = max if table is TWO_ISLAND_SETTINGS else min
    return [*others, pick(copies, key=lambda each: each.rank)]


def _count(
    outcome: PeriodChanges,
    table: Table,
    before: pl.DataFrame,
    after: pl.DataFrame,
    own: pl.DataFrame | None,
    is_same: bool,
) -> None:
    """Add a period's change to the outcome. `own` has the file's rows, if it has the period."""
    key = row_key(table)
    lost = left_out = 0
    if before.height and not is_same:
        lost, deleted = lacking(before, after, table.names), lacking(before, after, key)
        outcome.deleted += deleted
        outcome.changed += lost - deleted
    if own is None:
        outcome.kept += after.height
    elif own is not after and _hash(own) != _hash(after):
        left_out = lacking(own, after, table.names)
        outcome.left_out += left_out
        outcome.kept += lacking(after, own, key)
    if after.is_empty():
        outcome.changes.append("withdrawn")
    elif not is_same:
        outcome.changes.append("replaced" if lost else "new")
    elif own is not None:
        outcome.changes.append("overridden" if left_out else "unchanged")


def _invalid(connection: DuckDBPyConnection, file_id: int) -> list[str]:
    """The change of each invalid period of a file: `kept` if another version is stored."""
    bad = recorded(connection, file_id).filter(~pl.col("is_valid"))
    kept = _select(connection, PERIOD_SOURCES, bad, _PLACE).height
    return ["kept"] * kept + ["set_aside"] * (bad.height - kept)


def _file_ids(connection: DuckDBPyConnection, hashes: Iterable[str]) -> set[int]:
    query = "SELECT file_id FROM meta.files WHERE list_contains(?::VARCHAR[], sha256)"
    return {file_id for (file_id,) in connection.execute(query, [list(hashes)]).fetchall()}


def _columns(table: Table) -> tuple[Column, ...]:
    """A table's columns, with a trading date and period even for supply points."""
    if table.schema == "meta":
        return table.columns
    return tuple(dict.fromkeys((*PERIOD, *table.columns)))


def _select(
    connection: DuckDBPyConnection, table: Table, keys: pl.DataFrame, on: tuple[str, ...]
) -> pl.DataFrame:
    """A table's rows that equal a row of `keys` in the columns `on`."""
    if keys.is_empty():
        return conform(None, _columns(table), table.name)
    if "trading_date" not in table.names:
        query = f"SELECT NULL AS trading_date, NULL AS trading_period, * FROM {table.qualified}"
        return conform(connection.sql(query).pl(), _columns(table), table.name)
    same = " AND ".join(f"stored.{name} IS NOT DISTINCT FROM chosen.{name}" for name in on)
    # The range of days lets DuckDB skip the rest of a large table.
    days = keys["trading_date"]
    within = (
        "true"
        if days.has_nulls()
        else f"trading_date BETWEEN '{days.min()!s}' AND '{days.max()!s}'"
    )
    with rows.registered(connection, "chosen", keys.select(on).unique()):
        found = connection.sql(
            f"FROM (FROM {table.qualified} WHERE {within}) AS stored SEMI JOIN chosen ON {same}"
        ).pl()
    return conform(found, _columns(table), table.name)


def _by_period(frame: pl.DataFrame) -> dict[_Period, pl.DataFrame]:
    return frame.partition_by(PERIOD_KEY, as_dict=True)


def _version(record: _Record, frame: pl.DataFrame) -> Version:
    described = (record[name] for name in ("file_id", "name", "finality", "extent", "saved_at"))
    file_id, name, finality, extent, saved_at = described
    return Version(file_id, name, finality, extent, saved_at, _hash(frame), frame)


def _hash(frame: pl.DataFrame) -> str:
    """The hash that `describe` gives one period's rows."""
    return str(frame.hash_rows().bitwise_xor()) if frame.height else ""


def _pack(frame: pl.DataFrame) -> bytes:
    frame.write_parquet(buffer := io.BytesIO(), statistics=False)
    return buffer.getvalue()


def _unpack(table: Table, copy: bytes | None, stored: pl.DataFrame) -> pl.DataFrame:
    if copy is None:
        return stored
    return conform(pl.read_parquet(io.BytesIO(copy)), _columns(table), table.name)
