"""A bound that needs no surface: the participant earns at most what it saves the market.

Prices are a subgradient of the cost in the regime that the market chooses. So net sales earn at
most the cost, in that regime, of having them withdrawn again, which is convex and so greatest at a
corner of the range. From that comes the least that the market and the participant can spend.
"""

from itertools import product

import numpy as np
import polars as pl

from offerstack.case import Case
from offerstack.market.network import burning_branches, is_physical
from offerstack.solver.choices import Search
from offerstack.solver.program import Builder, Floats
from offerstack.solver.select import SolverName, open_session, solve
from offerstack.strategy.method import Options
from offerstack.strategy.participant import Participant
from offerstack.strategy.placement import OpenMarket, open_market
from offerstack.strategy.surfaces.polygons import box, clip

_MAX_AXES = 10
#: Points inside the range at which regimes are looked for, besides its corners.
_CHECKS = 16


def ceiling(case: Case, participant: Participant, options: Options) -> float:
    """The most that any stacks can earn. Infinite past ten quantities, or if the LP burns power."""
    if len(participant.axes) > _MAX_AXES:
        return np.inf
    # A plant can offer less than its ramp floor, and is not the one who pays the penalty.
    is_rival = ~pl.col("offer").is_in([axis.name for axis in participant.axes])
    freed = case["offers"].with_columns(pl.when(is_rival).then("ramp_down_mw_per_hour"))
    opened = open_market(case.replace(offers=freed), participant, options.physics)
    builder = Builder(opened.market.program)
    withdrawn = builder.variables("withdrawn", len(opened.prices), -np.inf)
    item, row = np.nonzero(opened.prices)
    builder.add(row, withdrawn[item], -opened.prices[item, row])
    search = Search(open_session(builder.build(), options.solver), opened.market.choices())
    corners = _corners(opened, participant)

    search.set_bounds(withdrawn, 0.0, 0.0)
    if not (regimes := _regimes(opened, search, corners)):
        return np.inf
    sold = np.array([-contract.quantity_mw for contract in participant.contracts])
    dearest = -np.inf
    for regime, corner in product(regimes, corners):
        fixed = np.concatenate([corner, participant.signs * corner, sold])
        search.set_bounds(np.concatenate([opened.variables, withdrawn]), fixed, fixed)
        found = search.solve_with(regime)
        dearest = max(dearest, found.objective if found.status == "optimal" else np.inf)
    saving = dearest - _least_joint_cost(opened, participant, options.solver)
    return float(saving + participant.contract_income)


def _regimes(opened: OpenMarket, search: Search, corners: Floats) -> set[tuple[int, ...]]:
    """Those that the market chooses across the range; none if the LP is not always the market."""
    random, network, regimes = np.random.default_rng(0), opened.market.network, set()
    inside = random.dirichlet(np.full(len(corners), 3 / len(corners)), _CHECKS) @ corners
    for point in (*corners, *inside):
        search.set_bounds(opened.variables, point, point)
        found = search.solve()
        if found.status != "optimal":
            return set()
        if burning_branches(network, found) or not is_physical(network, found.x):
            return set()
        regimes.add(search.nearest(found.x))
    return regimes


def _corners(opened: OpenMarket, participant: Participant) -> Floats:
    """A link joins an axis to the next, so the range is a product of polygons and segments."""
    lower, upper = _range(opened, participant)
    shapes = {k: box(lower[k : k + 1], upper[k : k + 1]) for k in range(len(lower))}
    for link in participant.links:
        pair = box(lower[[link.energy, link.reserve]], upper[[link.energy, link.reserve]])
        shapes[link.energy] = clip(pair, pair @ [link.sign, 1] - link.limit)
        del shapes[link.reserve]
    return np.array([np.concatenate(parts) for parts in product(*shapes.values())])


def _range(opened: OpenMarket, participant: Participant) -> tuple[Floats, Floats]:
    """The participant's range, less what its plants cannot physically produce."""
    lower, upper = (ends.copy() for ends in participant.box)
    market = opened.market
    offers, hours = market.inputs.offers, market.inputs.hours
    for k, axis in enumerate(participant.axes):
        if axis.product == "energy" and axis.sign > 0:
            unit = offers.index[axis.name]
            rise = offers.data.limit("ramp_up_mw_per_hour")[unit] * hours
            most = min(upper[k], market.program.upper[market.generation.totals[unit]])
            upper[k] = np.clip(offers.data["initial_mw"][unit] + rise, 0, most)
    return lower, upper


def _least_joint_cost(opened: OpenMarket, participant: Participant, solver: SolverName) -> float:
    """Discrete choices, links and running costs are relaxed, and steps taken in any order."""
    builder = Builder(opened.market.program)
    for variable, axis in zip(opened.variables, participant.axes, strict=True):
        if axis.steps:
            widths, rates = np.array(axis.steps).T
            steps = builder.variables("step", len(widths), upper=widths, cost=-rates)
            builder.constrain("steps", (steps, 1), (variable, -1), lower=0, upper=0)
    found = solve(builder.build(), solver)
    return found.objective if found.status == "optimal" else -np.inf
