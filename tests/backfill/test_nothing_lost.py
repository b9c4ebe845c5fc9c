"""Whatever stops a backfill, each interval is whole or absent, and the next run does the rest."""

import signal
import subprocess
import sys

import duckdb
import pytest

from helpers.backfills import assert_same_results, backfill, results
from helpers.commands import finish
from offerstack.data_contracts import CASE_TABLES, INTERVAL_RESULTS
from offerstack.data_contracts.model import INTERVAL_KEY
from offerstack.ingest import ingest
from offerstack.store import Store

doomed = pytest.importorskip("helpers.doomed", reason="needs POSIX signals and limits")

COMMIT = "helpers.backfills.commit_batch"
INSERT = "offerstack.store.rows.insert"
UPGRADE = "offerstack.store.database.Store._upgrade"
#: The insert that is halfway through the commit of the second batch.
MID_COMMIT = len(INTERVAL_RESULTS) * 3 // 2


def assert_resumes(store, whole, done):
    left = results(store)
    assert left["dispatch"].height in done
    assert_same_results(
        left,
        {name: rows.join(left["dispatch"], INTERVAL_KEY, "semi") for name, rows in whole.items()},
    )
    assert backfill(store).solved == 6 - left["dispatch"].height
    assert_same_results(results(store), whole)


def inputs(store):
    with store.read() as connection:
        return {
            name: connection.execute(f"FROM {table.qualified} ORDER BY ALL").fetchall()
            for name, table in CASE_TABLES.items()
        }


def resume(process):
    process.stdin.write("\n")
    process.stdin.flush()


@pytest.mark.parametrize(
    ("at", "fate", "room"),
    [
        (UPGRADE, "tear", 100),
        (UPGRADE, "tear", 20_000),
        (UPGRADE, "fill", 20_000),
        ("offerstack.store.schema.upgrade", "kill", None),
        ("os.link", "kill", None),
    ],
)
@pytest.mark.slow
def test_a_store_that_was_being_created_does_not_exist(tmp_path, at, fate, room):
    path = tmp_path / "new.duckdb"
    code, _, err = finish(doomed.start(path, at=at, fate=fate, room=room))
    assert "the disk is full" in err if fate == "fill" else code < 0
    assert not path.exists()
    assert Store.open(path).query("FROM market.intervals").is_empty()


@pytest.mark.slow
def test_of_two_that_create_a_store_the_later_keeps_the_earlier_ones(tmp_path, folder):
    path = tmp_path / "new.duckdb"
    with doomed.start(path, at="os.link", fate="pause") as later:
        assert later.stdout.readline() == "paused\n"
        ingest(Store.open(path), [folder])
        assert finish(later)[:2] == (0, "6\n")
    assert [each.name for each in tmp_path.iterdir()] == ["new.duckdb"]


def test_the_log_of_a_deleted_store_does_not_spoil_a_new_one(store):
    script = (
        "import duckdb, os, sys; c = duckdb.connect(sys.argv[1]); "
        "c.execute(\"INSERT INTO meta.unmodelled VALUES (1, 'x')\"); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", script, store.path], check=True)
    assert store.query("FROM meta.unmodelled").height == 1
    store.path.unlink()
    assert Store.open(store.path).query("FROM meta.unmodelled").is_empty()


@pytest.mark.slow
def test_killed_during_ingest(tmp_path, folder, ingested, whole):
    store = Store(tmp_path / "new.duckdb")
    killed = doomed.start(store.path, [folder], at=INSERT, call=10, fate="kill")
    assert finish(killed)[0] == -signal.SIGKILL
    assert not any(inputs(store).values())
    assert ingest(store, [folder]).intervals["new"] == 6
    assert inputs(store) == inputs(ingested)
    assert_resumes(store, whole, {0})


@pytest.mark.parametrize(
    ("at", "call", "fate", "room", "code", "done"),
    [
        pytest.param(COMMIT, 3, "kill", None, -9, {4}, id="killed between commits"),
        pytest.param(INSERT, MID_COMMIT, "kill", None, -9, {2}, id="killed in a commit"),
        pytest.param(INSERT, MID_COMMIT, "interrupt", None, -2, {2}, id="Ctrl-C in a commit"),
        pytest.param(COMMIT, 2, "tear", 5_000, None, {2}, id="killed writing the log"),
        pytest.param(COMMIT, 2, "tear", 200_000, None, {4}, id="killed in a checkpoint"),
    ],
)
@pytest.mark.slow
def test_stopped_while_solving(store, whole, at, call, fate, room, code, done):
    stopped = doomed.start(store.path, at=at, call=call, fate=fate, room=room)
    assert finish(stopped)[0] == (code or -signal.SIGXFSZ)
    assert_resumes(store, whole, done)


def test_a_disk_too_full_for_a_commit_says_so(store, whole):
    _, _, err = finish(doomed.start(store.path, at=COMMIT, call=2, fate="fill", room=5_000))
    assert f"StoreError: {store.path}: the disk is full" in err
    assert_resumes(store, whole, {2})


def test_a_disk_too_full_for_a_checkpoint_leaves_the_work_in_the_log(store, whole):
    finish(doomed.start(store.path, at=COMMIT, call=2, fate="fill", room=200_000))
    assert store.path.with_name("store.duckdb.wal").exists()
    assert_resumes(store, whole, {4, 6})


def test_ctrl_c_during_a_statement_is_an_interruption_and_not_an_error(store):
    script = """
import os, signal, sys, threading
from offerstack.store import Store
signal.signal(signal.SIGINT, signal.default_int_handler)
with Store.open(sys.argv[1]).write() as connection:
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    while True:
        connection.execute("SELECT sum(hash(range)) FROM range(50000000)").fetchall()
"""
    done = subprocess.run([sys.executable, "-c", script, store.path], capture_output=True)
    assert done.returncode == -signal.SIGINT, done.stderr


@pytest.mark.slow
def test_sql_waits_for_a_commit_and_sees_only_whole_batches(store, whole):
    query = "SELECT count(*) AS n FROM results.dispatch"
    command = [sys.executable, "-m", "offerstack", "sql", query, "--db", store.path]
    with doomed.start(store.path, at=INSERT, call=MID_COMMIT, fate="pause") as running:
        assert running.stdout.readline() == "paused\n"
        with subprocess.Popen(
            [*command, "--format", "csv"], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        ) as sql:
            assert "waiting" in sql.stderr.readline()
            resume(running)
            assert finish(sql)[:2] in ((0, "n\n4\n"), (0, "n\n6\n"))
        assert finish(running)[:2] == (0, "6\n")
    assert_same_results(results(store), whole)


@pytest.mark.slow
def test_a_backfill_waits_for_a_notebook_and_keeps_its_solved_batch(store, whole):
    with doomed.start(store.path, at=COMMIT, call=2, fate="pause") as running:
        assert running.stdout.readline() == "paused\n"
        with duckdb.connect(store.path, read_only=True) as notebook:
            resume(running)
            assert "another program has it open; waiting" in running.stderr.readline()
            assert len(notebook.execute("FROM results.dispatch").fetchall()) == 2
        assert finish(running)[:2] == (0, "6\n")
    assert_same_results(results(store), whole)


@pytest.mark.slow
def test_two_backfills_at_once_store_each_row_once(store, whole):
    both = [doomed.start(store.path, at=COMMIT, fate="pause") for _ in range(2)]
    assert [each.stdout.readline() for each in both] == ["paused\n"] * 2
    for each in both:
        resume(each)
    assert [finish(each)[:2] for each in both] == [(0, "6\n")] * 2
    assert_same_results(results(store), whole)
