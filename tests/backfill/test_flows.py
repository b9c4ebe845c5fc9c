"""The flows on real workers, here and on Dask. All share one Prefect server."""

import gc
import os
import shutil
import signal
import subprocess
import sys
import time
import weakref
from unittest.mock import patch

import polars as pl
import pytest

from helpers.backfills import assert_same_results, backfill, results, store_of
from helpers.backtests import tables_of, write_backtest, write_days
from helpers.clusters import cluster, wait_until
from helpers.commands import finish
from helpers.made_gdx import serve, stand_in
from helpers.prefect_doors import assert_closed
from helpers.v16_files import (
    ROTOHIKO,
    ROTOHIKO_LOAD,
    V16_DAY,
    moved,
    real_symbols,
    relabelled,
    with_busy_rotohiko,
)
from offerstack.backfill.solve import solve_batch
from offerstack.common.errors import OfferstackError
from offerstack.market.clearing import clear
from offerstack.runtime.orchestrator import orchestrator
from offerstack.store import Store
from offerstack.store.inputs import list_intervals, load_cases
from offerstack.studies.running import run_study

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

STUDY = """
name = "small"

[consumer]
utility = 130
sites = [{ node = "SMELTER", firm_load_mw = 250, max_load_mw = 550 }]

[scenarios]
train = { trading_periods = [11, 25] }
test = { trading_periods = [12] }
sample_sizes = [2]
replications = 1
seed = 1
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """The environment in which a command uses the same server."""
    with patch.dict(os.environ, PREFECT_HOME=str(tmp_path_factory.mktemp("prefect"))):
        from prefect.settings import get_current_settings, temporary_settings

        with temporary_settings({"api.url": None}), orchestrator():
            api = get_current_settings().api
            secret = api.auth_string.get_secret_value()
            yield {**os.environ, "PREFECT_API_URL": api.url, "PREFECT_API_AUTH_STRING": secret}


def test_the_private_server_needs_its_secret_and_a_command_without_it_is_told(server):
    from prefect.settings import temporary_settings

    assert_closed(server["PREFECT_API_URL"], server["PREFECT_API_AUTH_STRING"])
    with orchestrator():  # The settings now name a server, which is taken as the user's own.
        pass
    with (
        temporary_settings({"api.auth_string": "offerstack:wrong"}),
        pytest.raises(OfferstackError, match="Set PREFECT_API_AUTH_STRING to its secret"),
        orchestrator(),
    ):
        pass


@pytest.fixture
def flow(server):
    from offerstack.flows.backfill import backfill

    return backfill


def crash(monkeypatch, tally, deaths):
    """Kill the worker of the batch that starts at each trading period, that many times."""

    def solve_or_die(job):
        period = job.batch.intervals[0].interval.trading_period
        if len(list(tally.glob(f"died-{period}-*"))) < deaths.get(period, 0):
            (tally / f"died-{period}-{os.getpid()}").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return solve_batch(job)

    monkeypatch.setattr("offerstack.tasks.backfill.solve_batch", solve_or_die)


@pytest.mark.slow
def test_a_crash_is_tried_again_and_a_batch_that_always_crashes_fails_alone(
    flow, store, whole, tmp_path, monkeypatch
):
    crash(monkeypatch, tmp_path, {11: 1, 13: 99})
    summary = flow(store.path, workers=2, solver="highs")
    assert (summary.failed_intervals, summary.is_complete) == (2, False)
    assert [len(list(tmp_path.glob(f"died-{period}-*"))) for period in (11, 13)] == [1, 3]
    failed = results(store)["dispatch"].filter(pl.col("status") != "optimal")
    assert failed["trading_period"].to_list() == [13, 14]
    assert "a worker process died" in failed["message"][0]

    assert backfill(store).solved == 2
    assert_same_results(results(store), whole)


def test_runs_are_named_for_their_days_or_study_and_log_their_stages(flow, store, tmp_path, caplog):
    from offerstack.flows.study import study

    (tmp_path / "small.toml").write_text(STUDY)
    day = list_intervals(store)[0].interval.trading_date
    with caplog.at_level("INFO", logger="prefect"):
        flow(store.path, first=day, last=day, workers=1, solver="highs")
        study(store.path, tmp_path / "small.toml", workers=1, solver="highs")

    def logged(kind):
        return {getattr(record, f"{kind}_run_name", None) for record in caplog.records}

    assert logged("flow") >= {f"backfill {day} to {day}", "study small.toml"}
    assert logged("task") >= {
        f"solve {day} periods 11 to 12",
        f"commit {day} periods 25 to 26",
        "check small.toml",
        "small: Surfaces, job 1",
    }
    assert "6 interval(s) to solve, in 3 batch(es)." in caplog.messages
    assert "Stage 2, Surfaces: finished." in caplog.messages


@pytest.mark.slow
def test_dask_gives_the_local_results_even_if_a_worker_is_killed(
    flow, store, whole, tmp_path, monkeypatch
):
    from offerstack.flows.study import study

    (tmp_path / "small.toml").write_text(STUDY)
    local = Store(shutil.copy(store.path, tmp_path / "local.duckdb"))
    assert run_study(tmp_path / "small.toml", local.path, solver="highs").is_complete

    walked = store_of(tmp_path / "walked.duckdb", write_days(tmp_path / "days"))
    walked_here = Store(shutil.copy(walked.path, tmp_path / "walked_here.duckdb"))
    assert run_study(path := write_backtest(tmp_path), walked_here.path).is_complete

    with cluster(tmp_path, workers=2) as (client, _):
        address = client.scheduler.address
        assert flow(store.path, solver="highs", dask=address).solved == 6
        assert_same_results(results(store), whole)
        assert study(store.path, tmp_path / "small.toml", solver="highs", dask=address).is_complete
        for table in ("policy_tranches", "simulations"):
            everything = f"FROM results.{table} ORDER BY ALL"
            assert store.query(everything).height
            assert store.query(everything).equals(local.query(everything))
        assert study(walked.path, path, dask=address).is_complete
        assert_same_results(tables_of(walked), tables_of(walked_here))
        loaded = client.run(lambda: set(sys.modules)).values()
        assert any("offerstack.backfill.solve" in modules for modules in loaded)
        assert not any("prefect" in modules for modules in loaded)

        crash(monkeypatch, tmp_path, {13: 1})
        summary = flow(store.path, force=True, solver="highs", dask=address)
        assert len(client.nthreads()) == 1
    assert (summary.solved, summary.is_complete) == (6, True)
    assert_same_results(results(store), whole)


@pytest.mark.slow
def test_ctrl_c_ends_the_command_and_its_workers_and_keeps_finished_batches(
    server, store, whole, tmp_path
):
    script = """
import itertools, signal, sys, time
signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job starts without it.
import offerstack.cli, offerstack.runtime.fan_out as fan_out, offerstack.tasks.backfill as tasks
solve_batch = tasks.solve_batch
def stall(job):
    if job.batch.intervals[0].interval.trading_period == 25:
        time.sleep(1000)
    return solve_batch(job)
tasks.solve_batch = stall
next_of, calls = fan_out._next_of, itertools.count(1)
def wait(queue):
    if next(calls) == 3:
        open("waiting", "w").close()
    return next_of(queue)
fan_out._next_of = wait
offerstack.cli.main(["backfill", "--db", sys.argv[1], "--solver", "highs", "--workers", "2"])
"""
    with subprocess.Popen(
        [sys.executable, "-c", script, store.path],
        cwd=tmp_path,
        env=server,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as command:
        try:
            wait_until(lambda: command.poll() is not None or (tmp_path / "waiting").exists())
            assert command.poll() is None, command.stderr.read()
            os.killpg(command.pid, signal.SIGINT)
            code, _, err = finish(command)  # The workers hold its standard error until they end.
        finally:
            command.kill()
    assert code == 130, err
    assert store.query("SELECT outcome FROM meta.runs").item() == "failed"
    assert backfill(store).solved == 2
    assert_same_results(results(store), whole)


def test_a_flow_does_not_keep_its_finished_jobs_and_results(server):
    import prefect

    from offerstack.runtime.fan_out import fan_out, quoted

    class Large:
        def __init__(self):
            alive.add(self)

    @prefect.task(persist_result=False)
    def work(job):
        return Large()

    @prefect.task(persist_result=False)
    def commit(result):
        return None

    @prefect.flow(persist_result=False)
    def many():
        for result in fan_out(work, (Large() for _ in range(20)), workers=1):
            commit(quoted(result))
        # Prefect's own threads hold the last few for a moment, longer on a busy machine.
        for _ in range(50):
            gc.collect()
            if len(alive) < 10:
                break
            time.sleep(0.1)
        return len(alive)

    alive = weakref.WeakSet()
    assert many() < 10


@pytest.mark.slow
def test_a_file_of_july_2026_is_cleared_by_its_own_rules(flow, reference, tmp_path, monkeypatch):
    symbols = with_busy_rotohiko(relabelled(moved(real_symbols(reference, "NRSS_202501271000"))))
    *last, _ = max(symbols["i_dateTimeTradePeriodMap"])
    serve(monkeypatch, symbols | {"i_dateTimeStorage": {(*last, ROTOHIKO): 5}})
    store, paths = Store(tmp_path / "july.duckdb"), (stand_in(tmp_path / "Pricing_20260727.gdx"),)
    summary = flow(store.path, paths, workers=1, solver="highs")
    assert (summary.solved, summary.is_complete) == (7, False)
    summary = flow(store.path, paths, workers=1, solver="highs", allow_unmodelled=True)
    assert (summary.solved, summary.is_complete) == (1, True)

    dispatch = store.query("FROM results.dispatch ORDER BY interval_start")
    assert set(dispatch.select("trading_date", "status").rows()) == {(V16_DAY, "optimal")}
    assert dispatch["message"].is_not_null().to_list() == [False] * 7 + [True]
    north = store.query("FROM results.reserve_prices").filter(island="NI", reserve_class="FIR")
    assert north.filter(trading_period=22)["cleared_mw"].item() > 80
    stored = store.query("FROM results.offer_dispatch ORDER BY interval_start").filter(
        offer=ROTOHIKO
    )
    cases = load_cases(store, list_intervals(store))
    for case, generated in zip(cases, stored["energy_mw"], strict=True):
        bought = clear(case, solver="highs").purchases.filter(bid=ROTOHIKO_LOAD)["purchase_mw"]
        assert sorted([bought.item(), generated]) == [0, 33]
