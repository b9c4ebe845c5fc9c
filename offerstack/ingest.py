"""Bring files and case folders into the store, one transaction each."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from offerstack.calendar import NEW_ZEALAND
from offerstack.data_contracts.meta import TIMING
from offerstack.data_contracts.model import INTERVAL_KEY
from offerstack.errors import InputError
from offerstack.frames import Tables
from offerstack.sources.recognise import Identity, find_inputs, identify, read_input
from offerstack.store import Store, changes, files
from offerstack.store.hashing import content_hashes
from offerstack.validation import validate
from offerstack.validation.faults import RULE


@dataclass(frozen=True)
class FileSummary:
    """What one input did, in intervals. `file_id` is None if it could not be read.

    `problems` say what was set aside, and `notes` what else the user should know: a line each.
    Problems are repeated whenever the input is given, notes on its content only when it is read.
    """

    path: Path
    file_id: int | None = None
    new: int = 0
    replaced: int = 0
    unchanged: int = 0
    withdrawn: int = 0
    set_aside: int = 0
    problems: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class IngestSummary:
    """What an ingest did. As text, it is one line of totals."""

    files: tuple[FileSummary, ...]

    @property
    def file_ids(self) -> list[int]:
        """The inputs that were read, for `list_intervals`."""
        return [file.file_id for file in self.files if file.file_id is not None]

    @property
    def problems(self) -> list[str]:
        return [problem for file in self.files for problem in file.problems]

    @property
    def notes(self) -> list[str]:
        return [note for file in self.files for note in file.notes]

    @property
    def intervals(self) -> dict[str, int]:
        """How many were new, replaced, unchanged, withdrawn and set_aside."""
        kinds = ("new", "replaced", "unchanged", "withdrawn", "set_aside")
        return {kind: sum(getattr(file, kind) for file in self.files) for kind in kinds}

    def __str__(self) -> str:
        counts = [f"{n} {kind.replace('_', ' ')}" for kind, n in self.intervals.items() if n]
        refused = len(self.files) - len(self.file_ids)
        inputs = f"{len(self.file_ids)} read" + (f", {refused} refused" if refused else "")
        return f"Inputs: {inputs}. Intervals: {', '.join(counts) or 'none'}."


def ingest(
    store: Store,
    paths: Iterable[Path | str],
    run_id: int | None = None,
    on_file: Callable[[FileSummary], object] | None = None,
) -> IngestSummary:
    """Read, validate and store each input, calling `on_file` as each is done.

    Bad input is reported in the summary; only a missing path or an unusable store raises.
    Where inputs hold the same interval, the last one wins.
    """
    inputs = [_identify(path) for path in find_inputs(paths)]
    summaries = []
    for position, each in enumerate(inputs):
        if isinstance(each, Identity):
            later = {other.sha256 for other in inputs[position:] if isinstance(other, Identity)}
            each = _ingest_one(store, each, sorted(later - {each.sha256}), run_id)
        summaries.append(each)
        if on_file:
            on_file(each)
    return IngestSummary(tuple(summaries))


def _identify(path: Path) -> Identity | FileSummary:
    try:
        return identify(path)
    except OSError as error:
        return FileSummary(path, problems=(f"{error.filename or path}: {error.strerror}",))


def _ingest_one(
    store: Store, identity: Identity, later: Sequence[str], run_id: int | None
) -> FileSummary:
    with store.read() as connection:
        if record := files.find(connection, identity.sha256):
            plan = changes.plan(connection, record.file_id, later)
            if not plan.count("new", "replaced", "withdrawn"):
                return _summary(identity.path, record, plan)

    try:
        reading = read_input(identity.path)
        if reading.tables["intervals"].is_empty():
            raise InputError(f"{identity.path}: holds no intervals")
    except InputError as error:
        with store.write() as connection:
            files.save_refusal(connection, identity, run_id, str(error))
        return FileSummary(identity.path, problems=(str(error),))
    validation = validate(reading.tables)
    intervals = _with_validity(_described(reading.tables), validation.failures)

    with store.write() as connection:
        record = files.save(
            connection,
            identity,
            run_id,
            reading.format,
            intervals=intervals,
            failures=validation.failures,
            outcomes=validation.outcomes,
            unmodelled=pl.DataFrame({"symbol": reading.unmodelled}, {"symbol": pl.String}),
        )
        plan = changes.plan(connection, record.file_id, later)
        changes.apply(connection, plan, reading.tables)
    return _summary(identity.path, record, plan, _notes(record))


def _described(tables: Tables) -> pl.DataFrame:
    timing = tables["intervals"].select(*INTERVAL_KEY, *(column.name for column in TIMING))
    timing = timing.unique(INTERVAL_KEY, keep="first")
    return content_hashes(tables).join(timing, on=INTERVAL_KEY, nulls_equal=True)


def _with_validity(intervals: pl.DataFrame, failures: pl.DataFrame) -> pl.DataFrame:
    bad = failures.select(INTERVAL_KEY).unique().with_columns(is_valid=False)
    joined = intervals.join(bad, on=INTERVAL_KEY, how="full", coalesce=True, nulls_equal=True)
    return joined.with_columns(pl.col("is_valid").fill_null(True))


def _summary(
    path: Path, record: files.FileRecord, plan: changes.Plan, notes: Iterable[str] = ()
) -> FileSummary:
    if overridden := plan.count("overridden"):
        notes = [*notes, f"{overridden} interval(s) are taken from a later input instead"]
    return FileSummary(
        path,
        record.file_id,
        new=plan.count("new"),
        replaced=plan.count("replaced"),
        unchanged=plan.count("unchanged"),
        withdrawn=plan.count("withdrawn"),
        set_aside=plan.count("set_aside", "kept"),
        problems=tuple(f"{path}: {line}" for line in _problems(record, plan)),
        notes=tuple(f"{path}: {line}" for line in notes),
    )


def _problems(record: files.FileRecord, plan: changes.Plan) -> Iterator[str]:
    failures = record.failures.sort("interval_start", "case_id", *RULE)
    for (table, column, rule), broken in failures.group_by(RULE, maintain_order=True):
        first = broken.row(0, named=True)
        start = first["interval_start"]
        when = f"{start.astimezone(NEW_ZEALAND):%Y-%m-%d %H:%M}" if start else "no time"
        yield (
            f"{table}.{column} {rule}; {broken.height} interval(s) set aside, first {when} "
            f"(case {first['case_id']}): {first['sample_values']}"
        ).replace("\n", r"\n")
    if kept := plan.count("kept"):
        yield f"the store keeps its earlier version of {kept} interval(s) set aside"


def _notes(record: files.FileRecord) -> Iterator[str]:
    if record.unmodelled.height:
        yield f"not modelled: {', '.join(record.unmodelled['symbol'])}"
    warnings = record.outcomes.filter(kind="warning", passed=False)
    for count, example in warnings.select("bad_rows", "example").iter_rows():
        yield f"{count} row(s) have no effect; for one, {example}"
