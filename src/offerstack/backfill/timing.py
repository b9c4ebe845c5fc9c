"""Measure how much of the workers' time goes on solving."""

import time


class WorkerClock:
    """Compare the time spent solving with the time that the workers have had since it was made."""

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._began = time.perf_counter()
        self._solving_seconds = 0.0

    def add(self, solving_seconds: float) -> None:
        self._solving_seconds += solving_seconds

    def describe(self) -> str:
        available_seconds = self._workers * (time.perf_counter() - self._began)
        return f"Solving took {self._solving_seconds / available_seconds:.0%} of the workers' time."
