import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from offerstack.common.errors import StoreError
from offerstack.store import Store
from offerstack.store.runs import recorded_run, start_run

HOLD = "import duckdb, sys; c = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"


@pytest.fixture
def store(tmp_path):
    return Store.open(tmp_path / "it's a store.duckdb")


def test_threads_take_turns(store):
    def work(_):
        store.query("FROM meta.runs")
        return start_run(store, "test", {})

    with ThreadPoolExecutor(4) as pool:
        assert sorted(pool.map(work, range(6))) == [1, 2, 3, 4, 5, 6]


def test_reads_that_share_a_connection_explain_errors_and_release_the_file(store):
    with store.kept_open():
        with pytest.raises(StoreError, match="absent"):
            store.query("FROM absent")
        assert store.query("FROM meta.runs").is_empty()
    assert start_run(store, "test", {}) == 1


def test_a_writer_waits_for_another_process(store):
    command = [sys.executable, "-c", HOLD, store.path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as notebook:
        notebook.stdout.readline()
        with pytest.raises(StoreError, match="another program has it open"):
            start_run(Store(store.path, wait_seconds=0.1), "impatient", {})
        threading.Timer(0.3, notebook.stdin.close).start()
        assert start_run(store, "patient", {}) == 1


def test_a_transaction_that_raises_is_undone(store):
    def interrupted():
        with store.write() as connection:
            connection.execute("INSERT INTO meta.unmodelled VALUES (1, 'x')")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert store.query("FROM meta.unmodelled").is_empty()


def test_runs_record_settings_versions_and_outcome(store):
    with recorded_run(store, "good", {"epsilon": [0, 5]}) as run:
        assert store.query("SELECT outcome FROM meta.runs").item() == "unfinished"
        run.outcome = "partial"
    with pytest.raises(ValueError, match="broken"), recorded_run(store, "bad", {}):
        raise ValueError("broken")
    good, bad = store.query("FROM meta.runs ORDER BY run_id").to_dicts()
    assert (good["outcome"], json.loads(good["settings"])) == ("partial", {"epsilon": [0, 5]})
    assert "duckdb" in json.loads(good["versions"])
    assert (bad["outcome"], bad["message"]) == ("failed", "broken")


def test_a_query_leaves_nothing_behind_for_the_next(store):
    ordered = "FROM (VALUES (1), (2)) AS t(n) ORDER BY n"
    for change in (
        "SET default_order = 'desc'",
        "ATTACH ':memory:' AS m",
        "CREATE TABLE memory.t(n INT)",
        "CREATE VIEW memory.v AS SELECT 1",
        "CREATE MACRO memory.m() AS 1",
    ):
        for _ in range(2):
            with store.read() as connection:
                connection.execute(change)
            assert store.query(ordered)["n"].to_list() == [1, 2]
