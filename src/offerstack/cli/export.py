"""`offerstack export`."""

from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from offerstack.cli.options import DEFAULT_DB, READER_WAIT_SECONDS, Db, parse_date
from offerstack.store import Store
from offerstack.store.export import export_tables
from offerstack.store.older import in_current_format


class Format(StrEnum):
    PARQUET = "parquet"
    CSV = "csv"


def export(
    names: Annotated[
        list[str],
        typer.Argument(
            metavar="TABLE",
            help="Tables or views, such as results.node_prices, or whole schemas, such as market.",
        ),
    ],
    format: Annotated[Format, typer.Option(help="Excel opens CSV.")] = Format.PARQUET,
    first: Annotated[
        date | None,
        typer.Option("--from", parser=parse_date, metavar="DATE", help="The first trading day."),
    ] = None,
    last: Annotated[
        date | None,
        typer.Option("--to", parser=parse_date, metavar="DATE", help="The last trading day."),
    ] = None,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", metavar="FOLDER", help="Files go in FOLDER/SCHEMA/, replacing others."
        ),
    ] = Path("offerstack-export"),
    db: Db = DEFAULT_DB,
) -> None:
    """Write tables and views as Parquet or CSV files, and print their paths."""
    store = in_current_format(Store(db, READER_WAIT_SECONDS))
    exported = export_tables(store, names, output.expanduser(), format, first, last)
    for file in exported:
        typer.echo(file.path)
        if (first or last) and not file.has_dates:
            typer.echo(f"note: {file.path.stem} has no dates, so all of it is written", err=True)
    rows = sum(file.rows for file in exported)
    typer.echo(f"Wrote {rows:,} row(s) in {len(exported)} file(s).", err=True)
