"""A real Dask scheduler and worker processes, on loopback."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

from distributed import Client

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def wait_until(is_met):
    deadline = time.monotonic() + 300
    while not is_met():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)


@contextmanager
def _dask(folder, *arguments):
    command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def cluster(folder, workers):
    """Yield a client and the scheduler's process. A worker that dies is not replaced."""
    notice = folder / "scheduler.json"
    with ExitStack() as stack:
        options = ("--port", "0", "--scheduler-file", notice)
        scheduler = stack.enter_context(_dask(folder, "scheduler", *options))
        for _ in range(workers):
            options = ("--scheduler-file", notice, "--nthreads", "1", "--no-nanny")
            stack.enter_context(_dask(folder, "worker", *options, "--local-directory", folder))
        wait_until(lambda: notice.exists() and notice.read_text().endswith("}"))
        address = json.loads(notice.read_text())["address"]
        client = stack.enter_context(Client(address, set_as_default=False, timeout=10))
        if workers:
            client.wait_for_workers(workers, timeout=300)
        yield client, scheduler
