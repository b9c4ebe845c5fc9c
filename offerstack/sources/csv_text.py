"""Decode a CSV file into cells of text. Only comma-separated UTF-8 is read."""

import codecs
import csv
import io
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import polars as pl

from offerstack.errors import InputError

_CHUNK_ROWS = 50_000
_OTHER_SEPARATORS = {";": "semicolons", "\t": "tabs", "|": "bars"}
_HEADER_FIRST = "the first line must name every column"
_REMEDY = "save it as comma-separated UTF-8"


def read_cells(path: Path) -> tuple[pl.DataFrame, list[int]]:
    """The cells under the header, and the line on which each row ends. Empty rows are skipped."""
    records = _records(path)
    _, header = next(records, (0, []))
    _check_header(path, header)
    schema = dict.fromkeys(header, pl.String)
    frames, lines = [pl.DataFrame(schema=schema)], []
    while chunk := list(islice(records, _CHUNK_ROWS)):
        for line, cells in chunk:
            if len(cells) != len(header):
                raise InputError(
                    f"{path}, line {line}: {len(cells)} cells, but the header has {len(header)}"
                )
            lines.append(line)
        frames.append(pl.DataFrame([cells for _, cells in chunk], schema, orient="row"))
    return pl.concat(frames), lines


def _records(path: Path) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(_decode(path), newline=""), strict=True)
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield reader.line_num, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}; {_REMEDY}") from error


def _decode(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in data:
        raise InputError(f"{path}: UTF-16 or binary data; {_REMEDY}")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8; {_REMEDY}") from error


def _check_header(path: Path, header: list[str]) -> None:
    if not header:
        raise InputError(f"{path}: the file is empty; it needs at least a header")
    for separator, name in _OTHER_SEPARATORS.items():
        if separator in header[0]:
            raise InputError(f"{path}: the columns are separated by {name}; {_REMEDY}")
    for position, name in enumerate(header):
        if not name.strip():
            raise InputError(f"{path}: column {position + 1} has no name; {_HEADER_FIRST}")
        if name in header[:position]:
            raise InputError(f"{path}: column {name!r} appears twice")
