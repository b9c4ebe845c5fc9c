"""The rules of SPD v16, on markets worked by hand."""

from itertools import product

import numpy as np
import pytest

from helpers.markets import (
    bid,
    column,
    grid,
    line,
    link,
    output,
    prices,
    random_market,
    reserve,
    reserve_result,
    risk,
    unit,
)
from offerstack.market.clearing import clear
from offerstack.market.inputs import Inputs
from offerstack.market.load import given_load
from offerstack.market.margins import Margins
from offerstack.market.model import build_market
from offerstack.overhang.stacks import problems
from offerstack.sources.vspd.v16 import RULES
from offerstack.whatif.variants import Variant

V16 = [RULES]


def group(case, kind, *members, name="export", event="CE"):
    """Members are offers, or branches, which have a hyphen in their names."""
    key = {"risk_group": name, "event": event, "risk": kind}
    return case.extend(
        risk_groups=[
            {**key, "member": "branch" if "-" in member else "offer", "name": member}
            for member in members
        ]
    )


def scarcity(case, *blocks):
    market = {"island": "NI", "reserve_class": "FIR"}
    return case.replace(
        reserve_scarcity=[
            {**market, "block": number, "price": price, "quantity_mw": mw}
            for number, (price, mw) in enumerate(blocks, 1)
        ]
    )


def exporting(**columns):
    """A sends B 80 MW of the 100 that G makes. Reserve costs $5."""
    case = grid({"A": 20, "B": 80}, line("A", "B"), rules=V16)
    return reserve(unit(case, "G", "A", (10, 200), **columns), "R", (5, 500), node="B")


def test_a_link_risk_is_the_flow_less_its_own_offsets(solver):
    case = risk(exporting(secondary_risk_ce_mw=6, fk_band_mw=9), "generator", free_reserve_mw=50)
    case = risk(case, "link", free_reserve_mw=14, adjustment_factor=0.5)
    found = clear(group(case, "link", "A-B", "G"), solver=solver)
    assert reserve_result(found) == pytest.approx((5, 0.5 * (80 - 6 - 14)))
    assert prices(found) == pytest.approx({"A": 10, "B": 12.5})
    assert found.message is None


def test_reserve_behind_a_link_is_lost_with_it():
    case = group(risk(reserve(exporting(), "G", (1, 500)), "link"), "link", "A-B", "G")
    assert output(clear(case), "fir_mw") == pytest.approx({"G": 0, "R": 80})


@pytest.mark.parametrize(
    ("kind", "members", "event", "needed"),
    [
        ("generator", ["G"], "CE", 100),
        ("generator", ["G", "A-B"], "CE", 0),
        ("link", ["G"], "CE", 0),
        ("link", ["A-B"], "CE", 80),
        ("link", ["A-B"], "ECE", 80),
    ],
)
def test_branches_count_only_in_a_link_and_generation_only_outside_one(
    kind, members, event, needed
):
    case = risk(risk(exporting(), "generator", event=event), "link", event=event)
    found = clear(group(case, kind, *members, event=event))
    assert reserve_result(found)[1] == pytest.approx(needed)
    is_lost = kind == "generator" and "A-B" in members
    assert ("risk group export is not covered" in (found.message or "")) == is_lost


def test_a_link_risk_uses_shared_reserve_and_gives_up_shared_free_reserve():
    case = grid({"A": 20, "B": 80, "S": 100}, line("A", "B"), *link("S", "B"), rules=V16)
    case = unit(unit(case, "G", "A", (10, 100)), "H", "S", (20, 100))
    case = reserve(reserve(case, "R", (5, 500), node="B"), "T", (1, 30), node="S")
    case = group(risk(case, "link", free_reserve_mw=25, sharing_factor=0.8), "link", "A-B")
    south = {"island": "SI", "shared_free_factor": 0.1, "shared_free_limit_mw": 99}
    sharing = {"reserve_class": "FIR", "forward_band_mw": 99, "reverse_band_mw": 99}
    found = clear(case.replace(islands=[south], reserve_sharing=[sharing]))
    assert reserve_result(found) == pytest.approx((5, 80 - (25 - 10) - 0.8 * (30 + 10)))


def two_risks(rules):
    """Two units of 100 MW at risk, and 40 MW of reserve."""
    case = grid({"A": 200}, rules=rules)
    for name in "GH":
        case = unit(case, name, "A", (10, 100), is_risk=True)
    return risk(reserve(case, "R", (5, 40), node="A"), "generator")


@pytest.mark.parametrize(
    ("rules", "price", "cost"),
    [([], 2 * 400, 2 * (35 * 300 + 25 * 400)), (V16, 300, 60 * 300)],
)
def test_shortfall_is_paid_once_from_a_pool_with_a_block_for_each_unit(rules, price, cost):
    found = clear(scarcity(two_risks(rules), (300, 35), (400, 999)))
    assert (*reserve_result(found), found.violation_cost) == pytest.approx((price, 40, cost))


def test_a_group_with_an_offer_in_the_island_adds_to_the_pool_and_a_manual_risk_pays_apart():
    case = scarcity(group(two_risks(V16), "generator", "G"), (300, 15), (400, 999))
    assert clear(case).violation_cost == pytest.approx(45 * 300 + 15 * 400)
    found = clear(risk(case, "manual", min_risk_mw=60))
    assert found.violation_cost == pytest.approx((45 + 15) * 300 + (15 + 5) * 400)
    assert reserve_result(found) == pytest.approx((800, 40))


@pytest.mark.parametrize(("members", "status"), [([], "infeasible"), (["G"], "optimal")])
def test_a_link_falls_short_only_if_its_group_has_an_offer(members, status):
    case = exporting().replace(reserve_tranches=[])
    case = risk(case, "link", free_reserve_mw=-2000)
    assert clear(scarcity(group(case, "link", "A-B", *members), (3, 9999))).status == status


@pytest.mark.parametrize(
    ("rules", "event", "price"), [([], "CE", 100_000), (V16, "ECE", 800_000), (V16, "CE", None)]
)
def test_only_an_extended_event_has_a_deficit(rules, event, price, solver):
    case = unit(grid({"A": 10}, rules=rules), "G", "A", (10, 100))
    found = clear(risk(case, "manual", event=event, min_risk_mw=5), solver=solver)
    if price:
        assert reserve_result(found) == pytest.approx((price, 0))
    else:
        assert found.status == "infeasible"
        assert "SPD v16 allows no deficit" in found.tables()["dispatch"]["message"].item()


def covered_from_the_south():
    """The north's 40 MW risk takes 50 MW of southern reserve at $2. Its own costs $30."""
    case = grid({"A": 50, "S": 50}, *link("S", "A"), rules=V16)
    case = reserve(unit(case, "G", "S", (10, 200)), "T", (2, 99), node="S")
    case = reserve(case, "R", (30, 99), node="A", reserve_type="IL")
    sharing = {"reserve_class": "FIR", "forward_band_mw": 99, "reverse_band_mw": 99}
    return risk(case, "manual", min_risk_mw=40, sharing_factor=0.8).replace(
        reserve_sharing=[sharing]
    )


def test_an_island_that_holds_no_reserve_is_priced_by_its_risks(solver):
    found = clear(covered_from_the_south(), solver=solver)
    assert reserve_result(found) == pytest.approx((2 / 0.8, 0), abs=1e-3)
    assert reserve_result(found, "SI") == pytest.approx((2, 50))
    assert reserve_result(found, "NI", "SIR") == (0, 0)


def test_the_margins_of_such_a_price_are_those_of_the_risks():
    margins = Margins(clear(covered_from_the_south(), solver="highs"))
    assert margins.of_reserve("NI", "FIR") == pytest.approx((2.5, 2.5), abs=1e-3)
    assert margins.of_reserve("SI", "FIR") == pytest.approx((2, 2))
    assert margins.of_reserve("NI", "SIR") == (0, 0)


def test_such_an_island_has_no_reserve_to_overhang():
    problem = problems(clear(covered_from_the_south()))["NI", "FIR"]
    assert (problem.required_mw, problem.clearing_price) == pytest.approx((0, 2.5), abs=1e-3)


def battery(bid_price=400, buyer="T"):
    """A 30 MW battery in a market whose price is $200."""
    case = unit(grid({"A": 100, "L": 0}, line("A", "L"), rules=V16), "G", "A", (200, 500))
    case = case.extend(
        nodes=[{"node": "B"}],
        node_buses=[{"node": "B", "bus": "A"}],
        battery_pairs=[{"load_node": "L", "generation_node": "B"}],
    )
    case = unit(case, "out", "B", (80, 30), trader="T")
    return bid(case, "in", "L", (bid_price, 30), trader=buyer) if bid_price else case


def modes(clearing):
    return column(clearing.purchases, "purchase_mw").get("in", 0), output(clearing)["out"]


@pytest.mark.parametrize(
    ("bid_price", "buyer", "expected"),
    [
        (400, "T", (30, 0)),
        (300, "T", (0, 30)),
        (400, "S, T", (30, 0)),
        (400, None, (30, 0)),
        (400, "S", (30, 30)),
    ],
)
def test_a_battery_of_one_trader_does_what_gains_most(bid_price, buyer, expected, solver):
    found = clear(battery(bid_price, buyer), solver=solver)
    assert modes(found) == pytest.approx(expected)
    assert set(prices(found).values()) == {200}


@pytest.mark.parametrize(("rival", "expected"), [(100, (0, 30)), (150, (30, 0))])
def test_a_battery_does_not_generate_while_it_is_interruptible_load(rival, expected):
    case = reserve(unit(battery(None), "IL", "L", trader="T"), "IL", (1, 30), reserve_type="IL")
    found = clear(risk(reserve(case, "R", (rival, 99), node="A"), "manual", min_risk_mw=50))
    assert (output(found, "fir_mw")["IL"], output(found)["out"]) == pytest.approx(expected)


def test_a_charging_battery_still_offers_generation_reserve():
    found = clear(risk(reserve(battery(), "out", (1, 20)), "manual", min_risk_mw=10))
    assert (*modes(found), output(found, "fir_mw")["out"]) == pytest.approx((30, 0, 10))


def test_a_variant_that_gives_a_battery_an_offer_brings_the_rule_with_it():
    case = battery()
    case = case.replace(energy_tranches=case["energy_tranches"].filter(offer="G"))
    for price, expected in ((80, (30, 0)), (-50, (0, 30))):
        change = {"names": ["out"], "tranches": [{"price": price, "quantity_mw": 30}]}
        variant = Variant.model_validate({"name": "offered", "offers": [change]})
        assert modes(clear(variant.apply(case))) == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(4))
def test_battery_modes_are_the_best_of_all_combinations(seed):
    draw, case = np.random.default_rng(seed).uniform, random_market(seed).replace(rules=V16)
    for bus in ("N3", "S3"):
        sides = {"load_node": f"{bus} in", "generation_node": f"{bus} out"}
        case = case.extend(
            nodes=[{"node": node} for node in sides.values()],
            node_buses=[{"node": node, "bus": bus} for node in sides.values()],
        )
        case = bid(case, f"{bus} in", f"{bus} in", (draw(100, 250), 30))
        case = unit(case, f"{bus} out", f"{bus} out", (draw(0, 40), 30))
        case = case.extend(battery_pairs=[sides])
    costs = []
    for north, south in product(("in", "out"), repeat=2):
        idle = {f"N3 {north}", f"S3 {south}"}
        kept = {
            name: [row for row in case[name].rows(named=True) if row[key] not in idle]
            for name, key in (("bid_tranches", "bid"), ("energy_tranches", "offer"))
        }
        costs.append(clear(case.replace(battery_pairs=[], **kept)).objective)
    assert clear(case).objective == pytest.approx(min(costs), abs=1e-4)
    assert clear(case.replace(battery_pairs=[])).objective < min(costs) - 1


def tied(*tranches, load=90, rules=RULES, **columns):
    """G, with these tranches and columns, beside 100 MW of H at $10."""
    case = unit(grid({"A": load}, rules=[rules]), "G", "A", *tranches, **columns)
    return unit(case, "H", "A", (10, 100))


@pytest.mark.parametrize(
    ("columns", "share"),
    [
        ({}, 2 / 3),
        ({"capacity_mw": 50}, 1 / 3),
        ({"initial_mw": 10, "ramp_up_mw_per_hour": 80}, 1 / 3),
        ({"is_intermittent": True, "is_price_responsive": True, "potential_mw": 25}, 1 / 5),
        ({"is_intermittent": True, "is_price_responsive": True}, 0),
        ({"potential_mw": 9999}, 2 / 3),
    ],
)
def test_tied_tranches_clear_in_proportion_to_their_capped_sizes(columns, share, solver):
    found = clear(tied((10, 200), **columns), solver=solver)
    assert output(found) == pytest.approx({"G": 90 * share, "H": 90 * (1 - share)})
    assert (prices(found)["A"], found.violation_cost) == pytest.approx((10, 0))


def test_earlier_tranches_use_up_the_cap_in_order_of_number():
    case = tied((1, 30), (10, 200), capacity_mw=80)
    found = clear(case.replace(energy_tranches=case["energy_tranches"].reverse()))
    assert output(found) == pytest.approx({"G": 30 + 20, "H": 40})


def test_three_large_tranches_tie(solver):
    found = clear(unit(tied((10, 900), load=450), "J", "A", (10, 500)), solver=solver)
    assert output(found) == pytest.approx({"G": 270, "H": 30, "J": 150})


def test_a_tie_gives_way_to_a_limit_and_is_no_violation():
    found = clear(tied((10, 100), initial_mw=100, ramp_down_mw_per_hour=40))
    assert output(found) == pytest.approx({"G": 80, "H": 10})
    assert (found.system_cost, found.violation_cost) == (pytest.approx(900), 0)


@pytest.mark.parametrize(("start", "expected"), [(20, 45), (80, 80)])
def test_in_dispatch_a_tie_shares_a_move_but_does_not_cause_one(start, expected):
    case = tied((10, 100), rules=RULES | {"movement_price": 0.0005}, initial_mw=start)
    assert output(clear(case))["G"] == pytest.approx(expected)


def test_only_tranches_of_different_offers_at_one_bus_are_tied():
    def ties(case):
        inputs = Inputs(case, "full")
        blocks = build_market(inputs, given_load(inputs)).program.row_blocks
        return [key for block in blocks if block.name == "pro_rata" for key in block.keys]

    case = grid({"A": 9, "B": 0}, line("A", "B"), rules=V16)
    case = unit(unit(case, "G", "A", (10, 5), (10, 5)), "far", "B", (10, 5))
    case = unit(case, "H", "A", (10, 5), (10.01, 5))
    assert ties(case) == [(("G", 1), ("H", 1)), (("G", 2), ("H", 1))]
    assert ties(case.replace(rules=[])) == []


@pytest.mark.parametrize("mw", [150, 250, 800])
def test_free_reserve_for_a_risk_does_not_undo_a_tie(mw, solver):
    case = unit(grid({"A": mw}, rules=V16), "G", "A", (10, mw), is_risk=True)
    case = risk(reserve(unit(case, "H", "A", (10, mw)), "R", (0, 900), node="A"), "generator")
    assert output(clear(case, solver=solver)) == pytest.approx({"G": mw / 2, "H": mw / 2, "R": 0})


def test_a_link_group_whose_class_has_no_factor_is_named():
    case = group(exporting(), "link", "A-B", "G")
    assert "export is not covered" in clear(case).message
    assert clear(risk(case, "link")).message is None
