"""`prefect server start` on loopback, for `offerstack serve` when the user has no server.

The other commands' private server has no scheduler and keeps no history, so `serve` cannot use it.
Run as `python -m`, this module is the server. It ends when its standard input closes, so it cannot
outlive the command.
"""

import os
import runpy
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from offerstack.common.errors import OfferstackError
from offerstack.runtime.orchestrator import orchestrator
from offerstack.runtime.server_process import LOOPBACK, api_url, server_process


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
    _require_free(port)
    url = api_url(port)
    arguments = ["server", "start", "--host", LOOPBACK, "--port", str(port)]
    with server_process(__name__, *arguments, env={"PREFECT_API_URL": url}) as server:
        meanwhile()
        server.wait_until_healthy(url)
        yield url


def _require_free(port: int) -> None:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        raise OfferstackError(
            f"port {port} is not free. Choose another with --port or, if a Prefect server is "
            f"there, set PREFECT_API_URL to {api_url(port)}"
        ) from error


def _stop_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    signal.raise_signal(signal.SIGTERM)
    time.sleep(10)  # Time for it to shut down in good order.
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    runpy.run_module("prefect", run_name="__main__")
