"""Ingest an input that holds whole intervals."""

from collections.abc import Callable, Iterator

import polars as pl

from offerstack.common.errors import InputError
from offerstack.common.frames import Tables
from offerstack.data_contracts.meta import TIMING
from offerstack.data_contracts.model import INTERVAL_KEY
from offerstack.ingest.summary import FileSummary, InputKind, summarise
from offerstack.sources.recognise import Identity
from offerstack.sources.source_data import SourceData
from offerstack.store import Store, changes, files
from offerstack.store.hashing import content_hashes
from offerstack.validation import validate


def ingest_cases(
    store: Store,
    identity: Identity,
    read: Callable[[], SourceData],
    arrival: changes.Arrival,
    run_id: int | None,
    kind: InputKind = "cases",
    allow_unmodelled: bool = False,
) -> FileSummary:
    """Validate and store an input's intervals.

    `read` is not called if the input was ingested before and would change nothing. With
    `allow_unmodelled`, an input is read again if some of its intervals were set aside for having
    data that is not modelled.
    """
    is_built = kind == "built"
    with store.read() as connection:
        record = files.find(connection, identity.sha256)
        if files.is_better_copy(connection, identity):
            record = None
        if record and not (allow_unmodelled and "unmodelled" in record.failures["column_name"]):
            plan = changes.plan(connection, record.file_id, arrival, is_built)
            if not plan.count("new", "replaced", "withdrawn"):
                return summarise(identity.path, kind, record, plan)

    source = read()
    if source.tables["intervals"].is_empty():
        raise InputError(f"{identity.path}: holds no intervals")
    validation = validate(source.tables, source.faults)
    intervals = _with_validity(_described(source.tables), validation.failures)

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
        plan = changes.plan(connection, record.file_id, arrival, is_built)
        studies, deleted = changes.apply(connection, plan, source.tables)
    undone = (f"study {name!r} loses some results; run it again" for name in studies)
    notes = [*source.notes, *_notes(record), *undone]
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


def _notes(record: files.FileRecord) -> Iterator[str]:
    if record.unmodelled.height:
        yield f"not modelled: {', '.join(record.unmodelled['symbol'])}"
    warnings = record.outcomes.filter(kind="warning", passed=False)
    for count, example in warnings.select("bad_rows", "example").iter_rows():
        yield f"{count} row(s) have no effect; for one, {example}"
