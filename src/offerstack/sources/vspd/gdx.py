"""GDX symbols as frames. This is the only module that uses polars-gdx.

Names and labels are case-insensitive and zeros are not stored. EPS reads as zero, and NA and UNDF
as NaN. Whatever holds data and is never asked for is remembered, so that it can be reported.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import polars as pl
import polars_gdx

from offerstack.common.errors import InputError
from offerstack.sources.vspd.envelope import is_complete


def is_whole(number: pl.Expr) -> pl.Expr:
    return number.is_finite() & (number == number.floor())


def _as_text(frame: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    return frame.with_columns(frame[key].cast(pl.String) for key in keys)


def _spread(frame: pl.DataFrame, keys: Sequence[str], columns: Sequence[str]) -> pl.DataFrame:
    """Total the values of each set of keys in the columns that `position` gives."""
    # A file keeps the records of one set of keys together, so total each such run first.
    is_first = np.zeros(frame.height, bool)
    is_first[:1] = True
    for key in keys:
        codes = frame[key].to_physical()
        is_first[1:] |= codes[1:].ne_missing(codes[:-1]).to_numpy()
    runs = int(is_first.sum())
    cells = frame["position"].to_numpy() * runs + np.cumsum(is_first) - 1
    totals = np.bincount(cells, frame["value"].fill_null(0).to_numpy(), len(columns) * runs)
    by_column = zip(columns, totals.astype(float).reshape(len(columns), runs), strict=True)
    spread = frame.select(keys).filter(is_first).hstack([pl.Series(*each) for each in by_column])
    return spread.group_by(keys, maintain_order=True).sum()


class Gdx:
    """An open GDX file, which keeps track of the symbols and labels that have been read."""

    def __init__(self, path: Path, copy: Path | None = None) -> None:
        """`copy` is the file to read, if `path` is in an archive."""
        self.path = path
        self._file = copy or path
        try:
            if not is_complete(self._file):
                raise ValueError("part of it is missing")
            listing = polars_gdx.list_symbols(self._file)
        except (RuntimeError, OSError, ValueError) as error:
            raise self._damaged(error) from error
        self._symbols = {row["name"].lower(): row for row in listing.iter_rows(named=True)}
        self._read: set[str] = set()
        self._dropped: list[tuple[str, pl.DataFrame]] = []
        #: Data that was read and cannot be modelled.
        self.reported: set[str] = set()
        self._restated: dict[str, pl.DataFrame] = {}

    def _damaged(self, error: Exception) -> InputError:
        cause = str(error).splitlines()[0] if str(error) else type(error).__name__
        return InputError(f"{self.path}: truncated or damaged GDX file ({cause})")

    def dimension(self, symbol: str) -> int | None:
        """The number of keys of a symbol, or None if the file does not have it."""
        found = self._symbols.get(symbol.lower())
        return None if found is None else int(found["dim"])

    def require(self, *symbols: str) -> None:
        if missing := [symbol for symbol in symbols if self.dimension(symbol) is None]:
            raise InputError(f"{self.path}: missing symbol {', '.join(missing)}")

    def records(self, symbol: str, keys: Sequence[str]) -> pl.DataFrame:
        """Text columns `keys` and a `value`. An absent symbol has no records."""
        return _as_text(self._coded(symbol, keys), keys)

    def _coded(self, symbol: str, keys: Sequence[str]) -> pl.DataFrame:
        """As `records`, but keys from the file stay as codes, which are quicker to compare."""
        if (restated := self._restated.get(symbol)) is not None:
            return restated.rename(dict(zip(restated.columns, [*keys, "value"], strict=True)))
        found = self._symbols.get(symbol.lower())
        self._read.add(symbol.lower())
        if found is None or not found["records"]:
            return pl.DataFrame(schema=[*((key, pl.String) for key in keys), ("value", pl.Float64)])
        if found["dim"] != len(keys):
            raise InputError(f"{self.path}: {symbol} has {found['dim']} keys, not {len(keys)}")
        try:
            frame: pl.DataFrame = polars_gdx.read_gdx(self._file, symbol=found["name"])
        except (RuntimeError, OSError, ValueError, pl.exceptions.PolarsError) as error:
            raise self._damaged(error) from error
        if frame.height != found["records"]:
            raise self._damaged(ValueError(f"{symbol} ends after {frame.height} records"))
        frame.columns = [*keys, "value"]
        return frame

    def scalar(self, symbol: str) -> float:
        return float(self.records(symbol, [])["value"].sum())

    def restate(self, symbols: Mapping[str, pl.DataFrame]) -> None:
        """Make later reads of these symbols return these records, in place of the file's."""
        self._restated |= symbols

    def members(self, symbol: str, keys: Sequence[str]) -> pl.DataFrame:
        return self.records(symbol, keys).drop("value")

    def fields(
        self,
        symbol: str,
        keys: Sequence[str],
        names: Mapping[str, str],
        switches: Sequence[str] = (),
    ) -> pl.DataFrame:
        """Spread a symbol's last key into columns; `names` maps each column to its label.

        `switches` are columns that steer the reader, so validation never sees them. They must be
        whole numbers.
        """
        columns, frame = list(names), self._coded(symbol, [*keys, "label"])
        wanted = {label.lower(): position for position, label in enumerate(names.values())}
        labels = frame["label"].unique()
        positions = [wanted.get(label.lower()) for label in labels]
        for label in (label for label in labels if label.lower() not in wanted):
            self.leave(symbol, label, _as_text(frame.filter(label=label), [*keys, "label"]))
        position = (
            frame["label"]
            .to_physical()
            .replace_strict(labels.to_physical(), positions, default=None, return_dtype=pl.Int64)
        )
        frame = frame.with_columns(position=position).drop_nulls("position")
        is_switch = pl.col("position").is_in([i for i, c in enumerate(columns) if c in switches])
        if switches and (unclear := frame.filter(is_switch, ~is_whole(pl.col("value")))).height:
            *where, _, value, number = unclear.row(0)
            record = ", ".join([*where, names[columns[number]]])
            raise InputError(f"{self.path}: {symbol}({record}) is {value}, not a whole number")
        return _as_text(_spread(frame, keys, columns), keys)

    def translate(
        self, symbol: str, frame: pl.DataFrame, column: str, labels: Mapping[str, str]
    ) -> pl.DataFrame:
        """Rename a column's labels. Rows with other labels are dropped, and count as unused."""
        wanted = {label.lower(): ours for label, ours in labels.items()}
        found = {label: wanted.get(label.lower()) for label in frame[column].unique()}
        for label in (label for label, ours in found.items() if not ours):
            self.leave(symbol, label, frame.filter(pl.col(column) == label))
        renamed = pl.col(column).replace_strict(found, default=None, return_dtype=pl.String)
        return frame.with_columns(renamed).drop_nulls(column)

    def skip(self, *symbols: str) -> None:
        """Mark symbols as understood though unused, such as lists of labels."""
        self._read.update(symbol.lower() for symbol in symbols)

    def leave(self, symbol: str, label: str, rows: pl.DataFrame) -> None:
        """Note records that were read and have no place in the tables."""
        self._dropped.append((f"{symbol}.{label}", self._with_data(symbol, rows)))

    def unused(self) -> list[tuple[str, pl.DataFrame]]:
        """Each symbol or label that holds data and was not taken, with its records."""
        for name, found in self._symbols.items():
            if name not in self._read and found["records"] and found["type"] != "Alias":
                rows = self.records(name, [f"key_{key}" for key in range(found["dim"])])
                self._dropped.append((found["name"], self._with_data(name, rows)))
        return [(name, rows) for name, rows in self._dropped if rows.height]

    def _with_data(self, symbol: str, rows: pl.DataFrame) -> pl.DataFrame:
        """Drop a parameter's zeros, which are not data. A set's members read as zero, and stay."""
        is_parameter = self._symbols.get(symbol.lower(), {}).get("type") == "Parameter"
        return rows.filter(pl.col("value") != 0) if is_parameter and "value" in rows else rows
