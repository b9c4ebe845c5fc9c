"""Split a CSV file into cells of text, whatever its separator and wherever its header is."""

import csv
import io
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import polars as pl

from offerstack.common.errors import InputError
from offerstack.sources.limits import check_size
from offerstack.sources.text import open_bytes, open_text

_BLOCK_BYTES = 1 << 22
_CHUNK_ROWS = 5_000
_SEPARATORS = ",;\t|"
#: The header is looked for in this much of the file.
_TOP_CHARACTERS = 65_536
_TOP_LINES = 50
_SHEET_ROWS = 1_048_576
#: The name given to row numbers that have none.
_ROW_NUMBERS = "__index_level_0__"
_WORKBOOK = "PK\x03\x04"


class Header(NamedTuple):
    line: int
    separator: str
    names: list[str]


def find_header(path: Path, is_column: Callable[[str], bool]) -> Header:
    """The first line, and the separator, that give the most names of known columns."""
    with open_text(path) as text:
        top = text.read(_TOP_CHARACTERS)
    if top.startswith(_WORKBOOK):
        raise InputError(
            f"{path}: a workbook; save the table as CSV. A ZIP archive must be named .zip"
        )
    if "\0" in top:
        raise InputError(f"{path}: binary data, not CSV")
    lines = list(islice(io.StringIO(top, newline=""), _TOP_LINES))
    candidates = [
        Header(number, separator, _split(line, separator))
        for number, line in enumerate(lines, start=1)
        for separator in _SEPARATORS
        if line.strip().strip(_SEPARATORS)
    ]
    if not candidates:
        raise InputError(f"{path}: the file is empty; it needs at least a header")
    return max(candidates, key=lambda header: sum(map(is_column, header.names)))


def read_cells(path: Path, header: Header) -> tuple[pl.DataFrame, Sequence[int]]:
    """The cells under the header, and the line on which each row ends. Empty rows are skipped."""
    _check_size(path, len(header.names))
    schema = dict.fromkeys(map(str, range(len(header.names))), pl.String)
    frames, lines = [pl.DataFrame(schema=schema)], array("L")
    with open_text(path) as text:
        _refuse_rows_above(path, list(islice(text, header.line))[:-1], header)
        rows = _rows(path, text, header, lines.append)
        while chunk := list(islice(rows, _CHUNK_ROWS)):
            frames.append(pl.DataFrame(list(zip(*chunk, strict=True)), schema, orient="col"))
    if lines and lines[-1] == _SHEET_ROWS:
        raise InputError(
            f"{path}, line {_SHEET_ROWS}: the file ends on a spreadsheet's last row, so it was "
            "probably cut short. Use the original or, if it is whole, add an empty line at its top"
        )
    return _named(path, pl.concat(frames), header.names), lines


def is_row_numbers(cells: pl.Series) -> bool:
    """Whether every cell is a count. Filtering and joining leave them in any order."""
    if cells.dtype == pl.String:
        return cells.str.contains(r"^\s*[0-9]+\s*$").all()
    return cells.dtype.is_integer()


def _check_size(path: Path, columns: int) -> None:
    """Check a text file against the limits. A gzip file is expanded only until it passes one."""
    size_bytes = lines = 0
    with open_bytes(path) as stream:
        while block := stream.read(_BLOCK_BYTES):
            size_bytes += len(block)
            lines += max(block.count(b"\n"), block.count(b"\r"))
            check_size(path, size_bytes, lines, columns)


def _refuse_rows_above(path: Path, lines: list[str], header: Header) -> None:
    width = sum(map(bool, header.names))
    for number, line in enumerate(lines, start=1):
        if 1 < width <= sum(map(bool, _split(line, header.separator))):
            raise InputError(f"{path}, line {number}: a full row above the header; move it below")


def _split(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip().lstrip("\ufeff") for cell in cells]


def _rows(
    path: Path, text: Iterable[str], header: Header, note_line: Callable[[int], None]
) -> Iterator[list[str]]:
    reader = csv.reader(text, delimiter=header.separator, skipinitialspace=True, strict=True)
    width = len(header.names)
    try:
        for cells in reader:
            # Files that were joined end to end repeat their header.
            if not any(map(str.strip, cells)) or (width > 1 and cells == header.names):
                continue
            if len(cells) != width:
                raise csv.Error(f"{len(cells)} cells, but the header has {width}")
            note_line(header.line + reader.line_num)
            yield cells
    except csv.Error as error:
        raise InputError(f"{path}, line {header.line + reader.line_num}: {error}") from error


def _named(path: Path, frame: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """Name the columns, leaving out the empty ones that a spreadsheet adds."""
    if not names[0] and frame.height and is_row_numbers(frame.to_series()):
        names = [_ROW_NUMBERS, *names[1:]]
    for position, (name, cells) in enumerate(zip(names, frame, strict=True)):
        if not name and (cells.str.strip_chars() != "").any():
            raise InputError(f"{path}: column {position + 1} has no name in the header")
        if name and name in names[:position]:
            raise InputError(f"{path}: column {name!r} appears twice")
    return pl.DataFrame({name: cells for name, cells in zip(names, frame, strict=True) if name})
