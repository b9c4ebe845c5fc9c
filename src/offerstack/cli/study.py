"""`offerstack study`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from offerstack.cli.options import (
    DEFAULT_DB,
    READER_WAIT_SECONDS,
    Dask,
    Db,
    Solver,
    Verbose,
    Workers,
)
from offerstack.cli.starting import prefect_started
from offerstack.store import Store

app = typer.Typer(
    help="Run a study on the stored history, or export its stacks.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@app.command()
def run(
    path: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The study file.")],
    force: Annotated[bool, typer.Option("--force", help="Do finished work again.")] = False,
    db: Db = DEFAULT_DB,
    workers: Workers = None,
    solver: Annotated[
        Solver | None, typer.Option(help="Overrides the file's solver, which defaults to auto.")
    ] = None,
    dask: Dask = None,
    verbose: Verbose = False,
) -> None:
    """Find a study's policies and simulate them, skipping what is already done."""
    from offerstack.solver.select import SolverName
    from offerstack.studies.running import check_study

    name: SolverName | None = None if solver is None else solver.value
    _, store, _ = check_study(path, db, name)
    with prefect_started("study", verbose, dask=dask):
        from offerstack.flows.study import study as flow

        summary = flow(store.path, path, force, workers, name, dask)
    typer.echo(summary, err=True)
    if not summary.is_complete:
        raise typer.Exit(1)


@app.command()
def export(
    study: Annotated[str, typer.Argument(metavar="STUDY", help="The name in the study file.")],
    policy: Annotated[
        str | None, typer.Option(metavar="ID", help="One policy, such as stochastic-n48-r1.")
    ] = None,
    db: Db = DEFAULT_DB,
) -> None:
    """Write a study's stacks to standard output as CSV."""
    from offerstack.studies.export import stacks_csv

    sys.stdout.buffer.write(stacks_csv(Store(db, READER_WAIT_SECONDS), study, policy).encode())
    sys.stdout.buffer.flush()
