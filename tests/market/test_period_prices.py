"""The view of half-hour prices."""

import duckdb
import polars as pl

from helpers.backfills import backfill, store_of
from helpers.small_market import write_folder
from offerstack.ingest import ingest
from offerstack.store.inputs import list_intervals

#: Loads that clear at $50 and at $80, and one that validation refuses.
LOW, HIGH, BAD = 10, 30, 1e9


def add(store, folder, *intervals):
    """Ingest five-minute intervals: (case, minute after midnight, schedule, seconds, load)."""
    times = "case_id,interval_start,schedule,published_seconds,duration_minutes\n"
    demand = "case_id,node,demand_mw\n"
    for case_id, minute, schedule, seconds, mw in intervals:
        times += f"{case_id},2025-03-01 {minute // 60:02}:{minute % 60:02},{schedule},{seconds},5\n"
        demand += f"{case_id},N,{mw}\n"
    ingest(store, [write_folder(folder, intervals=times, demand=demand)])


def half_hours(store):
    return store.query(
        "SELECT trading_period, price, seconds, cases, is_forecast "
        "FROM results.period_prices ORDER BY ALL"
    ).rows()


#: The (schedule, seconds, load) of a half hour's intervals, and its row of the view.
HALF_HOURS = [
    ([("RTD", 1200, LOW), ("PRSS", 600, HIGH), ("RTD", 0, HIGH)], (60, 1800, 2, False)),
    ([("RTD", "", LOW), ("RTD", 600, HIGH)], (70, 900, 2, False)),
    ([("RTD", 300, LOW), ("NRSL", 1800, HIGH), ("WDS", 1800, BAD)], (50, 300, 1, False)),
    ([("FP", 1800, LOW), ("RTD", "", HIGH), ("PRSS", "", BAD)], (50, 1800, 1, False)),
    ([("FP", 1800, BAD), ("RTD", "", HIGH)], None),
    ([("NRSS", 1800, HIGH)], (80, 1800, 1, True)),
    ([("RTD", 300, LOW), ("RTD", 0, BAD)], (50, 300, 1, False)),
    ([("RTD", 0, LOW), ("RTD", 0, HIGH)], None),
    ([("RTD", 300, LOW), ("RTD", 300, BAD)], None),
    ([("RTD", 300, LOW), ("RTD", -1, LOW)], None),
    ([("NRSS", 1800, LOW), ("RTD", 300, BAD)], None),
]


def test_a_half_hour_is_a_weighted_mean_or_is_missing(store, tmp_path):
    intervals = [
        (f"c{period}.{i}", 30 * period + 5 * i, *interval)
        for period, (members, _) in enumerate(HALF_HOURS)
        for i, interval in enumerate(members)
    ]
    add(store, tmp_path / "day", *intervals)
    backfill(store)
    expected = [(period, *row) for period, (_, row) in enumerate(HALF_HOURS, start=1) if row]
    assert half_hours(store) == expected


def test_it_is_missing_while_an_interval_is_unsolved_or_failed(store, tmp_path):
    add(store, tmp_path / "day", ("a", 0, "RTD", 900, LOW), ("b", 5, "RTD", 900, HIGH))
    backfill(store, list_intervals(store)[:1])
    assert half_hours(store) == []
    backfill(store)
    assert half_hours(store) == [(1, 65, 1800, 2, False)]
    with store.write() as connection:
        connection.execute("UPDATE results.dispatch SET status = 'failed' WHERE case_id = 'b'")
    assert half_hours(store) == []


def test_it_follows_corrections(store, tmp_path):
    def after(*second):
        add(store, tmp_path / "day", ("a", 0, "RTD", 900, LOW), *second)
        backfill(store)
        return [row[1] for row in half_hours(store)]

    assert after(("b", 5, "RTD", 900, BAD)) == []
    assert after() == [50]
    assert after(("b", 5, "RTD", 900, HIGH)) == [65]
    assert after(("b", 5, "RTD", 900, 2 * BAD)) == [65]


def test_any_client_can_read_every_view_of_a_store_named_market(store, tmp_path):
    add(store, tmp_path / "day", ("a", 0, "RTD", 900, LOW))
    backfill(store)
    with duckdb.connect(tmp_path / "market.duckdb", read_only=True) as connection:
        views = connection.sql("SELECT view_name FROM duckdb_views() WHERE schema_name = 'results'")
        found = {name: connection.sql(f"FROM results.{name}").pl() for (name,) in views.fetchall()}
    assert (found["period_prices"].height, found["overhang_problems"].height) == (1, 4)


def test_real_half_hours_match_vspds_published_prices(reference, tmp_path):
    names = ("NRSS_202501271000", "RTD_202502261155")
    store = store_of(tmp_path / "real.duckdb", *(next(reference.glob(f"gdx/{n}*")) for n in names))
    backfill(store, epsilons=())
    theirs = pl.concat(
        pl.read_csv(next(reference.glob(f"vspd_results/{name}*/PublishedEnergyPrices.csv")))
        for name in names
    ).select(
        trading_date=pl.col("DateTime").str.slice(0, 11).str.to_date("%d-%b-%Y"),
        trading_period=pl.col("TradingPeriod").str.slice(2).cast(pl.Int32),
        node="Pnodename",
        official="vSPDDollarsPerMegawattHour",
    )
    both = theirs.join(store.query("FROM results.period_prices"), on=theirs.columns[:3])
    assert both.height == theirs.filter(pl.col("node").is_in(both["node"].implode())).height
    assert theirs.join(both, on="node", how="anti").filter(pl.col("official") != 0).is_empty()
    assert ((both["price"] - both["official"]).abs() <= 0.01).mean() >= 0.99


def test_an_interval_that_is_not_proved_counts_and_marks_its_half_hour(store, tmp_path):
    intervals = [("a", 0, "RTD", 900, LOW), ("b", 5, "RTD", 900, HIGH), ("c", 30, "RTD", 300, LOW)]
    add(store, tmp_path / "day", *intervals)
    backfill(store)
    with store.write() as connection:
        connection.execute("UPDATE results.dispatch SET status = 'feasible' WHERE case_id = 'b'")
    found = store.query("SELECT price, is_proved FROM results.period_prices ORDER BY ALL DESC")
    assert found.rows() == [(65, False), (50, True)]
