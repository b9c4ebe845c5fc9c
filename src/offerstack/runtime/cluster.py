"""A Dask cluster as a pool of workers. A job carries its inputs there and its results back."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version
from itertools import count
from typing import Any, TypeVar

import distributed

from offerstack.common.errors import OfferstackError
from offerstack.runtime.workers import WorkerLostError

R = TypeVar("R")

logger = logging.getLogger(__name__)

#: A scheduler has `timeout` seconds to answer, and our client never becomes Dask's default one.
CLIENT_OPTIONS = {"timeout": 5, "set_as_default": False}
_POLL_SECONDS = 1.0
_TRANSFER_SECONDS = 300.0


@contextmanager
def reaching(address: str) -> Iterator[None]:
    """Turn a failure to connect inside this block into a message for the user."""
    try:
        yield
    except (OSError, ValueError) as error:
        raise OfferstackError(
            f"no Dask scheduler answers at {address!r} ({error}). Start one with "
            "`dask scheduler`, and give its address as tcp://HOST:PORT"
        ) from error


def require_scheduler(address: str) -> None:
    # A client that fails to start stays open, and its finaliser can then block the next client's
    # start. Making it in two steps leaves us something to close.
    client: Any = object.__new__(distributed.Client)
    with reaching(address), closing(client):
        client.__init__(address, **CLIENT_OPTIONS)


class DaskPool:
    """A pool of Dask workers. Its size is the cluster's number of threads, unless one is given.

    While the cluster has no worker, the pool waits for up to `patience_seconds`.
    """

    def __init__(
        self, client: Any, size: int | None = None, patience_seconds: float = 60.0
    ) -> None:
        self._client, self._patience_seconds = client, patience_seconds
        self._name = f"the Dask cluster at {client.scheduler.address}"
        self._is_closed = False
        threads = self._await_threads()
        self.size = size or threads
        self._require_our_version()

    def run(self, work: Callable[[], R]) -> R:
        # Each try at fetching the result gets twice as long, in case the link is slow.
        timeouts = (_TRANSFER_SECONDS * 2**tries for tries in count())
        try:
            future = self._client.submit(work, pure=False)
            try:
                while True:
                    if self._is_closed:
                        raise CancelledError
                    # If a worker dies before sending its result, Dask runs the job again.
                    with suppress(TimeoutError):
                        if failure := future.exception(timeout=_POLL_SECONDS):
                            break
                        result: R = future.result(timeout=next(timeouts))
                        return result
                    self._await_threads()
            finally:
                future.release()
        except (CancelledError, OSError, distributed.client.ClosedClientError) as error:
            raise OfferstackError(
                f"lost {self._name}. Finished work is stored: run the command again"
            ) from error
        if isinstance(failure, distributed.KilledWorker):
            raise WorkerLostError(
                f"workers of {self._name} died on one job, perhaps for lack of memory"
            ) from failure
        raise failure

    def close(self) -> None:
        self._is_closed = True

    def _await_threads(self) -> int:
        deadline, told = time.monotonic() + self._patience_seconds, False
        while not (threads := sum(self._client.nthreads().values())) and not self._is_closed:
            if time.monotonic() >= deadline:
                raise OfferstackError(
                    f"{self._name} has no workers. Start some with `dask worker`, and run the "
                    "command again"
                )
            if not told:
                logger.warning("%s has no workers; waiting", self._name)
                told = True
            time.sleep(_POLL_SECONDS)
        return int(threads)

    def _require_our_version(self) -> None:
        ours = version("offerstack")
        for worker, theirs in self._client.run(version, "offerstack", on_error="return").items():
            # An OSError means only that the worker has just left the cluster.
            if theirs != ours and not isinstance(theirs, OSError):
                raise OfferstackError(
                    f"the Dask worker at {worker} needs offerstack {ours}, and has "
                    f"{theirs if isinstance(theirs, str) else 'none'}"
                )
