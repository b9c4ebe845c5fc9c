"""New loads, contracts, prices that vary, both reserve classes, and calls that must be refused."""

from dataclasses import replace
from datetime import date, datetime

import polars as pl
import pytest

from helpers.markets import grid, require, reserve, unit
from helpers.real_cases import real_cases
from offerstack import Consumer, Generator, Options, Scenario, freeze_inputs, optimise, simulate
from offerstack.case import Interval
from offerstack.errors import InputError
from offerstack.strategy.stacks import Stack, fixed_stacks

OPTIONS = Options(solver="highs")
#: The first 100 MW cost $20, and the rest $80.
MARKET = unit(grid({"A": 70}), "rivals", "A", (20, 100), (80, 500))


def mill(utility=100, reserve_class="FIR", contracts=(), **site):
    sites = [{"node": "A", "max_load_mw": 50, **site}]
    keys = {"utility": utility, "reserve_class": reserve_class, "contracts": contracts}
    return Consumer(sites=sites, **keys).participant()


def tranches(*rows):
    return pl.DataFrame(rows, ["node", "product", "price", "quantity_mw"], orient="row")


@pytest.mark.parametrize(("adds_load", "price"), [(False, 20), (True, 80)])
def test_a_new_load_leaves_the_recorded_one_in_place(adds_load, price):
    outcome = simulate(MARKET, mill(adds_load=adds_load), tranches(("A", "energy", 100, 50)))
    assert (outcome.quantities, outcome.prices) == ([50], [price])


def test_a_consumer_that_bought_forward_no_longer_holds_the_price_down():
    """Unhedged it stops at 30 MW, for 30 x 80. With 50 MW bought at $40 it earns 50 x 60."""
    bought = [{"node": "A", "quantity_mw": -50, "price": 40}]
    for contracts, mw, profit in (((), 30, 2400), (bought, 50, 3000)):
        plan = optimise(mill(contracts=contracts, adds_load=True), [Scenario(MARKET)], OPTIONS)
        assert (plan.stacks[0].total_mw, plan.objective) == pytest.approx((mw, profit), abs=0.5)


def at_period(period):
    return replace(MARKET, interval=Interval.at(datetime(2025, 3, 1, period - 1)))


def test_utility_may_vary_by_half_hour():
    """One stack serves both half hours, at $20. Load is worth $10 in one and $60 in the other."""
    day = date(2025, 3, 1)
    prices = [
        {"trading_date": day, "price": 60},
        {"trading_date": day, "trading_period": 1, "price": 10},
    ]
    participant, cases = mill({"prices": prices}), [at_period(1), at_period(2)]
    plan = optimise(participant, [Scenario(case) for case in cases], OPTIONS)
    assert plan.bound >= plan.objective == pytest.approx(50 * (35 - 20))
    outcomes = [simulate(case, participant, plan.stacks) for case in cases]
    assert [each.profit for each in outcomes] == [50 * -10, 50 * 40]
    assert outcomes[0].by_node(participant)["profit_per_hour"].item() == 50 * -10
    with pytest.raises(InputError, match="no price for 2025-01-01 period 1"):
        simulate(MARKET, participant, plan.stacks)


def both_classes(case):
    for reserve_class, price in (("FIR", 7), ("SIR", 3)):
        case = reserve(case, "rivals", (price, 500), reserve_class=reserve_class)
        case = require(case, 200, reserve_class=reserve_class)
    return case


@pytest.mark.parametrize("kind", ["consumer", "generator"])
def test_fir_and_sir_each_have_a_stack(kind):
    """The same 20 MW earn $7 and $3. The plant gives up 20 MW of energy that earned $5."""
    case = both_classes(unit(grid({"A": 70}), "rivals", "A", (20, 500)))
    plant = {
        "offer": "new",
        "node": "A",
        "capacity_mw": 50,
        "marginal_cost": 15,
        "max_reserve_mw": 20,
    }
    participant, profit = {
        "consumer": (mill(reserve_class=["SIR", "FIR"], max_reserve_mw=20), 50 * 80 + 200),
        "generator": (Generator(plants=[plant], reserve_class=["FIR", "SIR"]).participant(), 350),
    }[kind]
    plan = optimise(participant, [Scenario(case)], OPTIONS)
    assert plan.objective == pytest.approx(profit, abs=0.5)
    assert plan.objective <= plan.bound + 1e-6 < 2 * profit
    rows = simulate(case, participant, plan.to_frame()).by_node(participant)
    assert rows.select("reserve_class", "reserve_price").rows() == [("FIR", 7), ("SIR", 3)]
    assert rows["profit_per_hour"].sum() == pytest.approx(plan.objective)


@pytest.mark.parametrize(
    ("stacks", "cause"),
    [
        ((Stack((100.0,), (50.0,)),), "holds minus the price of a bid"),
        ((Stack((-100.0,), (60.0,)),), "is for 60 MW, and must be for 0 to 50 MW"),
        ((Stack((-10.0, -100.0), (10.0, 20.0)),), "not in merit order"),
        ((), "there are 0, for 1"),
        (tranches(("A", "energy", 100, 30), ("A", "energy", 90, 30)), "is for 60 MW"),
        (tranches(("a", "energy", 100, 30)), "row 1: node: .* the nearest is 'A'"),
        (tranches(("A", "reserve", 1, 3)), "no stack for reserve at A"),
        (tranches(("A", "energy", None, 3)), "price: None is not a number"),
        (tranches(("A", "energy", 1, -3)), "negative"),
        (tranches(("A", "energy", 1, 3)).drop("price"), "missing column price"),
    ],
)
def test_stacks_that_cannot_be_what_was_meant_are_refused(stacks, cause):
    with pytest.raises(InputError, match=cause):
        simulate(MARKET, mill(), stacks)


def test_a_frame_must_keep_firm_load_and_hold_one_policy():
    with pytest.raises(InputError, match="under its firm load"):
        simulate(MARKET, mill(firm_load_mw=30), tranches(("A", "energy", 5, 50)))
    two = tranches(("A", "energy", 1e6, 30), ("A", "energy", 5, 20))
    assert simulate(MARKET, mill(firm_load_mw=30), two).profit == 30 * (100 - 20)
    with pytest.raises(InputError, match="one policy"):
        simulate(MARKET, mill(), two.with_columns(policy_id=pl.Series(["a", "b"])))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Scenario(MARKET, -1), "weight: -1"),
        (lambda: Options(risk_weight=5), "risk_weight: 5"),
        (lambda: Options(physics="Full"), "full or lossless"),
        (lambda: optimise(mill(), [], OPTIONS), "none with a weight"),
        (lambda: optimise(mill(), [Scenario(MARKET, 0)], OPTIONS), "none with a weight"),
    ],
)
def test_settings_that_mean_nothing_are_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()


def test_a_plant_is_found_at_the_node_of_its_recorded_offer():
    case, plant = unit(MARKET, "ours", "A", (30, 10)), {"capacity_mw": 10, "marginal_cost": 5}
    found = Generator(plants=[{"offer": "ours", **plant}]).participant()
    plan = optimise(found, [Scenario(case)], OPTIONS)
    assert simulate(case, found, plan.to_frame()).profit == plan.objective == 10 * 15
    assert simulate(case, found, tranches(("A", "energy", 5, 10))).profit == 10 * 15
    with pytest.raises(InputError, match=r"no offer 'our'.*nearest is 'ours'"):
        optimise(
            Generator(plants=[{"offer": "our", **plant}]).participant(), [Scenario(case)], OPTIONS
        )


def test_a_dispatch_case_is_frozen_before_it_is_simulated(reference):
    [case] = real_cases(reference, "RTD_202307311230*")
    smelter = Consumer(utility=400, sites=[{"node": "TWI2201", "max_load_mw": 400}]).participant()
    stacks = fixed_stacks(smelter, [400])
    by_hand = simulate(freeze_inputs(case), smelter, stacks).profit
    assert simulate(case, smelter, stacks).profit == pytest.approx(by_hand)
    assert by_hand == pytest.approx(133_887, abs=1)


def test_half_hour_ramps_let_rivals_respond():
    """The cheap rival can rise by 10 MW in five minutes, and by 60 MW in half an hour."""
    case = unit(grid({"A": 0}), "cheap", "A", (20, 500), ramp_up_mw_per_hour=120)
    case = unit(case, "dear", "A", (80, 500)).replace(intervals=[{"duration_minutes": 5}])
    bid = tranches(("A", "energy", 100, 50))
    assert simulate(case, mill(), bid).prices == [80]
    assert simulate(freeze_inputs(case, half_hour_ramps=True), mill(), bid).prices == [20]


def test_a_typed_stack_that_leaves_a_site_under_its_firm_load_is_refused():
    assert simulate(MARKET, mill(firm_load_mw=20), (Stack((-30.0,), (50.0,)),)).quantities == [50]
    with pytest.raises(InputError, match="under its firm load"):
        simulate(MARKET, mill(firm_load_mw=20), (Stack((-10.0,), (50.0,)),))


def test_arguments_of_the_wrong_kind_say_what_to_give():
    consumer = Consumer(utility=1, sites=[{"node": "A", "max_load_mw": 5}])
    with pytest.raises(InputError, match=r"Call \.participant\(\)"):
        optimise(consumer, [Scenario(MARKET)], OPTIONS)
    with pytest.raises(InputError, match=r"Scenario\(case\)"):
        optimise(mill(), [MARKET], OPTIONS)
