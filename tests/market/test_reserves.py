"""Reserve offers, risks and sharing, on cases worked by hand."""

import pytest

from helpers.markets import (
    bid,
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


def station(**columns):
    """G meets 100 MW at $10. Behind it are energy at $50 and reserve at $5."""
    case = unit(unit(grid({"A": 100}), "G", "A", (10, 200), **columns), "backup", "A", (50, 200))
    return reserve(case, "R", (5, 1000), node="A")


def test_each_class_has_its_own_price_and_free_reserve_clears_only_as_needed():
    case = reserve(require(station(), 30), "R", (0, 99), reserve_class="SIR")
    found = clear(require(case, 20, reserve_class="SIR"))
    assert found.reserve_prices.filter(island="NI").rows() == [
        ("NI", "FIR", 5, 30, 30),
        ("NI", "SIR", 0, 20, 20),
    ]


def test_spinning_reserve_is_a_share_of_generation_which_lowers_the_price_of_energy():
    case = reserve(station(), "G", (1, 99), reserve_type="PLSR", generation_percent=20)
    found = clear(require(case, 50))
    assert (output(found, "fir_mw")["G"], prices(found)["A"]) == pytest.approx((20, 10 - 0.2 * 4))


@pytest.mark.parametrize(
    ("columns", "reserve_type", "cleared"),
    [
        ({}, "TWDR", 20),
        ({"fir_factor": 2, "sir_factor": 9}, "TWDR", 10),
        ({}, "IL", 50),
        ({"is_intermittent": True, "is_price_responsive": True, "potential_mw": 108}, "TWDR", 18),
    ],
)
def test_energy_and_reserve_share_a_units_capacity(columns, reserve_type, cleared):
    case = reserve(station(capacity_mw=120, **columns), "G", (1, 99), reserve_type=reserve_type)
    assert output(clear(require(case, 50)), "fir_mw")["G"] == pytest.approx(cleared)


def test_the_reserve_price_includes_the_energy_forgone():
    case = reserve(station(capacity_mw=100).replace(reserve_tranches=[]), "G", (1, 99))
    assert reserve_result(clear(require(case, 30))) == (1 + 50 - 10, 30)


def test_a_commissioning_unit_gives_no_reserve():
    case = reserve(station(is_commissioning=True), "G", (1, 99))
    assert reserve_result(clear(require(case, 30))) == (5, 30)


@pytest.mark.parametrize(("tranche", "cleared"), [((99, 15), 15), ((1, 15), 0), ((99, -15), 40)])
def test_interruptible_load_is_limited_by_the_purchase_of_its_bid(tranche, cleared):
    case = reserve(station(), "mill", (1, 40), node="A", reserve_type="IL")
    case = bid(case, "mill", "A", tranche, is_difference=True)
    assert output(clear(require(case, 50)), "fir_mw")["mill"] == cleared


@pytest.mark.parametrize(("reserve_type", "price"), [("IL", 1), ("TWDR", 5)])
def test_only_interruptible_load_counts_at_a_dead_node(reserve_type, price):
    case = unit(grid({"A": 10, "B": 0}, parts={"B": 0}), "G", "A", (10, 99))
    case = reserve(reserve(case, "G", (5, 99)), "X", (1, 99), node="B", reserve_type=reserve_type)
    assert reserve_result(clear(require(case, 20))) == (price, 20)


@pytest.mark.parametrize(
    ("columns", "settings", "needed"),
    [
        ({}, {}, 100),
        ({"is_risk": False}, {}, 0),
        ({"fk_band_mw": 15}, {"adjustment_factor": 0.5, "free_reserve_mw": 35}, 40),
        ({"secondary_risk_ce_mw": 30, "secondary_risk_ece_mw": 10}, {}, 70),
        ({"secondary_risk_ce_mw": 30, "secondary_risk_ece_mw": 10}, {"event": "ECE"}, 90),
    ],
)
def test_generator_risk(columns, settings, needed):
    found = clear(risk(station(**{"is_risk": True} | columns), "generator", **settings))
    assert reserve_result(found)[1] == needed
    assert prices(found)["A"] == 10 + 5 * settings.get("adjustment_factor", 1) * (needed > 0)


def test_a_unit_cannot_cover_itself_and_trips_with_its_secondary():
    case = unit(station(is_risk=True), "second", "A", (1, 30), primary_offer="G")
    case = reserve(reserve(case, "G", (1, 99)), "second", (1, 99))
    found = output(clear(risk(case, "generator")), "fir_mw")
    assert found == {"G": 0, "backup": 0, "R": 100, "second": 0}


def test_manual_risk_and_the_largest_risk_sets_the_requirement():
    case = risk(station(is_risk=True), "generator")
    case = risk(case, "manual", min_risk_mw=90, free_reserve_mw=10, adjustment_factor=2)
    found = clear(case)
    assert (reserve_result(found), prices(found)) == ((5, 160), {"A": 10})


def members(*names, event="CE", **columns):
    row = {"risk_group": "group", "event": event, "member": "offer"} | columns
    return [row | {"name": name} for name in names]


@pytest.mark.parametrize(("event", "needed"), [("CE", 100 + 4 - 9), ("ECE", 0)])
def test_a_group_risks_its_units_together_in_its_own_event(event, needed):
    case = unit(station(fk_band_mw=4), "H", "A", (1, 30), secondary_risk_ce_mw=9)
    case = risk(case, "generator").replace(risk_groups=members("G", "H", event=event))
    assert reserve_result(clear(case))[1] == needed


def test_a_group_with_a_branch_risks_its_flow_and_the_reserve_behind_it():
    case = unit(grid({"A": 30, "B": 70}, line("B", "A")), "G", "A", (10, 200), fk_band_mw=9)
    case = risk(reserve(reserve(case, "R", (5, 999), node="B"), "G", (1, 99)), "generator")
    group = members("G") + members("B-A", member="branch", factor=-1)
    found = clear(case.replace(risk_groups=group))
    assert (output(found, "fir_mw"), prices(found)) == ({"G": 0, "R": 70}, {"A": 10, "B": 15})


@pytest.mark.parametrize(("event", "penalty"), [("CE", 100_000), ("ECE", 800_000)])
def test_an_uncovered_risk_costs_the_penalty_of_its_event(event, penalty):
    found = clear(risk(station(), "manual", event=event, min_risk_mw=1003))
    assert (reserve_result(found)[0], found.violation_cost) == (penalty, 3 * penalty)


def test_reserve_scarcity_is_charged_for_each_contingent_risk():
    blocks = {"island": "NI", "reserve_class": "FIR", "block": [1, 2], "price": [300, 900]}
    case = station().replace(reserve_scarcity=blocks | {"quantity_mw": [2, 50]})
    one = risk(case, "manual", min_risk_mw=1003)
    assert (reserve_result(clear(one))[0], clear(one).violation_cost) == (900, 2 * 300 + 900)
    assert reserve_result(clear(require(one, 1001)))[0] == 900 + 300
    extended = risk(case, "manual", event="ECE", min_risk_mw=1003)
    assert reserve_result(clear(extended))[0] == 800_000


def northward(mw, poles=None, reserve_prices=(5, 1)):
    """The South Island has the only energy, and sends `mw` north."""
    case = unit(grid({"N": mw, "S": 10}, *(poles or link("N", "S"))), "G", "S", (10, 900))
    north, south = reserve_prices
    return reserve(reserve(case, "RN", (north, 999), node="N"), "RS", (south, 999), node="S")


def share(case, **columns):
    row = {"reserve_class": "FIR", "forward_band_mw": 200, "reverse_band_mw": 200}
    return case.replace(reserve_sharing=[row | columns])


def held(case):
    found = clear(case)
    assert found.violation_cost == 0
    cleared = found.reserve_prices.select("island", "cleared_mw").group_by("island").sum()
    return tuple(cleared.sort("island")["cleared_mw"])


def test_hvdc_risk_is_what_arrives_and_cannot_be_shared():
    case = northward(95, link("N", "S", resistance_pu=0.01, loss_segments=1))
    offsets = {"hvdc_offset_mw": 30, "free_reserve_mw": 10, "modulation_mw": 5}
    case = risk(risk(case, "hvdc", sharing_factor=1, **offsets), "hvdc", "SI")
    assert held(case) == held(share(case)) == pytest.approx((60, 0))


@pytest.mark.parametrize(("manual", "needed"), [(0, 100 + 25 - 40), (60, 100 + 60 - 40)])
def test_hvdc_secondary_risk_adds_the_link_to_a_unit_or_to_the_manual_risk(manual, needed):
    case = unit(northward(125), "local", "N", (1, 25), is_risk=True)
    case = risk(case, "hvdc_secondary", hvdc_offset_mw=40, min_risk_mw=manual)
    assert held(case.replace(rules=[{"waives_secondary_risk": False}])) == (needed, 0)


def test_hvdc_secondary_risk_is_waived_unless_the_island_sends_and_reserve_is_shared():
    case = risk(northward(100), "hvdc_secondary", "NI", min_risk_mw=30)
    case = risk(case, "hvdc_secondary", "SI", min_risk_mw=130)
    assert (held(case), held(share(case))) == ((0, 0), (0, 30))


def test_shared_reserve_links_the_islands_prices_through_its_effectiveness():
    found = clear(share(risk(northward(100), "manual", min_risk_mw=80, sharing_factor=0.8)))
    assert reserve_result(found, "SI") == pytest.approx((1, 100))
    assert reserve_result(found, "NI")[1] == 0


@pytest.mark.parametrize(
    ("capacity", "columns", "shared"),
    [
        (500, {"forward_band_mw": 50}, 50),
        (500, {"forward_band_mw": 50, "modulation_mw": 20}, 30),
        (160, {"modulation_mw": 20}, 40),
        (500, {"has_round_power": False, "monopole_min_mw": 100}, 80),
        (500, {"has_round_power": False, "monopole_min_mw": 101}, 0),
    ],
)
def test_limits_on_forward_sharing(capacity, columns, shared):
    case = risk(
        northward(100, link("N", "S", capacity)), "manual", min_risk_mw=80, sharing_factor=1
    )
    assert held(share(case, **columns)) == pytest.approx((80 - shared, shared))


@pytest.mark.parametrize(
    ("limited", "is_ramping", "shared"),
    [(["S-N", "two"], False, 10), (["S-N"], False, 70), (["S-N", "two"], True, 80)],
)
def test_constraints_on_one_pole_or_both_limit_forward_sharing(limited, is_ramping, shared):
    case = northward(100, [*link("N", "S"), link("S", "N", 60, branch="two", pole="2")[0]])
    key = {"kind": "branch", "constraint_name": "limit"}
    case = risk(case, "manual", min_risk_mw=80, sharing_factor=1).replace(
        constraints=[key | {"sense": "<=", "limit_mw": 110, "is_ramping": is_ramping}],
        constraint_terms=[key | {"term": "flow", "name": name, "factor": 1} for name in limited],
    )
    assert held(share(case))[1] == pytest.approx(shared)


@pytest.mark.parametrize("name", ["FIR", "SIR"])
@pytest.mark.parametrize(
    ("columns", "shared"),
    [
        ({"round_power_exit_mw": 100}, 150),  # round power: through zero
        ({"round_power_exit_mw": 100, "reverse_band_mw": 120}, 120),
        ({"round_power_exit_mw": 99}, 70),  # reverse zone: down to the monopole minimum
        ({"round_power_exit_mw": 99, "modulation_mw": 5}, 65),
        ({"round_power_exit_mw": 100, "has_round_power": False}, 70),
        ({"monopole_min_mw": 101, "has_round_power": False}, 0),  # no-reverse zone
    ],
)
def test_reverse_sharing_depends_on_the_zone(name, columns, shared):
    case = northward(100, reserve_prices=(1, 5))
    case = edit(case, "reserve_tranches", RN={"reserve_class": name}, RS={"reserve_class": name})
    case = risk(case, "manual", "SI", name, min_risk_mw=150, sharing_factor=1)
    case = share(case, reserve_class=name, **{"monopole_min_mw": 30} | columns)
    assert held(case) == pytest.approx((shared, 150 - shared))


@pytest.mark.parametrize(("name", "sent"), [("FIR", 100), ("SIR", 90)])
def test_with_round_power_only_fast_reserve_has_a_no_reverse_zone(name, sent):
    case = unit(northward(100), "local", "N", (20, 99))
    case = share(case, reserve_class=name, round_power_exit_mw=90, monopole_min_mw=130)
    assert output(clear(case))["G"] == pytest.approx(10 + sent)


@pytest.mark.parametrize(
    ("island", "reserve_prices", "expected"),
    [("NI", (5, 1), (0, 10 / (1 - 2 * 0.046742))), ("SI", (1, 5), (10 * (1 - 2 * 0.046742), 0))],
)
def test_shared_reserve_bears_the_change_in_losses(island, reserve_prices, expected):
    """About 120 MW lies well inside the second segment, whose slope is 0.46742 x 0.1."""
    case = northward(120, link("N", "S", resistance_pu=0.02), reserve_prices)
    case = risk(case, "manual", island, min_risk_mw=10, sharing_factor=1)
    assert held(share(case, loss_scaling=2)) == pytest.approx(expected)


@pytest.mark.parametrize(("limit", "free"), [(99, 3), (2, 2)])
def test_the_other_islands_free_reserve_counts_only_if_it_can_be_shared(limit, free):
    case = risk(northward(100), "manual", min_risk_mw=80, free_reserve_mw=20, sharing_factor=1)
    south = {"island": "SI", "shared_free_factor": 0.1, "shared_load_offset_mw": 5}
    case = bid(case, "L", "S", (1, 25), is_difference=True)
    case = case.replace(islands=[south | {"shared_free_limit_mw": limit}])
    assert held(case) == pytest.approx((60 + free, 0))
    assert held(share(case)) == pytest.approx((0, 60))


def test_early_schedules_size_free_reserve_on_nonconforming_load():
    case = risk(northward(100), "manual", min_risk_mw=80).replace(
        islands=[{"island": "SI", "shared_free_factor": 0.1, "shared_free_limit_mw": 99}],
        rules=[{"shared_load_basis": "nonconforming"}],
    )
    assert held(edit(case, "demand", S={"nonconforming_mw": 30})) == pytest.approx((84, 0))
