"""Prices at idle spurs, and the derivatives that bound a price."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.markets import bid, edit, grid, line, link, prices, require, reserve, unit
from offerstack.market.clearing import clear, clear_batch
from offerstack.market.margins import Margins

STEP = 1e-3


def lossy(start, end, loss, **columns):
    """A branch that loses this share of its flow."""
    return line(start, end, 100.0, resistance_pu=loss, loss_segments=1, **columns)


def market(*branches, **loads):
    buses = {branch[end]: 0 for branch in branches for end in ("from_bus", "to_bus")}
    return unit(grid(buses | {"A": 50} | loads, *branches), "G", "A", (100, 500))


def moved(case, node, mw):
    demand = dict(case["demand"].select("node", "demand_mw").iter_rows())[node]
    return edit(case, "demand", **{node: {"demand_mw": demand + mw}})


@pytest.mark.parametrize("ends", ["AB", "BA"])
def test_an_idle_spur_is_priced_at_what_one_mw_less_saves(solver, ends):
    case = market(lossy(*ends, 0.02), line("C", "B"), lossy("C", "D", 0.05))
    expected = {"A": 100, "B": 98, "C": 98, "D": 93.1}
    assert prices(clear(case, solver=solver)) == pytest.approx(expected)


def test_parallel_branches_lose_in_proportion_to_their_susceptance(solver):
    case = market(lossy("A", "B", 0.02, susceptance_pu=-3.0), lossy("B", "A", 0.06))
    assert prices(clear(case, solver=solver))["B"] == pytest.approx(97)


def test_the_price_does_not_depend_on_the_interval_before():
    case = market(lossy("A", "B", 0.02))
    cases = [moved(case, "B", 5), case, moved(case, "B", -5), case]
    found = [prices(each)["B"] for each in clear_batch(cases, solver="highs")]
    assert found == pytest.approx([100 / 0.98, 98, 98, 98])


def test_an_uncleared_offer_leaves_a_spur_idle_but_a_bid_holds_its_price_up(solver):
    case = market(lossy("A", "B", 0.02))
    assert prices(clear(unit(case, "H", "B", (99, 10)), solver=solver))["B"] == pytest.approx(98)
    assert prices(clear(bid(case, "D", "B", (101, 10)), solver=solver))["B"] >= 101


def test_a_binding_constraint_on_an_idle_spur_counts_in_its_price(solver):
    name = {"constraint_name": "K", "kind": "branch"}
    case = unit(market(lossy("B", "A", 0.02), line("C", "A")), "H", "C", (40, 500)).replace(
        constraints=[name | {"sense": "<=", "limit_mw": 10.0}],
        constraint_terms=[
            name | {"term": "flow", "name": branch, "factor": factor}
            for branch, factor in (("C-A", 1.0), ("B-A", 0.5))
        ],
    )
    assert prices(clear(case, solver=solver))["B"] == pytest.approx(98 - 0.5 * 60)


@given(st.integers(0, 10_000))
def test_on_any_idle_tree_the_price_is_the_saving_found_by_clearing_again(seed):
    draw, buses, branches = np.random.default_rng(seed), "ABCDE", []
    for position, bus in enumerate(buses[1:], start=1):
        parent = buses[draw.integers(position)]
        for copy in range(draw.integers(1, 3)):
            ends = draw.permutation([parent, bus]).tolist()
            columns = {"branch": f"{bus}{copy}", "susceptance_pu": -draw.uniform(1, 5)}
            loss = draw.choice([0, draw.uniform(0.01, 0.1)])
            branches.append(lossy(*ends, loss, **columns) if loss else line(*ends, **columns))
    case = market(*branches).replace(rules=[{"receiving_loss_share": draw.choice([0.5, 1.0])}])
    cleared = clear(case, solver="highs")
    less, more = (clear(moved(case, "E", mw), solver="highs").objective for mw in (-STEP, STEP))
    slopes = ((cleared.objective - less) / STEP, (more - cleared.objective) / STEP)
    assert prices(cleared)["E"] == pytest.approx(slopes[0], abs=1e-4)
    assert Margins(cleared).of_node("E") == pytest.approx(slopes, abs=1e-4)


def test_margins_span_the_offers_on_either_side_of_a_step():
    case = unit(grid({"A": 50, "S": 0}, *link("A", "S")), "G", "A", (10, 50), (30, 50))
    case = reserve(case, "R", (2, 20), (7, 20), node="A")
    margins = Margins(clear(require(case, 20), solver="highs"))
    assert margins.of_reserve("NI", "FIR") == pytest.approx((2, 7))
    assert margins.of_node("A") == pytest.approx((10, 30))
    assert Margins(clear(require(case, 25))).of_reserve("NI", "FIR") == pytest.approx((7, 7))


@pytest.mark.parametrize(("rule", "expected"), [("none", 0), ("island", 100)])
def test_a_dead_node_has_the_margin_of_its_source_not_of_the_penalties(rule, expected):
    case = grid({"A": 50, "B": 0}, parts={"B": 0}, rules=[{"price_transfer": rule}])
    case = edit(unit(case, "G", "A", (100, 500)), "nodes", B={"transfer_node": "A"})
    assert Margins(clear(case)).of_node("B") == pytest.approx((expected, expected))


def test_margins_keep_the_directions_that_stop_power_circulating():
    case = unit(grid({"A": 0, "B": 49}, lossy("A", "B", 0.02)), "G", "A", (-98, 500))
    assert Margins(clear(case)).of_node("B") == pytest.approx((-100, -100))
