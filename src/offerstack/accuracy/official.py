"""Find and read the result files of any version of vSPD."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from offerstack.common.errors import InputError
from offerstack.data_contracts.model import RESERVE_CLASSES, TIME_ZONE
from offerstack.sources.csv_text import find_header, read_cells

_REQUIRED = ("NodeResults", "ReserveResults", "SummaryResults")
_REPORTS = (*_REQUIRED, "PublishedEnergyPrices", "PublishedReservePrices")
_FILE_NAME = re.compile(rf"(?:(.*)_)?({'|'.join(_REPORTS)})(?:_TP)?\.csv", re.IGNORECASE)
#: On the day that clocks go back, 02:00 comes round again as period 7.
_FIRST_REPEATED_PERIOD = 7


@dataclass(frozen=True)
class VspdRun:
    """The files of one run of vSPD, by report."""

    name: str
    paths: dict[str, Path]


@dataclass(frozen=True)
class VspdResults:
    """A run's figures, each a `kind`, a `name` and vSPD's value, `theirs`.

    `intervals` and `figures` are by `case_id`, null in older files, and `interval_start`.
    `published` is by `trading_period` alone, as vSPD keeps it.
    """

    intervals: pl.DataFrame
    figures: pl.DataFrame
    published: pl.DataFrame


def find_runs(folders: Iterable[Path]) -> list[VspdRun]:
    """The runs in or under some folders. A run's files share a folder and a prefix."""
    found: dict[tuple[Path, str], dict[str, Path]] = {}
    reports = {report.lower(): report for report in _REPORTS}
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder")
        named = [(path, _FILE_NAME.fullmatch(path.name)) for path in sorted(folder.rglob("*"))]
        files = [(path.resolve(), name) for path, name in named if name and _is_report(path)]
        if not files:
            raise InputError(f"{folder}: no vSPD results, such as RUN_NodeResults_TP.csv")
        for path, name in files:
            paths = found.setdefault((path.parent, name[1] or ""), {})
            if (other := paths.setdefault(reports[name[2].lower()], path)) != path:
                raise InputError(f"{path}: {other.name} is the same report; keep one of them")
    runs = [VspdRun(prefix or folder.name, paths) for (folder, prefix), paths in found.items()]
    for (folder, _), run in zip(found, runs, strict=True):
        if absent := [report for report in _REQUIRED if report not in run.paths]:
            raise InputError(f"{folder}: the run {run.name} has no {' or '.join(absent)} file")
    return runs


def _is_report(path: Path) -> bool:
    """Whether a file is neither hidden nor one of vSPD's audit files, which have similar names."""
    is_audit = "_audit_reserveresults" in path.name.lower()
    return path.is_file() and not path.name.startswith(".") and not is_audit


def read_run(run: VspdRun) -> VspdResults:
    nodes, reserves, summary = (_Report(run.paths[report]) for report in _REQUIRED)
    intervals = summary.intervals().with_columns(is_solved=summary.numbers("SolveStatus") == 1)
    figures = [
        summary.figures(summary.intervals(), "cost", "SystemCost"),
        nodes.figures(nodes.intervals(), "node", "Price", "Node"),
        *(
            reserves.figures(reserves.intervals(), "reserve", f"{name} Price", "Island", name)
            for name in RESERVE_CLASSES
        ),
    ]
    for report in (nodes, reserves):
        report.require_within(intervals, summary.path)
    return VspdResults(intervals, pl.concat(figures), _published(run))


def _published(run: VspdRun) -> pl.DataFrame:
    columns = {"trading_period": pl.Int32, "kind": pl.String, "name": pl.String}
    parts = [pl.DataFrame(schema={**columns, "theirs": pl.Float64})]
    if path := run.paths.get("PublishedEnergyPrices"):
        report, column = _Report(path), "vSPDDollarsPerMegawattHour"
        periods = report.periods("TradingPeriod").to_frame()
        parts.append(report.figures(periods, "node", column, "Pnodename"))
    if path := run.paths.get("PublishedReservePrices"):
        report = _Report(path)
        periods = report.periods("TradingPeriod").to_frame()
        parts += [
            report.figures(periods, "reserve", f"vSPD{name}DollarsPerMegawattHour", "Island", name)
            for name in RESERVE_CLASSES
        ]
    return pl.concat(parts)


def _plain(header: str) -> str:
    """A header without its unit, spaces or capitals, which vary between versions."""
    return "".join(header.partition("(")[0].lower().split())


class _Report:
    """One CSV file. Every error names its line."""

    def __init__(self, path: Path) -> None:
        self.path = path
        header = find_header(path, lambda name: _plain(name) == "datetime")
        self._cells, self._lines = read_cells(path, header)
        self._headers = {_plain(name): name for name in self._cells.columns}

    def _has(self, column: str) -> bool:
        return _plain(column) in self._headers

    def _refuse(self, is_bad: pl.Series, column: str, problem: str) -> None:
        if is_bad.any():
            row = is_bad.arg_true()[0]
            cell = self._cells[self._headers[_plain(column)]][row]
            raise InputError(f"{self.path}, line {self._lines[row]}: {column} {cell!r} {problem}")

    def text(self, column: str) -> pl.Series:
        if not self._has(column):
            raise InputError(f"{self.path}: no column {column!r}; is it as vSPD wrote it?")
        cells = self._cells[self._headers[_plain(column)]].str.strip_chars()
        self._refuse(cells == "", column, "is empty")
        return cells

    def numbers(self, column: str) -> pl.Series:
        values = self.text(column).str.replace("(?i)^eps$", "0").cast(pl.Float64, strict=False)
        self._refuse(~values.is_finite().fill_null(False), column, "is not a number")
        return values

    def periods(self, column: str) -> pl.Series:
        periods = self.text(column).str.extract(r"(?i)^(?:TP)?(\d{1,2})$").cast(pl.Int32)
        self._refuse(periods.is_null(), column, "is not a trading period like TP25")
        return periods.alias("trading_period")

    def intervals(self) -> pl.DataFrame:
        """The case ID and start time of each row.

        When clocks go back, the period tells the two 02:00 hours apart. Files with no period column
        write the second as `02;00`.
        """
        labels = self.text("DateTime")
        if labels.is_empty():
            raise InputError(f"{self.path}: a header and no rows; did vSPD finish?")
        is_repeat = labels.str.contains(";")
        if self._has("Period"):
            is_repeat = self.periods("Period") >= _FIRST_REPEATED_PERIOD
        clock = labels.str.replace(";", ":").str.extract(r"^(.*-\d{4} +\d+:\d\d)(?::00)?$")
        local = pl.lit(clock).str.to_datetime("%d-%b-%Y %H:%M", time_unit="us", strict=False)
        which = pl.when(is_repeat).then(pl.lit("latest")).otherwise(pl.lit("earliest"))
        start = local.dt.replace_time_zone(TIME_ZONE, ambiguous=which, non_existent="null")
        starts = pl.select(start).to_series()
        self._refuse(starts.is_null(), "DateTime", "is not a time like 26-FEB-2025 12:00")
        if not self._has("CaseID"):
            return starts.to_frame("interval_start").select(
                pl.lit(None, pl.String).alias("case_id"), "interval_start"
            )
        cases = self.text("CaseID")
        self._refuse(cases.str.contains(r"^\d\.\d+[Ee]"), "CaseID", "was rounded by a spreadsheet")
        return pl.DataFrame({"case_id": cases, "interval_start": starts})

    def figures(
        self, keys: pl.DataFrame, kind: str, column: str, name: str = "", reserve_class: str = ""
    ) -> pl.DataFrame:
        """A column of values, named by another column and any reserve class."""
        names = pl.lit(self.text(name) if name else "system")
        frame = keys.with_columns(
            kind=pl.lit(kind),
            name=pl.format(f"{{}} {reserve_class}", names) if reserve_class else names,
            theirs=self.numbers(column),
        )
        is_first = frame.drop("theirs").to_struct().is_first_distinct()
        self._refuse(~is_first, name or "DateTime", "repeats an earlier row")
        return frame

    def require_within(self, intervals: pl.DataFrame, summary: Path) -> None:
        on = ["case_id", "interval_start"]
        both = self.intervals().join(intervals, on, "left", nulls_equal=True, maintain_order="left")
        problem = f"has no row in {summary.name} for this case"
        self._refuse(both["is_solved"].is_null(), "DateTime", problem)
