"""Overhang inside the dispatch, against figures worked by hand and against enumeration."""

from itertools import product

import numpy as np
import polars as pl
import pytest

from helpers.markets import bid, column, grid, line, random_market, require, reserve, risk, unit
from helpers.real_cases import real_cases
from offerstack import clear
from offerstack.errors import InputError, SolverError
from offerstack.overhang import co_optimise, measure, whole

IL = {"node": "A", "reserve_type": "IL"}


def market(required=65):
    """The manual's example: the smelter's 50 MW trip when 5 are needed."""
    case = require(unit(grid({"A": 100}), "G", "A", (20, 500)), required)
    return reserve(reserve(case, "hydro", (1, 60), node="A"), "smelter", (4, 50), **IL)


def solved(case, epsilon=0.0, solver="highs", **effort):
    return co_optimise(clear(case, solver=solver), epsilon, solver, **effort)


def north(found):
    return found.markets.filter(island="NI", reserve_class="FIR").row(0, named=True)


def by_offer(found, name):
    return column(found.tranches.select("offer", name), name)


def limited(case, offer, sense, mw, reserve_class="FIR", reserve_type="IL"):
    """Put a market-node constraint on an offer's reserve."""
    name = {"kind": "market_node", "constraint_name": f"{offer} {reserve_class} {sense}"}
    product = {"reserve_class": reserve_class, "reserve_type": reserve_type}
    return case.extend(
        constraints=[name | {"sense": sense, "limit_mw": mw}],
        constraint_terms=[name | product | {"term": "reserve", "name": offer, "factor": 1.0}],
    )


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
@pytest.mark.parametrize(
    ("thermal", "epsilon", "cost", "price", "paid", "overhang"),
    [
        (6, 0, 5 * (6 - 4), 6, 50 * (6 - 4), 0),  # Off, and paid for the margin that it forgoes.
        (60, 0, 45 * (4 - 1), 1, 50 * (4 - 1), 0),  # Whole, and paid up to its offer.
        (60, 20, 25 * (4 - 1), 1, 30 * (4 - 1), 20),
        (60, 45, 0, 4, 0, 45),
    ],
)
def test_cost_price_and_payment_by_hand(solver, thermal, epsilon, cost, price, paid, overhang):
    found = solved(reserve(market(), "thermal", (thermal, 40), node="A"), epsilon, solver)
    row, totals = north(found), found.totals
    assert (row["status"], row["message"], totals["gap_per_hour"]) == ("optimal", None, 0)
    assert (row["clearing_price"], row["overhang_mw"]) == pytest.approx((price, overhang))
    assert by_offer(found, "payment_per_hour") == {"hydro": 0, "smelter": paid, "thermal": 0}
    assert (totals["cost_per_hour"], totals["make_whole_per_hour"]) == pytest.approx((cost, paid))
    assert totals["reserve_bill_change_per_hour"] == pytest.approx(65 * (price - 4))
    assert totals["energy_bill_change_per_hour"] == 0


def test_generation_backs_off_where_the_payments_model_has_no_answer():
    case = unit(grid({"A": 100}), "big", "A", (10, 65), is_risk=True)
    case = risk(unit(case, "small", "A", (17, 100)), "generator")
    case = reserve(reserve(case, "free", (0, 60), **IL), "smelter", (4, 50), **IL)
    assert "infeasible" in measure(clear(case))["overhang"]["status"]
    found = solved(case)
    assert by_offer(found, "response_mw") == {"free": 60, "smelter": 0}
    assert found.totals["cost_per_hour"] == pytest.approx(5 * (17 - 10 - 4))
    assert (found.totals["generation_moved_mw"], north(found)["required_mw"]) == (5, 60)


def test_energy_prices_move_when_a_unit_makes_room_for_reserve():
    case = require(unit(grid({"A": 98}), "G", "A", (20, 100), capacity_mw=100), 7)
    case = reserve(unit(case, "dear", "A", (30, 100)), "G", (1, 50))
    totals = solved(reserve(case, "smelter", (4, 50), **IL)).totals
    assert totals["cost_per_hour"] == pytest.approx(5 * (30 - 20 + 1 - 4))
    assert totals["largest_price_change"] == pytest.approx(30 - 23)
    assert totals["energy_bill_change_per_hour"] == pytest.approx(98 * (30 - 23))


def test_neither_a_surplus_nor_a_shortfall_passes_for_an_answer():
    case = market(required=20).replace(reserve_tranches=[])
    alone = reserve(case, "smelter", (0, 50), reserve_type="IL")
    found = solved(alone)
    assert (north(found)["status"], found.totals["cost_per_hour"]) == ("infeasible", None)
    assert by_offer(found, "response_mw") == {"smelter": None}
    assert solved(reserve(alone, "hydro", (9, 60))).totals["cost_per_hour"] == 20 * 9


def test_load_tied_to_a_bid_trips_only_what_it_buys():
    case = bid(market(required=85), "smelter", "A", (1000, 30))
    case = case.replace(rules=[case.row("rules") | {"ties_reserve_to_bids": True}])
    found = solved(reserve(case, "thermal", (60, 40), node="A"))
    assert by_offer(found, "response_mw") == {"hydro": 55, "smelter": 30, "thermal": 0}
    assert (found.totals["cost_per_hour"], found.totals["make_whole_per_hour"]) == (15, 90)


def test_reserve_that_a_constraint_forces_in_is_not_paid_and_is_not_overhang():
    found = solved(limited(market(required=10), "smelter", ">=", 50))
    row = north(found)
    assert (row["required_mw"], row["overhang_mw"], row["payments_per_hour"]) == (50, 0, 0)


def test_an_answer_without_proof_says_so(monkeypatch):
    case = unit(grid({"A": 0, "B": 100}, line("A", "B", resistance_pu=0.02)), "G", "A", (-5, 500))
    case = reserve(reserve(require(case, 65), "hydro", (1, 60), node="A"), "smelter", (4, 50), **IL)
    found = solved(case)
    assert (north(found)["status"], found.totals["gap_per_hour"]) == ("feasible", 135)
    assert "not proved" in north(found)["message"]
    assert found.clearing.circulation["circulating_mw"].max() == 0
    proved = solved(case, prove=True).totals
    assert (proved["status"], proved["cost_per_hour"]) == ("optimal", pytest.approx(135))

    monkeypatch.setattr(whole, "_EFFORT", 0)
    alone = reserve(market(20).replace(reserve_tranches=[]), "smelter", (0, 50), reserve_type="IL")
    assert north(solved(alone))["status"] == "failed"


def test_misuse_is_refused():
    with pytest.raises(InputError, match="epsilon"):
        solved(market(), -1)
    with pytest.raises(SolverError, match="no result"):
        co_optimise(clear(market(), time_limit_s=0))
    with pytest.raises(SolverError, match="already"):
        co_optimise(solved(market()).clearing)


def cheapest_selection(case, epsilon):
    """Clear with each set of interruptible tranches made to clear, and the others withdrawn.

    Each island has one interruptible offer, which may leave `epsilon` MW of a class uncleared.
    """
    offered, best = case["reserve_tranches"], np.inf
    loads = offered.filter(reserve_type="IL")
    for is_on in product((False, True), repeat=loads.height):
        chosen = loads.filter(pl.Series(is_on))
        others = offered.filter(pl.col("reserve_type") != "IL")
        trial = case.replace(reserve_tranches=pl.concat([others, chosen]))
        sizes = chosen.group_by("offer", "reserve_class").agg(pl.col("quantity_mw").sum())
        for offer, reserve_class, mw in sizes.iter_rows():
            trial = limited(trial, offer, ">=", mw - epsilon, reserve_class)
        found = clear(trial, solver="highs", prove=True)
        if found.objective < best and found.violation_cost < 1e-3:
            excess = {row[:2]: -row[-1] for row in found.reserve_prices.iter_rows()}
            for row in found.reserve_tranches.iter_rows(named=True):
                trips = "quantity_mw" if row["reserve_type"] == "IL" else "cleared_mw"
                excess[row["island"], row["reserve_class"]] += row[trips]
            best = found.objective if max(excess.values()) < epsilon + 1e-5 else best
    return best


def lumpy_market(seed):
    """Two islands with risks, whose interruptible tranches are large beside their needs."""
    case, draw = random_market(seed, has_sharing=seed % 3 > 0), np.random.default_rng(seed)
    rows = case["reserve_tranches"].rows(named=True)
    for row in rows:
        if row["reserve_type"] == "IL":
            row["quantity_mw"], row["price"] = draw.uniform(15, 110), draw.choice([0, 0.5, 3, 9])
    return case.replace(reserve_tranches=rows)


@pytest.mark.parametrize(("seed", "epsilon"), [(4, 0), (16, 0), (6, 10), (19, 25)])
def test_the_cost_is_that_of_the_best_selection(seed, epsilon):
    case = lumpy_market(seed)
    base = clear(case, solver="highs")
    found = co_optimise(base, epsilon, "highs")
    assert found.totals["status"] == "optimal"
    rise = cheapest_selection(case, epsilon) - base.objective
    assert found.totals["cost_per_hour"] == pytest.approx(rise, abs=0.02)
    assert_consistent(found, epsilon)


def assert_consistent(found, epsilon):
    loads = found.tranches.filter("is_interruptible", pl.col("response_mw") > 0)
    assert loads["response_mw"].to_list() == pytest.approx(loads["available_mw"].to_list())
    for row in found.markets.iter_rows(named=True):
        own = found.tranches.filter(island=row["island"], reserve_class=row["reserve_class"])
        excess = own["response_mw"].sum() - row["required_mw"]
        assert excess == pytest.approx(row["overhang_mw"], abs=1e-4)
        assert row["overhang_mw"] <= epsilon + 1e-5
        assert own["payment_per_hour"].sum() == pytest.approx(row["payments_per_hour"])
    paid = found.markets["payments_per_hour"].sum()
    assert found.totals["make_whole_per_hour"] == pytest.approx(paid)


def test_a_real_dispatch_case(reference):
    base = clear(real_cases(reference, "RTD_202307311230*")[0], solver="highs")
    found = co_optimise(base, 0, "highs")
    assert found.totals["status"] == "optimal"
    assert found.clearing.demand.equals(base.demand)
    assert_consistent(found, 0)
