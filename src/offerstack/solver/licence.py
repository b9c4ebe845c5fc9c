"""Gurobi's licence. Each thread of a worker opens one environment and keeps it."""

import logging
import math
import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from offerstack.common.errors import LicenceError, SolverError
from offerstack.solver.program import Program

logger = logging.getLogger(__name__)

#: Most variables, and most rows, that the licence bundled with gurobipy allows.
EVALUATION_LIMIT = 2000
#: The environment variable that sets the seconds to wait in a Compute Server's queue.
WAIT_VARIABLE = "OFFERSTACK_GUROBI_WAIT"
_WAIT_SECONDS = 30.0
#: A Compute Server can take 20 s more to report that the wait is over.
_GRACE_SECONDS = 25.0
_WAKE_SECONDS = 0.2
#: The errors which mean that the licence or its server has gone, and not that a model is at fault.
_LOSSES = (
    GRB.Error.NO_LICENSE,
    GRB.Error.NETWORK,
    GRB.Error.JOB_REJECTED,
    GRB.Error.CLOUD,
    GRB.Error.CSWORKER,
)
_ADVICE = "Use --solver auto or highs."


@dataclass
class Licence:
    """The environment and whether it is size-limited, or the reason that there is none."""

    env: gp.Env | None
    is_evaluation: bool = False
    problem: str = ""
    was_lost: bool = False

    @property
    def _fault(self) -> str:
        return "Gurobi lost its licence" if self.was_lost else "Gurobi could not start"

    @property
    def fallback_note(self) -> str | None:
        """What to tell a user whose work went to HiGHS for want of this licence."""
        if self.env is not None:
            return None
        return f"note: {self._fault} on a worker ({self.problem}), so it used HiGHS."

    def refusal(self, program: Program) -> str:
        """Why this licence cannot solve the program; empty if it can."""
        if self.env is None:
            return f"{self._fault}: {self.problem}"
        lower, upper = program.row_lower, program.row_upper
        rows = int(np.isfinite(upper).sum() + (np.isfinite(lower) & (lower != upper)).sum())
        if self.is_evaluation and max(rows, len(program.cost)) > EVALUATION_LIMIT:
            return (
                f"Gurobi's evaluation licence stops at {EVALUATION_LIMIT:,} variables or rows, "
                f"and this model has {len(program.cost):,} variables and {rows:,} rows"
            )
        return ""

    def require(self, program: Program) -> None:
        """Raise an error if this licence cannot solve the program."""
        self._require_env()
        if refusal := self.refusal(program):
            raise SolverError(f"{refusal}. {_ADVICE}")

    def _require_env(self) -> None:
        if self.env is None:
            raise LicenceError(f"{self._fault}: {self.problem.rstrip('.')}. {_ADVICE}")

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Raise `LicenceError` if the licence has gone, or goes during these calls to Gurobi.

        It is not asked for again: each try could wait a minute for a server that is down.
        """
        self._require_env()
        try:
            yield
        except gp.GurobiError as error:
            if error.errno not in _LOSSES:
                raise
            self.env, self.problem, self.was_lost = None, str(error), True
            logger.warning("%s: %s", self._fault, error)
            self._require_env()


_local = threading.local()


def licence() -> Licence:
    """This thread's licence. The first call asks for a seat."""
    if not hasattr(_local, "licence"):
        _local.licence = _open_in_time(_seconds_to_wait())
    found: Licence = _local.licence
    return found


def held_licence() -> Licence | None:
    """This thread's licence, if it has asked for one. This takes no seat."""
    return getattr(_local, "licence", None)


@contextmanager
def borrowed_licence() -> Iterator[Licence]:
    """A licence to inspect. A seat taken for this is released afterwards, for a worker to use."""
    if held := held_licence():
        yield held
        return
    found = _open_in_time(_seconds_to_wait())
    try:
        yield found
    finally:
        _give_back(found)


def _give_back(found: Licence) -> None:
    if found.env is not None:
        found.env.dispose()


def _give_back_late(opened: Future[Licence]) -> None:
    if opened.exception() is None:
        _give_back(opened.result())


def _seconds_to_wait() -> float:
    text = os.environ.get(WAIT_VARIABLE) or str(_WAIT_SECONDS)
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise LicenceError(f"{WAIT_VARIABLE} must be a number of seconds, not {text!r}")
    return seconds


def _open_in_time(seconds: float) -> Licence:
    """Open a licence, or give up after `seconds` and a grace period.

    The request runs on another thread, since Gurobi's own time-outs do not end a wait on a server
    that never answers.
    """
    opened: Future[Licence] = Future()

    def request() -> None:
        try:
            opened.set_result(_open(seconds))
        except Exception as error:
            opened.set_exception(error)

    threading.Thread(target=request, daemon=True).start()
    patience = seconds + _GRACE_SECONDS
    deadline, found = time.monotonic() + patience, None
    try:
        while time.monotonic() < deadline:
            # Wait in short steps: with Polars' signal handler, Ctrl-C cannot end a long wait.
            if wait([opened], _WAKE_SECONDS).done:
                found = opened.result()
                return found
        return Licence(None, problem=f"its licence server gave no answer in {patience:g} s")
    finally:
        if found is None:
            opened.add_done_callback(_give_back_late)


def _open(queue_seconds: float) -> Licence:
    try:
        env = gp.Env(params={"OutputFlag": 0, "Threads": 1, "CSQueueTimeout": queue_seconds})
    except gp.GurobiError as error:
        return Licence(None, problem=str(error))
    # No attribute tells the licence's size, so try a model just over the limit.
    try:
        with gp.Model(env=env) as probe:
            probe.addMVar(EVALUATION_LIMIT + 1)
            probe.optimize()
    except gp.GurobiError as error:
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            return Licence(env, is_evaluation=True)
        env.dispose()
        return Licence(None, problem=str(error))
    return Licence(env)
