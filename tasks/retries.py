"""When a task is tried again."""

from typing import Any

from prefect import State, Task
from prefect.client.schemas import TaskRun

from offerstack.runtime.workers import WorkerLostError

#: How many more times a job is tried after its worker process dies.
WORKER_RETRIES = 2


def lost_its_worker(task: Task[..., Any], task_run: TaskRun, state: State[Any]) -> bool:
    """Retry only if the worker died. Any other error would happen again."""
    return isinstance(state.result(raise_on_failure=False), WorkerLostError)
