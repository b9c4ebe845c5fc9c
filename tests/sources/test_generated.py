from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from offerstack.case import split_cases
from offerstack.market.clearing import clear_batch
from offerstack.overhang import measure
from offerstack.sources.generated import generate_market
from offerstack.validation import validate


def test_the_seed_fixes_the_data():
    first, again, other = (generate_market(1, seed) for seed in (4, 4, 5))
    for name, frame in first.items():
        assert_frame_equal(frame, again[name], check_exact=True)
    assert not first["demand"].equals(other["demand"])


def test_it_is_valid_and_labelled_on_a_day_when_the_clocks_change():
    tables = generate_market(2, first_day=date(2024, 4, 6))
    assert tables["intervals"].height == 48 + 50
    assert set(tables["intervals"]["origin"]) == {"generated"}
    assert validate(tables).outcomes["passed"].all()


def test_it_clears_with_losses_and_overhang_within_the_evaluation_licence():
    clearings = list(clear_batch(split_cases(generate_market())[::6], solver="gurobi"))
    assert {clearing.status for clearing in clearings} == {"optimal"}
    for clearing in clearings:
        losses = clearing.branch_flows["loss_mw"].sum()
        surplus = clearing.offer_dispatch["energy_mw"].sum() - clearing.node_prices["load_mw"].sum()
        assert losses > 10
        assert surplus == pytest.approx(losses, abs=1e-3)
        assert clearing.violation_cost == pytest.approx(0, abs=1e-3)

    overhang = pl.concat(measure(clearing)["overhang"] for clearing in clearings)
    count = dict(overhang.group_by("method").agg((pl.col("overhang_mw") > 0).sum()).iter_rows())
    assert count["current"] > count["intelligent"] > count["payments"] == 0
