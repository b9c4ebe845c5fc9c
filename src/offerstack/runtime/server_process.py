"""Run a Prefect server on loopback as a child process."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

import httpx

from offerstack.common.errors import OfferstackError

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
    module: str, *arguments: str, env: Mapping[str, str] | None = None, prints_port: bool = False
) -> Iterator[ServerProcess]:
    """Run a module that serves until its standard input closes, as it does when this block ends.

    The process has a session of its own, so Ctrl-C does not reach it. It is therefore still there
    to record that a flow was interrupted, or that a schedule was paused.
    """
    _bypass_proxy()
    with (
        tempfile.TemporaryFile("w+", errors="replace") as log,
        subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            env={**os.environ, **(env or {})},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE if prints_port else log,
            stderr=log,
            text=True,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        ) as process,
    ):
        yield ServerProcess(process, log)


def require_working_database(url: str) -> None:
    """Register a flow, to show that a private server can write to its database."""
    try:
        httpx.post(
            f"{url}/flows/", json={"name": "offerstack"}, trust_env=False, timeout=_ANSWER_SECONDS
        ).raise_for_status()
    except httpx.HTTPError as error:
        raise ServerStartError(str(error).partition("\n")[0]) from error


def _is_healthy(url: str) -> bool:
    try:
        return httpx.get(f"{url}/health", trust_env=False).is_success
    except httpx.TransportError:
        return False


def _bypass_proxy() -> None:
    """Keep requests to loopback away from any proxy that the user has set."""
    for name in ("no_proxy", "NO_PROXY"):
        exempt = os.environ.get(name) or os.environ.get(name.swapcase(), "")
        if exempt != "*" and LOOPBACK not in exempt:
            os.environ[name] = f"{exempt},{LOOPBACK}".lstrip(",")
