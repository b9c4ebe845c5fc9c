"""Run one task over many jobs, in memory that does not grow with their number."""

from collections.abc import Generator, Iterable
from itertools import islice
from typing import TypeVar

from prefect import Task
from prefect.futures import PrefectFuture, as_completed

from offerstack.tasks.options import unread
from offerstack.workers import worker_pool

Job = TypeVar("Job")
Result = TypeVar("Result")

#: One job running and one waiting, so that no worker is idle while the flow commits.
JOBS_PER_WORKER = 2


def fan_out(
    task: Task[[Job], Result], jobs: Iterable[Job], workers: int
) -> Generator[Result, None, None]:
    """Yield each job's result as it finishes. A job is drawn only when there is room for it.

    The task gives its work to `run_on_worker`. Close the iterator to stop the workers.
    """
    waiting = iter(jobs)
    running: list[PrefectFuture[Result]] = []
    with worker_pool(workers):
        while True:
            for job in islice(waiting, JOBS_PER_WORKER * workers - len(running)):
                running.append(task.submit(unread(job)))
            if not running:
                return
            finished = next(as_completed(running))
            running.remove(finished)
            yield finished.result()
