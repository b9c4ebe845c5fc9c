"""Intervals that are priced, but not proved the cheapest."""

from dataclasses import replace

import pytest

from helpers.backfills import assert_same_results, backfill, results
from offerstack.market import dispatch
from offerstack.solver.branching import resolve
from offerstack.store.status import describe


@pytest.fixture(autouse=True)
def no_proof_unless_asked(monkeypatch):
    def search(*arguments, prove, **options):
        found = resolve(*arguments, prove=prove, **options)
        return found if prove else replace(found, status="feasible", bound=found.objective - 5)

    monkeypatch.setattr(dispatch, "resolve", search)


@pytest.mark.slow
def test_a_feasible_interval_is_done_has_overhang_and_is_counted_apart(store, whole):
    summary = backfill(store)
    assert (summary.is_complete, summary.feasible_intervals) == (True, 6)
    assert "6 intervals feasible" in str(summary)
    assert describe(store)["Cleared"].startswith("6 feasible")
    found = results(store)
    assert found.pop("dispatch")["gap_per_hour"].to_list() == [5] * 6
    assert_same_results(found, whole)
    assert backfill(store).solved == 0
    assert backfill(store, epsilons=(5,)).solved == 6
    assert set(results(store)["overhang"]["epsilon_mw"].drop_nulls()) == {0, 5}


def test_prove_redoes_it_once(store, whole):
    backfill(store)
    summary = backfill(store, prove=True)
    assert (summary.solved, summary.feasible_intervals) == (6, 0)
    assert_same_results(results(store), whole)
    assert backfill(store, prove=True).solved == 0


def test_a_proof_that_runs_out_of_time_without_prices_keeps_the_stored_ones(store):
    backfill(store)
    before = results(store)
    summary = backfill(store, prove=True, time_limit_s=0)
    assert (summary.not_stored, summary.feasible_intervals) == (6, 6)
    assert_same_results(results(store), before)
