"""Faults: a frame with a row for each bad row of input, the rule that it breaks and a sample."""

from collections.abc import Sequence

import polars as pl

from offerstack.data_contracts.model import INTERVAL_KEY, Table
from offerstack.frames import DTYPES

RULE = ("table_name", "column_name", "rule")
FAULT_SCHEMA = {
    "case_id": DTYPES["VARCHAR"],
    "interval_start": DTYPES["TIMESTAMPTZ"],
    **dict.fromkeys((*RULE, "sample"), DTYPES["VARCHAR"]),
}
_SAMPLES = 5


def no_faults() -> pl.DataFrame:
    return pl.DataFrame(schema=FAULT_SCHEMA)


def as_faults(rows: pl.DataFrame, table: Table, columns: Sequence[str], rule: str) -> pl.DataFrame:
    """Faults for rows of a table. A sample shows the row's key and the columns at fault."""
    own = [name for name in dict.fromkeys((*table.key, *columns)) if name not in INTERVAL_KEY]
    shown = [
        pl.concat_str(pl.lit(f"{name}="), pl.col(name).cast(pl.String).fill_null("null"))
        for name in own or columns
    ]
    blamed = [name for name in columns if name not in INTERVAL_KEY] or columns
    return rows.select(
        *INTERVAL_KEY,
        table_name=pl.lit(table.name),
        column_name=pl.lit(", ".join(blamed)),
        rule=pl.lit(rule),
        sample=pl.concat_str(shown, separator=", "),
    )


def summarise(faults: pl.DataFrame) -> pl.DataFrame:
    """A row for each interval and rule."""
    return faults.group_by(*INTERVAL_KEY, *RULE).agg(
        bad_rows=pl.len().cast(pl.Int64),
        sample_values=pl.col("sample").unique().sort().head(_SAMPLES).str.join("; "),
    )
