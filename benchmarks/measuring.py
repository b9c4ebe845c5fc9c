"""Run a command of offerstack, and measure it together with every process that it starts."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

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
    """Run a command of offerstack, and return its cost."""
    return measure_python(["-m", "offerstack", *arguments])


def measure_python(arguments: Sequence[object], limit: float = inf, **options: Any) -> Cost:
    """Run Python with these arguments and `Popen`'s options. After `limit` seconds it is stopped.

    Memory is the sum of the resident sizes of the process and all below it, four times a second.
    """
    began, peak, cpu, alive, born = time.perf_counter(), 0, {}, {}, {}
    cpu_before = sum(os.times()[2:4])
    command = psutil.Popen([sys.executable, *map(str, arguments)], **options)
    code = None
    while code is None:
        memory, processes = 0, [command]
        with suppress(psutil.NoSuchProcess):
            processes += command.children(recursive=True)
        is_late = time.perf_counter() - began > limit
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                memory += process.memory_info().rss
                cpu[process.pid] = sum(process.cpu_times()[:2])
                if "LokyProcess" in " ".join(process.cmdline()):
                    now = time.perf_counter()
                    alive[process.pid] = now - born.setdefault(process.pid, now - 0.25)
                if is_late:
                    process.kill()
        if is_late:
            command.wait()
            raise subprocess.TimeoutExpired(command.args, limit)
        peak = max(peak, memory)
        with suppress(psutil.TimeoutExpired):
            code = command.wait(0.25)
    if code:
        raise subprocess.CalledProcessError(code, command.args)
    busy = sum(cpu[pid] for pid in alive) / sum(alive.values()) if alive else 0.0
    # Samples miss a process's last moments, and the system's count misses any not waited for.
    cpu_seconds = max(sum(cpu.values()), sum(os.times()[2:4]) - cpu_before)
    return Cost(time.perf_counter() - began, cpu_seconds, peak / 1e9, busy)
