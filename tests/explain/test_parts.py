"""Prices split into parts, against markets worked by hand and against clearing again."""

import highspy
import polars as pl
import pytest

from helpers.markets import (
    bid,
    edit,
    grid,
    line,
    link,
    prices,
    random_market,
    reserve,
    risk,
    unit,
)
from helpers.real_cases import real_cases
from offerstack import clear, explain_price
from offerstack.errors import InputError


def explained(case, node, step_mw=0):
    return explain_price(clear(case, solver="highs"), node, step_mw=step_mw)


def amounts(why):
    """Each part of a tenth of a cent or more, by kind and name."""
    rows = why.parts[["kind", "name", "amount"]].rows()
    return pytest.approx({(k, n): amount for k, n, amount in rows if abs(amount) > 1e-3}, abs=1e-3)


def washer():
    """A loop of equal lines. A-C carries 2/3 of what A sends to C, and 1/3 of what B does."""
    case = grid({"A": 0, "B": 0, "C": 120}, line("A", "B"), line("B", "C"), line("A", "C", 60))
    return unit(unit(case, "Cheap", "A", (10, 500)), "Dear", "B", (50, 65), (70, 500))


def test_a_spring_washer():
    # One more MW at C takes 2 more from B and 1 less from A. One more on A-C saves 3 x (50 - 10).
    why = explained(washer(), "c", step_mw=10)
    assert str(why).splitlines() == [
        "C was $90.00/MWh at 2025-01-01 00:00 (period 1, case case)",
        "   $50.00  offer Dear tranche 1 at $50.00",
        "  +$40.00  branch A-C at its limit: 0.333 MW x shadow price $120.00",
        "For one more MW: +2.000 MW offer Dear tranche 1 at $50.00; "
        "-1.000 MW offer Cheap tranche 1 at $10.00",
        "Binding limits: A-C at 60.0 MW, shadow price $120.00",
        "Cleared again: $130.00 with 10 MW more load (+$40.00); "
        "$90.00 with 10 MW less load (+$0.00)",
    ]
    assert len(repr(why)) < 80


def test_losses_are_the_extra_mw_at_the_offers_price():
    # One segment loses 0.01 x resistance x capacity of each MW: a tenth.
    lossy = line("A", "B", 100, resistance_pu=0.1, loss_segments=1)
    case = unit(grid({"A": 0, "B": 45}, lossy), "G", "A", (90, 500))
    assert amounts(explained(case, "B")) == {("offer", "G"): 90, ("losses", None): 10}


def test_a_risk_setter_pays_for_its_reserve():
    case = unit(grid({"A": 100}), "Big", "A", (20, 500), is_risk=True)
    why = explained(risk(reserve(case, "IL", (7, 500), node="A"), "generator"), "A")
    assert amounts(why) == {("offer", "Big"): 20, ("reserve", "Big"): 7}
    assert "NI risk: FIR Big (100 MW CE), reserve at $7.00" in str(why)


def test_a_risk_group_is_called_one():
    case = unit(grid({"A": 100}), "Big", "A", (20, 500))
    group = {"risk_group": "5720626", "event": "CE", "member": "offer", "name": "Big"}
    case = risk(reserve(case, "IL", (7, 500), node="A"), "generator").replace(risk_groups=[group])
    assert "NI risk: FIR group 5720626 (100 MW CE)" in str(explained(case, "A"))


def test_a_secondary_risk_has_one_name_in_the_parts_and_among_the_setters():
    case = unit(grid({"A": 60, "S": 0}, *link("A", "S")), "G", "S", (20, 500))
    case = risk(reserve(case, "IL", (7, 500), node="A"), "hvdc_secondary", min_risk_mw=30)
    why = explained(case.replace(rules=[{"waives_secondary_risk": False}]), "A")
    assert amounts(why) == {("offer", "G"): 20, ("reserve", "MANUAL"): 7}
    assert "NI risk: FIR HVDC + MANUAL (90 MW CE), reserve at $7.00" in str(why)


def test_a_unit_that_gives_up_reserve_to_generate():
    case = reserve(unit(grid({"A": 80}), "G", "A", (20, 100), capacity_mw=100), "G", (1, 100))
    case = risk(reserve(case, "IL", (9, 500), node="A"), "manual", min_risk_mw=50)
    why = explained(case, "A")
    assert amounts(why) == {("offer", "G"): 20, ("reserve", "G"): 8}
    assert "FIR that G gives up to generate" in str(why)


def test_imports_pay_for_the_reserve_that_covers_the_link():
    case = unit(grid({"N": 100, "S": 10}, *link("N", "S")), "Hydro", "S", (20, 500))
    case = risk(reserve(case, "IL", (30, 500), node="N"), "hvdc")
    assert amounts(explained(case, "N")) == {("offer", "Hydro"): 20, ("reserve", "HVDC"): 30}


def test_bids_scarcity_and_broken_ramps_set_prices():
    short = unit(grid({"A": 100}), "G", "A", (20, 60))
    blocks = [{"block": 1, "price": 10_000, "load_share": 1.0}]
    assert amounts(explained(short.replace(energy_scarcity=blocks), "A")) == {
        ("scarcity", "A"): 1e4
    }
    assert amounts(explained(short, "A")) == {("penalty", "A"): 500_000}
    keen = bid(unit(grid({"A": 0}), "G", "A", (20, 60)), "Mill", "A", (300, 100))
    assert amounts(explained(keen, "A")) == {("bid", "Mill"): 300}
    slow = unit(grid({"A": 100}), "G", "A", (20, 500), ramp_up_mw_per_hour=10)
    slow = slow.replace(rules=[{"ramp_price": 1000}])
    assert amounts(explained(slow, "A")) == {("offer", "G"): 20, ("ramp", "G"): 1000}


def test_units_that_only_swap_under_one_limit_supply_nothing():
    # Near and Far share a limit and a full line parts them, so load at B swaps Near for Far.
    case = grid({"A": 100, "B": 50}, line("A", "B", 20))
    case = unit(unit(case, "Far", "A", (10, 500)), "Near", "B", (12, 500))
    limit = {"kind": "market_node", "constraint_name": "Block"}
    terms = [{**limit, "term": "generation", "name": n, "factor": 1} for n in ("Far", "Near")]
    case = case.extend(
        constraints=[{**limit, "sense": "<=", "limit_mw": 90}], constraint_terms=terms
    )
    why = explained(unit(case, "Gas", "A", (70, 500)), "B")
    assert amounts(why) == {("offer", "Gas"): 70, ("branch", "A-B"): 2}


def test_dead_and_unknown_nodes():
    case = unit(grid({"A": 10, "Dead": 0}, parts={"Dead": 0}), "G", "A", (20, 60))
    assert "$0.00  the node is dead" in str(explained(case, "Dead", 10))
    case = edit(case, "nodes", Dead={"transfer_node": "A"})
    why = explained(case.replace(rules=[{"price_transfer": "island"}]), "Dead")
    assert amounts(why) == {("offer", "G"): 20}
    assert why.notes == ("Dead is dead, so it takes the price of A.",)
    with pytest.raises(InputError, match=r"'Deaf' is not a node .* the nearest is 'Dead'"):
        explained(case, "Deaf")


def with_dearer_offer(case, offer, price, rise):
    is_it = (pl.col("offer") == offer) & ((pl.col("price") - price).abs() < 1e-5)
    changed = case["energy_tranches"].with_columns(price=pl.col("price") + rise * is_it)
    return case.replace(energy_tranches=changed)


@pytest.mark.parametrize("seed", range(4))
def test_a_price_moves_with_each_marginal_offer_as_the_redispatch_says(seed):
    case, node = random_market(seed), ("N3", "S3", "N1")[seed % 3]
    why = explained(case, node)
    assert why.parts["amount"].sum() == pytest.approx(why.price, abs=1e-9)
    assert why.redispatch["amount"].sum() == pytest.approx(why.price, abs=1e-3)
    assert abs(why.parts.filter(kind="tie_break")["amount"].sum()) < 1e-3
    assert why.parts.filter(kind="offer")["mw"].sum() == pytest.approx(1)
    for offer, price, mw in why.redispatch.filter(kind="offer")[["name", "price", "mw"]].rows():
        again = prices(clear(with_dearer_offer(case, offer, price, 0.01), solver="highs"))
        assert (again[node] - why.price) / 0.01 == pytest.approx(mw, abs=2e-3)


def solved_file(path, threads=1):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", threads)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    duals = dict(zip(highs.getLp().row_names_, highs.getSolution().row_dual, strict=True))
    return highs.getObjectiveValue(), duals, highs.getLp().col_names_


@pytest.mark.parametrize("name", ["market.lp", "market.MPS"])
def test_the_programs_file_solves_to_the_same_cost_and_prices(tmp_path, name):
    explained(washer(), "C").write_program(tmp_path / name)
    cost, duals, variables = solved_file(tmp_path / name)
    assert (cost, duals["balance(C)"]) == pytest.approx((3600, 90))
    assert {"energy(Dear,2)", "flow(A_C)"} <= set(variables)

    # Negative prices need discrete choices, without which the program would cost less.
    why = explained(random_market(1, prices=(-80, 20)), "N3")
    why.write_program(tmp_path / name)
    assert solved_file(tmp_path / name)[0] == pytest.approx(why.clearing.objective, abs=1e-4)
    with pytest.raises(InputError, match=r"must end in \.lp or \.mps"):
        why.write_program(tmp_path / "market.txt")


def test_markets_still_clear_after_a_user_has_solved_the_file_on_more_threads(tmp_path):
    explained(washer(), "C").write_program(tmp_path / "market.lp")
    highspy.Highs.resetGlobalScheduler(True)
    try:
        solved_file(tmp_path / "market.lp", threads=2)
        assert explained(washer(), "C").price == 90
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def test_the_real_spring_washer(reference):
    clearing = clear(real_cases(reference, "RTD_20201028*")[0], solver="highs")
    why = explain_price(clearing, clearing.node_prices.sort("price")["node"][-1], step_mw=0)
    limit = why.parts.filter(pl.col("kind").str.starts_with("branch")).row(0, named=True)
    listed = clearing.binding_constraints.filter(name=limit["name"])["shadow_price"].item()
    assert limit["price"] == pytest.approx(listed, abs=1e-4)
    assert why.redispatch["amount"].sum() == pytest.approx(why.price, abs=0.01)
