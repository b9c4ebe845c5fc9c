"""`offerstack ingest`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from offerstack.cli.options import DEFAULT_DB, AllowUnmodelled, Db, Replace
from offerstack.store import Store
from offerstack.store.runs import recorded_run


def ingest(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH",
            help="GDX files, the Authority's CSV files, case folders, folders or ZIP files.",
        ),
    ],
    db: Db = DEFAULT_DB,
    allow_unmodelled: AllowUnmodelled = False,
    replace: Replace = False,
    workers: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Processes that read files. Default: up to 2."),
    ] = None,
) -> None:
    """Validate inputs and store them, without solving."""
    from offerstack import ingest as library
    from offerstack.ingest.telling import telling
    from offerstack.runtime.fan_out import worker_pool
    from offerstack.sources.recognise import find_inputs

    inputs = find_inputs(paths)  # First, so that a mistyped path leaves no store behind.
    store = Store.open(db)
    settings = {"paths": paths, "allow_unmodelled": allow_unmodelled, "replace": replace}
    with (
        worker_pool(workers, None),
        recorded_run(store, "ingest", settings) as run,
        telling(len(inputs) if len(inputs) > 1 and sys.stderr.isatty() else 0) as tell,
    ):
        summary = library.ingest(store, inputs, run.id, tell, allow_unmodelled, replace)
        run.outcome = "partial" if summary.problems else "done"
        run.message = str(summary)
    typer.echo(summary, err=True)
    if summary.problems:
        raise typer.Exit(1)
