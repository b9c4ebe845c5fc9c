"""`offerstack serve`."""

from datetime import datetime
from importlib import import_module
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
    Solver,
    SolverOption,
    TimeLimit,
    Workers,
    check_time_limit,
    checked_epsilons,
)
from offerstack.common.errors import InputError
from offerstack.store import Store


def serve(
    at: Annotated[
        datetime,
        typer.Option(
            formats=["%H:%M"], metavar="HH:MM", help="When to catch up, in New Zealand time."
        ),
    ] = "04:00",  # type: ignore[assignment]
    days: Annotated[
        int,
        typer.Option(min=1, max=3660, metavar="N", help="Recent days that every catch-up checks."),
    ] = 14,
    port: Annotated[
        int,
        typer.Option(min=1, max=65535, help="For the Prefect server started if you have none."),
    ] = 4200,
    epsilons: Epsilons = None,
    db: Db = DEFAULT_DB,
    cache: CacheOption = DEFAULT_CACHE,
    base_url: BaseUrl = None,
    workers: Workers = None,
    solver: SolverOption = Solver.AUTO,
    dask: Dask = None,
    half_hourly: HalfHourly = False,
    allow_unmodelled: AllowUnmodelled = False,
    prove: Prove = False,
    time_limit: TimeLimit = None,
    backtests: Annotated[
        list[Path] | None,
        typer.Option(
            "--backtest",
            metavar="FILE.toml",
            help="A back-test to bring up to date after each catch-up. Can be repeated.",
        ),
    ] = None,
    co_optimise: CoOptimise = False,
) -> None:
    """Catch up now and every night, and run the backfills and studies asked of Prefect."""
    from offerstack.backfill.catch_up import plan_catch_up
    from offerstack.download.cache import Cache
    from offerstack.download.fetch import today
    from offerstack.download.service import checked_base_url

    check_time_limit(time_limit)
    settings = {
        "days": days,
        "epsilons": checked_epsilons(epsilons),
        "cache": str(Cache(cache.expanduser().absolute()).folder),
        "base_url": checked_base_url(base_url),
        "workers": workers,
        # Left out, so that a study keeps the solver that its file names.
        **({} if solver is Solver.AUTO else {"solver": solver.value}),
        "dask": dask,
        "half_hourly": half_hourly,
        "allow_unmodelled": allow_unmodelled,
        "prove": prove,
        "co_optimise": co_optimise,
        **({} if time_limit is None else {"time_limit_s": time_limit}),
        **({"backtests": list(map(_backtest_path, backtests))} if backtests else {}),
        "db": str(Store.open(db).path),
    }
    plan = plan_catch_up(Store(db), today(), days, half_hourly)
    typer.echo("Starting Prefect...", err=True)
    from offerstack.runtime.scheduling_server import scheduling_server

    with scheduling_server(port, lambda: import_module("offerstack.flows.deployments")) as server:
        from offerstack.flows.deployments import serve_deployments

        typer.echo(f"Serving {settings['db']} through {server.url}", err=True)
        if server.secret_source:
            typer.echo(
                f"Sign in at {server.url.removesuffix('/api')} with the secret in "
                f"{server.secret_source}\n"
                "For `prefect` commands, set PREFECT_API_AUTH_STRING to it.",
                err=True,
            )
        typer.echo(
            f"Catching up on {plan} now, and then at {at:%H:%M} New Zealand time. Ctrl-C stops.",
            err=True,
        )
        serve_deployments(f"{at.minute} {at.hour} * * *", settings)


def _backtest_path(path: Path) -> str:
    """Refuse a bad file now, and not in the night."""
    from offerstack.studies.file import read_study

    file = read_study(path)
    if file.settings.KIND != "backtest":
        raise InputError(f"--backtest: {file.path} has no [backtest] table")
    return str(file.path.absolute())
