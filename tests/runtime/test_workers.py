import os
import subprocess
import sys

import pytest

from offerstack.runtime.ahead import working_ahead
from offerstack.runtime.workers import (
    LocalPool,
    WorkerLostError,
    local_pool,
    run_on_worker,
    starting_early,
    using,
)


def test_with_no_pool_the_work_runs_here():
    assert run_on_worker(os.getpid) == os.getpid()


def test_a_worker_is_another_process_with_one_thread_for_its_libraries():
    with using(LocalPool(1)):
        assert run_on_worker(os.getpid) != os.getpid()
        assert run_on_worker(os.getenv, "POLARS_MAX_THREADS") == "1"
        with pytest.raises(ValueError, match="twelve"):
            run_on_worker(int, "twelve")
    assert run_on_worker(os.getpid) == os.getpid()


def test_workers_that_start_early_have_imported_their_modules_and_serve_one_pool():
    with starting_early(1, ["wave"]):
        with using(local_pool(1)):
            assert run_on_worker(lambda: "wave" in sys.modules)
        with using(local_pool(1)):
            assert not run_on_worker(lambda: "wave" in sys.modules)


def test_a_worker_that_dies_is_reported_and_replaced():
    with using(LocalPool(1)):
        with pytest.raises(WorkerLostError, match="fewer --workers"):
            run_on_worker(os._exit, 1)
        assert run_on_worker(abs, -3) == 3


def test_workers_do_not_outlive_a_parent_that_dies():
    script = (
        "import os; from offerstack.runtime.workers import *\n"
        "with using(LocalPool(1)): print(run_on_worker(abs, -3), flush=True); os._exit(0)"
    )
    # The worker shares the parent's output, so this returns only when the worker has gone too.
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert done.stdout.strip() == b"3"


def test_work_ahead_is_done_by_a_worker_unless_it_is_unexpected_or_kills_it():
    here = os.getpid()

    def place(item):
        if item == "fatal" and os.getpid() != here:
            os._exit(1)
        return item, os.getpid() == here

    expected = ["first", "passed over", "third", "fatal"]
    with using(LocalPool(1)), working_ahead(place, expected, most=2) as result_of:
        found = [result_of(item) for item in ("first", "other", "third", "fatal")]
    assert found == [("first", False), ("other", True), ("third", False), ("fatal", True)]
