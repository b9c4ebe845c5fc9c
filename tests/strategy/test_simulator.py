"""Policies simulated on one build of the market, against a whole clearing of each."""

import numpy as np
import polars as pl
import pytest

from helpers.markets import grid, line, unit
from helpers.participants import random_consumer, random_generator, random_scenarios
from offerstack.market.clearing import Engine
from offerstack.sources.vspd.v16 import RULES
from offerstack.strategy import simulator
from offerstack.strategy.parties import Consumer, Generator
from offerstack.strategy.simulation import simulate
from offerstack.strategy.stacks import Stack


def random_policies(participant, seed, count):
    """Stacks of any length up to the limit, some of them empty."""
    rng = np.random.default_rng(seed)

    def stack(axis):
        size = rng.integers(axis.max_tranches + 1 - (axis.lower > 0))
        prices = axis.sign * rng.uniform(0, 300 if axis.product == "energy" else 50, size).round(2)
        ends = np.sort(rng.uniform(axis.lower, axis.upper, size).round(3))
        return Stack.of(axis, zip(np.sort(prices), ends, strict=True))

    return [tuple(map(stack, participant.axes)) for _ in range(count)]


def simulate_policies(case, participant, policies, solver):
    return list(map(simulator.Simulator(case, participant, "full", solver).simulate, policies))


def assert_as_whole_clearings(case, participant, policies):
    outcomes = simulate_policies(case, participant, policies, "highs")
    for stacks, found in zip(policies, outcomes, strict=True):
        whole = simulate(case, participant, stacks, Engine("full", "highs"))
        assert (found.status, found.message) == (whole.status, whole.message)
        assert (found.breach_prices is None) == (whole.breach_prices is None)
        for name in ("quantities", "prices", "profit", "violation_cost", "kept_revenue"):
            assert getattr(found, name) == pytest.approx(getattr(whole, name), abs=1e-3), name
        assert found.clearing.system_cost == pytest.approx(whole.clearing.system_cost)
        assert found.clearing.reserve_tranches.height == whole.clearing.reserve_tranches.height
    return outcomes


@pytest.fixture
def placements(monkeypatch):
    """The stacks that the simulator puts into a case, which it does for each build."""
    place, calls = simulator.place, []
    monkeypatch.setattr(simulator, "place", lambda *given: calls.append(given) or place(*given))
    return calls


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_consumer", [True, False])
def test_one_build_gives_what_whole_clearings_do(seed, is_consumer, placements, monkeypatch):
    if seed:  # Start from the ladder, as a large grid does.
        monkeypatch.setattr(simulator, "MANY_BRANCHES", 0)
    participant = (
        random_consumer(seed, sites=seed + 1)
        if is_consumer
        else random_generator(seed, plants=seed + 1, has_reserve=True, has_contract=True)
    )
    case = random_scenarios(seed)[0].case
    assert_as_whole_clearings(case, participant, random_policies(participant, seed, 5))
    assert len(placements) == 1


def plant(**keys):
    return Generator(
        plants=[{"offer": "new", "node": "A", "capacity_mw": 80, "marginal_cost": 20, **keys}]
    ).participant()


def test_a_pro_rata_tie_and_a_long_stack_are_cleared_whole(placements):
    case = unit(grid({"A": 60}, rules=[RULES]), "G", "A", (50, 40), (300, 99))
    long = Stack(tuple(np.arange(1.0, 10)), tuple(np.arange(1.0, 10)))
    policies = [(Stack((50.0,), (80.0,)),), (Stack((49.0,), (80.0,)),), (long,)]
    outcomes = assert_as_whole_clearings(case, plant(), policies)
    assert [each.quantities[0] for each in outcomes] == pytest.approx([40, 60, 9])
    assert len(placements) == 3


def test_a_breach_is_priced_as_in_a_whole_clearing():
    case = unit(grid({"A": 60}), "G", "A", (50, 70))
    mill = Consumer(utility=99, sites=[{"node": "A", "max_load_mw": 90}]).participant()
    policies = [(Stack.fixed(mill.axes[0], mw),) for mw in (90, 30)]
    breach, other = assert_as_whole_clearings(case, mill, policies)
    assert (breach.breach_prices is None, other.breach_prices is None) == (False, True)


def test_negative_prices_get_a_physical_dispatch():
    lossy = line("A", "B", 200, resistance_pu=0.02, loss_segments=3)
    case = unit(grid({"A": 10, "B": 40}, lossy), "G", "A", (-20, 300))
    mill = Consumer(utility=99, sites=[{"node": "B", "max_load_mw": 90}]).participant()
    for outcome in assert_as_whole_clearings(case, mill, random_policies(mill, 1, 3)):
        assert outcome.clearing.circulation["circulating_mw"].max() == 0


def test_a_commissioning_unit_still_holds_no_reserve():
    case = unit(random_scenarios(0)[0].case, "new", "A", (5, 80))
    case = case.replace(
        offers=case["offers"].with_columns(is_commissioning=pl.col("offer") == "new")
    )
    owner = plant(max_reserve_mw=20)
    outcomes = assert_as_whole_clearings(case, owner, random_policies(owner, 0, 3))
    assert not any(each.quantities[1] for each in outcomes)


def test_ties_fall_the_same_way_whatever_else_is_simulated(monkeypatch):
    monkeypatch.setattr(simulator, "MANY_BRANCHES", 0)
    case = unit(grid({"A": 100}), "G", "A", (30, 60), (50, 40), (70, 99))
    policies = [(Stack((price,), (mw,)),) for price in (30.0, 50.0, 70.0) for mw in (40.0, 80.0)]

    def figures(chosen):
        outcomes = simulate_policies(case, plant(), chosen, "highs")
        return [(*each.quantities, *each.prices) for each in outcomes]

    alone = [figures([stacks])[0] for stacks in policies]
    assert figures(policies) == alone == figures(policies[::-1])[::-1]
