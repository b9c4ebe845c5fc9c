"""The tasks of a backfill. Only `solve` uses a worker; the others open the store."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from prefect import get_run_logger, task

from offerstack.backfill.commit import commit_batch
from offerstack.backfill.plan import BackfillPlan, plan_backfill
from offerstack.backfill.solve import BatchJob, SolvedBatch, solve_batch
from offerstack.backfill.summary import BackfillSummary, Committed, summarise
from offerstack.ingest import FileSummary, IngestSummary, ingest
from offerstack.ingest.telling import telling
from offerstack.runtime.workers import LocalPool, current_pool, run_on_worker
from offerstack.store import Store
from offerstack.store.inputs import list_intervals
from offerstack.tasks.retries import WORKER_RETRIES, lost_its_worker

_SOLVER_MODULES = ("offerstack.solver.simplex.session",)


@task(
    name="ingest-and-validate", task_run_name="ingest into {store.path.name}", persist_result=False
)
def ingest_and_validate(
    store: Store,
    inputs: Sequence[Path],
    run_id: int,
    allow_unmodelled: bool = False,
    replace: bool = False,
) -> IngestSummary:
    """Read, validate and store each input. Invalid intervals are set aside."""
    with telling(len(inputs)) as tell:

        def report(file: FileSummary) -> None:
            tell(file)
            if file.path in inputs[-2:-1] and isinstance(pool := current_pool(), LocalPool):
                pool.start(_SOLVER_MODULES)  # The workers are idle while the last input is stored.

        ingested = ingest(store, inputs, run_id, report, allow_unmodelled, replace)
    logger = get_run_logger()
    for problem in ingested.problems:
        logger.warning("%s", problem)
    logger.info("%s", ingested)
    return ingested


@task(name="find-work", task_run_name="find work in {store.path.name}", persist_result=False)
def find_work(
    store: Store,
    file_ids: list[int] | None,
    first: date | None,
    last: date | None,
    epsilons: Sequence[float],
    force: bool,
    half_hourly: bool,
    prove: bool = False,
    co_optimise: bool = False,
) -> BackfillPlan:
    """Find the intervals that lack results, and group them into batches."""
    selected = list_intervals(store, first, last, file_ids)
    plan = plan_backfill(store, selected, epsilons, force, half_hourly, prove, co_optimise)
    get_run_logger().info(
        "%d interval(s) to solve, in %d batch(es).", plan.to_solve, len(plan.batches)
    )
    return plan


@task(
    name="solve",
    task_run_name="solve {job.batch.label}",
    persist_result=False,
    retries=WORKER_RETRIES,
    retry_condition_fn=lost_its_worker,
)
def solve(job: BatchJob) -> SolvedBatch:
    """Clear a batch's intervals and measure their overhang, on a worker."""
    return run_on_worker(solve_batch, job)


@task(name="commit-batch", task_run_name="commit {solved.batch.label}", persist_result=False)
def commit(store: Store, solved: SolvedBatch, run_id: int) -> Committed:
    """Store a batch's results in one transaction."""
    committed = commit_batch(store, solved, run_id)
    get_run_logger().info("Stored the results of %d interval(s).", committed.intervals)
    return committed


@task(name="summarise", task_run_name="summarise {store.path.name}", persist_result=False)
def sum_up(
    store: Store, ingested: IngestSummary | None, plan: BackfillPlan, batches: Sequence[Committed]
) -> BackfillSummary:
    """Count what was solved, what failed and how often there was overhang."""
    return summarise(store, ingested, plan, batches)
