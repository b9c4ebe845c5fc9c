"""Licence servers that keep us waiting or go away, and Ctrl-C."""

import os
import socket
import subprocess
import sys
import threading
from pathlib import Path
from unittest.mock import MagicMock

import gurobipy
import numpy as np
import pytest
from gurobipy import GRB

from helpers.licences import GONE, Faults
from offerstack.common.errors import LicenceError
from offerstack.solver import licence
from offerstack.solver.program import Builder
from offerstack.solver.select import distinct_notes, fallback_note, open_session, solve


def merit_order():
    builder = Builder()
    x = builder.variables("x", 3, upper=[10, 20, 30], cost=[5, 7, 11])
    builder.constrain("demand", (x, 1), lower=25, upper=25)
    return builder.build()


@pytest.fixture
def unlicensed(monkeypatch):
    """A thread that has yet to ask for a seat, and gives up at once."""
    monkeypatch.setattr(licence, "_local", threading.local())
    monkeypatch.setattr(licence, "_GRACE_SECONDS", 0.3)
    monkeypatch.setenv(licence.WAIT_VARIABLE, "0")


def test_a_compute_servers_queue_times_out(unlicensed, monkeypatch):
    def queue(params):
        assert params["CSQueueTimeout"] == 7
        raise gurobipy.GurobiError(GRB.Error.JOB_REJECTED, "Job was rejected")

    monkeypatch.setattr(gurobipy, "Env", queue)
    monkeypatch.setenv(licence.WAIT_VARIABLE, "7")
    assert solve(merit_order()).solver == "highs"
    with pytest.raises(LicenceError, match="could not start: Job was rejected"):
        solve(merit_order(), "gurobi")


@pytest.mark.parametrize("text", ["soon", "-1", "inf"])
def test_a_wait_that_is_no_number_of_seconds_is_refused(unlicensed, monkeypatch, text):
    monkeypatch.setenv(licence.WAIT_VARIABLE, text)
    with pytest.raises(LicenceError, match="number of seconds"):
        solve(merit_order())


@pytest.mark.parametrize(
    "lines", ["TOKENSERVER=127.0.0.1\nPORT={port}\n", "COMPUTESERVER=127.0.0.1:{port}\n"]
)
def test_a_server_that_never_answers_is_given_up(tmp_path, lines):
    script = (
        "from offerstack.solver import licence\n"
        "licence._GRACE_SECONDS = 0.5\n"
        "print(licence.licence().problem)"
    )
    with socket.create_server(("127.0.0.1", 0)) as silent:
        (path := tmp_path / "gurobi.lic").write_text(lines.format(port=silent.getsockname()[1]))
        env = {**os.environ, "GRB_LICENSE_FILE": str(path), licence.WAIT_VARIABLE: "0"}
        done = subprocess.run(
            [sys.executable, "-c", script], env=env, capture_output=True, text=True, timeout=60
        )
    assert (done.returncode, done.stdout) == (0, "its licence server gave no answer in 0.5 s\n")


def test_a_seat_that_comes_too_late_is_given_back(unlicensed, monkeypatch):
    granted, returned = threading.Event(), threading.Event()
    env = MagicMock(dispose=returned.set)
    monkeypatch.setattr(licence, "_open", lambda _: granted.wait() and licence.Licence(env))
    assert solve(merit_order()).solver == "highs"
    granted.set()
    assert returned.wait(60)


def test_a_borrowed_seat_is_given_back(unlicensed, monkeypatch):
    env = MagicMock()
    monkeypatch.setattr(licence, "_open", lambda _: licence.Licence(env))
    with licence.borrowed_licence():
        env.dispose.assert_not_called()
    env.dispose.assert_called_once()
    assert licence.held_licence() is None


@pytest.mark.parametrize("errno", [GRB.Error.NETWORK, GRB.Error.NO_LICENSE])
def test_open_sessions_go_on_in_highs_with_their_bounds_and_costs(monkeypatch, caplog, errno):
    faults = Faults(monkeypatch, 2, errno)
    first, second = open_session(merit_order()), open_session(merit_order())
    assert (first.solve().solver, second.solve().solver) == ("gurobi", "gurobi")
    basis = first.snapshot()
    first.set_bounds(np.array([1]), np.zeros(1), np.full(1, 10.0))
    first.set_costs(np.array([2]), np.full(1, 9.0))
    found = first.solve()
    assert (found.solver, first.solver) == ("highs", "highs")
    assert (found.objective, *found.duals) == pytest.approx((10 * 5 + 10 * 7 + 5 * 9, 9))
    first.restore(basis)
    assert first.solve().objective == pytest.approx(found.objective)

    assert (second.snapshot(), second.hint()) == (None, None)
    second.set_costs(np.array([1]), np.full(1, 6.0))
    assert not second.basis_holds(np.array([2]), np.ones((1, 1))).any()
    assert second.solve().objective == pytest.approx(10 * 5 + 15 * 6)
    assert second.sibling(merit_order(), second.settings).solver == "highs"
    assert solve(merit_order()).solver == "highs"
    assert (faults.raised, caplog.messages) == (1, [f"Gurobi lost its licence: {GONE}"])
    assert f"lost its licence on a worker ({GONE})" in fallback_note("auto")


def test_a_licence_lost_while_a_model_is_loaded_falls_back(monkeypatch):
    Faults(monkeypatch, -1)
    assert solve(merit_order()).solver == "highs"


def test_a_lost_licence_is_an_error_if_gurobi_was_asked_for(monkeypatch):
    Faults(monkeypatch)
    session = open_session(merit_order(), "gurobi")
    for use in (session.solve, lambda: session.sibling(merit_order(), session.settings)):
        with pytest.raises(LicenceError, match=f"lost its licence: {GONE}. Use --solver auto"):
            use()


def test_any_other_error_fails_one_solve_and_keeps_the_licence(monkeypatch):
    Faults(monkeypatch, errno=GRB.Error.OUT_OF_MEMORY)
    found = solve(merit_order())
    assert (found.status, found.solver, fallback_note("auto")) == ("failed", "gurobi", None)


def test_workers_that_word_a_loss_differently_give_one_note():
    notes = [licence.Licence(None, problem=f"job {n}", was_lost=True).fallback_note for n in "12"]
    assert len(distinct_notes([None, *notes, "note: another"])) == 2


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
@pytest.mark.parametrize(
    ("handler", "outcome"), [("default_int_handler", "stopped"), ("SIG_IGN", "time_limit")]
)
@pytest.mark.slow
def test_ctrl_c_stops_a_solve_unless_it_is_left_to_the_parent(solver, handler, outcome):
    script = f"""
import os, signal, threading
from helpers.programs import market_split
from offerstack.solver.select import open_session
from offerstack.solver.session import Settings
signal.signal(signal.SIGINT, signal.{handler})
session = open_session(market_split(), {solver!r}, Settings(time_limit_s=1))
try:
    (timer := threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT))).start()
    status = session.solve().status
    timer.join()
    print(status)
except KeyboardInterrupt:
    print("stopped")
"""
    tests = Path(__file__).parents[1]
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tests, capture_output=True, text=True, timeout=60
    )
    # Gurobi's own notice of the interrupt may be flushed before or after this line.
    assert outcome in done.stdout.splitlines(), done.stderr
