"""What the grid earns between its buses, and the power that the buses lack or cannot use."""

import numpy as np

from offerstack.market.arrays import total
from offerstack.market.grid import Grid
from offerstack.market.reasons.solved import Solved
from offerstack.solver.program import Floats


def rentals(solved: Solved, bus_prices: Floats) -> Floats:
    """Each branch's rentals in $/h: the value of what it delivers, less that of what it takes.

    Losses are valued where the balances take them, so the rentals add up to what load pays less
    what generation earns.
    """
    network, grid = solved.market.network, solved.market.inputs.grid
    start, end = bus_prices[grid.from_bus], bus_prices[grid.to_bus]
    flows, lost = network.flows(solved.x), solved.x[network.variables] * network.segments.slope
    at_receiver = np.where(grid.is_hvdc, 1.0, solved.market.inputs.rules["receiving_loss_share"])
    # Value every loss at the mean of the two prices, then move it towards the end that bears it.
    mean_cost = (network.by_branch(lost) + network.fixed_loss) * (start + end) / 2
    moved = (network.to_flows @ lost) * (at_receiver - 0.5)
    return np.asarray((flows - moved) * (end - start) - mean_cost)


def bus_shares(grid: Grid) -> Floats:
    """For each link of a node to a bus, the node's share among all of that bus's nodes."""
    allocated = total(grid.link_bus, grid.link_share, len(grid.buses))
    return np.asarray(grid.link_share / np.where(allocated > 0, allocated, 1)[grid.link_bus])


def imbalances(solved: Solved) -> tuple[Floats, Floats]:
    """The MW unserved and the MW in surplus at each node, and last at buses that have no node.

    A bus's own deficit or surplus is shared among its nodes by their allocation factors.
    """
    market, grid = solved.market, solved.market.inputs.grid
    count, shares = len(grid.nodes), bus_shares(grid)
    has_no_node = total(grid.link_bus, shares, len(grid.buses)) == 0

    def at_nodes(name: str) -> Floats:
        mw = solved.x[solved.variables[name].indices]
        by_node = total(grid.link_node, shares * mw[grid.link_bus], count)
        return np.append(by_node, mw[has_no_node].sum())

    shed = total(market.unserved_node, solved.x[market.unserved], count + 1)
    return shed + at_nodes("bus_deficit"), at_nodes("bus_surplus")
