"""Variants of markets that can be worked by hand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from helpers.markets import bid, grid, line, link, random_market, require, reserve, unit
from helpers.real_cases import real_cases
from helpers.variants import two_buses, vary
from offerstack.common.errors import InputError
from offerstack.market.clearing import Engine
from offerstack.solver.program import Solution
from offerstack.whatif.comparison import what_if
from offerstack.whatif.variants import Variant


@pytest.mark.parametrize(
    ("changes", "cost", "price", "cheap_mw"),
    [
        ({}, 0, 0, 0),
        ({"demand": [{"factor": 1.5}]}, 20 * 20 + 20 * 90, 70, 20),
        ({"demand": [{"factor": 0.5, "nodes": ["B"]}]}, -30 * 20 - 10 * 10, -10, -40),
        ({"demand": [{"factor": 2, "island": "SI"}]}, 0, 0, 0),
        ({"offers": [{"names": ["cheap"], "withdraw": True}]}, 7200 - 1100, 70, -80),
        ({"offers": [{"names": ["cheap"], "price_factor": 2}]}, 1100, 20, 0),
        ({"offers": [{"priced_up_to": 10, "price": 0}]}, -500, 0, 0),
        ({"offers": [{"names": ["cheap"], "quantity_factor": 0.4}]}, 2800 - 1100, 70, -20),
        ({"offers": [{"names": ["dear"], "tranches": [{"quantity_mw": 40, "price": 5}]}]},
         600 - 1100, -10, -40),
        ({"branches": [{"names": ["A-B"], "capacity_factor": 0.6}]}, 20 * 70, 70, -20),
        ({"branches": [{"names": ["A-B"], "capacity_mw": 0}]}, 7200 - 1100, 70, -80),
    ],
)  # fmt: skip
def test_each_change_has_its_worked_difference(changes, cost, price, cheap_mw):
    totals, read = vary(two_buses(), **changes)
    assert totals["system_cost_change"] == pytest.approx(cost)
    assert read("nodes", "price_change")["B"] == pytest.approx(price)
    assert read("offers", "energy_mw_change")["cheap"] == pytest.approx(cheap_mw)
    assert read("branches", "flow_mw_change")["A-B"] == pytest.approx(cheap_mw)


def test_a_change_to_reserve_leaves_energy_alone():
    case = require(reserve(two_buses(), "dear", (3, 50)), 10)
    totals, _ = vary(case, offers=[{"product": "reserve", "price": 8}])
    assert (totals["system_cost_change"], totals["mean_price_change"]) == pytest.approx((50, 0))


def test_a_name_that_the_case_lacks_is_refused():
    with pytest.raises(InputError, match=r"variants\[1\].offers\[1\].names: 'deer' .* 'dear'"):
        vary(two_buses(), offers=[{"names": ["deer"], "withdraw": True}])


@pytest.mark.parametrize(
    ("losses", "flow"),
    [
        ({"segments": 0}, 80),
        ({"segments": 1}, 80 / 0.9),
        ({"segments": 2}, 50 + (80 - 47.5) / 0.85),
        ({"break_points": [0.8]}, 80 + (80 - 73.6) / 0.82),
    ],
)
def test_a_loss_curve_is_set_beside_the_quadratic_at_its_own_flow(losses, flow):
    totals, _ = vary(two_buses(resistance_pu=0.1), losses=losses)
    assert totals["loss_mw"] == pytest.approx(flow - 80)
    assert totals["quadratic_loss_mw"] == pytest.approx(0.001 * flow**2)


@pytest.mark.parametrize("within", [1e-1, 1e-3, 1e-5])
def test_fine_chords_converge_to_the_quadratic_market(within):
    flow = brentq(lambda mw: mw - 0.001 * mw**2 - 80, 0, 100)
    totals, read = vary(two_buses(resistance_pu=0.1), losses={"quadratic_within_mw": within})
    assert totals["loss_mw"] == pytest.approx(flow - 80, abs=within / 0.8)
    marginal_loss = 1 - 20 / read("nodes", "price")["B"]
    assert marginal_loss == pytest.approx(0.002 * flow, abs=2.2 * np.sqrt(0.001 * within))


def test_no_segments_leave_no_fixed_loss_on_a_link():
    poles = link("A", "S", 100, resistance_pu=0.1, loss_segments=1, fixed_loss_mw=0.2)
    case = unit(grid({"A": 0, "S": 30}, *poles), "G", "A", (10, 100))
    assert vary(case, losses={"segments": 0})[0]["loss_mw"] == 0


def test_more_segments_add_no_fixed_loss():
    case = two_buses(resistance_pu=0.0, loss_segments=1, fixed_loss_mw=3.0)
    assert vary(case, losses={"segments": 6})[0]["loss_mw"] == 0


def test_chords_that_miss_the_quadratic_give_no_figures():
    changes = {
        "offers": [{"price": -5, "names": ["cheap"]}],
        "losses": {"quadratic_within_mw": 0.01},
    }
    totals, read = vary(two_buses(resistance_pu=0.1), **changes)
    assert (totals["status"], totals["loss_mw"], read("nodes", "price")) == ("inexact", None, {})


@pytest.mark.parametrize(
    ("branches", "end"),
    [
        ([line("A", "B", 100, resistance_pu=0.1, loss_segments=1)], "B"),
        (link("A", "S", 100, resistance_pu=0.1, loss_segments=1), "S"),
    ],
)
def test_power_circulates_at_negative_prices_until_directions_are_chosen(branches, end):
    case = unit(grid({"A": 0, end: 45}, *branches), "G", "A", (5, 500))
    loose, _ = vary(case, offers=[{"price": -90}], allow_circulation=True)
    assert (loose["circulating_mw"], loose["loss_mw"]) == pytest.approx((45, 14.5))
    strict, _ = vary(case, offers=[{"price": -90}])
    assert (strict["circulating_mw"], strict["loss_mw"]) == pytest.approx((0, 5))


def test_one_price_for_an_island_needs_payments_on_both_sides_of_a_full_line():
    derated = [{"names": ["A-B"], "capacity_mw": 40}]
    assert vary(two_buses(), branches=derated)[0]["constrained_on_per_hour"] == 0
    _, read = vary(two_buses(), branches=derated, pricing="two_island")
    assert read("nodes", "price") == {"A": 20, "B": 20}
    assert read("offers", "constrained_on_per_hour") == {"cheap": 0, "dear": 40 * (90 - 20)}
    assert read("offers", "constrained_off_per_hour") == {"cheap": 10 * (20 - 10), "dear": 0}


@pytest.mark.parametrize(("limit", "south"), [(200, 10), (30, 90)])
def test_only_a_limit_on_the_link_parts_the_islands(limit, south):
    case = grid({"A": 0, "S": 80}, *link("A", "S", resistance_pu=0.01))
    key = {"kind": "branch", "constraint_name": "link"}
    case = unit(unit(case, "cheap", "A", (10, 200)), "dear", "S", (90, 200)).replace(
        constraints=[{**key, "sense": "<=", "limit_mw": limit}],
        constraint_terms=[{**key, "term": "flow", "name": "A-S", "factor": 1}],
    )
    assert vary(case, pricing="two_island")[1]("nodes", "price") == {"A": 10, "S": south}


def test_the_pricing_run_meets_the_losses_of_the_dispatch():
    case = grid({"A": 0, "B": 48}, line("A", "B", 100, resistance_pu=0.1, loss_segments=1))
    case = unit(case, "G", "A", (10, 50), (20, 50))
    assert vary(case, pricing="two_island")[1]("nodes", "price") == {"A": 20, "B": 20}


@pytest.mark.parametrize(
    ("stopping", "statuses"), [(1, ["time_limit", "base_failed"]), (2, ["optimal", "time_limit"])]
)
def test_a_case_that_does_not_clear_has_a_status_and_no_figures(monkeypatch, stopping, statuses):
    dispatch, calls = Engine.dispatch, []

    def stop(*arguments):
        calls.append(found := dispatch(*arguments))
        is_late = len(calls) == stopping
        return found._replace(solution=Solution("time_limit", "highs")) if is_late else found

    monkeypatch.setattr(Engine, "dispatch", stop)
    tables = what_if(two_buses(), [Variant(name="it", demand=[{"factor": 2}])])
    assert tables["whatif_outcomes"]["status"].to_list() == statuses
    assert tables["whatif_outcomes"]["system_cost_change"][1] is None
    assert tables["whatif_nodes"].filter(variant="it").is_empty()


@settings(max_examples=5)
@given(st.integers(0, 1000), st.floats(0.5, 1.05))
def test_changes_in_generation_meet_changes_in_load_and_losses(seed, factor):
    changes = {"demand": [{"factor": factor}], "losses": {"segments": 8}}
    totals, read = vary(random_market(seed, has_sharing=False), **changes)
    made, used = read("offers", "energy_mw_change"), read("nodes", "load_mw_change")
    balance = sum(made.values()) - sum(used.values())
    assert balance == pytest.approx(totals["loss_mw_change"], abs=1e-4)


def test_a_real_interval_has_two_prices_and_the_same_dispatch(reference):
    (case,) = real_cases(reference, "RTD_202502261155*")
    totals, read = vary(case, pricing="two_island")
    assert len(set(read("nodes", "price").values()) - {0}) <= 2
    assert totals["system_cost_change"] == pytest.approx(0, abs=0.01)
    assert totals["quadratic_loss_mw"] == pytest.approx(totals["loss_mw"], rel=0.05)


def test_a_change_with_no_effect_is_named():
    case = bid(two_buses(), "mill", "B", (500, 80))
    offers = [{"names": ["cheap"], "price": 1}, {"product": "reserve", "price": 1}]
    totals, _ = vary(case, demand=[{"factor": 0, "nodes": ["B"]}], offers=offers)
    assert totals["message"] == "demand[1], offers[2]: no effect in this interval"
    assert vary(two_buses(), demand=[{"factor": 2}])[0]["message"] is None
