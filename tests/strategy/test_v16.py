"""Surfaces and MIPs under SPD v16, against full clearings."""

import numpy as np
import pytest

from helpers.made_gdx import serve
from helpers.markets import bid, grid, line, link, output, reserve, reserve_result, risk, unit
from helpers.participants import check_against_engine, simulated
from helpers.v16_files import ROTOHIKO, moved, real_symbols, relabelled, with_busy_rotohiko
from offerstack.case import split_cases
from offerstack.market.clearing import Engine, clear
from offerstack.sources.vspd import read_gdx
from offerstack.sources.vspd.v16 import RULES
from offerstack.strategy import mip
from offerstack.strategy.method import Options, Scenario
from offerstack.strategy.parties import Consumer, Generator
from offerstack.strategy.placement import place
from offerstack.strategy.simulation import simulate
from offerstack.strategy.stacks import Stack, fixed_stacks
from offerstack.strategy.surfaces import optimise, recover

OPTIONS = Options(solver="highs")
PRICES = {"energy": (0, 450), "reserve": (0, 40)}


def battery_market():
    """The battery bids $400 and offers at $80, so it charges below $240 and generates above."""
    case = grid({"A": 60.5, "B": 0, "L": 0, "M": 0}, *(line("A", bus) for bus in "BLM"))
    case = unit(case, "G", "A", (100, 100), (200, 40), (290, 40), (370, 500))
    case = bid(unit(case, "out", "B", (80, 30), trader="T"), "in", "L", (400, 30), trader="T")
    return case.replace(rules=[RULES], battery_pairs=[{"load_node": "L", "generation_node": "B"}])


def shared_market():
    """Southern reserve at $2 covers the north's 40 MW risk, at 0.8 MW for each."""
    case = grid({"A": 50, "M": 0, "S": 50}, line("A", "M"), *link("S", "A"), rules=[RULES])
    case = reserve(unit(case, "G", "S", (10, 150), (90, 200)), "T", (2, 99), node="S")
    case = reserve(case, "R", (30, 99), node="A", reserve_type="IL")
    case = risk(case, "manual", min_risk_mw=40, sharing_factor=0.8)
    sharing = {"reserve_class": "FIR", "forward_band_mw": 99, "reverse_band_mw": 99}
    return case.replace(reserve_sharing=[sharing])


def tied_market():
    case = grid({"A": 150, "M": 0}, line("A", "M"), rules=[RULES])
    return unit(unit(case, "G", "A", (0, 70), (50, 90)), "H", "A", (0, 30), (50, 30), (300, 99))


def consumer(node="M", **site):
    return Consumer(utility=330, sites=[{"node": node, "max_load_mw": 160, **site}]).participant()


def generator(offer="new", node="A"):
    plant = {"offer": offer, "node": node, "capacity_mw": 80, "marginal_cost": 20}
    return Generator(plants=[plant]).participant()


def assert_prices_are_the_markets(case, participant, surface, points, tolerance=1e-3):
    engine = Engine("full", "highs")
    for point in points:
        found = simulate(case, participant, fixed_stacks(participant, point), engine)
        assert found.quantities == pytest.approx(point)
        plane = surface.heights(point).argmax()
        assert surface.prices[plane] == pytest.approx(found.prices, abs=tolerance), point


def test_a_surface_follows_a_rival_battery_from_one_mode_to_the_other():
    case, participant = battery_market(), consumer()
    surface = check_against_engine(case, participant, PRICES, 30, 0.01)
    loads = np.arange(3.0, 160, 6)[:, None]
    assert_prices_are_the_markets(case, participant, surface, loads)
    ends = [clear(place(case, participant, fixed_stacks(participant, mw))) for mw in loads[[0, -1]]]
    assert [output(end)["out"] for end in ends] == [0, 30]


@pytest.mark.parametrize(
    "participant",
    [
        generator("out", "B"),
        consumer("L"),
        consumer("L", firm_load_mw=5),
        consumer("L", max_reserve_mw=20),
    ],
)
def test_a_participant_that_is_one_side_of_a_battery_gives_way_to_the_other(participant):
    case = risk(reserve(battery_market(), "R", (25, 99), node="A"), "manual", min_risk_mw=30)
    check_against_engine(case, participant, PRICES, 30, 0.01)


def test_a_surface_prices_the_first_reserve_in_an_island_that_held_none():
    case, participant = shared_market(), consumer(max_reserve_mw=60)
    assert reserve_result(clear(case)) == pytest.approx((2.5, 0), abs=1e-3)
    surface = check_against_engine(case, participant, PRICES | {"reserve": (0, 5)}, 30, 0.01)
    points = np.array([(load, mw) for load in (61, 140) for mw in (0.5, 20, 39)])
    assert_prices_are_the_markets(case, participant, surface, points)
    dear = (Stack((-330.0,), (100.0,)), Stack((20.0,), (60.0,)))
    found = simulate(case, participant, dear)
    assert (found.quantities[1], found.prices[1]) == pytest.approx((0, 2.5), abs=1e-3)


def test_a_surface_does_not_tie_the_participant_to_free_offers_at_its_bus():
    case, participant = tied_market(), generator()
    surface = check_against_engine(case, participant, PRICES, 20, 0.01)
    untied = recover(case.replace(rules=[]), participant, OPTIONS)
    assert np.array_equal(surface.intercepts, untied.intercepts)
    assert_prices_are_the_markets(case, participant, surface, np.array([[10.0], [45.0]]))


def test_a_simulated_tranche_shares_pro_rata_with_its_equals():
    found = simulate(tied_market(), generator(), (Stack((50.0,), (80.0,)),))
    assert found.quantities[0] == pytest.approx(50 * 80 / (80 + 90 + 30))


@pytest.mark.parametrize(
    ("case", "participant"),
    [
        (battery_market(), consumer()),
        (battery_market(), generator("out", "B")),
        (shared_market(), consumer(max_reserve_mw=60)),
        (tied_market(), generator()),
    ],
)
def test_no_stacks_earn_more_than_either_methods_bound(case, participant):
    scenarios = [Scenario(case)]
    by_surface = optimise(participant, scenarios, OPTIONS)
    by_mip = mip.optimise(participant, scenarios, OPTIONS, "strong-big-m")
    earned = [
        simulated(participant, scenarios, p.stacks, physics="full") for p in (by_surface, by_mip)
    ]
    assert by_surface.objective == pytest.approx(earned[0], abs=0.01)
    assert max(earned) <= min(by_surface.bound, by_mip.bound) + 0.01
    has_choices = bool(case["battery_pairs"].height or case["reserve_sharing"].height)
    assert ("discrete choices are not modelled" in by_mip.message) == has_choices
    if not has_choices:
        assert earned[1] == pytest.approx(by_mip.objective, abs=0.02 * participant.box[1].sum())


@pytest.mark.slow
def test_a_real_surface_follows_rotohiko(reference, monkeypatch):
    symbols = real_symbols(reference, "RTD_202502261155")
    serve(monkeypatch, with_busy_rotohiko(relabelled(moved(symbols))))
    (case,) = split_cases(read_gdx("made.gdx").tables)
    participant = consumer("HLY0331", max_load_mw=300)
    surface = recover(case, participant, OPTIONS)
    loads = np.linspace(7, 293, 5)[:, None]
    assert_prices_are_the_markets(case, participant, surface, loads, 0.01)
    ends = [clear(place(case, participant, fixed_stacks(participant, mw))) for mw in loads[[0, -1]]]
    assert [output(end)[ROTOHIKO] for end in ends] == [0, 33]
