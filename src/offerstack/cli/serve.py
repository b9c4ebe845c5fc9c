"""`offerstack serve`."""

from datetime import datetime
from importlib import import_module
from typing import Annotated

import typer

from offerstack.cli.options import (
    DEFAULT_CACHE,
    DEFAULT_DB,
    AllowUnmodelled,
    BaseUrl,
    CacheOption,
    Dask,
    Db,
    Epsilons,
    HalfHourly,
    Solver,
    SolverOption,
    Workers,
    checked_epsilons,
)
from offerstack.store import Store


def serve(
    at: Annotated[
        datetime,
        typer.Option(
            formats=["%H:%M"], metavar="HH:MM", help="When to catch up, in New Zealand time."
        ),
    ] = "04:00",  # type: ignore[assignment]
    days: Annotated[
        int, typer.Option(min=1, max=3660, metavar="N", help="Days that a catch-up looks back.")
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
) -> None:
    """Catch up every night, and run the backfills and studies asked of Prefect, until stopped."""
    from offerstack.download.cache import Cache
    from offerstack.download.service import checked_base_url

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
        "db": str(Store.open(db).path),
    }
    typer.echo("Starting Prefect...", err=True)
    from offerstack.runtime.scheduling_server import scheduling_server

    with scheduling_server(port, lambda: import_module("offerstack.flows.deployments")) as url:
        from offerstack.flows.deployments import serve_deployments

        typer.echo(
            f"Serving {settings['db']} through {url}\n"
            f"The last {days} days are caught up at {at:%H:%M} New Zealand time. Ctrl-C stops.",
            err=True,
        )
        serve_deployments(f"{at.minute} {at.hour} * * *", settings)
