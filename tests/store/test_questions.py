"""The views and example queries, on a market worked by hand.

X's unit G at A costs $10, and $2 more for the reserve that covers it. A 40 MW line leads to B,
where Y's unit H costs $50. Z buys 5 MW at A, and offers 50 MW of interruptible load at $2.

    period  hours  load at B   G   H  price at B  overhang  paid to R to remove it
         1   0.5          30  35   0          12        15  35 MW x $3
         2   0.5          60  45  20          50         5  45 MW x $3
         3   0.25         70  45  30          50         5  45 MW x $3

A forecast of period 1 is stored too, and must count in no sum over time.
"""

import shutil
from datetime import datetime, timedelta

import polars as pl
import pytest

from helpers.backfills import backfill, change, store_of
from helpers.markets import bid, grid, line, reserve, risk, unit
from offerstack.case import Case, Interval, join_cases
from offerstack.sources.case_folder import write_case_folder
from offerstack.sql import scripts
from offerstack.store import Store


def market(period, load_mw, minutes=30.0, schedule="RTD"):
    case = grid({"A": 0, "B": load_mw}, line("A", "B", 40.0))
    case = unit(case, "G", "A", (4, 20), (10, 80), trader="X", is_risk=True)
    case = unit(unit(case, "H", "B", (50, 100), trader="Y"), "R", "B", trader="Y")
    case = bid(unit(case, "I", "B", trader="Z"), "D", "A", (100, 5), trader="Z")
    case = reserve(reserve(case, "I", (2, 50), reserve_type="IL"), "R", (5, 100))
    case = risk(case, "generator").replace(
        intervals=[{"duration_minutes": minutes, "schedule": schedule}]
    )
    start = datetime(2025, 3, 1) + timedelta(minutes=30 * (period - 1))
    return Case(Interval.at(start, schedule), case.tables)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("questions")
    cases = [market(1, 30), market(2, 60), market(3, 70, 15.0), market(1, 33, schedule="NRSS")]
    write_case_folder(join_cases(cases), folder / "case")
    store = store_of(folder / "store.duckdb", folder / "case")
    assert backfill(store, co_optimise=True).is_complete
    return store


def assert_rows(frame, expected):
    """Compare all but the dates and times."""
    found = frame.select(~pl.selectors.temporal()).rows()
    assert found == [pytest.approx(row) for row in expected]


#: The first rows of each example. Those of studies are in tests/studies/test_policy_views.py.
EXAMPLES = {
    "01": [("B", 50), ("A", 12)],
    "02": [((6.25 * 12 + 15 * 12 + 47.5 * 50) / 68.75,)],
    "03": [("A", 12, "B", 50)] * 2,
    "04": [("A-B", 1)],
    "05": [("X", 51.25 / 1.25, 12), ("Y", 17.5 / 1.25, 50)],
    "06": [("NI", "FIR", 1, 2, 35), ("NI", "FIR", 2, 2, 45), ("NI", "FIR", 3, 2, 45)],
    "07": [("NI", "FIR", 0, 15, 15, 105, "optimal"), ("NI", "FIR", 0, 12, 12, 114, "optimal")],
    "08": [(0, "R", 105 * 0.5 + 135 * 0.75)],
    "11": [("optimal", 4)],
    "13": [
        ("RTD", "marginal energy", "H", 20, 50),
        ("RTD", "branch", "A-B", 40, 38),
        ("RTD", "marginal energy", "G", 25, 10),
        ("RTD", "marginal FIR", "I", 45, 2),
        ("RTD", "risk NI FIR", "G", 45, 2),
    ],
    "14": [("Y", 875, 0, 0, 875), ("X", 615, 0, 0, 615), ("Z", 0, 102.5, 75, 27.5)],
    "15": [("H", 50, 34.8, 50 / 34.8), ("G", 12, 12, 1)],
    "16": [("branch", "A-B", 0.75, 38 * 40 * 0.75, 38 * 0.75)],
    "17": [("X", 100), ("Y", 60)],
    "18": [("NI", "FIR", "G", "CE", 1.25, 41)],
    "19": [(0, 1, 3, 3, 100), (10, 1, 1, 1, 0)],
}


def example(number):
    return next(query for name, query in scripts("examples").items() if name.startswith(number))


def test_each_example_gives_the_figures_worked_by_hand(solved):
    assert {name[:2] for name in scripts("examples")} == {*EXAMPLES, "09", "10", "12"}
    with solved.kept_open():
        for number, expected in EXAMPLES.items():
            assert_rows(solved.query(example(number)).head(len(expected)), expected)


def test_so_do_the_columns_that_no_example_uses(solved):
    views = {
        "SELECT trader, offered_cost_dollars, purchase_mwh FROM market.trader_revenue": [
            ("X", 25 * 4 + 26.25 * 10, 0),
            ("Y", 875, 0),
            ("Z", 0, 6.25),
        ],
        "SELECT offer, price_ratio FROM market.offer_revenue WHERE generation_mwh > 0": [
            ("G", 1),
            ("H", 50 / 34.8),
        ],
        "FROM market.price_setters": [
            ("FIR", "I", "Z", 3, 1.25, 100, 2, 2),
            ("energy", "G", "X", 3, 1.25, 100, 10, 12),
            ("energy", "H", "Y", 2, 0.75, 60, 50, 50),
        ],
        "SELECT intervals, left_out, cost_dollars FROM results.overhang_methods "
        "WHERE method = 'payments'": [(3, 1, 105 * 0.5 + 135 * 0.75)],
        "FROM results.constraint_costs": [("branch", "A-B", 2, 0.75, 38, 38, 28.5, 1140)],
        "FROM results.risk_hours": [("NI", "FIR", "G", "CE", "GEN", 3, 1.25, 100, 41, 45, 2)],
        "FROM results.overhang_spells WHERE method = 'current'": [
            ("current", "NI", "FIR", 0, 3, 25 / 3, 15, True),
            ("current", "NI", "FIR", 10, 1, 15, 15, True),
        ],
    }
    with solved.kept_open():
        for query, expected in views.items():
            assert_rows(solved.query(f"{query} ORDER BY ALL"), expected)


def test_gaps_in_the_results_are_shown_and_not_counted_as_zero(solved, tmp_path):
    store = Store(shutil.copy(solved.path, tmp_path))
    change(
        store,
        """
        DELETE FROM results.shared_reserve WHERE trading_period = 3;
        DELETE FROM results.purchases WHERE trading_period = 3;
        DELETE FROM results.overhang WHERE trading_period = 2;
        UPDATE meta.interval_sources SET schedule = 'RTD', published_seconds = 600
            WHERE case_id = 'NRSS';
        UPDATE results.dispatch SET status = 'failed' WHERE case_id = 'NRSS';
        INSERT INTO meta.quarantine BY NAME
            SELECT file_id, '' AS path, case_id, interval_start, 'offers' AS table_name,
                'node' AS column_name, 'known' AS rule, 7 AS bad_rows, '' AS sample_values
            FROM meta.interval_sources WHERE trading_period > 1
        """,
    )
    hours = (
        "SELECT hours, is_whole, has_reasons FROM results.interval_hours ORDER BY interval_start"
    )
    assert store.query(hours).rows() == [(0.5, False, True), (0.5, True, True), (0.25, True, False)]
    assert store.query(example("14")).row(-1)[::3] == ("Z", None)
    assert store.query(example("19")).row(0) == (0, 2, 1, 1, 0)
    assert store.query(example("12")).row(0)[1:] == ("ingested", "offers", "node", "known", 2)
