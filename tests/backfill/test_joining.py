"""Batches that are joined into one job."""

from helpers.backfills import assert_same_results, results, solve
from offerstack.backfill import solve as solving
from offerstack.backfill.commit import commit_batch
from offerstack.backfill.plan import joined, plan_backfill
from offerstack.store.inputs import list_intervals, load_cases, shared_cases


def test_joined_batches_start_afresh_and_give_the_same_results(store, whole, monkeypatch):
    batches = plan_backfill(store, list_intervals(store)).batches
    many = list(joined(list(batches) * 40, workers=2))
    sizes = [len(job.intervals) for job in many]
    assert (sum(sizes), max(sizes), sizes[-3:]) == (240, 60, [6, 6, 4])

    job, runs, clear_batch = next(joined(list(batches) * 2, workers=1)), [], solving.clear_batch
    monkeypatch.setattr(
        solving,
        "clear_batch",
        lambda cases, **how: runs.append(len(cases)) or clear_batch(cases, **how),
    )
    assert commit_batch(store, solve(store, job)).intervals == 6
    assert runs == [2, 2, 2]
    assert_same_results(results(store), whole)


def test_a_job_holds_an_unchanged_table_once_but_a_users_cases_share_nothing(store):
    first, second = shared_cases(store, list_intervals(store)[:2])
    assert first["buses"] is second["buses"]
    assert not first["demand"].equals(second["demand"])

    first, second = load_cases(store, list_intervals(store)[:2])
    first["buses"][0, "bus"] = "renamed"
    assert "renamed" not in second["buses"]["bus"]
