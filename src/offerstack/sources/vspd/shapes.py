"""Steps that the readers of every layout share.

Until `finish`, rows are keyed by the columns `AT`: the file's own labels for the case and the time.
"""

from collections.abc import Mapping, Sequence

import polars as pl

from offerstack.common.frames import DTYPES, Tables, conform
from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.model import INTERVAL_COLUMNS, ISLANDS, RESERVE_CLASSES, Column
from offerstack.sources.vspd.gdx import is_whole

AT = ("case_id", "time")
ISLAND_LABELS = {island: island for island in ISLANDS}
CLASS_LABELS = {name: name for name in RESERVE_CLASSES}

#: The number in a label such as `t12`; null, which validation refuses, if it has none.
BLOCK_NUMBER = pl.col("tranche").str.extract(r"(\d+)$").cast(pl.Int32, strict=False)
SENSE = pl.col("sense").replace_strict(
    {-1.0: "<=", 0.0: "=", 1.0: ">="}, default=pl.col("sense").cast(pl.String)
)
#: Pole 3 replaced pole 1 and counts as it.
POLE = pl.when(pl.col("is_hvdc") != 0).then(
    pl.col("branch")
    .str.extract(r"(?i)^(?:BEN_HAY|HAY_BEN)([123])\.1$")
    .replace_strict({"1": "1", "2": "2", "3": "1"}, default=None)
)


def attach(frame: pl.DataFrame, other: pl.DataFrame, on: Sequence[str]) -> pl.DataFrame:
    """Add `other`'s columns. A number without a record is zero, as in GAMS."""
    numbers = [c for c, kind in other.schema.items() if kind == pl.Float64 and c not in on]
    joined = frame.join(other, on=on, how="left", maintain_order="left")
    return joined.with_columns(pl.col(numbers).fill_null(0.0))


def named(key: Sequence[str], *frames: pl.DataFrame) -> pl.DataFrame:
    """Every value of `key` that occurs in any of the frames."""
    return pl.concat(frame.select(key) for frame in frames).unique(maintain_order=True)


def unlimited(*columns: str) -> list[pl.Expr]:
    """Infinite limits as nulls, which the contracts read as no limit."""
    return [pl.when(pl.col(name) != float("inf")).then(name).alias(name) for name in columns]


def finish(frames: Mapping[str, pl.DataFrame], times: pl.DataFrame) -> Tables:
    """Give each frame the interval columns and its contract's shape, dropping any other columns."""
    where = times.select("time", *INTERVAL_COLUMNS)
    tables = {}
    for name, table in CASE_TABLES.items():
        frame = frames.get(name)
        if frame is not None:
            frame = frame.drop(INTERVAL_COLUMNS[1:], strict=False)
            frame = frame.join(where, on=AT, maintain_order="left")
            frame = frame.select(
                _exact(column, frame) for column in table.columns if column.name in frame.columns
            )
        tables[name] = conform(frame, table.columns, name)
    return tables


def _exact(column: Column, frame: pl.DataFrame) -> pl.Expr:
    """Cast GDX's floats to integers or flags. A fraction becomes null, which validation refuses."""
    value = pl.col(column.name)
    if column.type in ("INTEGER", "BOOLEAN") and frame.schema[column.name] == pl.Float64:
        return pl.when(is_whole(value)).then(value).cast(DTYPES[column.type], strict=False)
    return value
