"""Give flows a Prefect server: the user's own if they have one, or else a private one."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import offerstack.runtime.telemetry  # noqa: F401  It must come before Prefect is imported.
from offerstack.common.errors import OfferstackError

_LOOPBACK = "127.0.0.1"


@contextmanager
def orchestrator(
    verbose: bool = False, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[None]:
    """Run flows inside this block. `meanwhile` is work to do while a private server starts.

    Enter it before importing a flow, because Prefect sets up its logging on import.
    """
    if not verbose:
        for handler in ("CONSOLE", "DEBUG"):
            os.environ.setdefault(f"PREFECT_LOGGING_HANDLERS_{handler}_LEVEL", "CRITICAL")
    from prefect.settings import get_current_settings, temporary_settings

    if url := get_current_settings().api.url:
        _require_answer(url)
        yield
        return
    with (
        _private_server(meanwhile) as url,
        temporary_settings({"api.url": url, "logging.to_api.enabled": False}),
    ):
        try:
            yield
        finally:
            _send_last_events()


def _require_answer(url: str) -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if problem := client.api_healthcheck():
            raise OfferstackError(
                f"the Prefect server at {url} does not answer ({problem}). Start it, or set "
                "PREFECT_API_URL to an empty value to run without one"
            )


def bypass_proxy() -> None:
    for name in ("no_proxy", "NO_PROXY"):
        exempt = os.environ.get(name) or os.environ.get(name.swapcase(), "")
        if exempt != "*" and _LOOPBACK not in exempt:
            os.environ[name] = f"{exempt},{_LOOPBACK}".lstrip(",")


@contextmanager
def _private_server(meanwhile: Callable[[], object]) -> Iterator[str]:
    bypass_proxy()
    # Leaving the block closes the server's standard input, which ends it. Its own session keeps
    # Ctrl-C from it, so that it is still there to hear that the flow was interrupted.
    with (
        tempfile.TemporaryFile("w+", errors="replace") as log,
        subprocess.Popen(
            [sys.executable, "-P", "-m", "offerstack.runtime.private_server"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        ) as server,
    ):
        meanwhile()
        assert server.stdout is not None
        if not (port := server.stdout.readline().strip()).isdigit():
            log.seek(0)
            cause = log.read().strip().rpartition("\n")[-1]
            raise OfferstackError(f"Prefect's server could not start: {cause}")
        yield f"http://{_LOOPBACK}:{port}/api"


def _send_last_events() -> None:
    """Prefect would otherwise try to send them at exit, when the server has gone."""
    from prefect.events.worker import EventsWorker

    EventsWorker.drain_all(timeout=10)
