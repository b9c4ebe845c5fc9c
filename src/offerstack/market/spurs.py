"""Prices on idle spurs, made independent of which dual the solver happens to return.

A spur is a radial part of the grid, and a bus's parent is its neighbour towards the rest of the
grid. On a lossy spur with no flow, one more MW costs the parent's price / (1 - loss), and one less
saves the parent's price x (1 - loss). Anything between is a valid dual, and the lower is taken.
"""

from collections import defaultdict
from functools import lru_cache

import numpy as np

from offerstack.market.arrays import take
from offerstack.market.grid import Grid
from offerstack.market.model import Market
from offerstack.solver.program import Bools, Floats, Ints, Solution

_ZERO = 1e-7
#: A bus, its parent, and the branches between them.
_Spur = tuple[int, int, list[int]]


def bus_prices(market: Market, solution: Solution) -> Floats:
    """The duals of the bus balances, with each idle spur at the lowest that is valid."""
    grid, network, program = market.inputs.grid, market.network, market.program
    segments, duals = network.segments, solution.duals[network.balance].tolist()
    reduced = (program.cost - program.matrix.T @ solution.duals)[network.variables]
    # By branch, forward and then in reverse: the first MW's loss, and its cost at these duals.
    losses = take(segments.slope, network.first_segments[:2], 0.0).tolist()
    forward, reverse, lossless = take(reduced, network.first_segments, 0.0)
    costs = (forward + lossless).tolist(), (reverse - lossless).tolist()

    susceptance, starts = grid.branch_data["susceptance_pu"].tolist(), grid.from_bus.tolist()
    prices, at_receiver = list(duals), market.inputs.rules["receiving_loss_share"]
    for bus, parent, branches in reversed(idle_spurs(market, solution.x)):
        if len(branches) > 1 and len({susceptance[branch] > 0 for branch in branches}) > 1:
            continue
        whole, loss, cost = sum(map(susceptance.__getitem__, branches)), 0.0, 0.0
        for branch in branches:
            share, way = susceptance[branch] / whole, starts[branch] != bus
            loss += share * losses[way][branch]
            cost += share * costs[way][branch]
        arrives = 1 - loss * at_receiver
        gain = arrives * (prices[parent] - duals[parent]) - cost
        lowest = duals[bus] + gain / (arrives + loss)
        if lowest + prices[parent] >= -_ZERO or not loss:  # Else it would pay to circulate power.
            prices[bus] = lowest
    return np.array(prices, float)


def level_spurs(market: Market, x: Floats, prices: Floats) -> None:
    """Give each idle spur its parent's price, in place, as vSPD does after an integer re-solve.

    That re-solve fixes both directions of an idle branch at zero, so the spur's dual means nothing
    and vSPD replaces it with its neighbour's price.
    """
    for bus, parent, _ in reversed(idle_spurs(market, x)):
        prices[bus] = prices[parent]


def spur_buses(market: Market, generating: Ints) -> list[int]:
    """The buses that can be on an idle spur while these offers generate."""
    x = np.zeros(len(market.program.cost))
    x[market.generation.totals[generating]] = 1.0
    return [bus for bus, _, _ in idle_spurs(market, x)]


def idle_spurs(market: Market, x: Floats) -> tuple[_Spur, ...]:
    """The spurs on which nothing flows at the solution `x`, tips first."""
    return radial_buses(market, _is_idle(market, x))


def _is_idle(market: Market, x: Floats) -> Bools:
    """Buses with no load, bid, generation, flow, HVDC link or fixed angle."""
    inputs, grid, network = market.inputs, market.inputs.grid, market.network
    is_used = (market.load != 0) | grid.node_data["is_reference"]
    is_used[inputs.bids.node[inputs.bids.owner]] = True
    is_used[inputs.offers.node[np.abs(x[market.generation.totals]) > _ZERO]] = True
    is_used[market.unserved_node[x[market.unserved] > _ZERO]] = True
    is_idle = np.ones(len(grid.buses), bool)
    is_idle[grid.link_bus[is_used[grid.link_node] & (grid.link_share != 0)]] = False
    is_busy = network.gross_flows(x) + network.fixed_loss > _ZERO
    for ends in (grid.from_bus, grid.to_bus):
        is_idle[ends[is_busy | grid.is_hvdc]] = False
    return is_idle


def radial_buses(market: Market, is_idle: Bools) -> tuple[_Spur, ...]:
    """Find the spurs among these buses, tips first, by removing buses that have one neighbour."""
    return _radial_buses(market.inputs.grid, is_idle.tobytes())


@lru_cache(maxsize=4)
def _radial_buses(grid: Grid, idle: bytes) -> tuple[_Spur, ...]:
    is_idle = np.frombuffer(idle, bool)
    start, end = grid.from_bus, grid.to_bus
    conducts = (grid.branch_data["susceptance_pu"] != 0) & (start != end)
    neighbours: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    near = np.flatnonzero(conducts & (is_idle[start] | is_idle[end]))
    for branch, one, other in np.column_stack([near, start[near], end[near]]).tolist():
        neighbours[one][other].append(branch)
        neighbours[other][one].append(branch)
    spurs, waiting = [], list(neighbours)
    while waiting:
        bus = waiting.pop()
        if is_idle[bus] and len(neighbours[bus]) == 1:
            parent, branches = neighbours[bus].popitem()
            del neighbours[parent][bus]
            spurs.append((bus, parent, branches))
            waiting.append(parent)
    return tuple(spurs)
