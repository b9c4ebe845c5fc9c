"""What every task shares: how it is declared, and how it takes large arguments."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from offerstack.runtime.workers import WorkerLostError

P = ParamSpec("P")
R = TypeVar("R")


def step(function: Callable[P, R]) -> Task[P, R]:
    """Make a task. The store records what is done, so Prefect neither caches nor keeps results."""
    return Task(
        function,
        name=function.__name__.replace("_", "-"),
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=2,
        retry_condition_fn=_lost_its_worker,
    )


def _lost_its_worker(task: Task[..., Any], task_run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, WorkerLostError)
