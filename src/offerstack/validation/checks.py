"""Cross-table checks. Each is a query in sql/checks that returns the bad rows."""

from collections.abc import Sequence

import duckdb
import polars as pl

from offerstack.common.frames import Tables
from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts.model import INTERVAL_COLUMNS, TIME_ZONE
from offerstack.sql import scripts
from offerstack.validation.faults import CAUSE, IN_INTERVAL, as_faults


def run_checks(
    tables: Tables, folder: str, place: dict[str, pl.DataType] = IN_INTERVAL
) -> dict[str, pl.DataFrame]:
    """Run each script in a folder of `sql`, and return the faults that it finds.

    `place` gives the columns that locate a fault, with their types.
    """
    [faults] = run_folders(tables, [folder], place)
    return faults


def run_folders(
    tables: Tables, folders: Sequence[str], place: dict[str, pl.DataType] = IN_INTERVAL
) -> list[dict[str, pl.DataFrame]]:
    """`run_checks` for each folder, with the tables handed to DuckDB only once."""
    shape = pl.Schema(place | CAUSE)
    every_script = "".join(script for folder in folders for script in scripts(folder).values())
    # In Jupyter without ipywidgets, only a cursor may turn the progress bar off.
    with (
        duckdb.connect(config={"threads": pl.thread_pool_size()}) as database,
        database.cursor() as connection,
    ):
        connection.execute(
            f"SET TimeZone = '{TIME_ZONE}'; SET enable_progress_bar = false; CREATE SCHEMA market"
        )
        for name, frame in tables.items():
            if name in every_script:
                connection.register(f"{name}_frame", frame.to_arrow())
                connection.execute(f"CREATE VIEW market.{name} AS FROM {name}_frame")
        return [
            {
                name: connection.sql(script).pl().select(*shape).cast(shape)
                for name, script in scripts(folder).items()
            }
            for folder in folders
        ]


def stray_rows(tables: Tables) -> pl.DataFrame:
    """Faults for rows, in any table, whose four interval columns match no row of `intervals`."""
    return pl.concat(
        as_faults(
            tables[name].join(tables["intervals"], INTERVAL_COLUMNS, "anti", nulls_equal=True),
            table,
            INTERVAL_COLUMNS,
            "must match a row of intervals",
        )
        for name, table in CASE_TABLES.items()
    )
