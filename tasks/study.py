"""The tasks of a study."""

from typing import Any

from offerstack.runtime.workers import run_on_worker
from offerstack.studies.kind import Job
from offerstack.studies.running import check_study
from offerstack.tasks.options import step

check = step(check_study)


@step
def run_job(job: Job) -> Any:
    return run_on_worker(job)
