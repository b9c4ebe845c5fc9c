from datetime import date, datetime, timedelta

import pytest

from helpers.backfills import backfill, store_of
from helpers.small_market import demand, write_folder
from offerstack.backfill.plan import plan_backfill
from offerstack.ingest import ingest
from offerstack.store.inputs import list_intervals

CHAINED = {
    "rules": "trading_period,starts_from_previous\n1,false\n2,true\n3,true\n",
    "offers": "offer,node,initial_mw,ramp_up_mw_per_hour\nG,N,10,20\nPEAKER,N,0,\n",
    "energy_tranches": "offer,tranche,price,quantity_mw\nG,1,50,100\nPEAKER,1,300,100\n",
}


def market_of(tmp_path, case_ids, minutes, **changes):
    """A store with an interval for each case id, starting at 23:00."""
    starts = (datetime(2025, 3, 1, 23) + timedelta(minutes=minutes * n) for n in range(1000))
    rows = "".join(
        f"{case},{start},{minutes}\n" for case, start in zip(case_ids, starts, strict=False)
    )
    folder = write_folder(
        tmp_path / "case",
        intervals=f"case_id,interval_start,duration_minutes\n{rows}",
        demand="node,demand_mw\nN,10\n",
        **changes,
    )
    return store_of(tmp_path / "store.duckdb", folder)


def sizes(store, selected=None):
    plan = plan_backfill(store, selected or list_intervals(store))
    return [(len(batch.intervals), len(batch.needs)) for batch in plan.batches]


def test_a_long_case_is_cut_at_fixed_periods_of_the_day(tmp_path):
    store = market_of(tmp_path, ["long"] * 20, 30)
    assert sizes(store) == [(2, 2), (12, 12), (6, 6)]
    # A batch is solved from its start, whichever of its intervals are wanted.
    assert sizes(store, list_intervals(store)[4:6]) == [(4, 2)]


def test_dispatch_cases_share_batches_of_bounded_size(tmp_path):
    store = market_of(tmp_path, [f"case{n}" for n in range(40)], 5)
    assert sizes(store) == [(12, 12), (12, 12), (12, 12), (4, 4)]


def test_a_chained_case_is_one_batch_across_midnight(tmp_path):
    store = market_of(tmp_path, ["long"] * 20, 30, rules="starts_from_previous\ntrue\n")
    assert sizes(store) == [(20, 20)]
    assert sizes(store, list_intervals(store, first=date(2025, 3, 2))) == [(20, 18)]


@pytest.mark.parametrize("selected", [slice(None), slice(1)])
@pytest.mark.slow
def test_correcting_a_chained_interval_redoes_those_after_it(tmp_path, selected):
    def ramping_unit():
        query = "FROM results.offer_dispatch WHERE offer = 'G' ORDER BY interval_start"
        return store.query(query)["energy_mw"].to_list()

    folder = write_folder(tmp_path / "case", demand=demand(10, 50, 50), **CHAINED)
    store = store_of(tmp_path / "store.duckdb", folder)
    backfill(store)
    assert ramping_unit() == pytest.approx([10, 20, 30])

    ingest(store, [write_folder(folder, demand=demand(15, 50, 50), **CHAINED)])
    assert backfill(store, list_intervals(store)[selected]).solved == 3
    assert ramping_unit() == pytest.approx([15, 25, 35])


def test_correcting_an_independent_interval_redoes_only_that_one(tmp_path):
    folder = write_folder(tmp_path / "case")
    store = store_of(tmp_path / "store.duckdb", folder)
    backfill(store)
    ingest(store, [write_folder(folder, demand=demand(10, 40, 30))])
    summary = backfill(store)
    assert (summary.solved, summary.already_done) == (1, 2)
    prices = store.query("FROM results.node_prices ORDER BY interval_start")["price"]
    assert prices.to_list() == pytest.approx([50, 80, 80])


def test_half_hourly_clears_one_dispatch_case_of_each_half_hour_and_no_other(tmp_path):
    store = market_of(tmp_path, [f"case{n:02}" for n in range(18)], 5)
    plan = plan_backfill(store, list_intervals(store), half_hourly=True)
    cleared = [each.interval.case_id for batch in plan.batches for each in batch.intervals]
    assert cleared == ["case05", "case11", "case17"]
    assert (plan.to_solve, plan.already_done) == (3, 0)
