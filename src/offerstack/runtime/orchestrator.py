"""Give flows a Prefect server: the user's own if they have one, or else a private one."""

import atexit
import logging
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx

import offerstack.runtime.telemetry  # noqa: F401  It must come before Prefect is imported.
from offerstack.common.errors import OfferstackError
from offerstack.runtime.secret import SERVER_SECRET, new_secret, secret_file
from offerstack.runtime.server_process import (
    ServerProcess,
    ServerStartError,
    api_url,
    require_closed,
    require_working_database,
    server_process,
)

logger = logging.getLogger(__name__)


@contextmanager
def orchestrator(
    verbose: bool = False, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[None]:
    """Give the flows in this block a server. A private one then lasts until the process exits.

    `meanwhile` is work to do while a private server starts. Enter the block before importing a
    flow, because Prefect sets up its logging on import.
    """
    if not verbose:
        for handler in ("CONSOLE", "DEBUG"):
            os.environ.setdefault(f"PREFECT_LOGGING_HANDLERS_{handler}_LEVEL", "CRITICAL")
    secret = new_secret()
    with ExitStack() as stack:
        # Importing Prefect takes seconds, so start a server first if one is likely to be needed.
        is_likely = "prefect" not in sys.modules and not os.environ.get("PREFECT_API_URL")
        server = _launch(stack, "shortcut", secret) if is_likely else None
        from prefect.settings import get_current_settings, temporary_settings

        if not (own_url := get_current_settings().api.url):
            server = server or _launch(stack, "shortcut", secret)
            meanwhile()
            url = _private_url(stack, server, secret)
            # Prefect sends its last events as Python exits, just before the `atexit` functions
            # run. The server must still be there to receive them.
            atexit.register(stack.pop_all().close)
    if own_url:
        _require_answer(own_url)
        yield
        return
    with temporary_settings(
        {"api.url": url, "api.auth_string": secret, "logging.to_api.enabled": False}
    ):
        yield


def _require_answer(url: str) -> None:
    from prefect.client.orchestration import get_client
    from prefect.settings import get_current_settings

    with get_client(sync_client=True) as client:
        if problem := client.api_healthcheck():
            raise OfferstackError(
                f"the Prefect server at {url} does not answer ({problem}). Start it, or set "
                "PREFECT_API_URL to an empty value to run without one"
            )
        try:
            client.hello()  # Unlike the health check, this needs the server's secret.
        except httpx.HTTPStatusError as error:
            if error.response.status_code == httpx.codes.UNAUTHORIZED:
                raise OfferstackError(
                    f"the Prefect server at {url} refuses your credentials. Set "
                    "PREFECT_API_AUTH_STRING to its secret. If `offerstack serve` started it, "
                    f"that is in {secret_file(get_current_settings().home)}"
                ) from error


def _launch(stack: ExitStack, method: str, secret: str) -> ServerProcess:
    """Start a private server that lasts until the stack is closed, without waiting for it."""
    home = tempfile.mkdtemp(prefix="offerstack-prefect-")
    # Windows cannot delete open files, so this comes after the server has ended.
    stack.callback(shutil.rmtree, home, ignore_errors=True)
    return stack.enter_context(
        server_process(
            "offerstack.runtime.private_server",
            method,
            lifeline=Path(home, "lifeline"),
            env={"PREFECT_HOME": home, SERVER_SECRET: secret},
            prints_port=True,
        )
    )


def _private_url(stack: ExitStack, by_shortcut: ServerProcess, secret: str) -> str:
    """The URL of this server or, if it fails, of one that Prefect's own command starts."""
    try:
        return _when_ready(by_shortcut, secret)
    except ServerStartError as error:
        logger.info("%s. Trying `prefect server start` instead", error)
        stack.close()
        return _when_ready(_launch(stack, "public", secret), secret)


def _when_ready(server: ServerProcess, secret: str) -> str:
    url = api_url(server.read_port())
    server.wait_until_healthy(url)
    require_closed(url)
    require_working_database(url, secret)
    return url
