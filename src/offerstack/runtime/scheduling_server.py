"""`prefect server start` on loopback, for `offerstack serve` when the user has no server.

The private server of the other commands will not do, because it has no scheduler and no history.
Run as `python -m`, this is the server. It ends when its standard input closes, so it cannot
outlive the command.
"""

import os
import runpy
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import httpx

from offerstack.common.errors import OfferstackError
from offerstack.runtime.orchestrator import bypass_proxy, orchestrator

_LOOPBACK = "127.0.0.1"


@contextmanager
def scheduling_server(port: int, meanwhile: Callable[[], object]) -> Iterator[str]:
    """Yield the API URL of the user's server, or of one that starts while `meanwhile` runs."""
    from prefect.settings import get_current_settings, temporary_settings

    if url := get_current_settings().api.url:
        with orchestrator(verbose=True):
            yield url
    else:
        with _own_server(port, meanwhile) as url, temporary_settings({"api.url": url}):
            yield url


@contextmanager
def _own_server(port: int, meanwhile: Callable[[], object]) -> Iterator[str]:
    bypass_proxy()
    _require_free(port)
    url = f"http://{_LOOPBACK}:{port}/api"
    arguments = ["server", "start", "--host", _LOOPBACK, "--port", str(port)]
    # Its own session keeps Ctrl-C from it, so that it is still there when the schedule is paused.
    with (
        tempfile.TemporaryFile("w+", errors="replace") as log,
        subprocess.Popen(
            [sys.executable, "-P", "-m", "offerstack.runtime.scheduling_server", *arguments],
            env={**os.environ, "PREFECT_API_URL": url},
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        ) as server,
    ):
        meanwhile()
        while not _answers(url):
            if server.poll() is not None:
                log.seek(0)
                cause = log.read().strip().rpartition("\n")[-1]
                raise OfferstackError(f"Prefect's server could not start: {cause}")
            time.sleep(0.5)
        yield url


def _require_free(port: int) -> None:
    try:
        socket.create_server((_LOOPBACK, port)).close()
    except OSError as error:
        raise OfferstackError(
            f"port {port} is not free. Choose another with --port or, if a Prefect server is "
            f"there, set PREFECT_API_URL to http://{_LOOPBACK}:{port}/api"
        ) from error


def _answers(url: str) -> bool:
    try:
        return httpx.get(f"{url}/health", trust_env=False).is_success
    except httpx.TransportError:
        return False


def _stop_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    signal.raise_signal(signal.SIGTERM)
    time.sleep(10)  # Time for it to shut down in good order.
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    runpy.run_module("prefect", run_name="__main__")
