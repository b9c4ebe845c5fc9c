"""Work out from a whole file how it writes numbers and dates, and refuse what is ambiguous."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime

import polars as pl

from offerstack.sources.table_file import TableFile

#: The date at the start of a cell, and the time after it.
DATE_AND_TIME = r"^(.+?)(?:[ T]+(\d\d?:\d\d.*))?$"

_THOUSANDS_OR_DECIMALS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
#: A decimal mark comes last, and only once.
_DECIMALS = {".": r"^[-+\d,\s]*\.\d+$", ",": r"^[-+\d.\s]*,\d+$"}
_PLAIN_DATES = ("%Y/%m/%d", "%d/%b/%Y", "%d/%b/%y", "%d/%B/%Y", "%b/%d/%Y", "%B/%d/%Y")
_AMBIGUOUS_DATE = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?")
_ORDERS = ("%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%y/%m/%d")


def decimal_mark(file: TableFile, texts: Mapping[str, pl.Series]) -> str:
    """The file's decimal mark, point or comma, judged from each numeric column's distinct cells."""
    cells = _bare(pl.concat([pl.Series(dtype=pl.String), *texts.values()]))
    telling = cells.filter(~cells.str.contains(_THOUSANDS_OR_DECIMALS))
    marks = {mark for mark, pattern in _DECIMALS.items() if telling.str.contains(pattern).any()}
    if marks == {","}:
        return ","
    if not marks and file.separator not in (",", None):
        for name, text in texts.items():
            _refuse(
                file,
                name,
                text.filter(_bare(text).str.contains(_THOUSANDS_OR_DECIMALS)).to_list(),
                "could have a decimal mark or a thousands mark; save the file as comma-separated "
                "CSV with decimal points",
            )
    return "."


def numbers(text: pl.Series, mark: str) -> pl.Series:
    """Parse numbers with this decimal mark. Other text, or an ambiguous `1,234`, gives null."""
    other = "," if mark == "." else "."
    grouped = rf"^[+-]?[1-9]\d{{0,2}}(([{other}\s]\d{{3}})+[{mark}]\d+|(\s\d{{3}})+)$"
    text = _bare(text)
    text = text.str.replace_all(rf"[{other}\s]", "").zip_with(text.str.contains(grouped), text)
    # Swapping the marks leaves a stray point as a comma, which does not parse.
    return text.str.replace_many([mark, other], [".", ","]).cast(pl.Float64, strict=False)


def _bare(text: pl.Series) -> pl.Series:
    """Numbers with a plain minus, and no dollar sign. A spreadsheet writes -$5 as ($5)."""
    text = text.str.replace(r"^\((\$?[\d.,\s]+)\)$", "-$1")
    return text.str.replace("\N{MINUS SIGN}", "-").str.replace(r"^(-?)\$\s*", "$1")


def calendar(file: TableFile, texts: Mapping[str, pl.Series]) -> dict[str, date]:
    """The date that each spelling stands for, from the distinct cells of each column of dates.

    The order of day and month is the one that fits every date in the file or, if several do,
    the one that gives the date in the file's name.
    """
    days = {name: text.str.extract(DATE_AND_TIME).drop_nulls() for name, text in texts.items()}
    spellings = {day for column in days.values() for day in column.unique()}
    ambiguous = {day for day in spellings if _AMBIGUOUS_DATE.fullmatch(day)}
    known = {day: found for day in spellings - ambiguous if (found := _date(day, *_PLAIN_DATES))}
    candidates = []
    for order in _ORDERS:
        dates = {day: found for day in ambiguous if (found := _date(day, order))}
        if len(dates) == len(ambiguous) and dates not in candidates:
            candidates.append(dates)
    named = [
        dates
        for dates in candidates
        if any(f"{day:%Y%m%d}" in file.path.name for day in dates.values())
    ]
    if len(named or candidates) == 1:
        return known | (named or candidates)[0]
    if candidates:
        cause = "could be day first or month first"
        doubtful = {day for day in ambiguous if candidates[0][day] != candidates[1][day]}
    else:
        cause = "fits no order of day and month that the file's other dates do"
        doubtful = {day for day in ambiguous if not _date(day, _ORDERS[0])}
    for name, text in texts.items():
        cells = text.filter(text.str.extract(DATE_AND_TIME).is_in(list(doubtful))).to_list()
        _refuse(file, name, cells, f"{cause}; write dates as YYYY-MM-DD")
    return known


def _date(text: str, *formats: str) -> date | None:
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1/\2/\3", re.sub(r"[-/., ]+", "/", text))
    for format in formats:
        with suppress(ValueError):
            return datetime.strptime(text, format).date()
    return None


def _refuse(file: TableFile, column: str, cells: list[str], cause: str) -> None:
    if cells:
        file.refuse(
            file.frame[column].cast(pl.String).str.strip_chars().is_in(cells), column, cause
        )
