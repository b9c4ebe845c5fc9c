"""A case's tables as NumPy arrays, which are far quicker than frames at this size."""

from collections.abc import Iterable
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from offerstack.solver.program import Bools, Floats, Ints


class Columns:
    """A table's columns, converted when first used. A null number is NaN."""

    def __init__(self, frame: pl.DataFrame) -> None:
        self.frame = frame
        self._rows = np.arange(frame.height)
        self._arrays: dict[str, NDArray[Any]] = {}
        #: Whole columns, which every selection of rows shares.
        self._whole: dict[str, NDArray[Any]] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._arrays:
            if name not in self._whole:
                self._whole[name] = self.frame.get_column(name).to_numpy()
            self._arrays[name] = self._whole[name][self._rows]
        return self._arrays[name]

    def where(self, keep: Bools) -> "Columns":
        chosen = Columns(self.frame)
        chosen._rows, chosen._whole = self._rows[keep], self._whole
        return chosen

    def with_values(self, positions: Ints, **columns: Floats) -> "Columns":
        """A copy with other numbers at these positions, in its `frame` too."""
        changed = Columns(self.frame.clone())
        changed._rows, changed._whole = self._rows, dict(self._whole)
        for name, values in columns.items():
            whole = changed._whole[name] = self.frame.get_column(name).to_numpy().copy()
            whole[self._rows[positions]] = values
            changed.frame.replace_column(self.frame.get_column_index(name), pl.Series(name, whole))
        return changed

    def limit(self, name: str) -> Floats:
        """A column of limits, with infinity in place of null."""
        return np.where(np.isnan(self[name]), np.inf, self[name])

    def keys(self, *names: str) -> list[tuple[Any, ...]]:
        return list(zip(*(self[name].tolist() for name in names), strict=True))


class Index:
    """Looks up the position of a name in a list. An absent name has the position -1."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)
        self._positions = dict(zip(self.names, range(len(self.names)), strict=True))

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, name: str) -> int:
        return self._positions.get(name, -1)

    def find(self, names: NDArray[Any]) -> Ints:
        found = map(self._positions.get, names.tolist(), repeat(-1))
        return np.fromiter(found, np.int64, len(names))

    @cached_property
    def hashes(self) -> Ints:
        """The names as keys of a program's variables or rows."""
        return np.fromiter(map(hash, self.names), np.int64, len(self.names))

    @cached_property
    def series(self) -> pl.Series:
        return pl.Series(self.names, dtype=pl.String)


def take(values: NDArray[Any], positions: Ints, absent: float) -> NDArray[Any]:
    """`values[positions]`, with `absent` where the position is -1."""
    return np.concatenate([values, np.array([absent], values.dtype)])[positions]


def total(groups: Ints, values: NDArray[Any], count: int) -> Floats:
    """The sum of the values in each of `count` groups. Values in group -1 are left out."""
    return np.asarray(np.bincount(groups + 1, values, count + 1)[1:], float)


def spread(members: Bools, indices: Ints) -> Ints:
    """An array with `indices` where `members` is true, and -1 elsewhere."""
    result = np.full(len(members), -1)
    result[members] = indices
    return result


def entries(matrix: csr_array | csc_array, rows: Ints) -> tuple[Ints, Ints, Floats]:
    """The row, column and value of each entry of `matrix[rows]`, without SciPy's overhead.

    A matrix that is stored by column is read as its transpose.
    """
    first = matrix.indptr[rows]
    counts = matrix.indptr[rows + 1] - first
    row = np.arange(len(rows)).repeat(counts)
    positions = np.arange(len(row)) + (first + counts - counts.cumsum())[row]
    return row, matrix.indices[positions], matrix.data[positions]
