"""The buses whose duals make up a node's published price, under the rules of `market.prices`."""

from typing import NamedTuple

import numpy as np

from offerstack.explain.optimum import NOISE
from offerstack.market.model import Market
from offerstack.market.prices import dead_nodes, disconnected_buses, price_sources
from offerstack.market.result import Clearing
from offerstack.market.spurs import idle_spurs
from offerstack.solver.program import Floats, Ints

#: A price this far from its parent's, as a share of it, does not come from a spur's losses.
_MOST_SPUR_LOSS = 0.25
_SAME_PRICE = 1e-6


class PricedBuses(NamedTuple):
    """Where one MW at a node is priced."""

    #: The node whose price it takes: itself unless it is dead, and then perhaps none.
    node: str | None
    #: The MW at each bus.
    load: Floats
    #: The rules that applied, in words.
    notes: list[str]


def priced_buses(clearing: Clearing, node: str) -> PricedBuses:
    """Follow a dead node to its transfer node, and an idle bus to where power flows."""
    market, x, prices = clearing._market, clearing._x, clearing._bus_prices
    grid, duals = market.inputs.grid, clearing._solution.duals[market.network.balance]
    is_disconnected = disconnected_buses(market, x) & (prices == 0)
    is_dead = dead_nodes(grid, is_disconnected)
    source = price_sources(grid, is_dead, market.inputs.rules["price_transfer"])[grid.nodes[node]]
    if source < 0:
        return PricedBuses(None, np.zeros(len(grid.buses)), [])
    name, notes = grid.nodes.names[source], []
    if name != node:
        notes.append(f"{node} is dead, so it takes the price of {name}.")
    shares = grid.allocation[[source]].toarray()[0]
    if (lost := shares[is_disconnected].sum()) > NOISE:
        notes.append(f"{lost:.0%} of {name} is on a disconnected bus, which is priced at zero.")
    shares[is_disconnected] = 0.0

    load = shares.copy()
    for bus, parent, _ in idle_spurs(market, x):
        if abs(prices[bus] - prices[parent]) <= _MOST_SPUR_LOSS * abs(prices[parent]):
            load[parent] += load[bus] * (prices[bus] / prices[parent] if prices[parent] else 1.0)
            load[bus] = 0.0
    if abs(load.sum() - shares.sum()) > NOISE:
        notes.append(f"{name} is on an idle spur. Its price is what one MW less would save.")
    if len(replaced := np.flatnonzero((load != 0) & (np.abs(prices - duals) > _SAME_PRICE))):
        notes.append(f"No power flows at a bus of {name}, so SPD's rules set that bus's price.")
        moved = [load[bus] * _nearest_busy(market, x, bus) for bus in replaced.tolist()]
        load[replaced] = 0.0
        load += sum(moved)
    return PricedBuses(name, load, notes)


def _nearest_busy(market: Market, x: Floats, bus: int) -> Floats:
    """Equal shares for the nearest other buses that have a flow; none if there are none."""
    grid = market.inputs.grid
    ends = np.concatenate([grid.from_bus, grid.to_bus])
    others = np.concatenate([grid.to_bus, grid.from_bus])
    flows = np.bincount(ends, np.tile(market.network.gross_flows(x), 2), len(grid.buses))
    reached: Ints = np.array([bus])
    shares = np.zeros(len(grid.buses))
    while len(further := np.setdiff1d(others[np.isin(ends, reached)], reached)):
        if len(busy := further[flows[further] > NOISE]):
            shares[busy] = 1 / len(busy)
            break
        reached = np.union1d(reached, further)
    return shares
