"""Let a server notice that the command which started it has ended, or no longer needs it.

The command holds a lock on a file, which the system frees even if the command is killed. The
server keeps trying to take that lock. It must not wait on its standard input instead: on Windows, a
thread that is blocked reading a pipe there deadlocks the import of numpy.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

_VARIABLE = "OFFERSTACK_LIFELINE"
_POLL_SECONDS = 0.1


@contextmanager
def held_lifeline(path: Path) -> Iterator[dict[str, str]]:
    """Hold the lock for this block. Yield the environment that tells a child process of it."""
    with FileLock(path, thread_local=False):
        yield {_VARIABLE: str(path.absolute())}


def when_released(stop: Callable[[], object]) -> None:
    """In the child process, call `stop` on another thread once the parent has let go."""
    lock = FileLock(os.environ[_VARIABLE])

    def watch() -> None:
        try:
            lock.acquire(poll_interval=_POLL_SECONDS)
            lock.release()
        finally:  # A server that cannot watch its parent must not stay.
            stop()

    threading.Thread(target=watch, daemon=True).start()
