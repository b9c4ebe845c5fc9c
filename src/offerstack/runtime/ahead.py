"""Have local workers prepare the next few items while the caller deals with one."""

from collections import deque
from collections.abc import Callable, Hashable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

from offerstack.runtime.workers import WAKE_SECONDS, LocalPool, WorkerLostError, current_pool

Item = TypeVar("Item", bound=Hashable)
Result = TypeVar("Result")


@contextmanager
def working_ahead(
    work: Callable[[Item], Result], expected: Sequence[Item], most: int
) -> Iterator[Callable[[Item], Result]]:
    """Yield a stand-in for `work` that is quicker if it is called on `expected`, in order.

    At most `most` results are held or in the making. The caller does the work itself for any
    other item, or if the worker dies, or if the workers may be on machines without its files.
    """
    pool = current_pool()
    if not isinstance(pool, LocalPool) or len(expected) < 2:
        yield work
        return
    size, waiting = min(most, pool.size), deque(expected)
    started: dict[Item, Future[Result]] = {}
    threads = ThreadPoolExecutor(size)

    def start_more() -> None:
        while waiting and len(started) < size:
            item = waiting.popleft()
            started[item] = threads.submit(pool.run, partial(work, item))

    def result_of(item: Item) -> Result:
        while started and item not in started and item in waiting:
            del started[next(iter(started))]  # The caller has passed it over.
            start_more()
        if item not in started:
            return work(item)
        future = started.pop(item)
        while wait([future], WAKE_SECONDS).not_done:
            pass
        start_more()
        try:
            return future.result()
        except WorkerLostError:
            return work(item)

    try:
        start_more()
        yield result_of
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
