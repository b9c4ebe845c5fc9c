"""Run one task over many jobs, here or on Dask, in memory that does not grow with their number."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, TypeVar, cast

from offerstack.runtime.workers import (
    WAKE_SECONDS,
    Pool,
    WorkerLostError,
    local_pool,
    using,
)

if TYPE_CHECKING:
    from prefect import Task
    from prefect.futures import PrefectFuture

Job = TypeVar("Job")
Result = TypeVar("Result")

#: One job running and one waiting, so that no worker is idle while the flow commits.
JOBS_PER_WORKER = 2


@contextmanager
def worker_pool(workers: int | None, dask: str | None) -> Iterator[Pool]:
    """Provide workers for this block: local processes, or those of the Dask scheduler at `dask`."""
    if not dask:
        with using(local_pool(workers)) as pool:
            yield pool
        return
    from prefect_dask.task_runners import DaskTaskRunner

    from offerstack.runtime.cluster import CLIENT_OPTIONS, DaskPool, reaching

    # Tasks stay here and send only their work through the runner's client. A task that ran on the
    # cluster would report to the Prefect server, which may be on this machine's loopback.
    with DaskTaskRunner(address=dask, client_kwargs=CLIENT_OPTIONS) as runner:
        with reaching(dask):
            client = runner.client
        with using(DaskPool(client, workers)) as pool:
            yield pool


def quoted(argument: Job) -> Job:
    """Pass a large argument to a task without Prefect searching it for futures."""
    from prefect.utilities.annotations import quote

    return cast(Job, quote(argument))


def fan_out(
    task: "Task[[Job], Result]",
    jobs: Iterable[Job],
    workers: int,
    if_lost: Callable[[Job, Exception], Result] | None = None,
) -> Generator[Result, None, None]:
    """Run the task on each job, and yield the results as they finish.

    The next job is taken from `jobs` only when a worker will soon be free. The task must pass its
    work to `run_on_worker`. If a job's worker dies at every try, `if_lost` supplies its result;
    without `if_lost`, the error is raised.
    """
    waiting = iter(jobs)
    running: dict[PrefectFuture[Result], Job] = {}
    done: SimpleQueue[PrefectFuture[Result]] = SimpleQueue()
    while True:
        for job in islice(waiting, JOBS_PER_WORKER * workers - len(running)):
            future = task.submit(quoted(job))
            running[future] = job
            future.add_done_callback(done.put)
        if not running:
            return
        finished = _next_of(done)
        job = running.pop(finished)
        try:
            result = finished.result()
        except WorkerLostError as error:
            if not if_lost:
                raise
            result = if_lost(job, error)
        yield result


def _next_of(queue: SimpleQueue[Result]) -> Result:
    while True:
        with suppress(Empty):
            return queue.get(timeout=WAKE_SECONDS)
