"""Build frames of faults. A fault is a bad row of input, the rule that it breaks and a sample."""

from collections.abc import Sequence

import polars as pl

from offerstack.common.frames import DTYPES
from offerstack.data_contracts.model import INTERVAL_KEY, Table
from offerstack.data_contracts.published import PERIOD_KEY

RULE = ("table_name", "column_name", "rule")
#: The columns that locate a fault. The Authority's CSV files use trading date and period instead.
IN_INTERVAL = {"case_id": DTYPES["VARCHAR"], "interval_start": DTYPES["TIMESTAMPTZ"]}
CAUSE = dict.fromkeys((*RULE, "sample"), DTYPES["VARCHAR"])
_SAMPLES = 5


def no_faults() -> pl.DataFrame:
    return pl.DataFrame(schema=IN_INTERVAL | CAUSE)


def as_faults(rows: pl.DataFrame, table: Table, columns: Sequence[str], rule: str) -> pl.DataFrame:
    """Faults for rows of a table. A sample shows the row's key and the columns at fault."""
    place = INTERVAL_KEY if "case_id" in table.names else PERIOD_KEY
    own = [name for name in dict.fromkeys((*table.key, *columns)) if name not in place]
    shown = [
        pl.concat_str(pl.lit(f"{name}="), pl.col(name).cast(pl.String).fill_null("null"))
        for name in own or columns
    ]
    blamed = [name for name in columns if name not in place] or columns
    return rows.select(
        *place,
        table_name=pl.lit(table.name),
        column_name=pl.lit(", ".join(blamed)),
        rule=pl.lit(rule),
        sample=pl.concat_str(shown, separator=", "),
    )


def summarise(faults: pl.DataFrame, place: Sequence[str] = INTERVAL_KEY) -> pl.DataFrame:
    """Count the faults of each rule in each interval or period, and keep a few samples."""
    return faults.group_by(*place, *RULE).agg(
        bad_rows=pl.len().cast(pl.Int64),
        sample_values=pl.col("sample").unique().sort().head(_SAMPLES).str.join("; "),
    )
