"""A hash of each interval's content.

It is built from the values' own bytes, so it does not depend on the order of rows or on any
library's version. Empty tables and columns that hold only their default are left out, so a new
table or optional column does not change the hash of what is already stored.
"""

import hashlib
from collections.abc import Iterator

import numpy as np
import polars as pl
from numpy.typing import NDArray

from offerstack.common.frames import Tables
from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.model import INTERVAL_COLUMNS, INTERVAL_KEY, Column
from offerstack.store.rows import in_stored_order

_Offsets = NDArray[np.int64]


def content_hashes(tables: Tables) -> pl.DataFrame:
    """The interval columns and `content_hash` of each interval."""
    intervals = (
        tables["intervals"]
        .select(INTERVAL_COLUMNS)
        .unique(INTERVAL_KEY, keep="first", maintain_order=True)
    )
    digests = {key: hashlib.sha256() for key in intervals.select(INTERVAL_KEY).iter_rows()}
    for name, table in sorted(CASE_TABLES.items()):
        if tables[name].is_empty():
            continue
        ordered = in_stored_order(table, tables[name])
        sizes = ordered.group_by(INTERVAL_KEY, maintain_order=True).len()
        ours = [digests.get(key) for key in sizes.select(INTERVAL_KEY).iter_rows()]
        bounds = _totals_before(sizes["len"])
        for column in sorted(table.own_columns, key=lambda column: column.name):
            each_interval = _parts(name, column, ordered[column.name], bounds)
            for digest, parts in zip(ours, each_interval, strict=True):
                if digest is not None:
                    for part in parts:
                        digest.update(len(part).to_bytes(8, "little") + part)
    hashes = pl.Series([digest.hexdigest() for digest in digests.values()], dtype=pl.String)
    return intervals.with_columns(content_hash=hashes)


def _parts(name: str, column: Column, values: pl.Series, bounds: _Offsets) -> Iterator[list[bytes]]:
    """The bytes that stand for each interval's part of a column. `bounds` separate the parts."""
    is_null, present = values.is_null(), values.drop_nulls()
    present_bounds = _totals_before(~is_null)[bounds]
    # Each run of bytes is made for the whole column, and then cut between the intervals.
    runs = [(is_null.to_numpy().tobytes(), bounds)]
    if column.type == "VARCHAR":
        lengths = present.str.len_chars().to_numpy().astype("<u4")
        text = present.str.join("").item().encode()
        runs.append((lengths.tobytes(), 4 * present_bounds))
        runs.append((text, _totals_before(present.str.len_bytes())[present_bounds]))
    else:
        numbers = present.to_numpy().astype(float) + 0.0  # Adding zero turns -0.0 into 0.0.
        runs.append((numbers.astype("<f8").tobytes(), 8 * present_bounds))
    counts = np.ones(len(bounds) - 1, np.int64)
    if column.optional:
        is_given = ~is_null if column.default is None else values.ne_missing(column.default)
        counts = np.diff(_totals_before(is_given)[bounds])
    label = f"{name}.{column.name}".encode()
    for i, count in enumerate(counts.tolist()):
        yield [label, *(run[cuts[i] : cuts[i + 1]] for run, cuts in runs)] if count else []


def _totals_before(counts: pl.Series) -> _Offsets:
    """The sum of the counts before each, and lastly the sum of them all."""
    return np.concatenate([[0], np.cumsum(counts.to_numpy(), dtype=np.int64)])
