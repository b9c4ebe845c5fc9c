"""A case's tables as NumPy arrays, which are far quicker than frames at this size."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from offerstack.solver.program import Bools, Floats, Ints


class Columns:
    """A table's columns, converted when first used. A null number is NaN."""

    def __init__(self, frame: pl.DataFrame, rows: Ints | None = None) -> None:
        self._frame = frame
        self._rows = np.arange(frame.height) if rows is None else rows
        self._arrays: dict[str, NDArray[Any]] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._arrays:
            self._arrays[name] = self._frame.get_column(name).to_numpy()[self._rows]
        return self._arrays[name]

    def where(self, keep: Bools) -> "Columns":
        return Columns(self._frame, self._rows[keep])

    def limit(self, name: str) -> Floats:
        """A column of limits, with infinity in place of null."""
        return np.where(np.isnan(self[name]), np.inf, self[name])

    def keys(self, *names: str) -> list[tuple[Any, ...]]:
        return list(zip(*(self[name].tolist() for name in names), strict=True))


class Index:
    """Looks up the position of a name in a list. An absent name has the position -1."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)
        self._positions = {name: position for position, name in enumerate(self.names)}

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, name: str) -> int:
        return self._positions.get(name, -1)

    def find(self, names: NDArray[Any]) -> Ints:
        get = self._positions.get
        return np.array([get(name, -1) for name in names.tolist()], np.int64)


def take(values: NDArray[Any], positions: Ints, absent: float) -> NDArray[Any]:
    """`values[positions]`, with `absent` where the position is -1."""
    return np.append(values, np.array(absent, values.dtype))[positions]


def total(groups: Ints, values: NDArray[Any], count: int) -> Floats:
    """The sum of the values in each of `count` groups. Values in group -1 are left out."""
    return np.asarray(np.bincount(groups + 1, values, count + 1)[1:], float)


def spread(members: Bools, indices: Ints) -> Ints:
    """An array with `indices` where `members` is true, and -1 elsewhere."""
    result = np.full(len(members), -1)
    result[members] = indices
    return result
