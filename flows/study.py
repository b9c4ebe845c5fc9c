"""A study: check the file against the store, then fan out and commit each stage's missing work."""

from functools import partial
from pathlib import Path

from prefect import flow

from offerstack.runtime.fan_out import fan_out, worker_pool
from offerstack.solver.select import SolverName
from offerstack.studies.kind import Summary
from offerstack.studies.running import work_through
from offerstack.tasks.study import check, run_job


@flow(name="offerstack-study", persist_result=False)
def study(
    db: Path,
    path: Path,
    force: bool = False,
    workers: int | None = None,
    solver: SolverName | None = None,
    dask: str | None = None,
) -> Summary:
    """Complete the results of a study file. A `solver` overrides the file's."""
    file, store, work = check(path, db, solver)
    with worker_pool(workers, dask) as pool:
        on_workers = partial(fan_out, run_job, workers=pool.size, if_lost=lambda _, error: error)
        return work_through(
            file, store, work, on_workers, force, solver, workers=pool.size, dask=dask
        )
