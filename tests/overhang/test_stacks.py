"""From a cleared market to stored rows, on clearings small enough to work by hand."""

from datetime import datetime
from math import inf
from types import SimpleNamespace

import polars as pl
import pytest

from offerstack.case import Interval
from offerstack.common.frames import schema
from offerstack.data_contracts import INTERVAL_RESULTS
from offerstack.overhang import measure, problems, respond


def tranche(offer, kind, price, limit, cleared, shared=inf, number=1, reserve_class="FIR"):
    return {
        "offer": offer,
        "island": "NI",
        "reserve_class": reserve_class,
        "reserve_type": kind,
        "tranche": number,
        "price": float(price),
        "quantity_mw": float(limit),
        "cleared_mw": float(cleared),
        "limit_mw": float(limit),
        "shared_limit_mw": float(shared),
    }


def clearing(price, required, *tranches, status="optimal"):
    """NI FIR as given; the other three markets need nothing."""
    prices = {
        "island": ["NI", "NI", "SI", "SI"],
        "reserve_class": ["FIR", "SIR", "FIR", "SIR"],
        "price": [float(price), 0.0, 0.0, 0.0],
        "required_mw": [float(required), 0.0, -1e-12, 0.0],
    }
    return SimpleNamespace(
        interval=Interval.at(datetime(2025, 2, 26, 12)),
        status=status,
        has_prices=status == "optimal",
        reserve_prices=pl.DataFrame(prices),
        reserve_tranches=pl.DataFrame(tranches),
    )


def available(*arguments):
    return problems(clearing(*arguments))["NI", "FIR"].tranches["available_mw"].to_list()


def test_a_shared_limit_goes_to_the_cheapest_tranches_of_its_class_and_kind():
    assert available(
        1,
        5,
        tranche("a", "PLSR", 3, 20, 0, shared=25, number=2),
        tranche("a", "PLSR", 1, 10, 5, shared=25),
        tranche("a", "TWDR", 2, 8, 0, shared=25),
        tranche("a", "TWDR", 4, 8, 0, shared=25, number=2),
        tranche("a", "IL", 5, 40, 0),
        tranche("a", "PLSR", 0, 25, 0, shared=25, reserve_class="SIR"),
    ) == [10, 8, 7, 40]


@pytest.mark.parametrize("split", [(12, 0), (0, 12), (5, 7)])
def test_the_markets_split_between_an_offers_equal_prices_does_not_matter(split):
    assert available(
        2,
        15,
        tranche("a", "PLSR", 0, 20, split[0], shared=12),
        tranche("a", "TWDR", 0, 20, split[1], shared=12),
        tranche("b", "IL", 2, 10, 3),
    ) == [12, 10]


def test_cheap_reserve_that_the_market_held_back_cannot_hide_overhang():
    cleared = clearing(
        2,
        14,
        tranche("risk_setter", "PLSR", 0, 50, 4),
        tranche("smelter", "IL", 2, 30, 10),
        tranche("hydro", "TWDR", 5, 20, 0),
    )
    current, _, payments = respond(problems(cleared)["NI", "FIR"])
    assert (current.overhang_mw, payments.payments_per_hour) == (20, 10 * (5 - 2))


def test_a_unit_held_back_under_the_price_cannot_be_constrained_on():
    assert available(
        2,
        14,
        tranche("risk_setter", "PLSR", 0, 50, 4),
        tranche("risk_setter", "PLSR", 3, 50, 0, number=2),
        tranche("smelter", "IL", 2, 30, 10),
    ) == [4, 30]


def test_interruptible_load_that_a_constraint_cut_short_still_responds_whole():
    cleared = clearing(
        2,
        14,
        tranche("blocked", "IL", 0, 5, 0),
        tranche("capped", "IL", 1, 17, 9),
        tranche("hydro", "TWDR", 2, 20, 5),
    )
    responses = respond(problems(cleared)["NI", "FIR"])
    assert [each.tranches["response_mw"].to_list() for each in responses] == [
        [17, 5],
        [17, 0],
        [0, 14],
    ]
    assert [each.overhang_mw for each in responses] == [8, 3, 0]


def test_interruptible_load_tied_to_a_bid_can_drop_only_what_it_buys():
    cleared = clearing(
        2, 14, tranche("mill", "IL", 1, 17, 9, shared=9), tranche("hydro", "TWDR", 2, 20, 5)
    )
    current = respond(problems(cleared)["NI", "FIR"])[0]
    assert (current.tranches["response_mw"].to_list(), current.overhang_mw) == ([9, 5], 0)


def test_dear_reserve_that_the_market_forced_in_stays_in_and_is_not_paid():
    cleared = clearing(
        2,
        16,
        tranche("smelter", "IL", 2, 30, 10),
        tranche("hydro", "TWDR", 5, 20, 0),
        tranche("must_run", "PLSR", 100, 50, 6),
    )
    current, _, payments = respond(problems(cleared)["NI", "FIR"])
    assert current.tranches["response_mw"].to_list() == [30, 0, 6]
    assert payments.tranches["response_mw"].to_list() == [0, 10, 6]
    assert payments.tranches["payment_per_hour"].to_list() == [0, 30, 0]


def test_free_reserve_cleared_beyond_the_requirement_is_not_overhang():
    cleared = clearing(0, 10, tranche("a", "PLSR", 0, 50, 50), tranche("b", "IL", 0, 30, 30))
    assert measure(cleared)["overhang"]["overhang_mw"].to_list() == [0] * 12


def test_a_scarcity_price_stands_and_everything_responds():
    cleared = clearing(3500, 40, tranche("a", "PLSR", 1, 10, 10), tranche("b", "IL", 9, 30, 30))
    found = measure(cleared)["overhang"].filter(island="NI", reserve_class="FIR")
    figures = found.select("clearing_price", "overhang_mw", "payments_per_hour")
    assert figures.rows() == [(3500, 0, 0)] * 3


def test_rows_follow_the_contracts_and_an_infeasible_model_keeps_its_tranches(solver):
    tables = measure(clearing(2, 10, tranche("b", "IL", 2, 30, 10)), (0, 20, 0), solver)
    for name, frame in tables.items():
        assert frame.schema == schema(INTERVAL_RESULTS[name].columns)
        assert not frame.select(INTERVAL_RESULTS[name].key).is_duplicated().any()
    assert tables["overhang"]["solver"].to_list() == [solver] * 16
    assert tables["overhang"].select("method", "epsilon_mw", "status", "overhang_mw")[
        :4
    ].rows() == [
        ("current", None, "optimal", 20),
        ("intelligent", None, "optimal", 20),
        ("payments", 0, "infeasible", None),
        ("payments", 20, "optimal", 20),
    ]
    assert tables["overhang_tranches"]["response_mw"].to_list() == [30, 30, None, 30]


def test_an_interval_with_no_reserve_on_offer_has_no_tranches():
    tables = measure(clearing(0, 0, tranche("a", "PLSR", 1, 0, 0)))
    assert (tables["overhang"].height, tables["overhang_tranches"].height) == (12, 0)


def test_a_market_that_did_not_clear_has_no_rows():
    tables = measure(clearing(0, 0, status="infeasible"))
    assert {name: (frame.height, frame.schema) for name, frame in tables.items()} == {
        name: (0, schema(INTERVAL_RESULTS[name].columns))
        for name in ("overhang", "overhang_tranches")
    }
