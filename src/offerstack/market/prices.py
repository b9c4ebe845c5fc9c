"""From the duals of the bus balances to the prices that the market publishes."""

import numpy as np
from scipy.sparse import csr_array

from offerstack.market.arrays import take, total
from offerstack.market.grid import Grid
from offerstack.market.model import Market
from offerstack.market.spurs import bus_prices, level_spurs
from offerstack.solver.program import Bools, Floats, Ints, Solution

_ZERO = 1e-7
#: Electrical islands 1 and 2 are the two main grids, which are never dead.
_MAIN_ISLANDS = 2
_INVALID_SHARE_OF_PENALTY = 0.9


def _bus_generation(market: Market, x: Floats) -> Floats:
    inputs = market.inputs
    by_node = total(inputs.offers.node, x[market.generation.totals], len(inputs.grid.nodes))
    return inputs.grid.at_buses(by_node)


def disconnected_buses(market: Market, x: Floats) -> Bools:
    """The buses that SPD treats as disconnected, and prices at zero.

    These are dead buses without load, and all buses of an electrical island that lacks load or
    lacks generation. Under the rule `prices_stranded_parts`, the electrical island must lack both.
    """
    grid = market.inputs.grid
    part, load = grid.electrical_island, grid.at_buses(market.load)
    is_idle = np.abs(np.bincount(part, load)) < _ZERO
    makes_nothing = np.abs(np.bincount(part, _bus_generation(market, x))) < _ZERO
    if market.inputs.rules["prices_stranded_parts"]:
        is_idle &= makes_nothing
        is_idle[0] = False
    else:
        is_idle |= makes_nothing
        is_idle[1 : _MAIN_ISLANDS + 1] = False
    return np.asarray(is_idle[part] | ((part == 0) & (load == 0)))


def dead_nodes(grid: Grid, is_disconnected: Bools) -> Bools:
    """The nodes that have no share of any connected bus."""
    return np.asarray(grid.allocation @ ~is_disconnected == 0)


def final_bus_prices(
    market: Market, solution: Solution, is_disconnected: Bools, was_made_physical: bool
) -> Floats:
    """Each bus's price in $/MWh: its dual, unless the bus is idle, dead or disconnected."""
    grid, rules = market.inputs.grid, market.inputs.rules
    prices = bus_prices(market, solution)
    if was_made_physical:
        level_spurs(market, solution.x, prices)
    load, is_dead = grid.at_buses(market.load), grid.electrical_island == 0
    prices[is_dead & (load > 0)] = rules["bus_deficit_price"]
    prices[is_dead & (load < 0)] = -rules["bus_surplus_price"]
    prices[is_disconnected] = 0.0
    if was_made_physical:
        _replace_invalid(market, solution.x, prices, is_disconnected)
    return prices


def node_prices(market: Market, prices: Floats, is_disconnected: Bools) -> Floats:
    """Each node's price in $/MWh: the `prices` of its buses, weighted by allocation factor."""
    grid, rules = market.inputs.grid, market.inputs.rules
    sources = price_sources(grid, dead_nodes(grid, is_disconnected), rules["price_transfer"])
    return take(np.asarray(grid.allocation @ prices), sources, 0.0)


def _replace_invalid(market: Market, x: Floats, prices: Floats, is_disconnected: Bools) -> None:
    """Give each idle bus whose price is invalid the mean of its neighbours' prices, in place.

    The integer re-solve fixes the directions of flow, which can leave a bus with no flow at an
    arbitrary dual. A price is invalid if it is zero or very large or, under some rules, if it is
    that of the dearest offer cleared at the bus.
    """
    grid, rules, network = market.inputs.grid, market.inputs.rules, market.network
    ends, count = np.concatenate([grid.from_bus, grid.to_bus]), len(grid.buses)
    carried = network.gross_flows(x) * ~grid.is_hvdc
    is_idle = (
        ~is_disconnected
        & (np.bincount(ends, minlength=count) > 0)
        & (total(ends, np.tile(carried, 2), count) < _ZERO)
        & (np.abs(grid.at_buses(market.load) - _bus_generation(market, x)) < _ZERO)
    )
    is_invalid = (np.abs(prices) < _ZERO) | (np.abs(prices) > rules["invalid_price_limit"])
    if rules["doubts_offer_prices"]:
        gap = np.abs(prices - _dearest_cleared_offer(market, x))
        is_invalid |= (gap < _ZERO) | (np.abs(gap - rules["movement_price"]) < _ZERO)
    is_invalid &= is_idle
    others = np.concatenate([grid.to_bus, grid.from_bus])
    adjacent = (csr_array((np.ones(len(ends)), (ends, others)), (count, count)) > 0).astype(float)
    limit = _INVALID_SHARE_OF_PENALTY * rules["bus_deficit_price"]
    while is_invalid.any():
        before, valid = is_invalid.sum(), adjacent @ ~is_invalid
        fixable = is_invalid & (valid > 0)
        prices[fixable] = (adjacent @ (prices * ~is_invalid))[fixable] / valid[fixable]
        is_invalid = is_idle & ((np.abs(prices) < _ZERO) | (np.abs(prices) > limit))
        if is_invalid.sum() >= before:
            break


def _dearest_cleared_offer(market: Market, x: Floats) -> Floats:
    grid, offers = market.inputs.grid, market.inputs.offers
    cleared = x[market.generation.tranches] > _ZERO
    by_node, by_bus = np.full(len(grid.nodes), -np.inf), np.full(len(grid.buses), -np.inf)
    nodes = offers.node[offers.energy_owner[cleared]]
    np.maximum.at(by_node, nodes, offers.energy["price"][cleared])
    np.maximum.at(by_bus, grid.link_bus, by_node[grid.link_node])
    return by_bus


def price_sources(grid: Grid, is_dead: Bools, rule: str) -> Ints:
    """For each node, the node whose price it takes, or -1 if there is none.

    A live node takes its own. A dead node takes its transfer node's, where `rule` allows.
    """
    sources = np.where(is_dead, -1, np.arange(len(is_dead)))
    if rule == "none" or not is_dead.any():
        return sources
    source = grid.transfer_node
    if rule == "island":
        is_allowed = take(grid.node_island, source, -2) == grid.node_island
    else:
        part = grid.node_electrical_island()
        is_allowed = take(~is_dead, source, False) & (
            (take(part, source, -1) == part) | (part == 0)
        )
    while (takes := is_dead & is_allowed & take(~is_dead, source, False)).any():
        sources[takes] = sources[source[takes]]
        is_dead = is_dead & ~takes
    return sources
