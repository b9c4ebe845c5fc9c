"""The cells of a CSV or Parquet file, before they have types."""

import io
import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import polars as pl

from offerstack.common.errors import InputError
from offerstack.sources.archives import on_disk, open_binary
from offerstack.sources.csv_text import find_header, is_row_numbers, read_cells
from offerstack.sources.limits import check_size

#: What pandas and R call a column of row numbers, in Parquet or once they have read it back.
_ROW_NUMBERS = re.compile(r"(__index_level_0__|Unnamed: 0|X|\.\.\.\d|index|)(\.\d)?")


@dataclass(frozen=True)
class TableFile:
    """A file's rows, and the line of each. Parquet has no separator, and its lines are rows."""

    path: Path
    frame: pl.DataFrame
    lines: Sequence[int]
    separator: str | None = None
    had_row_numbers: bool = False

    def place(self, row: int) -> str:
        return f"{'line' if self.separator else 'row'} {self.lines[row]}"

    def without_repeats(self) -> tuple["TableFile", list[str]]:
        """The file with each set of identical rows given once, and a note if there were any."""
        if self.frame.is_empty() or any(dtype.is_nested() for dtype in self.frame.dtypes):
            return self, []
        # Comparing only the rows whose hashes match saves copying a whole day of offers.
        suspects = self.frame.hash_rows().is_duplicated().arg_true()
        is_first = self.frame[suspects].select(pl.struct(pl.all()).is_first_distinct()).to_series()
        repeats = suspects.filter(~is_first)
        if repeats.is_empty():
            return self, []
        keep = pl.repeat(True, self.frame.height, eager=True).scatter(repeats, False)
        lines = array("L", compress(self.lines, keep))
        note = (
            f"{len(repeats)} row(s) are identical to earlier ones and count once, "
            f"first {self.place(repeats[0])}"
        )
        return replace(self, frame=self.frame.filter(keep), lines=lines), [note]

    def refuse(self, bad: pl.Series, column: str, cause: str) -> None:
        """Raise for the first row, if any, where `bad` is true."""
        if not bad.any():
            return
        row = bad.arg_true()[0]
        value = self.frame[row, column]
        shown = "an empty cell" if value in (None, "") else repr(str(value)[:80])
        raise InputError(f"{self.path}, {self.place(row)}, column {column}: {shown} {cause}")


def column_names(path: Path, is_column: Callable[[str], bool]) -> list[str]:
    """The names in the header, read from the top of the file alone."""
    if not _is_parquet(path):
        return [name for name in find_header(path, is_column).names if name]
    with _open_parquet(path) as file:
        return list(pl.read_parquet_schema(file))


def read_file(path: Path, is_column: Callable[[str], bool]) -> TableFile:
    """Read CSV or Parquet. `is_column` recognises column names, to find a header below a title."""
    file = _read(path, is_column)
    numbers = [
        cells.name
        for cells in file.frame
        if _ROW_NUMBERS.fullmatch(cells.name) and is_row_numbers(cells)
    ]
    return replace(file, frame=file.frame.drop(numbers), had_row_numbers=bool(numbers))


def _read(path: Path, is_column: Callable[[str], bool]) -> TableFile:
    if not _is_parquet(path):
        header = find_header(path, is_column)
        return TableFile(path, *read_cells(path, header), header.separator)
    with _open_parquet(path) as file:
        scan = pl.scan_parquet(file)
        rows = scan.select(pl.len()).collect().item()
        check_size(path, rows=rows, columns=len(scan.collect_schema()))
        return TableFile(path, scan.collect(), range(1, rows + 1))


def bare(name: str) -> str:
    """A column's name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def _is_parquet(path: Path) -> bool:
    with open_binary(path) as file:
        return file.read(4) == b"PAR1" or path.suffix.lower() == ".parquet"


@contextmanager
def _open_parquet(path: Path) -> Iterator[io.BufferedReader]:
    try:
        with on_disk(path) as copy, copy.open("rb") as file:
            yield file
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"{path}: not a Parquet file, or a damaged one") from error
