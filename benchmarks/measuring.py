"""Run a command of offerstack, and measure it together with every process that it starts."""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_gb: float
    #: The workers' CPU time over the time that they were alive.
    workers_busy: float

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.cpu_seconds:.0f} CPU s, {self.peak_gb:.2f} GB at peak"


def measure(*arguments: str | Path) -> Cost:
    """Run a command and return its cost. Peak memory is sampled twice a second.

    Memory is the sum of the resident sizes of the command and its child processes.
    """
    began, peak, cpu, alive, born = time.perf_counter(), 0, {}, {}, {}
    command = psutil.Popen([sys.executable, "-m", "offerstack", *map(str, arguments)])
    while command.poll() is None:
        memory = 0
        with suppress(psutil.NoSuchProcess):
            for process in (command, *command.children(recursive=True)):
                with suppress(psutil.NoSuchProcess):
                    memory += process.memory_info().rss
                    cpu[process.pid] = sum(process.cpu_times()[:2])
                    if "LokyProcess" in " ".join(process.cmdline()):
                        now = time.perf_counter()
                        alive[process.pid] = now - born.setdefault(process.pid, now - 0.25)
        peak = max(peak, memory)
        with suppress(psutil.TimeoutExpired):
            command.wait(0.5)
    if command.returncode:
        raise subprocess.CalledProcessError(command.returncode, arguments)
    busy = sum(cpu[pid] for pid in alive) / sum(alive.values()) if alive else 0.0
    return Cost(time.perf_counter() - began, sum(cpu.values()), peak / 1e9, busy)
