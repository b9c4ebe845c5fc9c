"""Give flows a Prefect server: the user's own if they have one, or else a private one."""

import atexit
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx

import offerstack.runtime.telemetry  # noqa: F401  It must come before Prefect is imported.
from offerstack.common.errors import OfferstackError
from offerstack.runtime.secret import SERVER_SECRET, new_secret, secret_file
from offerstack.runtime.server_process import (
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
    from prefect.settings import get_current_settings, temporary_settings

    if url := get_current_settings().api.url:
        _require_answer(url)
        yield
        return
    secret = new_secret()
    url = _start_private_server(secret, meanwhile)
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


def _start_private_server(secret: str, meanwhile: Callable[[], object]) -> str:
    """Start a server by the shortcut or, if that fails, by Prefect's command. Return its URL."""
    try:
        return _start("shortcut", secret, meanwhile)
    except ServerStartError as error:
        logger.info("%s. Trying `prefect server start` instead", error)
        return _start("public", secret, lambda: None)


def _start(method: str, secret: str, meanwhile: Callable[[], object]) -> str:
    with ExitStack() as stack:
        home = tempfile.mkdtemp(prefix="offerstack-prefect-")
        # Windows cannot delete open files, so this comes after the server has ended.
        stack.callback(shutil.rmtree, home, ignore_errors=True)
        server = stack.enter_context(
            server_process(
                "offerstack.runtime.private_server",
                method,
                lifeline=Path(home, "lifeline"),
                env={"PREFECT_HOME": home, SERVER_SECRET: secret},
                prints_port=True,
            )
        )
        meanwhile()
        url = api_url(server.read_port())
        server.wait_until_healthy(url)
        require_closed(url)
        require_working_database(url, secret)
        # Prefect sends its last events as Python exits, just before the `atexit` functions run.
        # The server must still be there to receive them.
        atexit.register(stack.pop_all().close)
    return url
