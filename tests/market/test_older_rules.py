"""Rules that only v3 files have, from their symbols to a dispatch that is worked by hand."""

from datetime import date

import pytest

from helpers.made_gdx import serve
from helpers.markets import column, grid, link, output, prices, reserve_result, unit
from helpers.older_files import v3_file
from offerstack.case import split_cases
from offerstack.market.clearing import clear
from offerstack.sources.vspd import read_gdx
from offerstack.validation.checks import run_checks

MIXED = "i_type1MixedConstraint"
#: One segment that loses 10% of the flow.
LOSSY = {("L", "i_branchResistance"): 0.1, ("L", "i_numLossTranches"): 1}
RESERVE = {("H", "t1", "i_ILROfferMax"): 100, ("H", "t1", "i_ILROfferPrice"): 2}
GENERATOR_RISK = {("NI", "FIR", "genRisk", "i_RiskAdjustmentFactor"): 1}


@pytest.fixture
def cleared(monkeypatch):
    def cleared(*day, **changes):
        serve(monkeypatch, v3_file(*day, **changes))
        source = read_gdx("made.gdx")
        assert source.unmodelled == ()
        return clear(split_cases(source.tables)[0], solver="highs")

    return cleared


def at_most(mw, name="C"):
    return {(name, "i_ConstraintSense"): -1, (name, "i_ConstraintLimit"): mw}


def mixed(mw, sense=-1):
    limit = {("C", "i_MixedConstraintSense"): sense, ("C", "i_MixedConstraintLimit1"): mw}
    return {"Type1MixedConstraint": {("C",): 0}, "Type1MixedConstraintRHSParameters": limit}


@pytest.mark.parametrize(("listed", "expected"), [({("C",): 0}, 8), ({}, 30)])
def test_a_generic_constraint_adds_generation_and_flow_where_listed(cleared, listed, expected):
    found = cleared(
        GenericConstraint=listed,
        GenericEnergyOfferConstraintFactors={("C", "G"): 1},
        GenericBranchConstraintFactors={("C", "L"): 2},
        GenericConstraintRHS=at_most(24),
    )
    assert output(found)["G"] == expected


@pytest.mark.parametrize(("node", "factor"), [("N1", 2), ("N2", -2)])
def test_an_ac_node_constraint_limits_net_injection(cleared, node, factor):
    found = cleared(ACnodeConstraintFactors={("C", node): factor}, ACnodeConstraintRHS=at_most(24))
    assert (output(found)["G"], prices(found)) == (12, {"N1": 40, "N2": 90})


@pytest.mark.parametrize("ends", [("1", "2"), ("2", "1")])
@pytest.mark.parametrize(
    ("weight", "branch", "expected"),
    [("ACline", {}, 2), ("ACline", LOSSY, 2), ("AClineLoss", LOSSY, 20), ("HVDCline", {}, 30)],
)
def test_a_mixed_constraint_weighs_a_line_either_way(cleared, ends, weight, branch, expected):
    changes = {f"{MIXED}{weight}Weight": {("C", "L"): 1}}
    changes["i_tradePeriodBranchDefn"] = {("TP1", "L", *ends): 0}
    assert output(cleared(**mixed(2), **changes, BranchParameter=branch))["G"] == expected


def test_a_fixed_loss_uses_up_part_of_a_mixed_limit(cleared):
    found = cleared(
        **mixed(20),
        **{f"{MIXED}GenWeight": {("C", "G"): 1}, f"{MIXED}AClineFixedLossWeight": {("C", "L"): 3}},
        BranchParameter={("L", "i_numLossTranches"): 3, ("L", "i_branchFixedLosses"): 2},
    )
    assert output(found)["G"] == 20 - 3 * 2


def test_a_mixed_constraint_weighs_reserve(cleared):
    changes = {f"{MIXED}ResWeight": {("C", "H", "FIR", "ILR"): 2}}
    assert output(cleared(**mixed(14, 1), **changes, FastILRoffer=RESERVE), "fir_mw")["H"] == 7


def test_type_2_bounds_the_free_variable_of_type_1(monkeypatch):
    """G + 2 v = 4 and -v <= 3, so G <= 10."""
    symbols = v3_file(
        **mixed(4, 0),
        **{f"{MIXED}GenWeight": {("C", "G"): 1}, f"{MIXED}VarWeight": {("C",): 2}},
        i_type2MixedConstraintLHSParameters={("D", "C"): -1, ("D", "weightless"): 1},
        Type2MixedConstraintRHSParameters=at_most(3, "D"),
    )
    serve(monkeypatch, symbols)
    tables = read_gdx("made.gdx").tables
    found = clear(split_cases(tables)[0])
    assert (output(found)["G"], found.violation_cost) == (10, 0)
    assert run_checks(tables, "checks/warnings")["loose_references"].is_empty()


@pytest.mark.parametrize(("share", "sent"), [(1, 1 / 0.9), (0.5, 1.05 / 0.95), (0, 1.1)])
def test_losses_are_split_between_the_ends_of_a_line(cleared, share, sent):
    found = cleared(BranchParameter=LOSSY, i_branchReceivingEndLossProportion={(): share})
    assert (output(found)["G"], prices(found)["N2"]) == pytest.approx((30 * sent, 40 * sent))


def test_virtual_reserve_covers_what_offers_cannot_and_sets_the_price(cleared):
    found = cleared(
        RiskParameter={("NI", "FIR", "manual", "i_RiskAdjustmentFactor"): 1},
        ManualRisk={("NI", "FIR"): 110},
        FastILRoffer=RESERVE,
        VROfferMax={("NI", "FIR"): 50},
        VROfferPrice={("NI", "FIR"): 700},
    )
    assert reserve_result(found) == (700, 100)
    assert found.system_cost == pytest.approx(30 * 40 + 100 * 2 + 10 * 700)


def test_a_risk_group_is_covered(cleared):
    members = {("both", "G", "genRisk"): 0}
    found = cleared(RiskParameter=GENERATOR_RISK, RiskGroup=members, FastILRoffer=RESERVE)
    assert (reserve_result(found), prices(found)["N2"]) == ((2, 30), 42)


@pytest.mark.parametrize(("day", "risk"), [(date(2013, 2, 23), 0), (date(2013, 2, 24), 30)])
def test_a_secondary_unit_joins_its_primarys_risk_from_2013(cleared, day, risk):
    found = cleared(
        day,
        RiskParameter=GENERATOR_RISK,
        RiskGenerator={("H",): 0},
        PrimarySecondaryOffer={("H", "G"): 0},
        OfferNode={("IL", "N2"): 0},
        FastILRoffer={("IL", *key[1:]): value for key, value in RESERVE.items()},
    )
    assert reserve_result(found)[1] == risk


def test_interruptible_load_is_not_capped_by_the_bid_of_its_name(cleared):
    found = cleared(
        RiskParameter=GENERATOR_RISK,
        RiskGenerator={("G",): 0},
        FastILRoffer=RESERVE,
        BidNode={("H", "N2"): 0},
    )
    assert reserve_result(found) == (2, 30)


@pytest.mark.parametrize(("is_allowed", "flow"), [(1, 10), (0, 0)])
def test_round_power_lets_one_pole_run_against_the_other(is_allowed, flow):
    """Pole 2 must send 10 MW away from the only unit that has power to give."""
    other = [{**way, "branch": way["branch"] + "2"} for way in link("N", "S", pole="2")]
    case = grid({"N": 30, "S": 0}, *link("N", "S", resistance_pu=0.01), *other)
    name = {"kind": "branch", "constraint_name": "C"}
    case = unit(case, "G", "S", (40, 100)).replace(
        constraints=[{**name, "sense": ">=", "limit_mw": 10}],
        constraint_terms=[{**name, "term": "flow", "name": "N-S2", "factor": 1}],
        rules=[{"allows_round_power": bool(is_allowed)}],
    )
    assert column(clear(case).branch_flows, "flow_mw")["N-S2"] == flow
