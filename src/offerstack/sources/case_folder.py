"""Case folders: a CSV or Parquet file for each `market` table."""

from difflib import get_close_matches
from pathlib import Path
from typing import Literal

import polars as pl

from offerstack.common.calendar import YEARS, period_of, period_start
from offerstack.common.errors import InputError
from offerstack.common.frames import Tables, conform, schema
from offerstack.common.spreadsheets import protected
from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.model import INTERVAL, INTERVAL_COLUMNS, INTERVAL_KEY, TIME_ZONE
from offerstack.sources.archives import children, is_file
from offerstack.sources.authority.families import is_published
from offerstack.sources.case_table import read_table
from offerstack.sources.source_data import SourceData
from offerstack.sources.table_file import TableFile

_READABLE = (".csv", ".parquet")
_UNREADABLE = (".xlsx", ".xls", ".ods", ".tsv", ".txt", ".json", ".gz", ".zip", ".pq")
_NEAR_MISS = 0.7
_TIME_FORMAT = "%Y-%m-%d %H:%M:%S%.f%:z"
_DEFAULT_CASE_ID = "case"


def is_case_folder(path: Path) -> bool:
    """Whether a folder has `intervals`, or other tables that show `intervals` was forgotten."""
    named = [file for file in data_files(path) if file.stem.lower() in CASE_TABLES]
    names = {file.stem.lower() for file in named if not is_published(file)}
    return "intervals" in names or len(names) > 1


def data_files(folder: Path) -> list[Path]:
    """The files that are tables, or might be meant as tables."""
    return sorted(
        path
        for path in children(folder)
        if is_file(path)
        and not path.name.startswith((".", "~"))
        and path.suffix.lower() in _READABLE + _UNREADABLE
    )


def read_case_folder(folder: Path | str) -> SourceData:
    """Read every table. One without interval columns applies to every interval."""
    paths, others = _table_paths(Path(folder))
    files: dict[str, TableFile] = {}
    notes: list[str] = []
    for name, path in paths.items():
        files[name], repeats = read_table(path, CASE_TABLES[name]).without_repeats()
        notes += (f"{path.name}: {note}" for note in repeats)
    frames = {"intervals": _intervals(files.pop("intervals"))}
    intervals = frames["intervals"].select(INTERVAL_COLUMNS).unique(INTERVAL_KEY, keep="first")
    frames |= {name: _in_intervals(file, intervals) for name, file in files.items()}
    tables = {
        name: conform(frames.get(name), table.columns, name) for name, table in CASE_TABLES.items()
    }
    return SourceData("case-folder", tables, others, notes=tuple(notes))


def write_case_folder(
    tables: Tables, folder: Path | str, format: Literal["csv", "parquet"] = "csv"
) -> None:
    """Write the required tables and any others that have rows, into a folder that holds none."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    if any(path.stem.lower() in CASE_TABLES for path in data_files(folder)):
        raise InputError(f"{folder}: already holds tables")
    for name, table in CASE_TABLES.items():
        frame = conform(tables.get(name), table.columns, name)
        if not (frame.height or table.required):
            continue
        frame = frame.with_columns(pl.col("interval_start").dt.convert_time_zone(TIME_ZONE))
        if format == "csv":
            protected(frame).write_csv(folder / f"{name}.csv", datetime_format=_TIME_FORMAT)
        else:
            frame.write_parquet(folder / f"{name}.parquet")


def _table_paths(folder: Path) -> tuple[dict[str, Path], tuple[str, ...]]:
    """The file of each table, and the names of other CSV and Parquet files."""
    paths: dict[str, Path] = {}
    others = []
    for path in data_files(folder):
        name = path.stem.lower()
        if name not in CASE_TABLES or path.suffix.lower() not in _READABLE:
            others.append(path)
        elif paths.setdefault(name, path) != path:
            raise InputError(f"{folder}: both {paths[name].name} and {path.name}; keep one")
    for path in others:
        meant = next(iter(get_close_matches(path.stem.lower(), CASE_TABLES, 1, _NEAR_MISS)), None)
        if meant is None or meant in paths:
            continue
        if path.suffix.lower() in _READABLE:
            raise InputError(f"{path}: not a table; the nearest is {meant}{path.suffix.lower()}")
        raise InputError(f"{path}: cannot be read; save it as {meant}.csv or {meant}.parquet")
    needed = [name for name, table in CASE_TABLES.items() if table.required]
    if missing := [f"{name}.csv" for name in needed if name not in paths]:
        raise InputError(f"{folder}: a case folder needs {', '.join(missing)} (or .parquet)")
    return paths, tuple(path.name for path in others if path.suffix.lower() in _READABLE)


def _interval_columns(file: TableFile) -> list[str]:
    """The interval columns that a file has. An empty cell in one of them is an error."""
    given = [name for name in INTERVAL_COLUMNS if name in file.frame.columns]
    for name in given:
        file.refuse(file.frame[name].is_null(), name, "leaves the row without an interval")
        if file.frame[name].dtype.is_temporal():
            years = file.frame[name].dt.year()
            file.refuse(~years.is_between(*YEARS), name, "is not in a year from 1900 to 2200")
    return given


def _intervals(file: TableFile) -> pl.DataFrame:
    """Derive the interval columns that `intervals` leaves out."""
    frame, given = file.frame, _interval_columns(file)
    if frame.is_empty():
        raise InputError(f"{file.path}: no intervals")
    if "interval_start" in given:
        starts = frame["interval_start"].to_list()
    elif "trading_date" in given and "trading_period" in given:
        periods = frame["trading_period"]
        file.refuse(~periods.is_between(1, 50), "trading_period", "is not from 1 to 50")
        starts = list(map(period_start, frame["trading_date"], periods))
    else:
        raise InputError(f"{file.path}: needs interval_start, or trading_date and trading_period")
    rows = [(_DEFAULT_CASE_ID, start, *period_of(start)) for start in starts]
    return frame.hstack(pl.DataFrame(rows, schema(INTERVAL), orient="row").drop(given))


def _in_intervals(file: TableFile, intervals: pl.DataFrame) -> pl.DataFrame:
    """Repeat each row for every interval that agrees with the interval columns it has."""
    given = _interval_columns(file)
    if not given:
        return intervals.join(file.frame, how="cross")
    # Where the key places a row, a wrong date or period spoils only that interval.
    on = list(INTERVAL_KEY) if set(INTERVAL_KEY) <= set(given) else given
    for count, name in enumerate(on, start=1):
        known = intervals.select(pl.struct(on[:count])).to_series().implode()
        placed = file.frame.select(pl.struct(on[:count]).is_in(known)).to_series()
        file.refuse(~placed, name, "matches no row of intervals")
    return file.frame.join(intervals.drop(set(given) - set(on)), on=on)
