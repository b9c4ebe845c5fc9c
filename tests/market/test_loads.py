"""The load calculation, shortfall transfer, dead nodes and price transfer."""

import pytest

from helpers.markets import column, edit, grid, line, link, prices, unit
from offerstack.market.clearing import clear

SCARCITY = [{"block": 1, "price": 10_000, "load_share": 1}]


def loads(case):
    return column(clear(case).demand, "final_mw")


def metered(*branches, rules=None, island=None, **changes):
    """Meters read 20 and 60 MW, and forecasts are equal. The island needs 100 MW."""
    case = unit(grid({"A": 0, "B": 0}, *(branches or [line("A", "B")])), "G", "A", (10, 999))
    case = case.replace(
        demand={
            "node": ["A", "B"],
            "demand_mw": 0,
            "initial_load_mw": [20, 60],
            "conforming_mw": 5,
        },
        islands=[
            {"island": "NI", "initial_generation_mw": 90, "load_change_mw": 10} | (island or {})
        ],
        rules=[{"calculates_load": True} | (rules or {})],
    )
    return edit(case, "demand", **changes)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, (25, 75)),
        ({"is_nonconforming": True}, (20, 80)),
        ({"initial_load_mw": -20}, (-20, 120)),
        ({"is_overridden": True, "max_load_mw": 15}, (15, 85)),
        ({"is_overridden": True, "max_load_mw": 99, "is_bad_reading": True}, (20, 80)),
        ({"is_bad_reading": True}, (100 * 45 / 105, 100 * 60 / 105)),
        ({"is_bad_reading": True, "is_nonconforming": True, "nonconforming_mw": 7}, (7, 93)),
        ({"is_shedding": True, "shed_mw": 4}, (29, 75)),
        ({"shed_mw": 4}, (25, 75)),
        ({"dispatched_generation_mw": 30, "dispatched_load_mw": 10}, (30, 90)),
    ],
)
def test_load_is_scaled_to_the_islands_total(change, expected):
    assert tuple(loads(metered(A=change)).values()) == pytest.approx(expected)


def test_without_meters_load_follows_the_forecast():
    assert loads(metered(rules={"uses_actual_load": False})) == pytest.approx({"A": 50, "B": 50})


def test_the_second_solve_uses_the_losses_of_the_first():
    """With 40 MW of losses assumed, B takes 45 MW, which loses 5 MW on the way."""
    lossy = line("A", "B", 100, resistance_pu=0.1, loss_segments=1)
    case = metered(lossy, island={"initial_losses_mw": 40})
    assert sum(loads(case).values()) == pytest.approx(100 - 5)


def test_a_node_that_is_short_for_no_known_flaw_stops_being_scaled():
    case = metered(line("A", "B", 70), rules={"transfers_shortfall": True})
    found = clear(case.replace(energy_scarcity=SCARCITY))
    assert (column(found.demand, "final_mw"), found.violation_cost) == ({"A": 40, "B": 60}, 0)


def starved(rules=None, parts=None, **nodes):
    """B needs 30 MW and can get 20. It transfers to C, which has power to spare."""
    lines = line("A", "B", 20), line("A", "C"), line("A", "D")
    case = unit(grid({"A": 0, "B": 30, "C": 5, "D": 5}, *lines, parts=parts), "G", "A", (10, 999))
    rules = {"transfers_shortfall": True, "shortfall_margin_mw": 1} | (rules or {})
    case = edit(case, "nodes", B={"transfer_node": "C", "has_outage": True})
    return edit(case, "nodes", **nodes).replace(rules=[rules], energy_scarcity=SCARCITY)


MOVED, DROPPED, KEPT = (0, 19, 16, 5), (0, 19, 5, 5), (0, 30, 5, 5)


@pytest.mark.parametrize(
    ("settings", "demand", "expected"),
    [
        ({}, {}, MOVED),
        ({"rules": {"transfers_shortfall": False}}, {}, KEPT),
        ({"rules": {"max_solves": 1}}, {}, KEPT),
        ({"B": {"has_outage": False}}, {}, KEPT),
        ({"B": {"has_outage": False}}, {"B": {"is_bad_reading": True}}, MOVED),
        ({"B": {"has_outage": False}, "rules": {"uses_actual_load": False}}, {}, MOVED),
        ({}, {"B": {"is_overridden": True}}, KEPT),
        ({}, {"B": {"is_shedding": True}}, KEPT),
        ({}, {"C": {"is_overridden": True}}, DROPPED),
        ({"B": {"transfer_node": None}}, {}, DROPPED),
        ({"parts": {"C": 2}}, {}, DROPPED),
    ],
)
def test_a_shortfall_moves_only_with_evidence_of_a_flaw(settings, demand, expected):
    case = edit(starved(**settings), "demand", **demand)
    assert tuple(loads(case).values()) == pytest.approx(expected)


def test_a_shortfall_passes_over_a_node_that_is_short_or_dead():
    onward = {"C": {"transfer_node": "D"}}
    short = edit(starved(**onward), "branches", **{"A-C": {"forward_capacity_mw": 4}})
    assert tuple(loads(short).values()) == pytest.approx((0, 19, 5, 16))
    dead = edit(starved(parts={"C": 0}, **onward), "branches", **{"A-C": {"is_open": True}})
    assert tuple(loads(dead).values()) == pytest.approx((0, 19, 0, 5 + 11 + 5))


def test_two_short_nodes_that_name_each_other_both_shed_their_shortfall():
    case = starved(C={"transfer_node": "B", "has_outage": True})
    case = edit(case, "branches", **{"A-C": {"forward_capacity_mw": 4}})
    assert tuple(loads(case).values()) == pytest.approx((0, 19, 3, 5))


def with_dead_nodes(rule, **transfers):
    """X and Y are dead. P is cut off with load and no generation, Q with generation and no load."""
    demand = {"A": 10, "S": 10, "X": 0, "Y": 3, "P": 2, "Q": 0}
    case = grid(demand, parts={"X": 0, "Y": 0, "P": 3, "Q": 4})
    for node, price in (("A", 10), ("S", 20), ("Q", 30)):
        case = unit(case, f"G{node}", node, (price, 99))
    changes = {node: {"transfer_node": source} for node, source in transfers.items()}
    return prices(clear(edit(case, "nodes", **changes).replace(rules=[{"price_transfer": rule}])))


@pytest.mark.parametrize(
    ("rule", "transfers", "expected"),
    [
        ("none", {"X": "A"}, {}),
        ("island", {"X": "A", "Y": "X", "P": "Y", "Q": "S"}, {"X": 10, "Y": 10, "P": 10}),
        ("island", {"X": "Y", "Y": "X", "S": "A"}, {}),
        ("electrical_island", {"X": "S", "P": "A"}, {"X": 20}),
    ],
)
def test_dead_nodes_are_priced_at_zero_or_by_transfer(rule, transfers, expected):
    alone = {"A": 10, "S": 20, "X": 0, "Y": 0, "P": 0, "Q": 0}
    assert with_dead_nodes(rule, **transfers) == alone | expected


def test_a_main_island_is_alive_without_generation_of_its_own():
    case = unit(grid({"A": 0, "S": 10}, *link("A", "S")), "G", "A", (10, 99))
    assert prices(clear(case)) == {"A": 10, "S": 10}
