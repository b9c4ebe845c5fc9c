"""The tasks of a study."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prefect import task

from offerstack.runtime.workers import run_on_worker
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.studies.file import StudyFile
from offerstack.studies.kind import Job, Work
from offerstack.studies.running import check_study
from offerstack.tasks.retries import WORKER_RETRIES, lost_its_worker


@dataclass(frozen=True)
class StageJob:
    """A job, with the study and stage that it belongs to and its number within that stage."""

    study: str
    stage: str
    number: int
    work: Job


@task(name="check-study", task_run_name="check {path.name}", persist_result=False)
def check(path: Path, db: Path, solver: SolverName | None) -> tuple[StudyFile, Store, Work]:
    """Read a study file, and check its settings against the store."""
    return check_study(path, db, solver)


@task(
    name="run-job",
    task_run_name="{job.study}: {job.stage}, job {job.number}",
    persist_result=False,
    retries=WORKER_RETRIES,
    retry_condition_fn=lost_its_worker,
)
def run_job(job: StageJob) -> Any:
    """Run one job of a stage on a worker."""
    return run_on_worker(job.work)
