"""Read a CSV or Parquet file into a contract's types, or name the first cell that does not fit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

import polars as pl

from offerstack.data_contracts.model import TIME_ZONE, Column, Table
from offerstack.errors import InputError
from offerstack.frames import DTYPES
from offerstack.sources.csv_text import read_cells

_BOOLEANS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), False),
}
_EXPECTED = {
    "DOUBLE": "a number such as 1234.5",
    "INTEGER": "a whole number",
    "BOOLEAN": "true or false",
    "DATE": "a date such as 2025-02-26",
    "TIMESTAMPTZ": "a time such as 2025-02-26 12:00 or 2025-02-26 12:00:00+13",
}
_DATE = r"\d{4}-\d\d-\d\d"
_TIME = rf"^({_DATE})[ T](\d\d?:\d\d)(:\d\d(?:\.\d+)?)? ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?$"


@dataclass(frozen=True)
class TableFile:
    """A file's rows, and the line of each if it has lines."""

    path: Path
    frame: pl.DataFrame
    lines: Sequence[int] | None

    def refuse(self, bad: pl.Series, column: str, cause: str) -> None:
        """Raise for the first row, if any, where `bad` is true."""
        if not bad.any():
            return
        row = bad.arg_true()[0]
        place = f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"
        value = self.frame[row, column]
        shown = "an empty cell" if value in (None, "") else repr(str(value))
        raise InputError(f"{self.path}, {place}, column {column}: {shown} {cause}")


def read_table(path: Path, table: Table) -> TableFile:
    """The columns that the file gives, typed. An empty cell is null."""
    frame, lines = read_cells(path) if path.suffix.lower() == ".csv" else (_parquet(path), None)
    columns = {column.name: column for column in table.columns}
    names = [name.strip().lower() for name in frame.columns]
    for position, name in enumerate(names):
        if name not in columns:
            raise InputError(
                f"{path}: unknown column {frame.columns[position]!r}; "
                f"the nearest valid name is {nearest(name, columns)}"
            )
        if name in names[:position]:
            raise InputError(f"{path}: column {name!r} appears twice")
    needed = [column.name for column in table.own_columns if not column.optional]
    if missing := [name for name in needed if name not in names]:
        raise InputError(f"{path}: missing column {', '.join(missing)}")
    raw = TableFile(path, frame.rename(dict(zip(frame.columns, names, strict=True))), lines)
    typed = pl.DataFrame({name: _typed(raw, columns[name]) for name in names})
    return TableFile(path, typed, lines)


def nearest(name: str, valid: Iterable[str], cutoff: float = 0.0) -> str | None:
    return next(iter(get_close_matches(name, list(valid), 1, cutoff)), None)


def _parquet(path: Path) -> pl.DataFrame:
    try:
        with path.open("rb") as file:
            return pl.read_parquet(file)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"{path}: not a Parquet file, or a damaged one") from error


def _typed(raw: TableFile, column: Column) -> pl.Series:
    """Values of another type go through text, so that one set of rules reads them all."""
    values, dtype = raw.frame[column.name], DTYPES[column.type]
    if column.type == "TIMESTAMPTZ" and getattr(values.dtype, "time_zone", None):
        return values.dt.convert_time_zone("UTC").cast(dtype)
    if values.dtype == dtype and column.type != "VARCHAR":
        return values
    try:
        text = values.cast(pl.String).str.strip_chars().replace("", None)
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{raw.path}, column {column.name}: cannot read {values.dtype}") from error
    if column.name == "case_id":
        rounded = text.str.contains(r"^\d(\.\d+)?[eE]\+?\d+$")
        raw.refuse(rounded, column.name, "has been rounded as a number; keep the column as text")
    if column.type == "VARCHAR":
        return text
    parsed = _instants(raw, text) if column.type == "TIMESTAMPTZ" else _parse(text, column)
    unread = parsed.is_null() & text.is_not_null()
    raw.refuse(unread, column.name, f"is not {_EXPECTED[column.type]}")
    return parsed


def _parse(text: pl.Series, column: Column) -> pl.Series:
    """Null where the text does not fit."""
    if column.type == "BOOLEAN":
        return text.str.to_lowercase().replace_strict(
            _BOOLEANS, default=None, return_dtype=pl.Boolean
        )
    if column.type == "DATE":
        day = text.str.extract(rf"^({_DATE})(?:[ T]00:00(?::00(?:\.0+)?)?)?$")
        return day.str.to_date("%Y-%m-%d", strict=False)
    if column.type == "INTEGER":
        text = text.str.replace(r"\.0*$", "")
    return text.cast(DTYPES[column.type], strict=False)


def _instants(raw: TableFile, text: pl.Series) -> pl.Series:
    """Read ISO times. One with no offset is in New Zealand time."""
    day, minute, second, zone = text.str.extract_groups(_TIME).struct.unnest().iter_columns()
    clock = day + " " + minute + second.fill_null(":00")
    local = clock.str.to_datetime("%Y-%m-%d %H:%M:%S%.f", time_unit="us", strict=False)
    in_zone = local.dt.replace_time_zone(TIME_ZONE, ambiguous="null", non_existent="null")
    raw.refuse(
        zone.is_null() & local.is_not_null() & in_zone.is_null(),
        text.name,
        "is repeated or skipped when New Zealand's clocks change; add its offset, +12 or +13",
    )
    with_offset = (clock + zone.replace(["Z", "UTC"], "+00")).str.to_datetime(
        "%Y-%m-%d %H:%M:%S%.f%#z", time_unit="us", time_zone="UTC", strict=False
    )
    return in_zone.dt.convert_time_zone("UTC").zip_with(zone.is_null(), with_offset)
