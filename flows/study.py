"""A study: check the file against the store, then run each stage's jobs and store their results."""

from pathlib import Path

from prefect import flow, get_run_logger

from offerstack.flows.run_names import study_run_name
from offerstack.runtime.fan_out import fan_out, worker_pool
from offerstack.solver.select import SolverName
from offerstack.studies.kind import Summary
from offerstack.studies.running import study_run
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
    logger = get_run_logger()
    file, store, work = check(path, db, solver)
    with (
        worker_pool(workers, dask) as pool,
        study_run(file, store, work, force, solver, workers=pool.size, dask=dask) as run,
    ):
        for number, stage in enumerate(run.stages(), start=1):
            logger.info("Stage %d, %s: %d to do.", number, stage.label, stage.total)
            jobs = (
                StageJob(file.settings.name, stage.label, position, job)
                for position, job in enumerate(stage.jobs, start=1)
            )
            results = fan_out(run_job, jobs, pool.size, if_lost=lambda _, error: error)
            run.commit(stage, results)
            logger.info("Stage %d, %s: finished.", number, stage.label)
        summary = run.finish()
    logger.info("%s", summary)
    return summary
