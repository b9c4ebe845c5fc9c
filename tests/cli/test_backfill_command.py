"""`backfill` and `demo` as users run them. Only the last few tests start Prefect."""

import socket

import pytest

from helpers.backfills import assert_same_results, backfill, results, store_of, write_generated
from helpers.commands import finish
from helpers.small_market import write_folder
from offerstack.store import Store


def test_only_flows_and_tasks_import_prefect(start):
    script = """
import importlib, pkgutil, sys, offerstack
for found in pkgutil.walk_packages(offerstack.__path__, "offerstack."):
    if found.name.split(".")[1] not in ("flows", "tasks", "__main__"):
        importlib.import_module(found.name)
print("offerstack.backfill.solve" in sys.modules, "prefect" in sys.modules)
"""
    assert finish(start(python=("-c", script)))[:2] == (0, "True False\n")


def test_telemetry_is_off_unless_the_user_says_otherwise(start):
    script = "import os, offerstack.flows; print(os.environ['DO_NOT_TRACK'])"
    assert finish(start(python=("-c", script)))[1] == "1\n"
    assert finish(start(python=("-c", script), DO_NOT_TRACK="0"))[1] == "0\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.gdx", "missing.gdx: no such file"),
        ("", "no such store"),
        ("case --epsilon -1", "--epsilon must be finite and at least 0"),
        ("case --epsilon nan", "--epsilon must be finite and at least 0"),
        ("case --from 2025-03-02 --to 2025-03-01", "is after --to"),
        ("case --from 1/3/2025", "YYYY-MM-DD"),
        ("case --time-limit 0", "--time-limit must be finite and above 0"),
        ("case --workers 0", "--workers"),
        ("case --db case/nodes.csv", "not an offerstack store"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_starts(start, tmp_path, arguments, message):
    write_folder(tmp_path / "case")
    code, out, err = finish(start("backfill", *arguments.split()))
    assert (code, out) == (2, "")
    assert message in err
    assert [path.name for path in tmp_path.iterdir()] == ["case"]


def test_dates_that_the_store_lacks_are_refused(start, tmp_path):
    store_of(tmp_path / "offerstack.duckdb", write_folder(tmp_path / "case"))
    code, _, err = finish(start("backfill", "--from", "2025-03-02"))
    assert code == 2
    assert "its last on 2025-03-01" in err


def test_a_backfill_with_nothing_to_do_loads_no_slow_library(start, tmp_path):
    store = store_of(tmp_path / "offerstack.duckdb", write_folder(tmp_path / "case"))
    backfill(store)
    script = """
import atexit, sys, offerstack.cli
atexit.register(lambda: print({"prefect", "great_expectations", "numba"} & set(sys.modules)))
offerstack.cli.main(["backfill", "case"])
"""
    code, out, err = finish(start(python=("-c", script)))
    assert (code, out) == (0, "set()\n")
    assert "unchanged.\nNothing to solve" in err
    assert store.query("SELECT command, outcome FROM meta.runs").rows() == [("backfill", "done")]


@pytest.mark.slow
def test_a_users_own_server_is_used_and_reported_if_it_is_down(start, tmp_path):
    store_of(tmp_path / "offerstack.duckdb", write_folder(tmp_path / "case"))
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{not_listening.getsockname()[1]}/api"
        code, _, err = finish(start("backfill", PREFECT_API_URL=url))
    assert code == 2
    assert f"error: the Prefect server at {url} does not answer" in err


@pytest.mark.slow
def test_two_backfills_at_once_with_different_workers_agree_with_the_library(start, tmp_path):
    folder = write_generated(tmp_path / "case", range(11, 27))
    (tmp_path / "empty.gdx").touch()
    effort = ("--prove", "--time-limit", 500)
    one = start("backfill", "case", "--workers", 1, "--db", "one.duckdb", *effort)
    three = start("backfill", "empty.gdx", "case", "--workers", 3, "--db", "three.duckdb")
    plain = store_of(tmp_path / "plain.duckdb", folder)
    backfill(plain, solver="auto")

    code, out, err = finish(one)
    assert (code, out) == (0, "")
    assert "16/16" in err
    assert "Solved 16 intervals" in err
    assert not any(word in err for word in ("Traceback", "Flow run", "WARNING", "ERROR"))
    settings = Store(tmp_path / "one.duckdb").query("SELECT settings FROM meta.runs").item()
    assert '"prove": true, "time_limit_s": 500.0' in settings
    code, _, err = finish(three)
    assert code == 1
    assert err.count("error: empty.gdx: the file is empty") == 1
    for name, outcome in (("one", "done"), ("three", "partial")):
        store = Store(tmp_path / f"{name}.duckdb")
        assert_same_results(results(store), results(plain))
        assert store.query("FROM meta.runs")["outcome"].to_list() == [outcome]


@pytest.mark.slow
def test_the_demos_back_test_is_long_enough_for_an_interval(start):
    code, _, err = finish(start("demo"))
    assert code == 0
    assert "Over 56 day(s)" in err
    assert "95% interval is" in " ".join(err.split())


@pytest.mark.slow
def test_a_model_beyond_the_licence_stops_an_explicit_gurobi_run(start, tmp_path):
    from offerstack.solver.licence import licence

    if not licence().is_evaluation:
        pytest.skip("needs Gurobi's evaluation licence")
    tranches = "".join(f"G,{number},{number},1\n" for number in range(1, 2100))
    write_folder(tmp_path / "case", energy_tranches=f"offer,tranche,price,quantity_mw\n{tranches}")
    code, _, err = finish(start("backfill", "case", "--solver", "gurobi"))
    assert code == 2
    assert err.splitlines()[-1].startswith("error: Gurobi's evaluation licence stops at 2,000")
    assert "Traceback" not in err
