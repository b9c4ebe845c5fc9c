"""Real files against the official vSPD's results for them."""

from functools import cache

import numpy as np
import polars as pl
import pytest

from helpers.real_cases import real_cases
from offerstack.common.calendar import NEW_ZEALAND
from offerstack.market.clearing import clear, clear_batch
from offerstack.market.margins import Margins

OLDER = ("FP_2013102016", "NRSS_202303022100", "RTD_20201028")
FILES = (
    *OLDER,
    "NRSL_202502261200",
    "NRSS_202501271000",
    "PRSS_202501271000",
    "RTD_202211011300",
    "RTD_202211011305",
    "RTD_202307311230",
    "RTD_202502261155",
)
#: vSPD prints prices to three decimals.
ROUNDING = 0.001


@cache
def clearings(reference, name):
    return list(clear_batch(real_cases(reference, f"{name}*"), solver="highs"))


@cache
def replay(reference, name):
    """Our result tables, with vSPD's time labels."""
    parts = [each.tables() for each in clearings(reference, name)]
    local = pl.col("interval_start").dt.convert_time_zone(NEW_ZEALAND.key)
    label = local.dt.strftime("%d-%b-%Y %H:%M").str.to_uppercase()
    return {
        table: pl.concat(part[table] for part in parts).with_columns(DateTime=label)
        for table in parts[0]
    }


def official(reference, name, table):
    path = next(reference.glob(f"vspd_results/{name}*/{table}Results.csv"))
    frame = pl.read_csv(path, infer_schema_length=None)
    return frame.rename(lambda column: column.split("(")[0].strip())


def nodes(reference, name):
    theirs = official(reference, name, "Node").rename({"Node": "node"})
    both = theirs.join(replay(reference, name)["node_prices"], on=["DateTime", "node"])
    assert both.height == theirs.height
    return both.with_columns(gap=(pl.col("price") - pl.col("Price")).abs())


@pytest.mark.parametrize("name", FILES)
def test_system_cost_is_within_a_dollar(reference, name):
    theirs = official(reference, name, "Summary")
    ours = theirs.join(replay(reference, name)["dispatch"], on="DateTime", maintain_order="left")
    assert ours["system_cost"].to_list() == pytest.approx(theirs["SystemCost"].to_list(), abs=1)


@pytest.mark.parametrize("name", FILES)
def test_reserve_prices_are_within_a_cent(reference, name):
    theirs = official(reference, name, "Reserve").rename({"Island": "island"})
    for reserve_class in ("FIR", "SIR"):
        ours = replay(reference, name)["reserve_prices"].filter(reserve_class=reserve_class)
        ours = theirs.join(ours, on=["DateTime", "island"], maintain_order="left")
        expected = theirs[f"{reserve_class} Price"].to_list()
        assert ours["price"].to_list() == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("name", FILES)
def test_loads_match_and_so_do_prices_wherever_power_is_traded(reference, name):
    both = nodes(reference, name)
    assert (both["load_mw"] - both["Load"]).abs().max() < 1e-3
    assert both.filter((pl.col("Load") != 0) | (pl.col("Generation") != 0))["gap"].max() <= 0.01
    assert (both["gap"] <= 0.05).mean() >= 0.95


@pytest.mark.parametrize("name", FILES)
def test_every_node_price_is_vspds_or_an_equally_valid_dual(reference, name):
    """A valid dual lies between what one MW less saves and what one more costs."""
    cleared = {each.interval.interval_start: each for each in clearings(reference, name)}
    differing = nodes(reference, name).filter(pl.col("gap") > 0.01)
    for (start,), rows in differing.group_by("interval_start"):
        margins = Margins(cleared[start])
        for node, *prices in rows.select("node", "price", "Price").iter_rows():
            left, right = margins.of_node(node)
            # A range without an end would let any price pass.
            assert np.isfinite([left, right]).all(), (start, node)
            assert left - ROUNDING <= min(prices), (start, node)
            assert max(prices) <= right + ROUNDING, (start, node)


@pytest.mark.parametrize("name", [*FILES, "FP_201303111516", "NRSS_20190805"])
def test_load_pays_what_generation_earns_plus_the_rentals(reference, name):
    for found in clearings(reference, name)[:8]:
        offers = found._market.inputs.case["offers"]
        made = found.offer_dispatch.join(offers, on="offer").join(found.node_prices, on="node")
        nodes = found.node_prices.join(found.unserved_load, on="node", how="left").fill_null(0)
        served = nodes["load_mw"] - nodes["unserved_mw"] + nodes["surplus_mw"]
        surplus = served.dot(nodes["price"]) - made["energy_mw"].dot(made["price"])
        assert found.branch_flows["rentals_per_hour"].sum() == pytest.approx(surplus, abs=0.1)


@pytest.mark.parametrize("name", OLDER)
def test_99_in_100_node_prices_of_an_older_layout_are_within_a_cent(reference, name):
    assert (nodes(reference, name)["gap"] <= 0.01).mean() >= 0.99


@pytest.mark.parametrize(
    ("name", "schedule", "periods", "short"),
    [
        ("FP_201303111516", "FP", [15, 16], []),
        # Period 34 has 360 MW of load at GLN0331, behind transformers that can carry 282 MW.
        ("NRSS_20190805", "NRSS", [*range(32, 40)], [34]),
    ],
)
def test_older_files_without_results_clear(reference, name, schedule, periods, short):
    assert {case.row("intervals")["schedule"] for case in real_cases(reference, f"{name}*")} == {
        schedule
    }
    dispatch = replay(reference, name)["dispatch"]
    assert dispatch.filter(status="optimal")["trading_period"].to_list() == periods
    assert dispatch.filter(pl.col("violation_cost") > 0)["trading_period"].to_list() == short


def repriced(reference, price):
    (case,) = real_cases(reference, "RTD_202502261155*")
    return case.replace(energy_tranches=case["energy_tranches"].with_columns(price=price))


def test_free_energy_does_not_leave_power_circulating(reference):
    case = repriced(reference, pl.lit(0.0))
    flows = clear(case, solver="highs").branch_flows.join(case["branches"], on="branch")
    idle = flows.filter(pl.col("flow_mw") == 0)
    assert idle.height > 0
    assert (idle["loss_mw"] - idle["fixed_loss_mw"]).max() < 1e-4


def test_a_whole_grid_of_negative_prices_is_priced_and_physical(reference):
    found = clear(repriced(reference, pl.col("price") - 2000), solver="highs")
    assert found.has_prices
    assert found.node_prices["price"].median() < 0
    assert found.circulation["circulating_mw"].max() < 1e-3
