"""Seeded small markets with a price maker in them, and a search that needs only the engine.

The market is a loop of buses A, B and C with no losses or risks, so both physics agree on it.
Prices are in cents. Quantities are not round, so a step seldom falls on a participant's limit.
"""

from itertools import product

import numpy as np
import pytest

from helpers.markets import bid, grid, line, require, reserve, unit
from offerstack.market.clearing import Engine
from offerstack.strategy.method import Options, Scenario, score
from offerstack.strategy.parties import Consumer, Generator, Limits
from offerstack.strategy.simulation import simulate
from offerstack.strategy.stacks import Stack, fixed_stacks
from offerstack.strategy.surfaces import recover
from offerstack.strategy.surfaces.outcomes import enclose
from offerstack.strategy.surfaces.response import SurfaceResponder

BUSES = ("A", "B", "C")


def _tranches(draw, count, prices, widths):
    return [(round(price, 2), draw(*widths)) for price in sorted(draw(*prices, count))]


def random_scenarios(seed, count=1):
    """Weighted scenarios on one network, with their own demand and offers. They need no settling.

    Lines can congest. Dear units at each bus keep prices below $400/MWh or so.
    """
    draw = np.random.default_rng([seed, 0]).uniform
    lines = [line(*ends, draw(15, 70), susceptance_pu=-draw(1, 3)) for ends in ("AB", "BC", "CA")]
    scenarios = []
    for _ in range(count):
        case = grid({"A": draw(10, 40), "B": draw(30, 70), "C": draw(30, 70)}, *lines)
        for bus in BUSES:
            case = unit(case, f"peaker {bus}", bus, (round(draw(250, 400), 2), 300))
        for bus in "BC":
            offers = _tranches(draw, 3, (10, 180), (20, 45))
            case = unit(case, f"rival {bus}", bus, *offers, capacity_mw=draw(80, 130))
            case = reserve(case, f"rival {bus}", *_tranches(draw, 2, (1, 40), (8, 20)))
        case = reserve(case, "standby", (round(draw(60, 90), 2), 200), node="A")
        case = bid(case, "mill", "C", *reversed(_tranches(draw, 2, (30, 150), (5, 15))))
        scenarios.append(Scenario(require(case, draw(25, 55)), draw(0.5, 2)))
    return scenarios


def random_consumer(seed, *, sites=1, has_reserve=True, is_stepwise=False, **limits):
    """Sites at A, then B and C. `limits` are those of `Limits`."""
    draw = np.random.default_rng([seed, 1]).uniform
    rows = []
    for node in BUSES[:sites]:
        most = round(draw(40, 80), 1)
        utility = round(draw(120, 240), 2)
        steps = [{"quantity_mw": most / 2, "price": round(utility * k, 2)} for k in (1.2, 0.7)]
        rows.append(
            {
                "node": node,
                "max_load_mw": most,
                "firm_load_mw": round(draw(2, 15), 1),
                "max_reserve_mw": round(draw(15, 40), 1) * has_reserve,
                "utility": steps if is_stepwise else utility,
            }
        )
    return Consumer(sites=rows).participant(Limits(**limits))


def random_generator(
    seed, *, plants=1, has_reserve=False, is_convex=True, has_contract=False, **limits
):
    """New plants at A, then B and C, and perhaps a contract at C.

    Costs that are not convex have a running cost, and fall from the first step to the second.
    """
    draw = np.random.default_rng([seed, 2]).uniform
    rows = []
    for node in BUSES[:plants]:
        size = round(draw(40, 90), 1)
        costs = sorted(draw(5, 70, 2).round(2), reverse=not is_convex)
        rows.append(
            {
                "offer": f"plant {node}",
                "node": node,
                "capacity_mw": size,
                "marginal_cost": [{"quantity_mw": size / 2, "price": cost} for cost in costs],
                "running_cost_per_hour": round(draw(200, 1500)) * (not is_convex),
                "max_reserve_mw": round(draw(15, 40), 1) * has_reserve,
            }
        )
    contracts = [{"node": "C", "quantity_mw": round(draw(10, 60)), "price": 90}] * has_contract
    return Generator(plants=rows, contracts=contracts).participant(Limits(**limits))


def simulated(participant, scenarios, stacks, risk_weight=0.0, physics="lossless"):
    """The score of stacks when the engine clears each scenario with them."""
    engine = Engine(physics, "highs")
    profits = [simulate(s.case, participant, stacks, engine).profit for s in scenarios]
    return score(np.array(profits), np.array([s.weight for s in scenarios]), risk_weight)


def best_on_grid(participant, scenarios, points):
    """The best simulated score of fixed quantities, with so many points along each axis."""
    matrix, limits = participant.link_rows
    ranges = [np.linspace(axis.lower, axis.upper, points) for axis in participant.axes]
    return max(
        simulated(participant, scenarios, fixed_stacks(participant, quantities))
        for quantities in product(*ranges)
        if (matrix @ quantities <= limits + 1e-9).all()
    )


def _random_stacks(participant, random, prices):
    stacks = []
    for axis in participant.axes:
        signed_prices = axis.sign * random.uniform(*prices[axis.product], 3).round(2)
        ends = random.uniform(axis.lower, axis.upper, 3).round(3)
        stacks.append(Stack.of(axis, zip(np.sort(signed_prices), np.sort(ends), strict=True)))
    return tuple(stacks)


def check_against_engine(case, participant, prices, count, tolerance):
    """Random stacks must earn on the surface what they do in the market, and within its bound."""
    surface, engine = recover(case, participant, Options(solver="highs")), Engine("full", "highs")
    responder, ceiling = (
        SurfaceResponder(surface, participant),
        enclose(surface, participant).ceiling,
    )
    random = np.random.default_rng(0)
    for _ in range(count):
        stacks = _random_stacks(participant, random, prices)
        profit = simulate(case, participant, stacks, engine).profit
        assert responder.profit(stacks) == pytest.approx(profit, abs=tolerance)
        assert profit <= ceiling + 0.01
    return surface
