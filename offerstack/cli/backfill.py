"""`offerstack backfill`."""

import math
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from offerstack.cli.download import DEFAULT_CACHE, BaseUrl, CacheOption, parse_date
from offerstack.cli.options import DEFAULT_DB, Dask, Db
from offerstack.cli.starting import prefect_started
from offerstack.errors import InputError
from offerstack.store import Store


class Solver(StrEnum):
    AUTO = "auto"
    GUROBI = "gurobi"
    HIGHS = "highs"


Workers = Annotated[
    int | None,
    typer.Option(min=1, metavar="N", help="Solver processes. Default: one a core, up to 4."),
]
SolverOption = Annotated[
    Solver, typer.Option(help="auto takes Gurobi where its licence covers a model, else HiGHS.")
]
Epsilons = Annotated[
    list[float] | None,
    typer.Option(
        "--epsilon",
        metavar="MW",
        help="Overhang that the payments model allows. Repeat it for several. Default: 0.",
    ),
]
HalfHourly = Annotated[
    bool, typer.Option("--half-hourly", help="Solve one case for each half hour, not all.")
]
Verbose = Annotated[bool, typer.Option("--verbose", help="Show Prefect's log.")]


def backfill(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[PATH...]",
            help="GDX files, case folders, or folders to search. None: what the store holds, "
            "after fetching the days from --from to --to if both are given.",
        ),
    ] = None,
    first: Annotated[
        date | None,
        typer.Option(
            "--from", parser=parse_date, metavar="DATE", help="First trading day to solve."
        ),
    ] = None,
    last: Annotated[
        date | None,
        typer.Option("--to", parser=parse_date, metavar="DATE", help="Last trading day to solve."),
    ] = None,
    epsilons: Epsilons = None,
    force: Annotated[bool, typer.Option("--force", help="Solve finished intervals again.")] = False,
    db: Db = DEFAULT_DB,
    workers: Workers = None,
    solver: SolverOption = Solver.AUTO,
    dask: Dask = None,
    half_hourly: HalfHourly = False,
    offline: Annotated[
        bool, typer.Option("--offline", help="Fetch nothing: solve only what the store holds.")
    ] = False,
    cache: CacheOption = DEFAULT_CACHE,
    base_url: BaseUrl = None,
    verbose: Verbose = False,
) -> None:
    """Ingest inputs, clear the market and measure overhang, skipping what is already done."""
    from offerstack.sources.recognise import find_inputs

    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}")
    thresholds, fetched = checked_epsilons(epsilons), None
    if first and last and not paths and not offline:
        from offerstack.download.catch_up import fetch_for_store

        fetched = fetch_for_store(db, first, last, cache, base_url)
        typer.echo(fetched, err=True)
        if not (paths := fetched.paths) and not db.expanduser().exists():
            raise InputError(f"nothing to solve: no file was fetched, and {db} does not exist")
    if paths:
        find_inputs(paths)
    else:
        _require_intervals(Store(db.expanduser()), first, last)
    store = Store.open(db)
    with prefect_started("backfill", verbose, validates=bool(paths), dask=dask):
        from offerstack.flows.backfill import backfill as flow

        summary = flow(
            store.path,
            tuple(paths or ()),
            first,
            last,
            thresholds,
            force,
            workers,
            solver.value,
            dask,
            half_hourly,
            also_stored=fetched is not None,
        )
    typer.echo(summary, err=True)
    if fetched and fetched.problems:
        typer.echo("error: some days were not fetched (see above).", err=True)
        raise typer.Exit(1)
    if not summary.is_complete:
        raise typer.Exit(1)


def checked_epsilons(epsilons: list[float] | None) -> tuple[float, ...]:
    for epsilon in epsilons or ():
        if not 0 <= epsilon < math.inf:
            raise InputError(f"--epsilon must be finite and at least 0 MW, not {epsilon}")
    return tuple(epsilons or (0.0,))


def _require_intervals(store: Store, first: date | None, last: date | None) -> None:
    from offerstack.download.catch_up import stored_days

    advice = "Give the files to read" + ("" if first and last else ", or --from and --to to fetch")
    if not (days := stored_days(store)):
        raise InputError(f"{store.path}: holds no intervals. {advice}")
    if not any((first or day) <= day <= (last or day) for day in days):
        raise InputError(
            f"{store.path}: holds no intervals on those dates; its first is on {min(days)} and "
            f"its last on {max(days)}. {advice}"
        )
