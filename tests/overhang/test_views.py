"""The views, on rows whose answers are known."""

from datetime import datetime, timedelta

import polars as pl
import pytest

from offerstack.case import Interval
from offerstack.data_contracts.clearing import DISPATCH
from offerstack.data_contracts.meta import INTERVAL_SOURCES
from offerstack.data_contracts.overhang import OVERHANG
from offerstack.store import rows


def add(store, *groups, epsilon=0.0, island="NI", minutes=30.0):
    """Each group is (problems, cost in $/h, three overhangs or statuses, payments in $/h)."""
    first = store.query("SELECT count(*) FROM meta.interval_sources").item()
    for place, (count, cost, outcomes, paid) in enumerate(groups, start=first):
        interval = Interval.at(datetime(2013, 1, 1) + timedelta(minutes=30 * place))
        models = pl.DataFrame(
            {
                "island": island,
                "reserve_class": "FIR",
                "method": ["current", "intelligent", "payments"],
                "epsilon_mw": [None, None, epsilon],
                "status": [each if isinstance(each, str) else "optimal" for each in outcomes],
                "required_mw": 100.0,
                "clearing_price": cost / 100,
                "overhang_mw": [None if isinstance(each, str) else each for each in outcomes],
                "payments_per_hour": [0, 0, paid],
                "solver": "highs",
                "message": None,
            },
            strict=False,
        )
        copies = pl.select(case_id=pl.int_range(count).cast(pl.String))
        lengths = pl.DataFrame({"duration_minutes": [minutes], "file_id": 1, "content_hash": ""})
        with store.write() as connection:
            for table, frame in ((INTERVAL_SOURCES, lengths), (OVERHANG, models)):
                labelled = interval.label(frame, table).drop("case_id")
                rows.insert(connection, table, copies.join(labelled, how="cross"))


def overall(store):
    return store.query("FROM results.overhang_summary WHERE island = 'all'").row(0, named=True)


def test_the_papers_counts_and_costs_give_the_papers_percentages(store):
    """Sections 3.2 and 5: 46,082 problems costing $29.1m, of which $9.76m kept overhang."""
    kept = 9_059 - 1_380
    cost, other, paid = 2 * 9.76e6 / kept, 2 * (29.1e6 - 9.76e6) / (46_082 - kept), 230_000 / kept
    add(
        store,
        (46_082 - 9_059, other, (0, 0, 0), 0),
        (1_380, other, (8, 0, 0), 0),
        (472, cost, (8, 5, 0), paid),
        (kept - 472, cost, (8, 8, 0), paid),
    )
    found = overall(store)
    counts = [found[name] for name in ("problems", "with_overhang", "removed_free", "reduced_free")]
    assert counts == [46_082, 9_059, 1_380, 472]
    assert round(found["overhang_percent"], 1) == 19.7
    assert round(found["removed_free_percent"], 1) == 15.2
    assert round(found["reduced_free_percent"], 1) == 5.2
    assert found["payments_dollars"] == pytest.approx(115_000)
    assert found["procurement_dollars"] == pytest.approx(29.1e6)
    assert round(found["cost_increase_percent"], 1) == 0.4
    assert round(found["affected_cost_increase_percent"], 1) == 1.2


def test_unsolved_problems_are_counted_and_not_averaged_in(store):
    add(
        store,
        (1, 200, (8, 0, 0), 0),
        (1, 200, (8, 8, 0), 20),
        (2, 900, (8, 8, "infeasible"), None),
        (4, 900, (8, "time_limit", "time_limit"), None),
        (8, 900, ("failed", "failed", "failed"), None),
    )
    dispatch = {column.name: [None] for column in DISPATCH.own_columns}
    dispatch |= {"status": ["infeasible"], "solver": ["highs"], "seconds": [1.0]}
    with store.write() as connection:
        uncleared = Interval.at(datetime(2014, 1, 1)).label(pl.DataFrame(dispatch), DISPATCH)
        rows.insert(connection, DISPATCH, uncleared)
    found = overall(store)
    counts = [found[name] for name in ("problems", "infeasible", "failed", "uncleared_intervals")]
    assert counts == [16, 2, 12, 1]
    assert (found["overhang_percent"], found["removed_free_percent"]) == (100, 25)
    assert (found["reduced_free_percent"], found["cost_increase_percent"]) == (0, 5)


def test_rows_split_by_epsilon_and_island_and_money_follows_the_intervals_length(store):
    add(store, (1, 120, (8, 8, 0), 12), minutes=5.0)
    add(store, (1, 100, (8, 8, 0), 4), island="SI")
    add(store, (1, 0, (0, 0, 0), 0), epsilon=5.0)
    assert store.query(
        "SELECT epsilon_mw, island, problems, payments_dollars, cost_increase_percent "
        "FROM results.overhang_summary"
    ).rows() == [
        (0, "all", 2, 3, 5),
        (0, "NI", 1, 1, 10),
        (0, "SI", 1, 2, 4),
        (5, "all", 1, 0, None),
        (5, "NI", 1, 0, None),
    ]


def test_table_one_groups_by_the_overhang_that_intelligent_selection_left(store):
    add(store, (1, 100, (30, 10, 0), 5), (3, 100, (8, 0, 0), 0))
    add(
        store,
        (1, 100, (20, 20, 0), 9),
        (1, 100, (15, 15, 10), 6),
        (1, 100, (12, 12, "infeasible"), None),
        (1, 100, (8, 8, 8), 0),
        epsilon=10.0,
    )
    assert store.query("FROM results.overhang_cost_by_threshold").rows() == [
        (0, 0, 10, 1, 0, 0, 0.5, 0.5),
        (10, 10, 20, 3, 1, 0, 15 / 15, 15 / 25),
    ]
