"""Markets with a recorded unit called `ours`, small enough to clear by hand."""

import numpy as np

from helpers.markets import edit, grid, require, reserve, unit
from helpers.participants import random_scenarios
from offerstack import Generator, Scenario


def ours(cost, limits=None, **keys):
    plant = {"offer": "ours", "capacity_mw": 100, "marginal_cost": cost, **keys}
    return Generator(plants=[plant]).participant(limits)


def market(demand=200, rivals=500, **columns):
    """Rivals sell at $50, and our unit is recorded with 100 MW."""
    case = unit(grid({"A": demand}), "rivals", "A", (50, rivals))
    return unit(case, "ours", "A", (70, 100), **{"capacity_mw": 100, **columns})


def floored(mw):
    return market(initial_mw=mw + 10, ramp_down_mw_per_hour=20)


def short_of_reserve():
    """30 MW is needed, rivals have 10 MW at $5, and a shortfall costs $3,000."""
    case = require(reserve(market(), "rivals", (5, 10)), 30)
    block = {"island": "NI", "reserve_class": "FIR", "block": 1, "price": 3000, "quantity_mw": 99}
    return reserve(case, "ours", (8, 40)).replace(reserve_scarcity=[block])


def limited_scenarios(seed, count):
    """Random markets that need our unit, which has a ramp floor and recorded spinning reserve."""
    draw, scenarios = np.random.default_rng(seed).uniform, []
    for each in random_scenarios(seed, count):
        start = {"initial_mw": draw(10, 60), "ramp_down_mw_per_hour": 30}
        case = unit(each.case, "ours", "A", (1, draw(70, 100)), capacity_mw=100, **start)
        spinning = {"reserve_type": "PLSR", "generation_percent": draw(20, 60)}
        case = reserve(case, "ours", (0.5, draw(20, 40)), **spinning)
        case = edit(case, "reserve_tranches", standby={"quantity_mw": draw(0, 20)})
        scenarios.append(Scenario(case, each.weight))
    return scenarios
