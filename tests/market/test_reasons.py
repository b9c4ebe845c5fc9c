"""The reasons for prices: on markets worked by hand, and by laws that hold in any market."""

import polars as pl
import pytest

from helpers.markets import bid, edit, grid, line, link, random_market, require, reserve, risk, unit
from offerstack.market.clearing import clear

approx = pytest.approx


def cleared(case):
    return clear(case, solver="highs")


def limited(case, kind, sense, mw, term, name):
    key = {"kind": kind, "constraint_name": "C"}
    return case.extend(
        constraints=[key | {"sense": sense, "limit_mw": mw}],
        constraint_terms=[key | {"term": term, "name": name, "factor": 1.0}],
    )


def two_buses(*branches, far="B", cheap=10, **columns):
    case = unit(grid({"A": 0, far: 60}, *branches), "G", "A", (cheap, 100), **columns)
    return unit(case, "H", far, (50, 100))


def marginal(clearing):
    return clearing.marginal_offers.select("offer", "product", "price", "cleared_mw").rows()


LOSSY = {"resistance_pu": 0.25, "loss_segments": 1}  # It loses a tenth of up to 40 MW.


@pytest.mark.parametrize(
    ("case", "name", "price"),
    [
        (two_buses(line("A", "B", 40)), "A-B", 40),
        (two_buses(line("B", "A", 40)), "B-A", 40),
        (two_buses(line("B", "A", 40, **LOSSY)), "B-A", 35),
        (two_buses(*link("A", "S", 40, **LOSSY), far="S"), "A-S", 35),
        # A widened market. The steepest of three segments loses 0.1767425 of a MW.
        (two_buses(line("A", "B", 40, **LOSSY | {"loss_segments": 3}), cheap=-5), "A-B", 46.16288),
    ],
)
def test_a_full_branch_is_worth_what_it_delivers_less_what_it_takes(case, name, price):
    assert cleared(case).binding_constraints.rows() == [approx(("branch", name, 40, 40, price))]


def test_rentals_value_half_a_fixed_loss_at_each_end():
    found = cleared(two_buses(*link("A", "S", 40, fixed_loss_mw=2, **LOSSY)[:1], far="S"))
    assert found.branch_flows["rentals_per_hour"].item() == approx(35 * 50 - 41 * 10)


def test_constraints_and_ramps_have_vspds_signs_and_hold_their_units():
    case = two_buses(line("A", "B"))
    found = cleared(limited(case, "branch", "<=", 25, "flow", "A-B"))
    assert found.binding_constraints.rows() == [("branch_constraint", "C", 25, 25, 40)]
    assert marginal(found) == [("G", "energy", 10, 25), ("H", "energy", 50, 35)]
    found = cleared(limited(case, "market_node", ">=", 15, "generation", "H"))
    assert found.binding_constraints.rows() == [("market_node", "C", 15, 15, -40)]
    assert marginal(found) == [("G", "energy", 10, 45)]
    found = cleared(two_buses(line("A", "B"), initial_mw=10, ramp_up_mw_per_hour=20))
    assert found.binding_constraints.rows() == [("ramp", "G", 20, 20, 40)]
    assert marginal(found) == [("H", "energy", 50, 40)]


def test_a_broken_constraint_shows_by_how_much():
    case = limited(two_buses(line("A", "B")), "market_node", "<=", -3, "generation", "H")
    assert cleared(case).binding_constraints.select("value_mw", "limit_mw").rows() == [(0, -3)]


def test_wind_at_its_potential_is_not_marginal_but_a_bid_can_be():
    wind = {"is_intermittent": True, "is_price_responsive": True, "potential_mw": 30}
    case = unit(grid({"A": 20, "B": 0}, line("A", "B")), "W", "A", (0.01, 100), **wind)
    found = cleared(bid(case, "D", "B", (70, 25)))
    assert marginal(found) == [("D", "bid", 70, 10)]


def test_load_that_ends_on_a_step_still_has_the_tranche_that_priced_it():
    found = cleared(unit(grid({"A": 20}), "G", "A", (10, 20), (30, 20)))
    assert found.marginal_offers["price"].to_list() == found.node_prices["price"].to_list()


def test_a_unit_that_runs_only_for_a_full_tranche_of_reserve_sets_no_price():
    case = reserve(
        two_buses(line("A", "B")), "H", (1, 10), reserve_type="PLSR", generation_percent=200
    )
    found = cleared(require(reserve(case, "R", (90, 50), node="A"), 30))
    assert marginal(found) == [("G", "energy", 10, 55), ("R", "FIR", 90, 20)]


def test_a_risk_has_its_size_and_the_reserve_that_it_needs():
    case = reserve(two_buses(line("A", "B"), is_risk=True, fk_band_mw=5), "R", (3, 200), node="A")
    case = risk(risk(case, "generator", free_reserve_mw=15), "manual", min_risk_mw=20)
    setter = ("NI", "FIR", "G", "CE", "GEN", 65, 50, 3)
    assert cleared(case).risk_setters.rows() == [setter]
    larger = risk(case, "manual", event="ECE", min_risk_mw=200, adjustment_factor=0.5)
    assert cleared(larger).risk_setters.rows() == [
        ("NI", "FIR", "MANUAL", "ECE", "MANUAL", 200, 100, 3)
    ]


def test_unserved_load_is_at_its_node():
    case = unit(grid({"A": 5, "B": 60}, line("A", "B", 40)), "G", "A", (10, 100))
    scarce = case.replace(energy_scarcity=[{"block": 1, "price": 9000, "load_share": 0.25}])
    assert cleared(case).unserved_load.rows() == [("B", 20, 0)]
    assert cleared(scarce).unserved_load.rows() == [("B", 20, 0)]


@pytest.mark.parametrize("seed", range(8))
def test_load_pays_what_generation_earns_plus_the_rentals(seed):
    case = random_market(seed, prices=(-50, 60) if seed % 2 else (5, 200))
    case = case.replace(rules=[{"receiving_loss_share": 0.5 if seed % 3 == 0 else 1.0}])
    found = cleared(bid(case, "D", "N3", (40, 20), is_difference=True))
    nodes, made = found.node_prices, found.offer_dispatch.join(case["offers"], on="offer")
    earned = made.join(nodes, on="node").select(pl.col("energy_mw").dot("price")).item()
    rentals = found.branch_flows["rentals_per_hour"].sum()
    assert nodes["load_mw"].dot(nodes["price"]) - earned == approx(rentals, abs=0.01)
    for island, name, price in found.reserve_prices[:, :3].iter_rows():
        risks = found.risk_setters.filter(island=island, reserve_class=name)
        assert risks["shadow_price"].sum() <= price + 1e-3


@pytest.mark.parametrize("seed", range(4))
def test_without_losses_the_rentals_are_the_limits_at_their_shadow_prices(seed):
    case = random_market(seed, has_sharing=False).replace(risks=[])
    case = edit(case, "demand", N2={"demand_mw": 70})
    found = clear(limited(case, "branch", "<=", -10, "flow", "N1-N2"), "lossless", "highs")
    limits = found.binding_constraints
    assert limits.height
    rentals = found.branch_flows["rentals_per_hour"].sum()
    assert limits["shadow_price"].dot(limits["value_mw"]) == approx(rentals, abs=0.01)
