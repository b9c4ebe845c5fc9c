"""`offerstack backfill`."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from offerstack.cli.options import (
    DEFAULT_CACHE,
    DEFAULT_DB,
    AllowUnmodelled,
    BaseUrl,
    CacheOption,
    CoOptimise,
    Dask,
    Db,
    Epsilons,
    HalfHourly,
    Prove,
    Replace,
    Solver,
    SolverOption,
    TimeLimit,
    Verbose,
    Workers,
    check_time_limit,
    checked_epsilons,
    parse_date,
)
from offerstack.cli.starting import prefect_started
from offerstack.common.errors import InputError
from offerstack.store import Store

_WORKER_MODULES = ("offerstack.ingest", "offerstack.backfill.solve")


def backfill(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="PATH",
            help="GDX files, the Authority's CSV files, case folders, folders or ZIP files. "
            "With none, it fetches the days from --from to --to, if both are given, and solves "
            "what the store holds.",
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
    allow_unmodelled: AllowUnmodelled = False,
    prove: Prove = False,
    time_limit: TimeLimit = None,
    replace: Replace = False,
    co_optimise: CoOptimise = False,
) -> None:
    """Ingest inputs, clear the market and measure overhang, skipping what is already done.

    \b
    offerstack backfill --from 2025-02-26 --to 2025-02-28
    offerstack backfill my-gdx-folder
    """
    from offerstack.backfill.request import Request, finish_if_idle
    from offerstack.ingest import if_all_unchanged
    from offerstack.sources.recognise import find_inputs

    if first and last and first > last:
        raise InputError(f"--from {first} is after --to {last}")
    check_time_limit(time_limit)
    thresholds, fetched = checked_epsilons(epsilons), None
    if first and last and not paths and not offline:
        from offerstack.download.catch_up import fetch_for_store

        fetched = fetch_for_store(db, first, last, cache, base_url)
        typer.echo(fetched, err=True)
        if not (paths := fetched.paths) and not db.expanduser().exists():
            raise InputError(f"nothing to solve: no file was fetched, and {db} does not exist")
    inputs = find_inputs(paths or ())
    if not inputs:
        _require_intervals(Store(db), first, last)
    store, also_stored = Store.open(db), fetched is not None
    request = Request(
        paths=tuple(paths or ()),
        first=first,
        last=last,
        epsilons=thresholds,
        force=force,
        half_hourly=half_hourly,
        allow_unmodelled=allow_unmodelled,
        replace=replace,
        prove=prove,
        time_limit_s=time_limit,
        solver=solver.value,
        dask=dask,
        co_optimise=co_optimise,
    )
    unchanged = if_all_unchanged(store, inputs, allow_unmodelled, replace) if inputs else None
    must_read = bool(inputs) and not unchanged
    summary = None if must_read else finish_if_idle(store, request, unchanged, also_stored)
    if summary is None:
        with prefect_started(
            "backfill",
            verbose,
            validates=must_read,
            dask=dask,
            workers=workers,
            worker_modules=_WORKER_MODULES,
        ):
            from offerstack.flows.backfill import backfill as flow

            given = {name: value for name, value in vars(request).items() if value is not None}
            summary = flow(store.path, workers=workers, also_stored=also_stored, **given)
    typer.echo(summary, err=True)
    if fetched and fetched.problems:
        typer.echo("error: some days were not fetched (see above).", err=True)
        raise typer.Exit(1)
    if not summary.is_complete:
        raise typer.Exit(1)


def _require_intervals(store: Store, first: date | None, last: date | None) -> None:
    from offerstack.download.catch_up import stored_days

    advice = "Give the files to read" + ("" if first and last else ", or --from and --to to fetch")
    if not store.path.exists():
        raise InputError(f"{store.path}: no such store. {advice}")
    if not (days := stored_days(store)):
        raise InputError(f"{store.path}: holds no intervals. {advice}")
    if not any((first or day) <= day <= (last or day) for day in days):
        raise InputError(
            f"{store.path}: holds no intervals on those dates; its first is on {min(days)} and "
            f"its last on {max(days)}. {advice}"
        )
