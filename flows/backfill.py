"""The backfill: ingest and validate, solve what is missing in batches, commit each, sum up."""

import math
import time
from datetime import date
from pathlib import Path

from prefect import flow

from offerstack.backfill.solve import Job, give_up
from offerstack.backfill.summary import Summary
from offerstack.market.clearing import TIME_LIMIT_S
from offerstack.runtime.fan_out import fan_out, unread, worker_pool
from offerstack.runtime.progress import progress_bar
from offerstack.solver.select import SolverName
from offerstack.sources.recognise import find_inputs
from offerstack.store import Store
from offerstack.store.inputs import load_cases
from offerstack.store.runs import recorded_run
from offerstack.tasks.backfill import commit, find_work, ingest_and_validate, solve, sum_up


@flow(name="offerstack-backfill", persist_result=False)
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
) -> Summary:
    """Complete the results of the inputs' intervals or, with none or `also_stored`, of all."""
    inputs = find_inputs(paths)
    # Giving up on a store that a notebook holds would throw away the batches waiting to commit.
    store = Store.open(db, wait_seconds=math.inf)
    settings = {
        "paths": paths,
        "from": first,
        "to": last,
        "epsilons": epsilons,
        "force": force,
        "half_hourly": half_hourly,
        "allow_unmodelled": allow_unmodelled,
        "prove": prove,
        "time_limit_s": time_limit_s,
        "solver": solver,
        "dask": dask,
    }
    with (
        worker_pool(workers, dask) as pool,
        recorded_run(store, "backfill", {**settings, "workers": pool.size}) as run,
    ):
        ingested = ingest_and_validate(store, inputs, run.id, allow_unmodelled) if inputs else None
        file_ids = ingested.file_ids if ingested and not also_stored else None
        plan = find_work(store, file_ids, first, last, epsilons, force, half_hourly, prove)

        jobs = (
            Job(batch, load_cases(store, batch.intervals), solver, time_limit_s, prove)
            for batch in plan.batches
        )
        committed, solving_seconds, began = [], 0.0, time.perf_counter()
        with progress_bar("Solving", plan.to_solve) as advance:
            for solved in fan_out(solve, jobs, pool.size, if_lost=give_up):
                committed.append(commit(store, unread(solved), run.id))
                solving_seconds += solved.seconds
                advance(len(solved.batch.needs))
        share = solving_seconds / (pool.size * (time.perf_counter() - began))

        summary = sum_up(store, unread(ingested), unread(plan), unread(committed))
        run.outcome = "done" if summary.is_complete else "partial"
        run.message = f"{summary}\nSolving took {share:.0%} of the workers' time."
    return summary
