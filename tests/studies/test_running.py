"""Whole studies on one bus, through the library. See `helpers.studies` for the market."""

import csv
import io
import json
import shutil
from contextlib import nullcontext

import polars as pl
import pytest
from typer.testing import CliRunner

import offerstack
from helpers.studies import DEMANDS, STUDY, market_store, study_results, write_market, write_study
from offerstack import run_study
from offerstack.cli import app
from offerstack.cli import study as study_command
from offerstack.common.errors import InputError, SolverError, StoreError
from offerstack.ingest import ingest
from offerstack.runtime.workers import WorkerLostError
from offerstack.store import Store
from offerstack.store.runs import start_run
from offerstack.store.studies import open_ledger
from offerstack.strategy import surfaces
from offerstack.strategy.method import Plan
from offerstack.strategy.stacks import Stack
from offerstack.studies.export import stacks_csv
from offerstack.studies.policy import jobs, simulating, study
from offerstack.studies.running import check_study, work_through

PROFITS = """
    SELECT policy_id, trading_period, draw, sum(profit_per_hour) AS profit
    FROM results.simulations GROUP BY ALL ORDER BY ALL
"""


def only(*kinds):
    return "[solve]", f"[solve]\npolicies = {json.dumps(kinds)}"


def best_profit(demand):
    """Buy up to the end of the $10 step or of the $40 step, whichever earns more."""
    return max((60 - price) * min(max(end - demand, 0), 60) for end, price in ((50, 10), (100, 40)))


def profits(store, policy):
    return store.query(PROFITS).filter(policy_id=policy)["profit"].to_list()


def count(store, table):
    return store.query(f"SELECT count(*) FROM {table}").item()


@pytest.fixture(scope="module")
def finished(one_bus_store, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    store = Store(shutil.copy(one_bus_store.path, folder / "store.duckdb"))
    assert run_study(write_study(folder), store.path).is_complete
    return store


@pytest.fixture
def again(finished, tmp_path):
    return Store(shutil.copy(finished.path, tmp_path / "again.duckdb"))


def test_each_policy_is_stored_with_its_sample_and_the_whole_set_is_solved_once(finished):
    found = finished.query(
        "SELECT policy_id, sample_size, count(weight), sum(weight) FROM results.policies "
        "LEFT JOIN results.policy_samples USING (study, policy_id) GROUP BY ALL ORDER BY ALL"
    )
    assert found.rows() == [
        ("clairvoyant", 4, 4, 1),
        ("expected_value", 4, 4, 1),
        ("fixed_quantity", 4, 4, 1),
        ("price_taker", None, 0, None),
        ("stochastic-n2-r1", 2, 2, 1),
        ("stochastic-n2-r2", 2, 2, 1),
        ("stochastic-n4-r1", 4, 4, 1),
    ]
    assert count(finished, "results.simulations") == 7 * 6
    assert count(finished, "results.policy_tranches WHERE policy_id = 'clairvoyant'") == 0
    about = finished.query("FROM meta.studies").row(0, named=True)
    assert (about["file_text"], about["seed"]) == (STUDY, 1)
    assert json.loads(about["settings"])["solve"]["method"] == "auto"
    assert "highspy" in json.loads(about["versions"])


def test_simulated_profits_are_those_worked_by_hand(finished):
    # The price taker buys 60 MW at $40, or else sets the price at its own $60.
    assert profits(finished, "price_taker") == pytest.approx([1200, 1200, 0, 0, 1200, 0], abs=1e-6)
    best = [best_profit(demand) for demand in DEMANDS]
    assert profits(finished, "clairvoyant") == pytest.approx(best, abs=1)
    figures = "SELECT objective, bound FROM results.policies WHERE kind = 'clairvoyant'"
    objective, bound = finished.query(figures).row(0)
    assert objective <= sum(best[:4]) / 4 <= bound + 1e-6


def test_the_clairvoyant_takes_the_best_stacks_of_any_policy(own_store, tmp_path, monkeypatch):
    def idle(participant, scenario, options, surface, with_bound):
        return Plan((Stack(),), 0, 9e9, "feasible", "surface", "highs")

    monkeypatch.setattr(surfaces, "clairvoyant", idle)
    run_study(write_study(tmp_path, only("clairvoyant", "price_taker")), own_store.path)
    assert profits(own_store, "clairvoyant") == pytest.approx(profits(own_store, "price_taker"))
    run_study(write_study(tmp_path, only("clairvoyant")), own_store.path)
    assert profits(own_store, "clairvoyant") == [0] * 6


def test_a_second_run_solves_nothing_and_force_solves_all(finished, again, tmp_path):
    assert "nothing to solve" in str(run_study(write_study(tmp_path), again.path))
    forced = run_study(write_study(tmp_path), again.path, force=True)
    assert "solved 7 of 7 policies, with 6 new surface(s) and 42 new" in str(forced)
    assert study_results(again) == study_results(finished)
    assert count(again, "meta.surfaces") == 6


def test_the_command_starts_prefect_only_if_work_is_left(again, tmp_path, monkeypatch):
    def is_left(*changes):
        return check_study(write_study(tmp_path, *changes), again.path)[2].needs_workers("mill")

    assert is_left(("utility = 60", "utility = 95"))
    assert is_left(("[2, 4]", "[4]"))
    monkeypatch.setattr(study_command, "prefect_started", None)
    monkeypatch.setattr(study_command, "without_collecting", nullcontext)
    path = write_study(tmp_path, ("T02:00:00", "T02:30:00"))
    result = CliRunner().invoke(app, ["study", "run", str(path), "--db", str(again.path)])
    assert result.exit_code == 0
    assert "nothing to solve" in result.output
    assert "stochastic-n4-r1" in result.output
    assert count(again, "results.simulations") == 7 * 5
    with again.write() as connection:
        connection.execute("DELETE FROM results.simulations WHERE policy_id = 'price_taker'")
    assert is_left(("T02:00:00", "T02:30:00"))


def test_results_do_not_depend_on_how_work_is_shared_out(
    finished, own_store, tmp_path, monkeypatch
):
    def backwards(work):
        return (job() for job in reversed(list(work)))

    monkeypatch.setattr(jobs, "_LARGEST_BATCH", 2)
    monkeypatch.setattr(study, "_PAGE", 5)
    work_through(*check_study(write_study(tmp_path), own_store.path), backwards, False, None)
    assert study_results(own_store) == study_results(finished)


@pytest.mark.parametrize(
    ("change", "work"),
    [
        (("utility = 60", "utility = 95"), "solved 7 of 7 policies, with 0 new surface(s) and 42"),
        (("[2, 4]", "[4]"), "solved 0 of 5 policies, with 0 new surface(s) and 6"),
    ],
)
def test_a_changed_file_redoes_what_changed_and_equals_a_fresh_run(
    again, own_store, tmp_path, change, work
):
    path = write_study(tmp_path, change)
    assert work in str(run_study(path, again.path))
    run_study(path, own_store.path)
    assert study_results(again) == study_results(own_store)


def test_a_smaller_test_set_leaves_no_simulation_outside_it(again, tmp_path):
    path = write_study(tmp_path, ("T02:00:00", "T02:30:00"))
    assert "nothing to solve" in str(run_study(path, again.path))
    for table in ("simulations", "study_scenarios"):
        assert set(again.query(f"FROM results.{table}")["trading_period"]) == {1, 2, 3, 4, 6}


@pytest.mark.slow
def test_a_corrected_interval_takes_with_it_all_that_was_built_on_it(tmp_path):
    store, path = market_store(tmp_path), write_study(tmp_path)
    run_study(path, store.path)
    learners = store.query("FROM results.policy_samples WHERE trading_period = 1")["policy_id"]
    ingest(store, [write_market(tmp_path / "market", (30, *DEMANDS[1:]))])
    for table in ("policies", "policy_tranches", "policy_samples", "simulations"):
        left = set(store.query(f"FROM results.{table}")["policy_id"])
        assert not left & set(learners)
    assert len(profits(store, "price_taker")) == count(store, "meta.surfaces") == 5
    assert "with 1 new surface(s)" in str(run_study(path, store.path))
    assert profits(store, "clairvoyant")[0] == pytest.approx(best_profit(30), abs=1)


@pytest.mark.parametrize("meddler", ["an interval changed", "a later run"])
def test_a_run_stops_when_it_is_overtaken(tmp_path, meddler):
    path = write_study(tmp_path, only("price_taker"))
    file, store, work = check_study(path, market_store(tmp_path).path)

    def results_of(jobs):
        for job in jobs:
            if meddler == "a later run":
                about = dict.fromkeys(("kind", "path", "file_text", "settings"), "")
                open_ledger(store, "mill", start_run(store, "study run", {}), about)
            else:
                ingest(store, [write_market(tmp_path / "market", (30, *DEMANDS[1:]))])
            yield job()

    with pytest.raises(StoreError, match=meddler):
        work_through(file, store, work, results_of, False, None)
    assert count(store, "results.policies") == 0


@pytest.mark.slow
def test_failures_are_stored_and_tried_again(finished, own_store, tmp_path, monkeypatch):
    def failing(function, demand):
        def patched(case, *others):
            if case["demand"]["demand_mw"].sum() == demand:
                raise SolverError("no luck")
            return function(case, *others)

        return patched

    with monkeypatch.context() as patch:
        patch.setattr(surfaces, "recover", failing(surfaces.recover, DEMANDS[0]))
        patch.setattr(simulating, "Simulator", failing(simulating.Simulator, DEMANDS[5]))
        summary = run_study(write_study(tmp_path), own_store.path)
    assert "fixed_quantity failed: no price surface for 2025-03-01T00:00:00: no luck" in str(
        summary
    )
    statuses = dict(own_store.query("SELECT policy_id, status FROM results.policies").rows())
    assert statuses["clairvoyant"] == statuses["stochastic-n4-r1"] == "failed"
    assert statuses["expected_value"] != "failed"
    last = own_store.query("FROM results.simulations WHERE trading_period = 6")
    assert set(last.select("status", "profit_per_hour", "message").rows()) == {
        ("failed", None, "no luck")
    }
    assert own_store.query("SELECT outcome FROM meta.runs").item() == "partial"
    assert run_study(write_study(tmp_path), own_store.path).is_complete
    assert study_results(own_store) == study_results(finished)


@pytest.mark.parametrize("stage", [0, 1, 4], ids=["checks", "surfaces", "simulations"])
@pytest.mark.slow
def test_a_job_that_keeps_losing_its_worker_is_left_for_the_next_run(
    finished, own_store, tmp_path, stage
):
    path, stages = write_study(tmp_path), iter(range(5))

    def results_of(jobs):
        is_doomed = next(stages) == stage
        for number, job in enumerate(jobs):
            yield WorkerLostError("it died") if is_doomed and not number else job()

    summary = work_through(*check_study(path, own_store.path), results_of, False, None)
    assert "1 job(s) were left undone: it died" in summary.errors
    assert count(own_store, "results.simulations")
    assert run_study(path, own_store.path).is_complete
    assert own_store.query(PROFITS).equals(finished.query(PROFITS))


def test_with_no_seat_a_study_says_once_that_it_used_highs(own_store, tmp_path, no_seats):
    summary = run_study(write_study(tmp_path, only("price_taker")), own_store.path, solver="auto")
    assert summary.is_complete
    assert str(summary).count("(Use limit (2) exceeded), so it used HiGHS") == 1


def test_noise_and_weights_reach_the_market_and_the_objective(own_store, tmp_path):
    scenarios = STUDY[STUDY.index("train =") : STUDY.index("seed")]
    noisy = """train = { trading_periods = [1, 2] }
        weights = [{ trading_periods = [2], weight = 3 }]
        noise = { nodes = ["DAM"], high_mw = 5, draws = 2, test_draws = 1 }
    """
    path = write_study(tmp_path, (scenarios, noisy), only("clairvoyant"))
    run_study(path, own_store.path)
    draws = sorted(check_study(path, own_store.path)[2].draws, key=lambda d: (d.stored, d.number))
    best = [best_profit(DEMANDS[d.stored.interval[3] - 1] + d.noise[0][1]) for d in draws]
    assert profits(own_store, "clairvoyant") == pytest.approx(best, abs=1)
    mean = (best[0] + best[1] + 3 * best[3] + 3 * best[4]) / 8
    assert own_store.query("FROM results.policies")["objective"].item() == pytest.approx(
        mean, abs=1
    )


@pytest.mark.parametrize(
    "solve", ['method = "strong-big-m"', 'method = "sos2"\nstart_from_surfaces = true']
)
@pytest.mark.slow
def test_a_generator_withholds_to_reach_the_next_step(own_store, tmp_path, solve):
    party = STUDY[STUDY.index("[consumer]") : STUDY.index("[scenarios]")]
    plant = '[[generator.plants]]\noffer = "HYDRO"\ncapacity_mw = 50\nmarginal_cost = 30\n'
    changes = (party, plant), ("[2, 4]", "[4]"), only("stochastic")
    assert run_study(write_study(tmp_path, *changes, more=solve), own_store.path).is_complete
    assert count(own_store, "meta.surfaces") == (4 if "surfaces" in solve else 0)
    [size] = own_store.query("FROM results.size_by_sample_size").rows(named=True)
    assert size["sample_size"] == 4 <= size["binaries"] < size["variables"]
    # It could sell all of 10, 20 and 45 MW at $40, and 20 of 70 MW at $90 or else 50 MW at $40.
    earned = sum(profits(own_store, "stochastic-n4-r1")[:4]) / 4
    objective, bound = own_store.query("SELECT objective, bound FROM results.policies").row(0)
    assert earned == pytest.approx(objective, rel=0.01)
    assert (100 + 200 + 450 + 500) / 4 < earned <= bound + 1e-6 <= (100 + 200 + 450 + 1200) / 4 + 1


def test_exported_stacks_are_the_stored_ones(finished):
    exported = pl.read_csv(io.StringIO(stacks_csv(finished, "mill")))
    assert [(*row, None) for row in exported.rows()] == study_results(finished)["policy_tranches"]
    assert stacks_csv(finished, "mill", "price_taker").splitlines() == [
        "study,policy_id,node,product,tranche,side,price,quantity_mw",
        "mill,price_taker,MILL,energy,1,bid,60.0,60.0",
    ]
    with pytest.raises(InputError, match="no study 'mil'; the nearest is 'mill'"):
        stacks_csv(finished, "mil")
    with pytest.raises(InputError, match="the nearest is 'price_taker'"):
        stacks_csv(finished, "mill", "taker")


@pytest.mark.parametrize(
    "node", ["=1+1", "+A", "-A", "@A", "\tA", "0012", "1E5", "MAR2201", "TRUE"]
)
def test_exported_text_stays_text(again, node):
    with again.write() as connection:
        connection.execute("UPDATE results.policy_tranches SET node = ?, price = -5", [node])
    [row] = csv.DictReader(io.StringIO(stacks_csv(again, "mill", "price_taker")))
    assert (row["node"], row["price"]) == (f"'{node}", "-5.0")


def test_every_name_of_the_python_api_can_be_imported():
    names = [name for name in offerstack.__all__ if name != "settle"]
    assert [getattr(offerstack, name).__name__ for name in names] == names
    assert offerstack.settle is offerstack.freeze_inputs
    assert not hasattr(offerstack, "nothing")
