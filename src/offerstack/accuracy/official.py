"""Find and read the result files of any version of vSPD."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from offerstack.accuracy.official_details import read_details
from offerstack.accuracy.report_file import Report
from offerstack.common.errors import InputError
from offerstack.data_contracts.model import RESERVE_CLASSES

_REQUIRED = ("NodeResults", "ReserveResults", "SummaryResults")
_PRICES = (*_REQUIRED, "PublishedEnergyPrices", "PublishedReservePrices")
_DETAILS = ("Offer", "Bid", "Branch", "BrConstraint", "MNodeConstraint", "Risk", "Island")
_REPORTS = (*_PRICES, *(f"{name}Results" for name in _DETAILS))
_AUDIT_FILE = re.compile(r"_audit_(reserve|branch|risk)results", re.IGNORECASE)
_FILE_NAME = re.compile(rf"(?:(.*)_)?({'|'.join(_REPORTS)})(?:_TP)?\.csv", re.IGNORECASE)


@dataclass(frozen=True)
class VspdRun:
    """The files of one run of vSPD, by report."""

    name: str
    paths: dict[str, Path]


@dataclass(frozen=True)
class VspdResults:
    """A run's figures, each a `kind`, a `name` and vSPD's value, `theirs`.

    `intervals` and `figures` are by `case_id`, null in older files, and `interval_start`.
    `published` is by `trading_period` alone, as vSPD keeps it. `details` are like `figures`, for
    the dispatch and the reasons, and `reported` says which kinds of them the files give.
    """

    intervals: pl.DataFrame
    figures: pl.DataFrame
    published: pl.DataFrame
    details: pl.DataFrame
    reported: set[str]


def find_runs(folders: Iterable[Path]) -> list[VspdRun]:
    """The runs in or under some folders. A run's files share a folder and a prefix."""
    found: dict[tuple[Path, str], dict[str, Path]] = {}
    reports = {report.lower(): report for report in _REPORTS}
    for folder in folders:
        if not folder.is_dir():
            raise InputError(f"{folder}: no such folder")
        named = [(path, _FILE_NAME.fullmatch(path.name)) for path in sorted(folder.rglob("*"))]
        files = [(path.resolve(), name) for path, name in named if name and _is_report(path)]
        if not any(reports[name[2].lower()] in _PRICES for _, name in files):
            raise InputError(f"{folder}: no vSPD results, such as RUN_NodeResults_TP.csv")
        for path, name in files:
            paths = found.setdefault((path.parent, name[1] or ""), {})
            if (other := paths.setdefault(reports[name[2].lower()], path)) != path:
                raise InputError(f"{path}: {other.name} is the same report; keep one of them")
    found = {run: paths for run, paths in found.items() if paths.keys() & _PRICES}
    runs = [VspdRun(prefix or folder.name, paths) for (folder, prefix), paths in found.items()]
    for (folder, _), run in zip(found, runs, strict=True):
        if absent := [report for report in _REQUIRED if report not in run.paths]:
            raise InputError(f"{folder}: the run {run.name} has no {' or '.join(absent)} file")
    return runs


def _is_report(path: Path) -> bool:
    """Whether a file is not hidden, nor one of vSPD's audit files or totals, of similar names."""
    is_total = path.stem.endswith("OfferResults") and path.with_stem(f"{path.stem}_TP").exists()
    is_other = path.name.startswith(".") or is_total or _AUDIT_FILE.search(path.name)
    return path.is_file() and not is_other


def read_run(run: VspdRun) -> VspdResults:
    nodes, reserves, summary = (Report(run.paths[report]) for report in _REQUIRED)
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
    details, reported = read_details(nodes, run.paths, intervals)
    return VspdResults(intervals, pl.concat(figures), _published(run), details, reported)


def _published(run: VspdRun) -> pl.DataFrame:
    columns = {"trading_period": pl.Int32, "kind": pl.String, "name": pl.String}
    parts = [pl.DataFrame(schema={**columns, "theirs": pl.Float64})]
    if path := run.paths.get("PublishedEnergyPrices"):
        report, column = Report(path), "vSPDDollarsPerMegawattHour"
        periods = report.periods("TradingPeriod").to_frame()
        parts.append(report.figures(periods, "node", column, "Pnodename"))
    if path := run.paths.get("PublishedReservePrices"):
        report = Report(path)
        periods = report.periods("TradingPeriod").to_frame()
        parts += [
            report.figures(periods, "reserve", f"vSPD{name}DollarsPerMegawattHour", "Island", name)
            for name in RESERVE_CLASSES
        ]
    return pl.concat(parts)
