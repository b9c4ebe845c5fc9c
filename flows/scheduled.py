"""The flows that are deployed. Each waits for its turn at the store, and publishes its summary.

A run that leaves anything undone ends as Failed, so that Prefect's alerts see it.
"""

import math
from collections.abc import Callable, Mapping
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from textwrap import indent
from typing import Annotated, Any

from prefect import flow
from prefect.artifacts import create_markdown_artifact
from pydantic import Field, PositiveInt

from offerstack.backfill.catch_up import recorded_catch_up
from offerstack.backfill.summary import BackfillSummary
from offerstack.common.errors import OfferstackError
from offerstack.download.fetch import Fetched, today
from offerstack.flows.backfill import backfill
from offerstack.flows.run_names import study_run_name
from offerstack.flows.study import study
from offerstack.market.clearing import TIME_LIMIT_S
from offerstack.runtime.store_lock import store_lock
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.studies.kind import Summary
from offerstack.tasks.download import fetch_files

Epsilon = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Seconds = Annotated[float, Field(gt=0, allow_inf_nan=False)]
_PASSED_ON = (
    "epsilons",
    "workers",
    "solver",
    "dask",
    "half_hourly",
    "allow_unmodelled",
    "prove",
    "time_limit_s",
    "co_optimise",
)


def _catch_up_run_name() -> str:
    return f"catch-up to {today() - timedelta(days=1)}"


@flow(name="offerstack-catch-up", flow_run_name=_catch_up_run_name, persist_result=False)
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
    prove: bool = False,
    time_limit_s: Seconds = TIME_LIMIT_S,
    backtests: tuple[Path, ...] = (),
    co_optimise: bool = False,
) -> None:
    """Fetch and solve whatever is new or changed in the days up to yesterday, New Zealand time.

    It goes back `days` days, and further after missed nights. Then it looks again at older days
    that are unfinished or have only an interim file. Last, it brings each of the `backtests`, which
    are study files, up to date.
    """
    solve = _backfill_with(locals())
    with store_lock(db):
        store = Store.open(db, wait_seconds=math.inf)
        with recorded_catch_up(store, today(), days, half_hourly) as (plan, run):
            fetched = fetch_files(db, plan.first, plan.last, cache, base_url, plan.due)
            summary = solve(tuple(fetched.paths), plan.first, plan.last, also_stored=True)
            text, is_complete = _report(fetched, summary)

            if older := plan.older:
                # None is due: a file that has never been published must not fail every night.
                fetched = fetch_files(db, older[0], older[-1], cache, base_url, date.min, older)
                older_summary = solve(tuple(fetched.paths)) if fetched.paths else None
                older_text, older_are_complete = _report(fetched, older_summary)
                text += f"\n\nLooked again at {len(older):,} older day(s).\n{older_text}"
                is_complete &= older_are_complete
            run.outcome, run.message = "done" if is_complete else "partial", text
        for path in backtests:
            summary_of_test = _brought_up_to_date(db, path, workers, solver, dask)
            text += f"\n\n{summary_of_test}"
            is_complete &= summary_of_test.is_complete
    _publish("catch-up", f"Catch-up, {plan.first} to {plan.last}", text, is_complete)


@flow(
    name="offerstack-date-range",
    flow_run_name="fetch and solve {first} to {last}",
    persist_result=False,
)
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
    prove: bool = False,
    time_limit_s: Seconds = TIME_LIMIT_S,
    co_optimise: bool = False,
) -> None:
    """Fetch and solve the trading days from `first` to `last`."""
    solve = _backfill_with(locals())
    with store_lock(db):
        fetched = fetch_files(db, first, last, cache, base_url)
        summary = solve(tuple(fetched.paths), first, last, force=force, also_stored=True)
    _publish("backfill", f"Backfill, {first} to {last}", *_report(fetched, summary))


@flow(name="offerstack-study-file", flow_run_name=study_run_name, persist_result=False)
def study_file(
    db: Path,
    path: Path,
    force: bool = False,
    workers: PositiveInt | None = None,
    solver: SolverName | None = None,
    dask: str | None = None,
) -> None:
    """Run the study file at `path`, on the machine that has the store."""
    with store_lock(db):
        summary = study(db, path, force, workers, solver, dask)
    _publish("study", f"Study, {path.name}", str(summary), summary.is_complete)


def _brought_up_to_date(
    db: Path, path: Path, workers: int | None, solver: SolverName, dask: str | None
) -> Summary:
    """Run a back-test. One that cannot run does not stop the others."""
    try:
        return study(db, Path(path), False, workers, None if solver == "auto" else solver, dask)
    except OfferstackError as error:
        return Summary(f"Back-test {Path(path).name}: it stopped.", (str(error),))


def _backfill_with(arguments: Mapping[str, Any]) -> Callable[..., BackfillSummary]:
    """The backfill, with the store and the options that a deployed flow was given."""
    return partial(backfill, arguments["db"], **{name: arguments[name] for name in _PASSED_ON})


def _report(fetched: Fetched, summary: BackfillSummary | None) -> tuple[str, bool]:
    """The text of a run's summary, and whether the run left nothing undone."""
    if summary is None:
        return str(fetched), not fetched.problems
    set_aside = summary.ingested.problems if summary.ingested else []
    lines = [str(fetched), *(f"error: {problem}" for problem in set_aside), str(summary)]
    return "\n".join(lines), summary.is_complete and not fetched.problems


def _publish(key: str, title: str, text: str, is_complete: bool) -> None:
    """Publish the summary as a Prefect artifact, and then fail the run if work is left undone."""
    create_markdown_artifact(f"# {title}\n\n{indent(text, '    ')}", f"offerstack-{key}", title)
    if not is_complete:
        raise OfferstackError(f"{title}: some work was left undone.\n{text}")
