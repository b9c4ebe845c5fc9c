"""The cells of a CSV or Parquet file, before they have types."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from offerstack.common.errors import InputError
from offerstack.sources.csv_text import find_header, read_cells
from offerstack.sources.limits import check_size


@dataclass(frozen=True)
class TableFile:
    """A file's rows. For CSV, it also has each row's line number and the separator."""

    path: Path
    frame: pl.DataFrame
    lines: Sequence[int] | None = None
    separator: str | None = None

    def place(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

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
    with _reading_parquet(path), path.open("rb") as file:
        return list(pl.read_parquet_schema(file))


def read_file(path: Path, is_column: Callable[[str], bool]) -> TableFile:
    """Read CSV or Parquet. `is_column` recognises column names, to find a header below a title."""
    if not _is_parquet(path):
        header = find_header(path, is_column)
        return TableFile(path, *read_cells(path, header), header.separator)
    with _reading_parquet(path), path.open("rb") as file:
        scan = pl.scan_parquet(file)
        rows = scan.select(pl.len()).collect().item()
        check_size(path, rows=rows, columns=len(scan.collect_schema()))
        return TableFile(path, scan.collect())


def bare(name: str) -> str:
    """A column's name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def _is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1" or path.suffix.lower() == ".parquet"


@contextmanager
def _reading_parquet(path: Path) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"{path}: not a Parquet file, or a damaged one") from error
