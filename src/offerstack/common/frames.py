"""Polars frames in the shapes that the contracts declare."""

from collections.abc import Iterable

import polars as pl

from offerstack.common.errors import InputError
from offerstack.data_contracts.model import Column

#: Frames by table name. Each has all of its contract's columns and can span many intervals.
Tables = dict[str, pl.DataFrame]

DTYPES: dict[str, pl.DataType] = {
    "VARCHAR": pl.String(),
    "INTEGER": pl.Int32(),
    "BIGINT": pl.Int64(),
    "DOUBLE": pl.Float64(),
    "BOOLEAN": pl.Boolean(),
    "DATE": pl.Date(),
    "TIMESTAMPTZ": pl.Datetime("us", "UTC"),
    "BLOB": pl.Binary(),
}


def schema(columns: Iterable[Column]) -> dict[str, pl.DataType]:
    return {column.name: DTYPES[column.type] for column in columns}


def conform(frame: pl.DataFrame | None, columns: tuple[Column, ...], name: str) -> pl.DataFrame:
    """Order and type a frame's columns, and add the optional ones that it leaves out."""
    if frame is None or not frame.width:
        return pl.DataFrame(schema=schema(columns))
    if frame.columns == [column.name for column in columns] and frame.dtypes == [
        DTYPES[column.type] for column in columns
    ]:
        return frame.clone()
    present = set(frame.columns)
    if unknown := present - {column.name for column in columns}:
        raise InputError(f"{name}: unknown column {', '.join(sorted(unknown))}")
    absent = [column for column in columns if column.name not in present]
    if missing := [column.name for column in absent if not column.optional]:
        raise InputError(f"{name}: missing column {', '.join(missing)}")
    return pl.DataFrame([_conformed(frame, column, present) for column in columns])


def _conformed(frame: pl.DataFrame, column: Column, present: set[str]) -> pl.Series:
    """Work on a Series, since planning a Polars expression is slow beside one interval's rows."""
    dtype = DTYPES[column.type]
    if column.name not in present:
        return pl.Series(column.name, [column.default], dtype).new_from_index(0, frame.height)
    values = frame.get_column(column.name)
    return values if values.dtype == dtype else values.cast(dtype)
