"""`offerstack backfill`."""

import math
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from offerstack.cli.options import DEFAULT_DB, Dask, Db
from offerstack.cli.starting import prefect_started
from offerstack.errors import InputError
from offerstack.store import Store


class Solver(StrEnum):
    AUTO = "auto"
    GUROBI = "gurobi"
    HIGHS = "highs"


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is not a date written as YYYY-MM-DD") from None


Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Solver processes. Default: one a core, up to 4."),
]
SolverOption = Annotated[
    Solver, typer.Option(help="auto takes Gurobi where its licence covers a model, else HiGHS.")
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Show Prefect's log.")]


def backfill(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[PATH...]",
            help="GDX files, case folders, or folders to search. None: what the store holds.",
        ),
    ] = None,
    first: Annotated[
        date | None,
        typer.Option("--from", parser=_date, metavar="DATE", help="First trading day to solve."),
    ] = None,
    last: Annotated[
        date | None,
        typer.Option("--to", parser=_date, metavar="DATE", help="Last trading day to solve."),
    ] = None,
    epsilons: Annotated[
        list[float] | None,
        typer.Option(
            "--epsilon",
            metavar="MW",
            help="Overhang that the payments model allows. Repeat it for several. Default: 0.",
        ),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Solve finished intervals again.")] = False,
    db: Db = DEFAULT_DB,
    workers: Workers = None,
    solver: SolverOption = Solver.AUTO,
    dask: Dask = None,
    half_hourly: Annotated[
        bool, typer.Option("--half-hourly", help="Solve one case for each half hour, not all.")
    ] = False,
    verbose: Verbose = False,
) -> None:
    """Ingest inputs, clear the market and measure overhang, skipping what is already done."""
    from offerstack.sources.recognise import find_inputs

    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}")
    for epsilon in epsilons or ():
        if not 0 <= epsilon < math.inf:
            raise InputError(f"--epsilon must be finite and at least 0 MW, not {epsilon}")
    if paths:
        find_inputs(paths)
    else:
        _require_intervals(Store(db.expanduser()), first, last)
    store = Store.open(db)
    with prefect_started("backfill", verbose, validates=bool(paths), dask=dask):
        from offerstack.flows.backfill import backfill as flow

        inputs, thresholds = tuple(paths or ()), tuple(epsilons or (0.0,))
        summary = flow(
            store.path,
            inputs,
            first,
            last,
            thresholds,
            force,
            workers,
            solver.value,
            dask,
            half_hourly,
        )
    typer.echo(summary, err=True)
    if not summary.is_complete:
        raise typer.Exit(1)


def _require_intervals(store: Store, first: date | None, last: date | None) -> None:
    with store.read() as connection:
        found = connection.execute("SELECT DISTINCT trading_date FROM market.intervals").fetchall()
    days = [day for (day,) in found]
    if not days:
        raise InputError(f"{store.path}: holds no intervals. Give the files to read")
    if not any((first or day) <= day <= (last or day) for day in days):
        raise InputError(
            f"{store.path}: holds no intervals on those dates; its first is on {min(days)} and "
            f"its last on {max(days)}. Give the files to read"
        )
