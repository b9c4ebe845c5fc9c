"""What an ingest did, in words and counts."""

import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from offerstack.common.calendar import NEW_ZEALAND
from offerstack.common.showing import Details, Shown
from offerstack.store.changes import IntervalChanges
from offerstack.store.files import FileRecord
from offerstack.validation.faults import RULE

InputKind = Literal["cases", "published", "built"]
_CHANGES = ("new", "replaced", "unchanged", "withdrawn", "set_aside")


@dataclass(frozen=True)
class FileSummary:
    """What ingesting one input changed. `file_id` is None if it could not be read.

    `kind` is `cases` for an input of whole intervals, `published` for one of the Authority's CSV
    files, and `built` for a day of the two-island case, whose `path` is that of its settings.
    Counts are of intervals, or of trading periods for a `published` file. `rows_deleted` counts
    the rows of market tables that went with none in their place.

    `problems` say what was set aside, and `notes` what else the user should know, a line each.
    Problems are repeated whenever the input is given. Notes on its content appear only when it is
    read.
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
    kind: InputKind = "cases"
    rows_deleted: int = 0

    def tell(self) -> None:
        """Write all its notes and problems to standard error."""
        for label, lines in (("note", self.notes), ("error", self.problems)):
            for line in lines:
                print(f"{label}: {line}", file=sys.stderr)


@dataclass(frozen=True, repr=False)
class IngestSummary(Shown):
    """What an ingest did. As text, it is one line of totals."""

    files: tuple[FileSummary, ...]

    @property
    def file_ids(self) -> list[int]:
        """The inputs that were read and the days that were built, for `list_intervals`."""
        return [file.file_id for file in self.files if file.file_id is not None]

    @property
    def problems(self) -> list[str]:
        return [problem for file in self.files for problem in file.problems]

    @property
    def notes(self) -> list[str]:
        return [note for file in self.files for note in file.notes]

    @property
    def intervals(self) -> dict[str, int]:
        """The number of intervals that were new, replaced, unchanged, withdrawn and set aside."""
        return self._totals("cases", "built")

    @property
    def periods(self) -> dict[str, int]:
        """The counts of `intervals`, but for the trading periods of the Authority's CSV files."""
        return self._totals("published")

    @property
    def rows_deleted(self) -> int:
        """How many rows of market tables went with none in their place."""
        return sum(file.rows_deleted for file in self.files)

    def _totals(self, *kinds: InputKind) -> dict[str, int]:
        files = [file for file in self.files if file.kind in kinds]
        return {change: sum(getattr(file, change) for file in files) for change in _CHANGES}

    def _headline(self) -> str:
        return str(self)

    def _details(self) -> Details:
        return {"": "\n".join([*(f"error: {line}" for line in self.problems), *self.notes])}

    def __str__(self) -> str:
        given = [file for file in self.files if file.kind != "built"]
        refused = sum(file.file_id is None for file in given)
        inputs = f"{len(given) - refused} read" + (f", {refused} refused" if refused else "")
        periods = f" Periods in tables: {counts}." if (counts := _counts(self.periods)) else ""
        deleted = f" Rows deleted: {self.rows_deleted:,}." if self.rows_deleted else ""
        intervals = _counts(self.intervals) or "none"
        return f"Inputs: {inputs}.{periods} Intervals: {intervals}.{deleted}"


def summarise(
    path: Path,
    kind: InputKind,
    record: FileRecord,
    plan: IntervalChanges,
    notes: Iterable[str] = (),
    rows_deleted: int = 0,
) -> FileSummary:
    unit = "period(s)" if kind == "published" else "interval(s)"
    if kind != "published" and (overridden := plan.count("overridden")):
        notes = [*notes, f"{overridden} {unit} are taken from a final or later input instead"]
    if rows_deleted:
        notes = [*notes, f"{rows_deleted:,} stored row(s) that it lacks are deleted"]
    return FileSummary(
        path,
        record.file_id,
        new=plan.count("new"),
        replaced=plan.count("replaced"),
        unchanged=plan.count("unchanged"),
        withdrawn=plan.count("withdrawn"),
        set_aside=plan.count("set_aside", "kept"),
        problems=tuple(f"{path}: {line}" for line in _problems(record, plan, kind, unit)),
        notes=tuple(f"{path}: {line}" for line in notes),
        kind=kind,
        rows_deleted=rows_deleted,
    )


def _counts(totals: dict[str, int]) -> str:
    return ", ".join(f"{n} {change.replace('_', ' ')}" for change, n in totals.items() if n)


def _problems(
    record: FileRecord, plan: IntervalChanges, kind: InputKind, unit: str
) -> Iterator[str]:
    failures = record.failures.sort("interval_start", "case_id", "trading_period", *RULE)
    for (table, column, rule), broken in failures.group_by(RULE, maintain_order=True):
        first = broken.row(0, named=True)
        if kind == "published" and not first["trading_date"]:
            what = "the whole table is set aside"
        else:
            what = f"{broken.height} {unit} set aside, first {_place(first, kind)}"
        yield f"{table}.{column} {rule}; {what}: {first['sample_values']}".replace("\n", r"\n")
    if kept := plan.count("kept"):
        yield f"the store keeps its earlier version of {kept} {unit} set aside"


def _place(failure: dict[str, Any], kind: InputKind) -> str:
    if kind == "published":
        return "{trading_date} period {trading_period}".format(**failure)
    start = failure["interval_start"]
    when = f"{start.astimezone(NEW_ZEALAND):%Y-%m-%d %H:%M}" if start else "no time"
    return f"{when} (case {failure['case_id']})"
