"""The backfill: ingest and validate, solve what is missing in batches, commit each, sum up."""

import math
from datetime import date
from pathlib import Path

from prefect import flow, get_run_logger

from offerstack.backfill.plan import joined
from offerstack.backfill.request import Request
from offerstack.backfill.solve import BatchJob, give_up
from offerstack.backfill.summary import BackfillSummary
from offerstack.backfill.timing import WorkerClock
from offerstack.flows.run_names import backfill_run_name
from offerstack.market.clearing import TIME_LIMIT_S
from offerstack.runtime.fan_out import fan_out, quoted, worker_pool
from offerstack.runtime.progress import progress_bar
from offerstack.solver.select import SolverName
from offerstack.sources.recognise import find_inputs
from offerstack.store import Store
from offerstack.store.inputs import shared_cases
from offerstack.store.runs import recorded_run
from offerstack.tasks.backfill import commit, find_work, ingest_and_validate, solve, sum_up


@flow(name="offerstack-backfill", flow_run_name=backfill_run_name, persist_result=False)
def backfill(
    db: Path,
    paths: tuple[Path, ...] = (),
    first: date | None = None,
    last: date | None = None,
    epsilons: tuple[float, ...] = (0.0,),
    force: bool = False,
    workers: int | None = None,
    solver: SolverName = "auto",
    dask: str | None = None,
    half_hourly: bool = False,
    also_stored: bool = False,
    allow_unmodelled: bool = False,
    prove: bool = False,
    time_limit_s: float = TIME_LIMIT_S,
    replace: bool = False,
    co_optimise: bool = False,
) -> BackfillSummary:
    """Ingest the inputs, and solve those of their intervals that lack results.

    With no inputs, or with `also_stored`, every stored interval from `first` to `last` counts.
    With `replace`, the inputs take the place of what other files stored for their days.
    With `co_optimise`, each interval is also cleared with interruptible load whole or off.
    """
    inputs = find_inputs(paths)
    # Wait for ever if a notebook has the store open. Giving up would lose the solved batches.
    store = Store.open(db, wait_seconds=math.inf)
    request = Request(
        paths=paths,
        first=first,
        last=last,
        epsilons=epsilons,
        force=force,
        half_hourly=half_hourly,
        allow_unmodelled=allow_unmodelled,
        replace=replace,
        prove=prove,
        time_limit_s=time_limit_s,
        solver=solver,
        dask=dask,
        co_optimise=co_optimise,
    )
    with (
        worker_pool(workers, dask) as pool,
        recorded_run(store, "backfill", request.settings(pool.size)) as run,
    ):
        ingested = (
            ingest_and_validate(store, inputs, run.id, allow_unmodelled, replace)
            if inputs
            else None
        )
        file_ids = ingested.file_ids if ingested and not also_stored else None
        plan = find_work(
            store, file_ids, first, last, epsilons, force, half_hourly, prove, co_optimise
        )

        jobs = (
            BatchJob(batch, shared_cases(store, batch.intervals), solver, time_limit_s, prove)
            for batch in joined(plan.batches, pool.size)
        )
        committed, clock = [], WorkerClock(pool.size)
        with progress_bar("Solving", plan.to_solve) as advance:
            for solved in fan_out(solve, jobs, pool.size, if_lost=give_up):
                committed.append(commit(store, quoted(solved), run.id))
                clock.add(solved.seconds)
                advance(len(solved.batch.needs))
        time_used = clock.describe()

        summary = sum_up(store, quoted(ingested), quoted(plan), quoted(committed))
        run.outcome = "done" if summary.is_complete else "partial"
        run.message = f"{summary}\n{time_used}"
    get_run_logger().info("%s", run.message)
    return summary
