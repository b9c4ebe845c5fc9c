"""The tasks of a backfill. Only `solve` may run away from the store."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path

from offerstack.backfill.commit import commit_batch
from offerstack.backfill.plan import BackfillPlan, plan_backfill
from offerstack.backfill.solve import Job, Solved, solve_batch
from offerstack.backfill.summary import summarise
from offerstack.ingest import FileSummary, IngestSummary, ingest
from offerstack.runtime.progress import progress_bar
from offerstack.runtime.workers import run_on_worker
from offerstack.store import Store
from offerstack.store.inputs import list_intervals
from offerstack.tasks.options import step


@step
def ingest_and_validate(
    store: Store, inputs: Sequence[Path], run_id: int, allow_unmodelled: bool = False
) -> IngestSummary:
    with progress_bar("Reading", len(inputs)) as advance:

        def report(file: FileSummary) -> None:
            file.tell()
            advance(file.kind != "built")

        return ingest(store, inputs, run_id, report, allow_unmodelled)


@step
def find_work(
    store: Store,
    file_ids: list[int] | None,
    first: date | None,
    last: date | None,
    epsilons: Sequence[float],
    force: bool,
    half_hourly: bool,
    prove: bool = False,
) -> BackfillPlan:
    selected = list_intervals(store, first, last, file_ids)
    return plan_backfill(store, selected, epsilons, force, half_hourly, prove)


@step
def solve(job: Job) -> Solved:
    return run_on_worker(solve_batch, job)


commit = step(commit_batch)
sum_up = step(summarise)
