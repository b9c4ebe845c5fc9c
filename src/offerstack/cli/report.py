"""`offerstack report`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from offerstack.cli.options import DEFAULT_DB, READER_WAIT_SECONDS, Db, parse_date
from offerstack.common.errors import InputError
from offerstack.store import Store
from offerstack.store.older import in_current_format


def report(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[STUDY]", help="One study. None: the backfill and every study."),
    ] = None,
    study: Annotated[str | None, typer.Option(metavar="NAME", help="The same as STUDY.")] = None,
    first: Annotated[
        date | None,
        typer.Option("--from", parser=parse_date, metavar="DATE", help="The backfill's first day."),
    ] = None,
    last: Annotated[
        date | None,
        typer.Option("--to", parser=parse_date, metavar="DATE", help="The backfill's last day."),
    ] = None,
    nodes: Annotated[
        list[str] | None,
        typer.Option(
            "--node",
            metavar="NODE",
            help="A node whose prices to draw. Repeat for several. Default: the reference nodes.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Default: STORE-report.html, beside the store."
        ),
    ] = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Write the store's results as one HTML file that works offline, and print its path."""
    from offerstack.report.writing import write_report

    if None not in (name, study) and name != study:
        raise InputError(f"name one study, not both {name!r} and {study!r}")
    store = in_current_format(Store(db, READER_WAIT_SECONDS))
    chosen = study if name is None else name
    typer.echo(write_report(store, output, chosen, first, last, nodes or ()))
