"""Offers, ramping, bids and scarcity, on cases worked by hand."""

from datetime import datetime, timedelta

import pytest

from helpers.markets import bid, column, grid, line, output, prices, unit
from offerstack.case import Case, Interval
from offerstack.market.clearing import clear, clear_batch


def market(load=100, price=10, **columns):
    """Unit G, with a $50 unit behind it."""
    return unit(
        unit(grid({"A": load}), "G", "A", (price, 200), **columns), "backup", "A", (50, 500)
    )


WIND = {"is_intermittent": True, "is_price_responsive": True}


@pytest.mark.parametrize(
    ("columns", "price", "expected"),
    [
        ({"initial_mw": 20, "ramp_up_mw_per_hour": 60}, 10, 50),
        ({"initial_mw": 90, "ramp_down_mw_per_hour": 60}, 99, 60),
        ({"capacity_mw": 35}, 10, 35),
        ({"is_dispatchable": False, "initial_mw": 90, "ramp_down_mw_per_hour": 1}, 10, 0),
        ({**WIND, "potential_mw": 45}, 10, 45),
        ({**WIND, "potential_mw": 45, "capacity_mw": 40}, 10, 40),
        ({"is_intermittent": True, "potential_mw": 45}, 10, 100),
    ],
)
def test_limits_on_a_unit(columns, price, expected):
    found = clear(market(price=price, **columns))
    assert (output(found)["G"], found.violation_cost) == (expected, 0)


def test_ramping_scales_with_the_length_of_the_interval():
    case = market(initial_mw=20, ramp_up_mw_per_hour=60)
    assert output(clear(case.replace(intervals=[{"duration_minutes": 5}])))["G"] == 25


def test_the_cap_on_rising_applies_only_to_units_that_follow_the_weather():
    for columns, expected in ((WIND, 50), ({}, 100)):
        case = market(initial_mw=20, potential_mw=90, **columns)
        assert output(clear(case.replace(rules=[{"intermittent_rise_mw": 30}])))["G"] == expected


def test_a_secondary_unit_ramps_with_its_primary_and_not_by_itself():
    case = market(initial_mw=20, ramp_up_mw_per_hour=60)
    case = unit(case, "second", "A", (5, 15), primary_offer="G", ramp_up_mw_per_hour=0)
    assert output(clear(case)) == {"G": 35, "second": 15, "backup": 50}


def test_a_ramp_that_cannot_be_met_breaks_at_its_penalty():
    found = clear(market(initial_mw=100, ramp_down_mw_per_hour=20, capacity_mw=87))
    assert found.violation_cost == 3 * 850_000


def test_the_movement_price_keeps_tied_units_where_they_are():
    case = market(price=50, initial_mw=70).replace(rules=[{"movement_price": 0.0005}])
    found = clear(case)
    assert output(found)["G"] >= 70
    assert (prices(found), found.system_cost) == ({"A": 50.0005}, 5000)


def test_a_bid_replaces_demand_and_can_set_the_price():
    found = clear(bid(market(load=999), "L", "A", (70, 150), (30, 100)))
    assert found.node_prices.row(0) == ("A", 30, 200)
    assert (found.system_cost, found.objective) == (2000, 2000 - 70 * 150 - 30 * 50)


def test_a_bid_that_is_not_dispatchable_changes_nothing():
    found = clear(bid(market(), "L", "A", (70, 150), is_dispatchable=False))
    assert found.node_prices.row(0) == ("A", 10, 100)


@pytest.mark.parametrize(
    ("tranches", "bought"), [([(60, 20), (40, 5)], 20), ([(40, -30), (60, -5)], -30)]
)
def test_a_difference_bid_adds_to_demand_or_cuts_it(tranches, bought):
    found = clear(bid(market(load=300), "L", "A", *tranches, is_difference=True))
    assert column(found.purchases, "purchase_mw") == {"L": bought}
    assert found.node_prices.row(0) == ("A", 50, 300 + bought)


@pytest.mark.parametrize(("value", "bought", "price"), [(25, 0, 10), (35, 100, 50)])
def test_a_discrete_bid_clears_whole_or_not_at_all(solver, value, bought, price):
    """The whole tranche costs $30 a MW: half at $10 and half at $50."""
    case = bid(market(load=150), "L", "A", (value, 100), is_discrete=True, is_difference=True)
    found = clear(case, solver=solver)
    assert (column(found.purchases, "purchase_mw"), prices(found)) == ({"L": bought}, {"A": price})


def test_bus_deficit_and_surplus_are_priced_at_their_penalties():
    short, long = clear(market(load=710)), clear(market(load=-4))
    assert (prices(short)["A"], short.violation_cost) == (500_000, 10 * 500_000)
    assert (prices(long)["A"], long.violation_cost) == (-500_000, 4 * 500_000)


NATIONAL = [
    {"block": 1, "price": 10_000, "load_share": 0.05},
    {"block": 2, "price": 15_000, "load_share": 0.95},
]


@pytest.mark.parametrize(
    ("own", "price", "cost"),
    [
        (None, 15_000, 5 * 10_000 + 15 * 15_000),
        ({"price": 9_000}, 15_000, 5 * 9_000 + 15 * 15_000),
        ({"price": None, "load_share": 0.5}, 10_000, 20 * 10_000),
        ({"price": None, "load_share": 0.5, "quantity_mw": 8}, 15_000, 8 * 10_000 + 12 * 15_000),
    ],
)
def test_load_goes_unserved_in_blocks_that_a_node_can_override(own, price, cost):
    case = unit(grid({"A": 0, "B": 100}, line("A", "B")), "G", "A", (10, 80))
    rows = [{"node": "B", "block": 1, **own}] if own else []
    found = clear(case.replace(energy_scarcity=rows + NATIONAL))
    assert (prices(found)["B"], found.violation_cost) == pytest.approx((price, cost))


def test_a_block_at_a_node_with_no_load_takes_the_national_price():
    case = unit(grid({"A": 0, "B": 50}, line("A", "B")), "G", "A", (10, 80))
    own = {"node": "A", "block": 1, "price": None, "quantity_mw": 8}
    assert clear(case.replace(energy_scarcity=[own, *NATIONAL])).system_cost == 50 * 10


def chain(*periods, case_id="chain"):
    """G ramps 30 MW a period. Only period 0 says where it starts."""
    for period in periods:
        case = market(load=500, initial_mw=0 if period else 10, ramp_up_mw_per_hour=60)
        start = datetime(2025, 1, 1) + timedelta(minutes=30 * period)
        tables = case.replace(rules=[{"starts_from_previous": period > 0}]).tables
        yield Case(Interval.at(start, case_id), tables)


def test_units_start_where_the_previous_interval_of_their_own_case_left_them():
    pairs = zip(chain(0, 1, 2), chain(0, 1, 2, case_id="other"), strict=True)
    found = clear_batch(case for pair in pairs for case in pair)
    assert [output(each)["G"] for each in found] == [40, 40, 70, 70, 100, 100]


@pytest.mark.parametrize(
    ("periods", "statuses"),
    [((0, 2, 3), ["optimal", "failed", "failed"]), ((1, 2), ["failed", "failed"])],
)
def test_a_broken_chain_has_no_prices_rather_than_units_that_ramp_from_zero(periods, statuses):
    found = [each.tables()["dispatch"].row(0, named=True) for each in clear_batch(chain(*periods))]
    assert [row["status"] for row in found] == statuses
    assert [row["trading_period"] - 1 for row in found] == list(periods)
    assert "interval before" in found[-1]["message"]
