"""Run a Prefect server on loopback as a child process."""

import os
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import httpx

from offerstack.common.errors import OfferstackError
from offerstack.runtime.lifeline import held_lifeline

LOOPBACK = "127.0.0.1"
_POLL_SECONDS = 0.25
_ANSWER_SECONDS = 60.0


class ServerStartError(OfferstackError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"Prefect's server could not start: {cause}")


def api_url(port: int) -> str:
    return f"http://{LOOPBACK}:{port}/api"


@dataclass(frozen=True)
class ServerProcess:
    """A server's process, and the temporary file that receives its errors."""

    process: "subprocess.Popen[str]"
    log: IO[str]

    def read_port(self) -> int:
        """Wait for the server to print its port."""
        assert self.process.stdout is not None
        if not (port := self.process.stdout.readline().strip()).isdigit():
            raise self._failure()
        return int(port)

    def wait_until_healthy(self, url: str) -> None:
        while not _is_healthy(url):
            if self.process.poll() is not None:
                raise self._failure()
            time.sleep(_POLL_SECONDS)

    def _failure(self) -> ServerStartError:
        """The last line of the log usually gives the cause."""
        self.log.seek(0)
        return ServerStartError(self.log.read().strip().rpartition("\n")[-1])


@contextmanager
def server_process(
    module: str, *arguments: str, lifeline: Path, env: Mapping[str, str], prints_port: bool = False
) -> Iterator[ServerProcess]:
    """Run a module that serves while this block holds the lock on the file `lifeline`.

    The process has a session of its own, so Ctrl-C does not reach it. It is therefore still there
    to record that a flow was interrupted, or that a schedule was paused. Give it secrets in `env`,
    because other users can see its arguments.
    """
    bypass_proxy()
    with (
        tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as log,
        ExitStack() as holding,
    ):
        lifeline_env = holding.enter_context(held_lifeline(lifeline))
        with subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            env={**os.environ, **env, **lifeline_env, "PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE if prints_port else log,
            stderr=log,
            encoding="utf-8",
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        ) as process:
            try:
                yield ServerProcess(process, log)
            finally:
                holding.close()  # Let go first, because leaving `Popen` waits for the process.


def require_closed(url: str) -> None:
    """Check that a server refuses a request without the secret, in case Prefect has changed."""
    try:
        answer = httpx.get(f"{url}/hello", trust_env=False, timeout=_ANSWER_SECONDS)
    except httpx.HTTPError as error:
        raise ServerStartError(str(error)) from error
    if answer.status_code != httpx.codes.UNAUTHORIZED:
        raise ServerStartError(f"{url} does not ask for the secret (HTTP {answer.status_code})")


def require_working_database(url: str, secret: str) -> None:
    """Register a flow, to show that a private server can write to its database."""
    name, _, password = secret.partition(":")
    try:
        httpx.post(
            f"{url}/flows/",
            json={"name": "offerstack"},
            auth=(name, password),
            trust_env=False,
            timeout=_ANSWER_SECONDS,
        ).raise_for_status()
    except httpx.HTTPError as error:
        raise ServerStartError(str(error).partition("\n")[0]) from error


def _is_healthy(url: str) -> bool:
    try:
        return httpx.get(f"{url}/health", trust_env=False).is_success
    except httpx.TransportError:
        return False


def bypass_proxy() -> None:
    """Keep requests to loopback away from any proxy that the user has set."""
    # On Windows and macOS, Python ignores the system's proxy once any of these variables is set.
    # Downloads still need that proxy, so it goes into the environment too.
    if not urllib.request.getproxies_environment():
        for scheme, proxy in urllib.request.getproxies().items():
            os.environ[f"{scheme}_proxy"] = proxy
    for name in ("no_proxy", "NO_PROXY"):
        exempt = os.environ.get(name) or os.environ.get(name.swapcase(), "")
        if exempt != "*" and LOOPBACK not in exempt:
            os.environ[name] = f"{exempt},{LOOPBACK}".lstrip(",")
