"""Ingest an input that holds whole intervals."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import polars as pl

from offerstack.common.errors import InputError
from offerstack.common.frames import Tables
from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.meta import TIMING
from offerstack.data_contracts.model import INTERVAL_KEY
from offerstack.ingest.summary import FileSummary, InputKind, summarise
from offerstack.sources.recognise import Identity
from offerstack.sources.source_data import SourceData
from offerstack.store import Store, changes, files, rows
from offerstack.store.hashing import content_hashes
from offerstack.validation import CrossChecks, cross_check, validate


@dataclass(frozen=True)
class Examined:
    """An input's tables, and all that can be found out about them without the store."""

    source: SourceData
    intervals: pl.DataFrame
    crossed: CrossChecks


def examine(source: SourceData) -> Examined:
    # Hashing and storing both need this order, and are quick to find that the rows have it.
    ordered = {
        name: rows.in_stored_order(t, source.tables[name]) for name, t in CASE_TABLES.items()
    }
    source = replace(source, tables=ordered)
    return Examined(source, _described(source.tables), cross_check(source.tables))


def if_unchanged(
    store: Store,
    identity: Identity,
    arrival: changes.Arrival,
    kind: InputKind = "cases",
    allow_unmodelled: bool = False,
) -> FileSummary | None:
    """The summary of an input that was ingested before and would change nothing, or else None.

    With `allow_unmodelled`, an input must be read again if some of its intervals were set aside
    for having data that is not modelled.
    """
    with store.read() as connection:
        record = files.find(connection, identity.sha256)
        if not record or files.is_better_copy(connection, identity):
            return None
        if allow_unmodelled and "unmodelled" in record.failures["column_name"]:
            return None
        plan = changes.plan(connection, record.file_id, arrival, kind == "built")
    if plan.count("new", "replaced", "withdrawn"):
        return None
    return summarise(identity.path, kind, record, plan)


def ingest_cases(
    store: Store,
    identity: Identity,
    read: Callable[[], Examined],
    arrival: changes.Arrival,
    run_id: int | None,
    kind: InputKind = "cases",
    allow_unmodelled: bool = False,
) -> FileSummary:
    """Validate and store an input's intervals. `read` is not called if it would change nothing."""
    if summary := if_unchanged(store, identity, arrival, kind, allow_unmodelled):
        return summary

    examined = read()
    source = examined.source
    if source.tables["intervals"].is_empty():
        raise InputError(f"{identity.path}: holds no intervals")
    validation = validate(source.tables, source.faults, examined.crossed)
    intervals = _with_validity(examined.intervals, validation.failures)

    with store.write() as connection:
        record = files.save(
            connection,
            identity,
            run_id,
            source.format,
            intervals=intervals,
            failures=validation.failures,
            outcomes=validation.outcomes,
            unmodelled=pl.DataFrame({"symbol": source.unmodelled}, {"symbol": pl.String}),
        )
        plan = changes.plan(connection, record.file_id, arrival, kind == "built")
        studies, deleted = changes.apply(connection, plan, source.tables)
    undone = (f"study {name!r} loses some results; run it again" for name in studies)
    notes = [*source.notes, *_notes(record, source), *undone]
    return summarise(identity.path, kind, record, plan, notes, deleted)


def _described(tables: Tables) -> pl.DataFrame:
    """Each interval's content hash and timing, as in meta.file_intervals."""
    timing = tables["intervals"].select(*INTERVAL_KEY, *(column.name for column in TIMING))
    timing = timing.unique(INTERVAL_KEY, keep="first")
    return content_hashes(tables).join(timing, on=INTERVAL_KEY, nulls_equal=True)


def _with_validity(intervals: pl.DataFrame, failures: pl.DataFrame) -> pl.DataFrame:
    bad = failures.select(INTERVAL_KEY).unique().with_columns(is_valid=False)
    joined = intervals.join(bad, on=INTERVAL_KEY, how="full", coalesce=True, nulls_equal=True)
    return joined.with_columns(pl.col("is_valid").fill_null(True))


def _notes(record: files.FileRecord, source: SourceData) -> Iterator[str]:
    """What the user can act on. vSPD too ignores stray rows, and symbols that are not in force.

    Nearly every real file has some, so they are only kept in meta.validations and meta.unmodelled.
    """
    rules, is_vspd = source.tables["rules"], source.format.startswith("vspd")
    is_affected = rules["unmodelled"].count() or rules["unknown_inputs"].count()
    if record.unmodelled.height and (is_affected or not is_vspd):
        yield f"not modelled: {', '.join(record.unmodelled['symbol'])}"
    if not is_vspd:
        warnings = record.outcomes.filter(kind="warning", passed=False)
        for count, example in warnings.select("bad_rows", "example").iter_rows():
            yield f"{count} row(s) have no effect; for one, {example}"
