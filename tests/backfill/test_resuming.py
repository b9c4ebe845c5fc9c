"""Whatever a store already holds, a backfill adds what is missing and ends with the same tables."""

import shutil
from functools import partial

import polars as pl
import pytest

from helpers.backfills import (
    assert_same_results,
    backfill,
    change,
    results,
    solve,
    store_of,
    write_generated,
)
from helpers.small_market import demand, write_folder
from offerstack.backfill import solve as solving
from offerstack.backfill.commit import commit_batch
from offerstack.backfill.plan import plan_backfill
from offerstack.backfill.summary import summarise
from offerstack.ingest import ingest
from offerstack.market.clearing import clear_batch
from offerstack.store import Store
from offerstack.store.inputs import list_intervals

#: Two batches.
PERIODS = range(10, 15)
COUNT = len(PERIODS)


@pytest.fixture(scope="module")
def unsolved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    return store_of(folder / "store.duckdb", write_generated(folder / "case", PERIODS))


@pytest.fixture(scope="module")
def expected(unsolved, tmp_path_factory):
    """The results of one uninterrupted run, with epsilons of 0 and 10 MW."""
    store = Store(shutil.copy(unsolved.path, tmp_path_factory.mktemp("whole") / "store.duckdb"))
    assert backfill(store, epsilons=(0, 10)).solved == COUNT
    return results(store)


@pytest.fixture
def store(unsolved, tmp_path):
    return Store(shutil.copy(unsolved.path, tmp_path / "store.duckdb"))


@pytest.fixture
def no_time_to_clear(monkeypatch):
    def hurried(cases, **options):
        return clear_batch(cases, **options | {"time_limit_s": 0})

    monkeypatch.setattr(solving, "clear_batch", hurried)
    return monkeypatch


def test_a_run_in_pieces_ends_like_a_whole_one_and_then_solves_nothing(store, expected):
    assert backfill(store, list_intervals(store)[1:4], (10, 0)).solved == 3
    assert results(store)["dispatch"].height == 3
    summary = backfill(store, epsilons=(0, 10))
    assert (summary.solved, summary.already_done) == (COUNT - 3, 3)
    assert_same_results(results(store), expected)

    again = backfill(store, epsilons=(10,))
    assert again.is_complete
    assert f"Nothing to solve: {COUNT} intervals already done." in str(again)


def test_a_new_epsilon_adds_its_rows_and_touches_no_other(store, expected):
    backfill(store)
    change(store, "UPDATE results.dispatch SET message = 'kept'")
    change(store, "UPDATE results.overhang SET message = 'kept'")
    backfill(store, epsilons=(10,))

    after = results(store)
    assert set(after["dispatch"]["message"]) == {"kept"}
    assert set(after["overhang"].filter(pl.col("message").is_null())["epsilon_mw"]) == {10}
    for name in ("dispatch", "overhang"):
        after[name] = after[name].with_columns(expected[name]["message"])
    assert_same_results(after, expected)


def test_force_redoes_everything_and_keeps_earlier_epsilons(store, expected):
    backfill(store, epsilons=(10,))
    change(store, "UPDATE results.node_prices SET price = -1")
    assert backfill(store, force=True).solved == COUNT
    assert_same_results(results(store), expected)


def test_rows_from_two_different_clearings_are_never_mixed(store, expected):
    backfill(store)
    change(
        store,
        "UPDATE results.overhang_tranches SET available_mw = available_mw + 1 "
        "WHERE trading_period = 11",
    )
    backfill(store, epsilons=(10,))
    assert_same_results(results(store), expected)


def test_a_failed_interval_is_stored_and_tried_again(store, expected, no_time_to_clear):
    summary = backfill(store)
    assert not summary.is_complete
    assert f"{COUNT} intervals failed to clear" in str(summary)
    assert set(results(store)["dispatch"]["status"]) == {"time_limit"}
    assert results(store)["node_prices"].is_empty()

    no_time_to_clear.undo()
    assert backfill(store, epsilons=(0, 10)).is_complete
    assert_same_results(results(store), expected)


def test_a_failed_overhang_model_is_tried_again_but_an_infeasible_one_is_not(store):
    backfill(store)
    for period, status in ((11, "failed"), (12, "infeasible")):
        change(
            store,
            f"UPDATE results.overhang SET status = '{status}' "
            f"WHERE trading_period = {period} AND method = 'payments'",
        )
    plan = plan_backfill(store, list_intervals(store))
    assert "4 overhang models failed" in str(summarise(store, None, plan, []))
    summary = backfill(store)
    assert (summary.solved, summary.is_complete) == (1, True)
    assert set(results(store)["overhang"]["status"]) == {"optimal", "infeasible"}


def test_failing_to_add_an_epsilon_loses_nothing(store, request):
    backfill(store)
    before = results(store)
    request.getfixturevalue("no_time_to_clear")
    summary = backfill(store, epsilons=(10,))
    assert (summary.not_stored, summary.is_complete) == (COUNT, False)
    assert_same_results(results(store), before)


@pytest.mark.parametrize("force", [False, True])
def test_a_run_keeps_the_epsilons_that_another_stored_meanwhile(store, expected, force):
    batches = plan_backfill(store, list_intervals(store), (0,), force).batches
    backfill(store, epsilons=(10,))
    assert sum(commit_batch(store, solve(store, batch)).intervals for batch in batches) == COUNT
    assert_same_results(results(store), expected)


def test_a_failure_does_not_replace_what_another_run_stored_meanwhile(store, expected):
    batches = plan_backfill(store, list_intervals(store)).batches
    backfill(store, epsilons=(0, 10))
    for batch in batches:
        lost = solving.give_up(solving.BatchJob(batch, [], "highs"), MemoryError())
        assert commit_batch(store, lost).intervals == 0
    assert_same_results(results(store), expected)


def test_results_of_an_input_corrected_meanwhile_are_not_stored(tmp_path):
    folder = write_folder(tmp_path / "case")
    store = store_of(tmp_path / "store.duckdb", folder)
    [batch] = plan_backfill(store, list_intervals(store)).batches
    solved = solve(store, batch)
    ingest(store, [write_folder(folder, demand=demand(10, 40, 30))])
    assert commit_batch(store, solved).intervals == 2
    assert results(store)["dispatch"]["trading_period"].to_list() == [1, 3]


def test_the_summary_says_when_data_is_generated_or_mixed(store, tmp_path):
    first = list_intervals(store)[:1]
    assert "this data is generated" in str(backfill(store, first))
    ingest(store, [write_folder(tmp_path / "case")])
    assert "mixes generated intervals with others" in str(backfill(store, first))


def test_co_optimising_adds_only_its_own_rows_and_later_runs_keep_them(store):
    run = partial(backfill, store, list_intervals(store)[:1])
    run(epsilons=(0, 10))
    change(store, "UPDATE results.dispatch SET message = 'kept'")
    before = results(store)
    assert "1 interval co-optimised" in str(run(co_optimise=True))
    whole = results(store)
    assert whole["co_optimised"]["epsilon_mw"].to_list() == [0]
    for name in ("overhang", "overhang_tranches"):
        assert whole[name].filter(pl.col("method") != "co_optimised").equals(before[name])
    assert run().solved == 0

    change(store, "UPDATE results.co_optimised SET status = 'feasible'")
    change(store, "UPDATE results.overhang SET status = 'feasible' WHERE method = 'co_optimised'")
    summary = run(co_optimise=True)
    assert (summary.solved, summary.is_complete) == (0, True)
    assert "1 co-optimised answer not proved" in str(summary)
    run(co_optimise=True, prove=True)
    assert_same_results(results(store), whole | {"dispatch": before["dispatch"]})

    run(force=True)
    assert_same_results(results(store), whole | {"dispatch": results(store)["dispatch"]})
