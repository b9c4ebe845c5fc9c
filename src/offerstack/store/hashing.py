"""A hash of each interval's content.

It is built from the values' own bytes, so it does not depend on the order of rows or on any
library's version. Empty tables and columns that hold only their default are left out, so a new
table or optional column does not change the hash of what is already stored.
"""

import hashlib
import struct
from collections.abc import Iterator

import polars as pl

from offerstack.common.frames import Tables
from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.model import INTERVAL_COLUMNS, INTERVAL_KEY, Column


def content_hashes(tables: Tables) -> pl.DataFrame:
    """The interval columns and `content_hash` of each interval."""
    intervals = (
        tables["intervals"]
        .select(INTERVAL_COLUMNS)
        .unique(INTERVAL_KEY, keep="first", maintain_order=True)
    )
    digests = {key: hashlib.sha256() for key in intervals.select(INTERVAL_KEY).iter_rows()}
    for name, table in sorted(CASE_TABLES.items()):
        columns = sorted(table.own_columns, key=lambda column: column.name)
        ordered = tables[name].sort(table.key)
        for key, rows in ordered.partition_by(*INTERVAL_KEY, as_dict=True).items():
            if key in digests:
                for part in _parts(name, rows, columns):
                    digests[key].update(len(part).to_bytes(8, "little") + part)
    hashes = pl.Series([digest.hexdigest() for digest in digests.values()], dtype=pl.String)
    return intervals.with_columns(content_hash=hashes)


def _parts(name: str, rows: pl.DataFrame, columns: list[Column]) -> Iterator[bytes]:
    """The bytes that stand for one interval's rows of a table."""
    for column in columns:
        values = rows[column.name].to_list()
        if column.optional and values.count(column.default) == len(values):
            continue
        yield f"{name}.{column.name}".encode()
        yield bytes(value is None for value in values)
        present = [value for value in values if value is not None]
        if column.type == "VARCHAR":
            yield struct.pack(f"<{len(present)}I", *map(len, present))
            yield "".join(present).encode()
        else:
            # Adding zero turns -0.0 into 0.0.
            yield struct.pack(f"<{len(present)}d", *(value + 0.0 for value in present))
