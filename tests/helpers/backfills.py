"""A backfill without Prefect or workers, and a way to compare what stores hold."""

import polars as pl
from polars.testing import assert_frame_equal

from helpers.stores import new_store
from offerstack.backfill.commit import commit_batch
from offerstack.backfill.plan import plan_backfill
from offerstack.backfill.solve import BatchJob, solve_batch
from offerstack.backfill.summary import summarise
from offerstack.data_contracts import INTERVAL_RESULTS
from offerstack.ingest import ingest
from offerstack.sources.case_folder import write_case_folder
from offerstack.sources.generated import generate_market
from offerstack.store.inputs import list_intervals, load_cases


def write_generated(folder, periods, days=1):
    """Write some periods of the generated market as a case folder."""
    chosen = pl.col("trading_period").is_in(list(periods))
    write_case_folder(
        {name: rows.filter(chosen) for name, rows in generate_market(days).items()}, folder
    )
    return folder


def store_of(path, *inputs):
    store = new_store(path)
    problems = ingest(store, inputs).problems
    assert not problems, problems
    return store


def solve(store, batch, solver="highs", **effort):
    return solve_batch(BatchJob(batch, load_cases(store, batch.intervals), solver, **effort))


def backfill(store, selected=None, epsilons=(0.0,), force=False, solver="highs", **effort):
    selected, prove = selected or list_intervals(store), effort.get("prove", False)
    co_optimise = effort.pop("co_optimise", False)
    plan = plan_backfill(store, selected, epsilons, force, prove=prove, co_optimise=co_optimise)
    committed = [commit_batch(store, solve(store, each, solver, **effort)) for each in plan.batches]
    return summarise(store, None, plan, committed)


def results(store):
    return rows_of(store, INTERVAL_RESULTS.values())


def rows_of(store, tables):
    with store.read() as connection:
        return {t.name: connection.sql(f"FROM {t.qualified}").pl().sort(t.key) for t in tables}


def assert_same_results(ours, theirs):
    """Equal to the last digit, but for timings."""
    for name, frame in ours.items():
        timeless = (side.drop("seconds", strict=False) for side in (frame, theirs[name]))
        assert_frame_equal(*timeless, check_exact=True)


def change(store, statement):
    with store.write() as connection:
        connection.execute(statement)


def counts(summary):
    """The changes to intervals that an ingest made."""
    return {kind: count for kind, count in summary.intervals.items() if count}
