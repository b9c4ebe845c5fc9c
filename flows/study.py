"""A study: check the file against the store, then run each stage's jobs and store their results."""

from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger

from offerstack.flows.run_names import study_run_name
from offerstack.runtime.fan_out import fan_out, worker_pool
from offerstack.solver.select import SolverName
from offerstack.store.studies import Ledger
from offerstack.studies.kind import Job, Stage, Summary, Work
from offerstack.studies.running import work_through
from offerstack.tasks.study import StageJob, check, run_job


@flow(name="offerstack-study", flow_run_name=study_run_name, persist_result=False)
def study(
    db: Path,
    path: Path,
    force: bool = False,
    workers: int | None = None,
    solver: SolverName | None = None,
    dask: str | None = None,
) -> Summary:
    """Complete the results of a study file. A `solver` overrides the file's.

    The kind of study decides the stages. They run in order, and each stage's jobs run in parallel.
    """
    file, store, work = check(path, db, solver)
    with worker_pool(workers, dask) as pool:
        stages = _StagesAsTasks(work, pool.size)
        summary = work_through(
            file, store, stages, stages.run_jobs, force, solver, workers=pool.size, dask=dask
        )
    get_run_logger().info("%s", summary)
    return summary


@dataclass
class _StagesAsTasks:
    """A study's `Work`, with each stage in the run's log and each job as a named task run."""

    work: Work
    workers: int
    study_name: str = ""
    current_stage: str = ""

    def stages(self, ledger: Ledger, force: bool) -> Iterator[Stage]:
        logger = get_run_logger()
        for number, stage in enumerate(self.work.stages(ledger, force), start=1):
            self.study_name, self.current_stage = ledger.study, stage.label
            logger.info("Stage %d, %s: %d to do.", number, stage.label, stage.total)
            yield stage  # The caller gives its jobs to `run_jobs`, and commits each result.
            logger.info("Stage %d, %s: finished.", number, stage.label)

    def run_jobs(self, jobs: Iterable[Job]) -> Generator[Any, None, None]:
        """Yield each job's result, or its error if its worker died at every try."""
        named = (
            StageJob(self.study_name, self.current_stage, number, job)
            for number, job in enumerate(jobs, start=1)
        )
        return fan_out(run_job, named, self.workers, if_lost=lambda _, error: error)

    def summary(self) -> Summary:
        return self.work.summary()

    @property
    def seed(self) -> int | None:
        return self.work.seed
