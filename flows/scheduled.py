"""The flows that are deployed. Each waits for its turn at the store, and publishes its summary.

A run that leaves anything undone ends as Failed, so that Prefect's alerts see it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from textwrap import indent
from typing import Annotated

from filelock import FileLock
from prefect import flow
from prefect.artifacts import create_markdown_artifact
from pydantic import Field, PositiveInt

from offerstack.backfill.summary import Summary
from offerstack.common.errors import OfferstackError, StoreError
from offerstack.download.fetch import Fetched, today
from offerstack.flows.backfill import backfill
from offerstack.flows.study import study
from offerstack.solver.select import SolverName
from offerstack.tasks.download import fetch_files

Epsilon = Annotated[float, Field(ge=0, allow_inf_nan=False)]

#: Files are published about two days late, so the newest days' absence is not yet a failure.
PUBLISHING_DELAY = timedelta(days=4)


@flow(name="offerstack-catch-up", persist_result=False)
def catch_up(
    db: Path,
    cache: Path,
    days: PositiveInt = 14,
    epsilons: tuple[Epsilon, ...] = (0.0,),
    workers: PositiveInt | None = None,
    solver: SolverName = "auto",
    dask: str | None = None,
    half_hourly: bool = False,
    base_url: str | None = None,
    allow_unmodelled: bool = False,
) -> None:
    """Fetch and solve whatever is new or changed in the days up to yesterday, New Zealand time."""
    with _turn_at(db):
        now = today()
        first, last = now - timedelta(days=days), now - timedelta(days=1)
        fetched = fetch_files(db, first, last, cache, base_url, due=now - PUBLISHING_DELAY)
        solving = (epsilons, False, workers, solver, dask, half_hourly)
        summary = backfill(
            db,
            tuple(fetched.paths),
            first,
            last,
            *solving,
            also_stored=True,
            allow_unmodelled=allow_unmodelled,
        )
    _publish("catch-up", f"Catch-up, {first} to {last}", *_outcome(fetched, summary))


@flow(name="offerstack-date-range", persist_result=False)
def date_range(
    db: Path,
    cache: Path,
    first: date,
    last: date,
    epsilons: tuple[Epsilon, ...] = (0.0,),
    force: bool = False,
    workers: PositiveInt | None = None,
    solver: SolverName = "auto",
    dask: str | None = None,
    half_hourly: bool = False,
    base_url: str | None = None,
    allow_unmodelled: bool = False,
) -> None:
    """Fetch and solve the trading days from `first` to `last`."""
    with _turn_at(db):
        fetched = fetch_files(db, first, last, cache, base_url)
        solving = (epsilons, force, workers, solver, dask, half_hourly)
        summary = backfill(
            db,
            tuple(fetched.paths),
            first,
            last,
            *solving,
            also_stored=True,
            allow_unmodelled=allow_unmodelled,
        )
    _publish("backfill", f"Backfill, {first} to {last}", *_outcome(fetched, summary))


@flow(name="offerstack-study-file", persist_result=False)
def study_file(
    db: Path,
    path: Path,
    force: bool = False,
    workers: PositiveInt | None = None,
    solver: SolverName | None = None,
    dask: str | None = None,
) -> None:
    """Run the study file at `path`, on the machine that has the store."""
    with _turn_at(db):
        summary = study(db, path, force, workers, solver, dask)
    _publish("study", f"Study, {path.name}", str(summary), summary.is_complete)


@contextmanager
def _turn_at(db: Path) -> Iterator[None]:
    """Unlike a slot in a Prefect concurrency limit, this lock is freed when its run is killed."""
    db = db.expanduser().resolve()
    if not db.parent.is_dir():
        raise StoreError(f"{db}: the folder {db.parent} does not exist")
    with FileLock(f"{db}.turn"):
        yield


def _outcome(fetched: Fetched, summary: Summary) -> tuple[str, bool]:
    set_aside = summary.ingested.problems if summary.ingested else []
    lines = [str(fetched), *(f"error: {problem}" for problem in set_aside), str(summary)]
    return "\n".join(lines), summary.is_complete and not fetched.problems


def _publish(key: str, title: str, text: str, is_complete: bool) -> None:
    create_markdown_artifact(f"# {title}\n\n{indent(text, '    ')}", f"offerstack-{key}", title)
    if not is_complete:
        raise OfferstackError(f"{title}: some work was left undone.\n{text}")
