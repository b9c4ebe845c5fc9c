"""Each fault is planted in an interval of its own, so one validation shows that none spreads."""

from datetime import datetime, timedelta
from math import inf, nan

import polars as pl
import pytest

from helpers.small_market import write_folder
from offerstack.case import Case, Interval, join_cases, split_cases
from offerstack.common.errors import OfferstackError
from offerstack.data_contracts import expectations
from offerstack.sources.case_folder import read_case_folder
from offerstack.validation import validate

TRANCHE = {"offer": "G", "tranche": 1, "price": 1.0, "quantity_mw": 1.0}
TERM = {"kind": "market_node", "constraint_name": "C", "name": "G", "factor": 1.0}
LINE = {
    "branch": "L",
    "from_bus": "B",
    "to_bus": "absent",
    "forward_capacity_mw": 1.0,
    "reverse_capacity_mw": 1.0,
    "susceptance_pu": -1.0,
}
BLOCK = {"block": 1, "price": 10_000.0, "load_share": 0.05}
GENERATION = {**TERM, "term": "generation"}


def curve(*segments):
    names = ("segment", "end_share", "slope")
    return [{"loss_segments": 2, **dict(zip(names, row, strict=True))} for row in segments]


FAULTS = [
    ("energy_tranches", [{**TRANCHE, "price": None}], "price", "not be null"),
    ("energy_tranches", [{**TRANCHE, "price": nan}], "price", "at most 10000000"),
    ("energy_tranches", [{**TRANCHE, "quantity_mw": -0.001}], "quantity_mw", "at least 0"),
    ("energy_tranches", [TRANCHE, {**TRANCHE, "price": 2.0}], "offer, tranche", "unique"),
    ("energy_tranches", [{**TRANCHE, "offer": "absent"}], "offer", "in offers"),
    ("energy_tranches", [], "offer", "a row in each interval"),
    ("offers", [{"offer": "G", "node": "N", "capacity_mw": nan}], "capacity_mw", "finite"),
    ("offers", [{"offer": "G", "node": "N", "initial_mw": -inf}], "initial_mw", "finite"),
    ("offers", [{"offer": "G", "node": "absent"}], "node", "in nodes"),
    ("buses", [{"bus": "B", "island": "XI"}], "island", "one of NI, SI"),
    ("demand", [{"node": "absent", "demand_mw": 1.0}], "node", "in nodes"),
    ("node_buses", [{"node": "N", "bus": "absent"}], "bus", "in buses"),
    (
        "node_buses",
        [{"node": "N", "bus": "B", "allocation_factor": 0.9}],
        "allocation_factor",
        "sum",
    ),
    ("node_buses", [{"node": "N", "bus": "B", "allocation_factor": 0.0}], "allocation", "sum"),
    ("energy_scarcity", [{**BLOCK, "price": None}], "price", "for the node or nationally"),
    ("energy_scarcity", [{**BLOCK, "node": "N", "price": None}], "price", "or nationally"),
    ("energy_scarcity", [{**BLOCK, "load_share": 5.0}], "load_share", "at most 1"),
    ("branches", [LINE], "to_bus", "in buses"),
    ("constraint_terms", [{**TERM, "term": "reserve"}], "reserve_class", "given for reserve"),
    ("constraint_terms", [GENERATION, GENERATION], "kind, constraint_name", "unique"),
    ("loss_curves", curve((1, 0.5, 1)), "segment", "run from 1"),
    ("loss_curves", curve((1, 0.5, 1), (2, 0.9, 2)), "end_share", "end at 1"),
    ("loss_curves", curve((1, 0.5, 2), (2, 1.0, 1)), "slope", "not fall"),
]
HARMLESS = [
    ("energy_scarcity", [BLOCK, {**BLOCK, "node": "N", "price": None}]),
    ("branches", [{**LINE, "is_open": True}]),
    ("constraint_terms", [{**GENERATION, "name": "absent"}]),
    ("offers", [{"offer": "G", "node": None}]),
    ("loss_curves", curve((1, 0.5, 1), (2, 1.0, 2))),
]


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return split_cases(read_case_folder(write_folder(tmp_path_factory.mktemp("case"))).tables)[0]


@pytest.fixture(scope="module")
def planted(case):
    return validate(
        join_cases(
            Case(Interval.at(datetime(2025, 1, 1), str(number)), case.tables).replace(
                **{table: rows}
            )
            for number, (table, rows, *_) in enumerate(FAULTS + HARMLESS)
        )
    )


@pytest.mark.parametrize("number", range(len(FAULTS)))
def test_a_fault_is_traced_to_its_interval_table_column_and_rule(planted, number):
    table, _, column, rule = FAULTS[number]
    [failure] = planted.failures.filter(case_id=str(number)).to_dicts()
    assert failure["table_name"] == table
    assert failure["column_name"].startswith(column)
    assert rule in failure["rule"]
    assert failure["sample_values"]


def test_what_vspd_ignores_gives_only_a_warning(planted):
    assert planted.failures["case_id"].cast(int).max() == len(FAULTS) - 1
    warned = planted.outcomes.filter(kind="warning", passed=False)
    assert set(warned["name"]) == {"loose_references", "unallocated", "unconnected"}


def test_every_one_of_many_bad_rows_is_found_each_time(case):
    rows = [{**TRANCHE, "tranche": n, "quantity_mw": -float(n)} for n in range(1, 1501)]
    tables = join_cases([case.replace(energy_tranches=rows)])
    for _ in range(2):
        assert validate(tables).failures["bad_rows"].to_list() == [1500]


def test_periods_follow_elapsed_time_when_the_clocks_change(case):
    midnights = (datetime(2025, 4, 6), datetime(2025, 9, 28))
    long, short = (Interval.at(midnight).interval_start for midnight in midnights)
    intervals = [
        Interval("right", long + timedelta(hours=24.9), midnights[0].date(), 50),
        Interval("right", short + timedelta(hours=22.5), midnights[1].date(), 46),
        Interval("wrong", short + timedelta(hours=22.5), midnights[1].date(), 48),
    ]
    failures = validate(join_cases(Case(each, case.tables) for each in intervals)).failures
    assert failures.select("case_id", "column_name").rows() == [("wrong", "trading_period")]


def test_a_row_that_disagrees_with_its_interval_is_a_fault(case):
    tables = join_cases([case])
    tables["demand"] = tables["demand"].with_columns(pl.col("trading_period") + 1)
    assert validate(tables).failures["rule"].to_list() == ["must match a row of intervals"]


def test_an_expectation_that_crashes_never_passes(case, monkeypatch):
    def on_absent_column(table, suite=expectations.key_suite):
        broken = suite(table)
        broken.expectations[0].column_list = ["case_id", "absent"]
        return broken

    monkeypatch.setattr(expectations, "key_suite", on_absent_column)
    with pytest.raises(OfferstackError, match="could not check"):
        validate(join_cases([case.extend(nodes=case["nodes"])]))
