"""Worker processes. They are spawned, never forked, and never touch the store."""

import gc
import logging
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from importlib import import_module
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from queue import LifoQueue
from typing import Any, ParamSpec, Protocol, TypeVar

from loky import ProcessPoolExecutor, cpu_count

from offerstack.common.errors import OfferstackError
from offerstack.common.importing import without_collecting

P = ParamSpec("P")
R = TypeVar("R")

#: The workers share the cores between them, so each keeps its libraries to one thread.
_ONE_THREAD = dict.fromkeys(
    ("POLARS_MAX_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)
#: loky restarts a worker that has grown by this many bytes since its first job, which may have been
#: only its imports. Reading a day of dispatch cases takes more than loky's own limit.
_GROWTH = {"LOKY_MAX_MEMORY_LEAK_SIZE": os.environ.get("LOKY_MAX_MEMORY_LEAK_SIZE", "6e8")}
#: glibc gives a large array back to the system as soon as it is freed, so the next one costs page
#: faults. These sizes, in bytes, make it keep some.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": "33000000", "MALLOC_TRIM_THRESHOLD_": "64000000"}
#: The flow loads and commits a real batch in about a quarter of the time that solving it takes, so
#: it cannot keep more workers than this busy.
_MOST_DEFAULT_WORKERS = 4
#: Wait in spells this short, because Polars' signal handler hides Ctrl-C from an endless wait.
WAKE_SECONDS = 0.2


class WorkerLostError(OfferstackError):
    """A worker died. Its work may be tried again."""


class Pool(Protocol):
    """Workers that can run `size` jobs at once. Many threads may call `run`."""

    size: int

    def run(self, work: Callable[[], R]) -> R: ...

    def close(self) -> None: ...


def default_workers() -> int:
    return min(int(cpu_count()), _MOST_DEFAULT_WORKERS)


@contextmanager
def using(pool: Pool) -> Iterator[Pool]:
    """Within this block `run_on_worker` uses the pool. Leaving it stops any work in progress."""
    token = _current.set(pool)
    try:
        yield pool
    finally:
        _current.reset(token)
        pool.close()


def current_pool() -> Pool | None:
    return _current.get()


def run_on_worker(function: Callable[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
    """Call a function in the pool and wait for it. With no pool, this process is the worker."""
    pool, work = _current.get(), partial(function, *args, **kwargs)
    return pool.run(work) if pool else work()


class LocalPool:
    """Processes on this machine, each started when it is first needed.

    Each has its own executor, because a process that dies fails every job of its executor.
    """

    def __init__(self, size: int) -> None:
        # Between jobs, loky restarts a worker whose memory has grown. That needs no warning.
        warnings.filterwarnings("ignore", "A worker was restarted", module="loky")
        self.size = size
        self._lock = threading.Lock()
        self._lifeline, self._our_end = Pipe(duplex=False)
        self._executors = [self._new_executor() for _ in range(size)]
        self._idle: LifoQueue[int] = LifoQueue()
        for number in range(size):
            self._idle.put(number)

    def _new_executor(self) -> Any:
        env = _ONE_THREAD | _GROWTH | _KEEP_MEMORY
        return ProcessPoolExecutor(
            1, initializer=_start_worker, initargs=(self._lifeline,), env=env
        )

    def start(self, modules: Sequence[str]) -> None:
        """Have every worker import these modules now. A later job reports any failure."""
        for executor in self._executors:
            with suppress(BrokenExecutor):
                executor.submit(_import_all, modules)

    def run(self, work: Callable[[], R]) -> R:
        number = self._idle.get()
        try:
            result: R = self._executors[number].submit(work).result()
        except BrokenExecutor as error:
            with self._lock:
                if not self._our_end.closed:
                    self._executors[number] = self._new_executor()
            raise WorkerLostError(
                "a worker process died, perhaps for lack of memory. Finished work is stored: "
                "run the command again with fewer --workers"
            ) from error
        finally:
            self._idle.put(number)
        return result

    def close(self) -> None:
        with self._lock:
            for executor in self._executors:
                executor.shutdown(kill_workers=True)
            self._our_end.close()
            self._lifeline.close()


_current: ContextVar[Pool | None] = ContextVar("worker_pool", default=None)
_started_early: list[LocalPool] = []


@contextmanager
def starting_early(size: int | None, modules: Sequence[str]) -> Iterator[None]:
    """Start workers that import `modules`, for the first `local_pool` in this block to take."""
    pool = LocalPool(size or default_workers())
    _started_early.append(pool)
    try:
        pool.start(modules)
        yield
    finally:
        if pool in _started_early:
            _started_early.remove(pool)
            pool.close()


def local_pool(size: int | None) -> LocalPool:
    """A pool for the caller to close: one that was started early, or else a new one."""
    size = size or default_workers()
    is_ready = _started_early and _started_early[-1].size == size
    return _started_early.pop() if is_ready else LocalPool(size)


def _import_all(modules: Sequence[str]) -> None:
    with without_collecting():
        for module in modules:
            import_module(module)


def _start_worker(lifeline: Connection) -> None:
    """Leave Ctrl-C to the parent, and end when the parent does, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # A full collection visits every object of the libraries, and takes as long as five clearings.
    gc.set_threshold(20_000)
    # The command reports a lost licence once, for all its workers.
    logging.getLogger("offerstack.solver.licence").disabled = True
    threading.Thread(target=_exit_at_end_of, args=(lifeline,), daemon=True).start()


def _exit_at_end_of(lifeline: Connection) -> None:
    with suppress(EOFError, OSError):
        lifeline.recv()
    os._exit(1)
