"""Laws that must hold on real intervals, with their constraints, risks and reserve sharing."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from helpers.real_cases import real_cases
from offerstack.market.clearing import clear_batch
from offerstack.overhang import measure

MARKET = ["island", "reserve_class"]


@pytest.fixture(scope="module")
def clearings(reference):
    long, short = (real_cases(reference, name) for name in ("NRSL_*", "NRSS_202501271000*"))
    return list(clear_batch(long[::9] + short[:3]))


def test_responses_cover_the_markets_requirement_at_the_markets_price(clearings):
    with_overhang = 0
    for clearing in clearings:
        tables = measure(clearing, (0, 10))
        model = [*MARKET, "method", "epsilon_mw"]
        totals = tables["overhang_tranches"].group_by(model).agg(pl.sum("response_mw"))
        found = (
            tables["overhang"]
            .join(totals, on=model, nulls_equal=True, how="left")
            .join(clearing.reserve_prices, on=MARKET, suffix="_market")
        )
        assert found["status"].to_list() == ["optimal"] * 16
        for row in found.iter_rows(named=True):
            covered = row["required_mw_market"] + row["overhang_mw"]
            assert (row["response_mw"] or 0) == pytest.approx(covered, abs=2e-6)
            assert row["clearing_price"] == pytest.approx(row["price"], abs=1e-6)
            assert row["payments_per_hour"] >= 0
            assert row["method"] != "payments" or row["overhang_mw"] <= row["epsilon_mw"]
        with_overhang += (found["overhang_mw"] > 0).any()
    assert with_overhang


def test_away_from_the_price_current_operation_is_what_the_market_cleared(clearings):
    key = ["offer", "reserve_class", "price", "is_interruptible"]
    for clearing in clearings:
        response = measure(clearing, ())["overhang_tranches"].filter(method="current")
        whole = pl.col("is_interruptible") & (pl.col("cleared_mw") > 0)
        cap = pl.min_horizontal("limit_mw", "shared_limit_mw")
        compared = (
            clearing.reserve_tranches.with_columns(is_interruptible=pl.col("reserve_type") == "IL")
            .join(clearing.reserve_prices.select(*MARKET, market_price="price"), on=MARKET)
            .filter(pl.col("price") != pl.col("market_price"))
            .group_by(key)
            .agg(expected=pl.when(whole).then(cap).otherwise("cleared_mw").sum())
            .join(response.group_by(key).agg(pl.sum("response_mw")), on=key, how="left")
        )
        assert compared["response_mw"].fill_null(0).to_list() == pytest.approx(
            compared["expected"].to_list(), abs=1e-5
        )


def test_gurobi_and_highs_store_the_same_figures(clearings):
    for clearing in clearings:
        gurobi, highs = (measure(clearing, (0, 10), name) for name in ("gurobi", "highs"))
        for name in gurobi:
            one, other = (tables[name].drop("solver", strict=False) for tables in (gurobi, highs))
            assert_frame_equal(one, other, check_exact=True)
