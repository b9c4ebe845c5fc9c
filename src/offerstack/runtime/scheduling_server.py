"""`prefect server start` on loopback, for `offerstack serve` when the user has no server.

The other commands' private server has no scheduler and keeps no history, so `serve` cannot use it.
Run as `python -m`, this module is the server. Its `lifeline` keeps it from outliving the command.
"""

import os
import runpy
import signal
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from offerstack.common.errors import OfferstackError
from offerstack.runtime.lifeline import when_released
from offerstack.runtime.orchestrator import orchestrator
from offerstack.runtime.secret import SERVER_ORIGINS, SERVER_SECRET, kept_secret, secret_file
from offerstack.runtime.server_process import LOOPBACK, api_url, require_closed, server_process


class SchedulingServer(NamedTuple):
    """A server's API URL. If we started the server, `secret_source` says where its secret is."""

    url: str
    secret_source: str | None = None


@contextmanager
def scheduling_server(port: int, meanwhile: Callable[[], object]) -> Iterator[SchedulingServer]:
    """Connect this block to the user's server, or to one that starts while `meanwhile` runs."""
    from prefect.settings import get_current_settings, temporary_settings

    settings = get_current_settings()
    if url := settings.api.url:
        with orchestrator(verbose=True):
            yield SchedulingServer(url)
        return
    _require_free(port)
    url = api_url(port)
    secret, source = chosen_secret()
    env = {"PREFECT_API_URL": url, SERVER_SECRET: secret}
    if "cors_allowed_origins" not in settings.server.api.model_fields_set:
        # Only the server's own web page, by either of its names, may call it.
        env[SERVER_ORIGINS] = f"http://{LOOPBACK}:{port},http://localhost:{port}"
    # Not in the temporary folder, which the system may clear while `serve` runs for months.
    lifeline = secret_file(settings.home).with_name(f"port-{port}.lock")
    lifeline.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    arguments = ["server", "start", "--host", LOOPBACK, "--port", str(port)]
    with server_process(__name__, *arguments, lifeline=lifeline, env=env) as server:
        meanwhile()
        server.wait_until_healthy(url)
        require_closed(url)
        with temporary_settings({"api.url": url, "api.auth_string": secret}):
            yield SchedulingServer(url, source)


def chosen_secret() -> tuple[str, str]:
    """The secret and where it is kept: the user's own setting if they have one, or else ours."""
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    for name, own in (
        (SERVER_SECRET, settings.server.api.auth_string),
        ("PREFECT_API_AUTH_STRING", settings.api.auth_string),
    ):
        if own and own.get_secret_value():
            return own.get_secret_value(), f"your setting {name}"
    path = secret_file(settings.home)
    return kept_secret(path), str(path)


def _require_free(port: int) -> None:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        raise OfferstackError(
            f"port {port} is not free. Choose another with --port or, if a Prefect server is "
            f"there, set PREFECT_API_URL to {api_url(port)}"
        ) from error


def _stop() -> None:
    signal.raise_signal(signal.SIGTERM)
    time.sleep(10)  # Time for it to shut down in good order.
    os._exit(1)


if __name__ == "__main__":
    when_released(_stop)
    runpy.run_module("prefect", run_name="__main__")
