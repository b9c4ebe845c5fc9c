"""Give a file's cells their types. Each distinct cell is parsed once."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import polars as pl

from offerstack.common.errors import InputError
from offerstack.common.frames import DTYPES
from offerstack.common.spreadsheets import unprotected
from offerstack.data_contracts.model import TIME_ZONE
from offerstack.sources import notation
from offerstack.sources.table_file import TableFile
from offerstack.sources.text import NOT_UNICODE, UNDECODED

#: What a cell of each type must be. TIME, a time of day, occurs in files but in no table.
EXPECTED = {
    "DOUBLE": "a number such as 1234.5, with no thousands mark",
    "INTEGER": "a whole number",
    "BOOLEAN": "true or false",
    "DATE": "a date such as 2025-02-26",
    "TIME": "a time such as 13:05:00",
    "TIMESTAMPTZ": "a time such as 2025-02-26 12:00 or 2025-02-26 12:00:00+13",
}
_DTYPES = {**DTYPES, "TIME": pl.Time()}
_BOOLEANS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0", "0.0"), False),
}
_CLOCK = r"(?i)^(\d\d?):([0-5]\d)(?::([0-5]\d)(?:[.,](\d{1,9}))?)?\s?(?:([ap])\.?m\.?)?$"
_CLOCK_AND_ZONE = r"^(.+?) ?(Z|UTC|[+-]\d\d(?::?\d\d)?)?$"


@dataclass(frozen=True)
class TypedCells:
    """Typed columns, in which empty and unreadable cells are null. `unread` marks the latter."""

    frame: pl.DataFrame
    unread: dict[str, pl.Series]


def typed(file: TableFile, types: Mapping[str, str], blanks: tuple[str, ...] = ()) -> TypedCells:
    """Convert each column named in `types` to its SQL type.

    A Parquet column of another type is first turned into text, so that one set of rules reads every
    format. `blanks` are the words that stand for an empty cell.
    """
    ready = {name: _already_typed(file.frame[name], type) for name, type in types.items()}
    cells = {name: _text(file, name) for name, values in ready.items() if values is None}
    distinct = {name: column.unique().drop_nulls() for name, column in cells.items()}
    texts = {
        name: column.str.strip_chars().replace(["", *blanks], None)
        for name, column in distinct.items()
    }

    def of_type(*wanted: str) -> dict[str, pl.Series]:
        return {name: text for name, text in texts.items() if types[name] in wanted}

    mark = notation.decimal_mark(file, of_type("DOUBLE", "INTEGER"))
    days = notation.calendar(file, of_type("DATE", "TIMESTAMPTZ"))
    unread = {}
    for name, text in texts.items():
        values = _parse(text, types[name], mark, days)
        for is_damaged, cause in _saving_damage(text, values, types[name]):
            if is_damaged.any():
                file.refuse(
                    cells[name].is_in(distinct[name].filter(is_damaged).implode()), name, cause
                )
        bad = distinct[name].filter(values.is_null() & text.is_not_null())
        unread[name] = cells[name].is_in(bad.implode()).fill_null(False)
        ready[name] = cells[name].replace_strict(
            distinct[name], values, default=None, return_dtype=values.dtype
        )
    return TypedCells(pl.DataFrame(ready), unread)


def _already_typed(values: pl.Series, type: str) -> pl.Series | None:
    if type == "TIMESTAMPTZ" and getattr(values.dtype, "time_zone", None):
        return values.dt.convert_time_zone("UTC").cast(_DTYPES[type])
    return values if values.dtype == _DTYPES[type] and type != "VARCHAR" else None


def _text(file: TableFile, name: str) -> pl.Series:
    values = file.frame[name]
    try:
        return values.cast(pl.String)
    except pl.exceptions.PolarsError as error:
        raise InputError(f"{file.path}, column {name}: cannot read {values.dtype}") from error


def _parse(text: pl.Series, type: str, mark: str, days: dict[str, date]) -> pl.Series:
    """Parse text as a SQL type, giving null where it does not fit."""
    if type == "VARCHAR":
        return unprotected(text.str.normalize("NFC"))  # A macron can be written in two ways.
    if type == "BOOLEAN":
        return text.str.to_lowercase().replace_strict(
            _BOOLEANS, default=None, return_dtype=pl.Boolean
        )
    if type == "TIME":
        return _clock(text)
    if type in ("DOUBLE", "INTEGER"):
        numbers = notation.numbers(text, mark)
        if type == "INTEGER":
            numbers = numbers.set(numbers != numbers.floor(), None)
        return numbers.cast(DTYPES[type], strict=False)
    spelling, time = text.str.extract_groups(notation.DATE_AND_TIME).struct.unnest()
    day = pl.Series([days.get(each) for each in spelling], dtype=pl.Date)
    if type == "DATE":
        is_midnight = _clock(time).cast(pl.Int64).eq_missing(0)
        return day.set(time.is_not_null() & ~is_midnight, None)
    return _instants(day, time)


def _clock(text: pl.Series) -> pl.Series:
    parts = text.str.extract_groups(_CLOCK).struct.rename_fields(["h", "m", "s", "f", "half"])
    hour, half = pl.col("h").cast(pl.Int32, strict=False), pl.col("half").str.to_lowercase()
    hour = pl.when(half.is_null()).then(hour).when(hour <= 12).then(hour % 12 + 12 * (half == "p"))
    clock = pl.format(
        "{}:{}:{}.{}", hour, "m", pl.col("s").fill_null("00"), pl.col("f").fill_null("0")
    )
    return parts.struct.unnest().select(clock.str.to_time("%H:%M:%S%.f", strict=False)).to_series()


def _instants(day: pl.Series, time: pl.Series) -> pl.Series:
    """Combine dates and times of day into UTC instants.

    A time with no offset is New Zealand time, and gives null if a change of the clocks repeats or
    skips it.
    """
    clock, zone = time.str.extract_groups(_CLOCK_AND_ZONE).struct.unnest()
    local = pl.select(pl.lit(day).dt.combine(pl.lit(_clock(clock)), "us")).to_series()
    in_zone = local.dt.replace_time_zone(TIME_ZONE, ambiguous="null", non_existent="null")
    with_offset = local.dt.to_string("%Y-%m-%d %H:%M:%S%.f") + zone.replace(["Z", "UTC"], "+00")
    instants = with_offset.str.to_datetime(
        "%Y-%m-%d %H:%M:%S%.f%#z", time_unit="us", time_zone="UTC", strict=False
    )
    return in_zone.dt.convert_time_zone("UTC").zip_with(zone.is_null(), instants)


def _saving_damage(text: pl.Series, values: pl.Series, type: str) -> list[tuple[pl.Series, str]]:
    """Find cells that were damaged when the file was saved, as (mask, cause) pairs.

    Such damage is unlikely to stop at one row, so the caller refuses the whole file.
    """
    damage = [(text.str.contains(UNDECODED, literal=True), NOT_UNICODE)]
    if type == "VARCHAR" and text.name.lower().replace("_", "") == "caseid":
        rounded = text.str.contains(r"^\d([.,]\d+)?[eE]\+?\d+$")
        damage.append((rounded, "has been rounded as a number; keep the column as text"))
    if type == "TIME":
        cut = text.str.contains(r"^\d\d:\d\d[.,]\d$")
        damage.append((cut, "has lost its hour in a spreadsheet; format the column as hh:mm:ss"))
    if type == "TIMESTAMPTZ":
        unclear = values.is_null() & text.str.contains(r"[ T]0?2:[0-5]\d(:[\d.]+)?( ?[aA][mM])?$")
        cause = (
            "is repeated or skipped when New Zealand's clocks change; add its offset, +12 or +13"
        )
        damage.append((unclear, cause))
    return damage
