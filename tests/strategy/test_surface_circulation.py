"""Where negative prices make the LP burn power, surfaces and bounds follow the market instead."""

from itertools import product

import numpy as np
import pytest

from helpers.markets import grid, line, link, unit
from helpers.participants import check_against_engine
from helpers.real_cases import real_cases
from offerstack.strategy.method import Options, Scenario
from offerstack.strategy.parties import Consumer
from offerstack.strategy.stacks import fixed_stacks
from offerstack.strategy.surfaces import clairvoyant, optimise, recover, recovery
from offerstack.strategy.surfaces.response import SurfaceResponder

OPTIONS = Options(solver="highs")
LOSSY = {"capacity": 100, "resistance_pu": 0.1}


def consumer(*nodes, most=120, **site):
    sites = [{"node": node, "max_load_mw": most, **site} for node in nodes]
    return Consumer(utility=30, sites=sites).participant()


def radial():
    """50 MW is paid to run. It covers 45 MW at B, but in the LP only 30 or so."""
    case = grid({"A": 0, "B": 0}, line("A", "B", **LOSSY, loss_segments=1))
    return unit(case, "G", "A", (-90, 50), (60, 500))


def test_the_best_load_stops_where_the_market_s_price_steps_up_and_not_the_lp_s():
    plan = clairvoyant(consumer("B", most=80), Scenario(radial()), OPTIONS)
    assert plan.objective == pytest.approx(45 * (30 + 100), abs=1)
    assert plan.bound == pytest.approx(45 * 130)
    assert not plan.message


@pytest.mark.parametrize(("seed", "sites"), [*product(range(6), ["A"]), (0, "AS"), (4, "AC")])
def test_any_stacks_clear_on_a_surface_as_in_a_market_of_negative_prices(seed, sites):
    draw = np.random.default_rng(seed).uniform
    lines = [
        line(*ends, **LOSSY, loss_segments=3, susceptance_pu=-draw(1, 5))
        for ends in ("AB", "BC", "CA")
    ]
    poles = link("C", "S", 100, resistance_pu=0.1, loss_segments=3)
    case = grid({bus: draw(5, 25) for bus in "ABCS"}, *lines, *poles)
    for bus in "BS":
        case = unit(case, bus, bus, (draw(-90, -10), draw(40, 70)), (draw(10, 90), 200))
    check_against_engine(case, consumer(*sites), {"energy": (-100, 100)}, 8, 0.05)


@pytest.mark.slow
def test_a_real_spring_washer_is_priced_as_the_market_prices_it(reference):
    """The LP alone says $69.58/MWh at this load, and the market's re-solve $17.89."""
    case = real_cases(reference, "NRSL_*")[57]
    participant = consumer("TWI2201", most=405, firm_load_mw=395)
    responder = SurfaceResponder(recover(case, participant, OPTIONS), participant)
    _, [price] = responder.clear(fixed_stacks(participant, np.array([400.0])))
    assert price == pytest.approx(17.89, abs=0.005)


def test_a_scenario_that_is_not_proved_loosens_the_bound_and_does_not_remove_it(monkeypatch):
    """The hard hour's best price is -$100, so the most that 80 MW could earn in it is 80 x 130."""
    quiet = unit(grid({"A": 0, "B": 0}, line("A", "B", 100)), "G", "A", (20, 50), (60, 500))
    participant, scenarios = consumer("B", most=80), [Scenario(radial()), Scenario(quiet)]
    surfaces = [None, recover(quiet, participant, OPTIONS)]
    proved = optimise(participant, scenarios, OPTIONS)
    monkeypatch.setattr(recovery, "_BUDGET", 0)
    surfaces[0] = recover(radial(), participant, OPTIONS)
    plan = optimise(participant, scenarios, OPTIONS, surfaces)
    assert proved.objective < plan.bound == pytest.approx((80 * 130 + 50 * 10) / 2, abs=5)
    assert plan.status == "feasible"
    assert "in 1 scenario(s)" in plan.message


def test_three_quantities_have_a_looser_bound_and_a_caveat_where_power_circulates():
    case = grid(dict.fromkeys("ABC", 5), line("A", "B", **LOSSY), line("B", "C", **LOSSY))
    case = unit(case, "G", "A", (-90, 50), (60, 500))
    plan = clairvoyant(consumer(*"ABC", most=20), Scenario(case), OPTIONS)
    assert plan.objective <= plan.bound < np.inf
    assert plan.status == "feasible"
    assert "in 1 scenario(s)" in plan.message
