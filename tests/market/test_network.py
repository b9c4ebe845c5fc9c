"""Flows, losses and constraints, on cases worked by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers.markets import (
    bid,
    column,
    edit,
    grid,
    line,
    link,
    output,
    prices,
    require,
    reserve,
    reserve_result,
    risk,
    unit,
)
from offerstack.market.clearing import clear


def flows(clearing):
    return column(clearing.branch_flows, "flow_mw")


def cheap_and_dear(*branches, load=100, far="B"):
    """$10 at A, and $50 at the load."""
    case = unit(grid({"A": 0, far: load}, *branches), "cheap", "A", (10, 1000))
    return unit(case, "dear", far, (50, 1000))


def test_one_bus_clears_in_merit_order(solver):
    found = clear(unit(grid({"A": 30}), "G", "A", (80, 25), (50, 25)), solver=solver)
    assert (prices(found), found.system_cost) == ({"A": 80}, 25 * 50 + 5 * 80)
    assert found.branch_flows.is_empty()


@pytest.mark.parametrize("ends", ["AB", "BA"])
@pytest.mark.parametrize(
    ("segments", "sent", "lost", "marginal"),
    [
        # R x capacity / 100 is 0.1, and the slopes are SPD's.
        (1, 50, 5, 0.1),
        (3, 50, 31.01 * 0.0232575 + 18.99 * 0.1, 0.1),
        (6, 20, 14.495 * 0.01087125 + 5.505 * 0.046742, 0.046742),
        # Chords of 0.001 f^2 through 0, 50 and 100 MW.
        (2, 60, 2.5 + 10 * 0.15, 0.15),
    ],
)
def test_losses_follow_the_curve_and_fall_on_the_receiving_end(
    ends, segments, sent, lost, marginal
):
    lossy = line(*ends, 100, resistance_pu=0.1, loss_segments=segments)
    found = clear(cheap_and_dear(lossy, load=sent - lost))
    assert output(found)["cheap"] == pytest.approx(sent)
    assert found.branch_flows.row(0)[1:3] == pytest.approx((sent if ends == "AB" else -sent, lost))
    assert prices(found) == pytest.approx({"A": 10, "B": 10 / (1 - marginal)})


def test_a_given_loss_curve_replaces_the_built_in_one():
    curve = {"loss_segments": 2, "segment": [2, 1], "end_share": [1, 0.2], "slope": [2, 0]}
    case = cheap_and_dear(line("A", "B", 100, resistance_pu=0.1, loss_segments=2), load=28)
    assert output(clear(case.replace(loss_curves=curve)))["cheap"] == pytest.approx(20 + 8 / 0.8)


@pytest.mark.parametrize(("segments", "lost", "sent"), [(6, 4, 102), (1, 0, 100)])
def test_fixed_losses_are_split_between_the_ends_and_need_several_segments(segments, lost, sent):
    found = clear(cheap_and_dear(line("A", "B", fixed_loss_mw=4, loss_segments=segments)))
    assert (flows(found)["A-B"], output(found)["cheap"]) == pytest.approx((sent, 100 + lost))


def test_each_direction_has_its_own_capacity():
    found = clear(cheap_and_dear(line("B", "A", 500, reverse_capacity_mw=30)))
    assert (flows(found), prices(found)) == ({"B-A": -30}, {"A": 10, "B": 50})


@pytest.mark.parametrize(
    "out", [{"is_open": True}, {"forward_capacity_mw": 0}, {"reverse_capacity_mw": 0}]
)
def test_a_branch_out_of_service_carries_nothing(out):
    found = clear(cheap_and_dear(line("A", "B") | out))
    assert (flows(found), output(found)["dear"]) == ({}, 100)


def test_a_lossy_branch_can_be_overloaded_at_its_penalty():
    case = unit(grid({"A": 0, "B": 120}, line("A", "B", 100, resistance_pu=0)), "G", "A", (10, 500))
    found = clear(case.replace(rules=[{"branch_flow_price": 900}]))
    assert (prices(found)["B"], found.violation_cost) == pytest.approx((910, 20 * 900))


def test_a_full_line_in_a_loop_prices_a_node_above_every_offer():
    """A-C carries 2/3 of A's power and 1/3 of B's, so a MW at C is 2 more from B, 1 less from A."""
    case = grid({"A": 0, "B": 0, "C": 90}, line("A", "B"), line("B", "C"), line("A", "C", 50))
    found = clear(unit(unit(case, "GA", "A", (10, 200)), "GB", "B", (30, 200)))
    assert output(found) == pytest.approx({"GA": 60, "GB": 30})
    assert prices(found) == pytest.approx({"A": 10, "B": 30, "C": 50})


@given(st.integers(0, 10_000))
def test_flows_are_those_that_bus_angles_give(seed):
    random = np.random.default_rng(seed)
    edges = [(bus, random.integers(bus)) for bus in range(1, 7)]
    edges += [random.choice(7, 2, replace=False) for _ in range(6)]
    admittance, load = random.uniform(1, 20, len(edges)), random.uniform(0, 50, 7)
    lines = [
        line(f"B{start}", f"B{end}", branch=f"L{i}", susceptance_pu=-admittance[i])
        for i, (start, end) in enumerate(edges)
    ]
    case = unit(grid({f"B{i}": mw for i, mw in enumerate(load)}, *lines), "G", "B0", (1, 999))
    incidence = np.array([np.eye(7)[start] - np.eye(7)[end] for start, end in edges])[:, 1:]
    angles = np.linalg.solve(incidence.T * admittance @ incidence, -load[1:])
    found = clear(case, solver="highs").branch_flows["flow_mw"].to_numpy()
    assert found == pytest.approx(admittance * (incidence @ angles), abs=1e-6)


def test_reference_nodes_share_one_angle():
    case = edit(cheap_and_dear(line("A", "B")), "nodes", A={"is_reference": True})
    assert flows(clear(case)) == {"A-B": 100}
    assert flows(clear(edit(case, "nodes", B={"is_reference": True}))) == {"A-B": 0}


def test_a_node_is_spread_over_its_buses_and_takes_their_weighted_price():
    case = cheap_and_dear(line("A", "B", 10), load=0).extend(
        nodes={"node": ["both"]},
        node_buses={"node": "both", "bus": ["A", "B"], "allocation_factor": [0.25, 0.75]},
        demand=[{"node": "both", "demand_mw": 100}],
    )
    found = clear(case)
    assert (prices(found)["both"], output(found)) == (40, {"cheap": 35, "dear": 65})


def test_hvdc_runs_one_way_to_its_capacity_with_losses_at_the_far_end():
    poles = link("A", "S", 80, resistance_pu=0.1, loss_segments=1, fixed_loss_mw=1)
    found = clear(cheap_and_dear(*poles, far="S"))
    assert flows(found) == {"A-S": 80, "S-A": 0}
    assert output(found) == pytest.approx({"cheap": 80 + 1, "dear": 100 - 80 * 0.92 + 1})
    assert flows(clear(cheap_and_dear(poles[1], far="S"))) == {"S-A": 0}


def test_hvdc_is_free_of_the_loop_that_it_closes():
    found = clear(cheap_and_dear(line("A", "B", 10, branch="AC"), link("A", "B", 70)[0]))
    assert flows(found) == {"AC": 10, "A-B": 70}


def constrain(case, kind, sense, limit, *terms):
    key = {"kind": kind, "constraint_name": "C"}
    names = ("term", "name", "factor", "reserve_class", "reserve_type")
    return case.extend(
        constraints=[key | {"sense": sense, "limit_mw": limit}],
        constraint_terms=[key | dict(zip(names, term, strict=False)) for term in terms],
    )


@pytest.mark.parametrize(
    ("kind", "sense", "limit", "term", "cheap"),
    [
        ("branch", "<=", 60, ("flow", "A-B", 2), 30),
        ("branch", ">=", -40, ("flow", "A-B", -1), 40),
        ("branch", ">=", 40, ("flow", "A-B", 1), 100),
        ("market_node", "=", 25, ("generation", "dear", 1), 75),
        ("market_node", "<=", 10, ("generation", "cheap", 0.5), 20),
    ],
)
def test_constraints_bind_in_their_sense(kind, sense, limit, term, cheap):
    found = clear(constrain(cheap_and_dear(line("A", "B")), kind, sense, limit, term))
    assert (output(found)["cheap"], found.violation_cost) == (cheap, 0)


def test_a_market_node_constraint_spans_reserve_and_purchases():
    case = bid(cheap_and_dear(line("A", "B")), "load", "A", (99, 20))
    case = require(reserve(reserve(case, "cheap", (1, 50)), "dear", (4, 50)), 30)
    terms = ("reserve", "cheap", 1, "FIR", "TWDR"), ("purchase", "load", 1)
    found = clear(constrain(case, "market_node", "<=", 32, *terms))
    assert output(found, "fir_mw") == {"cheap": 12, "dear": 18}


@pytest.mark.parametrize(("kind", "price"), [("branch", 650_000), ("market_node", 700_000)])
def test_a_constraint_that_cannot_hold_breaks_at_its_penalty(kind, price):
    term = ("flow", "A-S", 1) if kind == "branch" else ("generation", "cheap", 1)
    found = clear(constrain(cheap_and_dear(*link("A", "S"), far="S"), kind, "<=", -2, term))
    assert found.violation_cost == 2 * price


def test_a_constraint_needs_a_term_in_service_and_a_term_needs_its_constraint():
    case = cheap_and_dear(line("A", "B"), line("B", "A", is_open=True))
    assert clear(constrain(case, "branch", ">=", 5, ("flow", "B-A", 1))).violation_cost == 0
    loose = constrain(case, "branch", "<=", 5, ("flow", "A-B", 1)).replace(constraints=[])
    assert flows(clear(loose)) == {"A-B": 100}


def test_lossless_physics_has_no_losses_and_takes_requirements_from_the_full_market():
    lossy = line("A", "B", 200, resistance_pu=0.1, loss_segments=1)
    case = edit(cheap_and_dear(lossy), "offers", cheap={"is_risk": True})
    case = risk(reserve(case, "R", (2, 500), node="B"), "generator")
    found = clear(case, "lossless")
    assert (prices(found), output(found)["cheap"]) == ({"A": 10, "B": 10}, 100)
    assert reserve_result(found) == pytest.approx((2, 100 / 0.8))
    assert reserve_result(clear(require(case, 7), "lossless")) == (2, 7)
