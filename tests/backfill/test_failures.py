"""An interval that raises, and a Gurobi that has no seat, loses it or takes Ctrl-C."""

import polars as pl
import pytest

from helpers.backfills import assert_same_results, backfill, results, solve, store_of
from helpers.licences import GONE, Faults
from helpers.small_market import write_folder
from offerstack.backfill import solve as solving
from offerstack.backfill.commit import commit_batch
from offerstack.backfill.plan import plan_backfill
from offerstack.common.errors import SolverError
from offerstack.market.clearing import Engine
from offerstack.store.inputs import list_intervals


def break_at(monkeypatch, step, period):
    owner, position = {"clear": (Engine, 1), "measure": (solving, 0)}[step]
    function = getattr(owner, step)

    def broken(*args):
        if args[position].interval.trading_period == period:
            raise ZeroDivisionError("a fault")
        return function(*args)

    monkeypatch.setattr(owner, step, broken)


@pytest.mark.parametrize("step", ["clear", "measure"])
@pytest.mark.slow
def test_an_interval_that_raises_fails_alone_and_is_tried_again(store, whole, monkeypatch, step):
    break_at(monkeypatch, step, 13)
    summary = backfill(store)
    assert (summary.failed_intervals, summary.is_complete) == (1, False)
    stored = results(store)
    failed = stored["dispatch"].filter(pl.col("status") != "optimal")
    assert failed.select("trading_period", "message").rows() == [(13, "ZeroDivisionError: a fault")]
    assert set(stored["node_prices"]["trading_period"]) == {11, 12, 14, 25, 26}

    monkeypatch.undo()
    assert backfill(store).solved == 1
    assert results(store)["dispatch"]["system_cost"].to_list() == pytest.approx(
        whole["dispatch"]["system_cost"].to_list()
    )


def test_intervals_that_start_from_one_that_raises_fail_with_it(tmp_path, monkeypatch):
    folder = write_folder(tmp_path / "case", rules="starts_from_previous\ntrue\n")
    store = store_of(tmp_path / "chained.duckdb", folder)
    break_at(monkeypatch, "clear", 2)
    backfill(store)
    assert results(store)["dispatch"]["status"].to_list() == ["optimal", "failed", "failed"]


def test_a_forced_run_that_fails_keeps_the_earlier_results(store, whole, monkeypatch):
    backfill(store)
    break_at(monkeypatch, "clear", 26)
    summary = backfill(store, force=True)
    assert (summary.not_stored, summary.is_complete) == (1, False)
    assert_same_results(results(store), whole)


def test_with_no_seat_auto_says_once_that_it_used_highs(store, whole, no_seats):
    summary = backfill(store, solver="auto")
    assert summary.is_complete
    assert str(summary).count("(Use limit (2) exceeded), so it used HiGHS") == 1
    assert_same_results(results(store), whole)


def test_with_no_seat_a_run_that_asks_for_gurobi_stops_and_says_why(store, no_seats):
    with pytest.raises(SolverError, match=r"Use limit \(2\) exceeded. Use --solver auto or highs"):
        backfill(store, solver="gurobi")
    assert results(store)["dispatch"].is_empty()


def test_a_chain_is_replaced_whole_even_if_another_run_finished_it_meanwhile(tmp_path, monkeypatch):
    folder = write_folder(tmp_path / "case", rules="starts_from_previous\ntrue\n")
    store = store_of(tmp_path / "chained.duckdb", folder)
    [batch] = plan_backfill(store, list_intervals(store)).batches
    backfill(store)
    break_at(monkeypatch, "clear", 2)
    commit_batch(store, solve(store, batch))
    assert results(store)["dispatch"]["status"].to_list() == ["optimal", "failed", "failed"]


def test_a_licence_lost_in_mid_run_costs_no_interval_and_is_told_once(store, whole, monkeypatch):
    Faults(monkeypatch, solves_left=30)
    summary = backfill(store, solver="auto")
    assert summary.is_complete
    assert str(summary).count(f"lost its licence on a worker ({GONE}), so it used HiGHS") == 1
    dispatch = results(store)["dispatch"]
    assert (dispatch["solver"][0], dispatch["solver"][-1]) == ("gurobi", "highs")
    expected = whole["dispatch"]["system_cost"].to_list()
    assert dispatch["system_cost"].to_list() == pytest.approx(expected)


def test_a_lost_licence_stops_a_run_that_asks_for_gurobi(store, monkeypatch):
    Faults(monkeypatch, solves_left=3)
    with pytest.raises(SolverError, match="Gurobi lost its licence"):
        backfill(store, solver="gurobi")
    assert set(results(store)["dispatch"]["status"]) <= {"optimal"}


def test_ctrl_c_inside_gurobi_stops_the_run_and_fails_no_interval(store, monkeypatch):
    Faults(monkeypatch, solves_left=3, errno=None)
    with pytest.raises(KeyboardInterrupt):
        backfill(store, solver="auto")
    assert set(results(store)["dispatch"]["status"]) <= {"optimal"}
