"""Flows that cannot happen, and the discrete choices that rule them out.

At a negative price the LP gains by wasting power. It sends power both ways along a branch, or fills
loss segments out of order.
"""

from functools import lru_cache

import numpy as np

from offerstack.market.arrays import total
from offerstack.market.model import Market
from offerstack.market.network import Network
from offerstack.market.spurs import radial_buses
from offerstack.solver.choices import Choice, Option, in_order, zero
from offerstack.solver.program import Floats, Ints, Solution

_CIRCULATION_MW = 1e-4
_EXCESS_LOSS_MW = 1e-6
_NEGATIVE_PRICE = -1e-6


def gains_by_losses(network: Network, solution: Solution) -> bool:
    """Whether an AC branch carries power at a negative price, where more loss lowers the cost.

    SPD puts no limit on the steepest loss segment, so at a negative price that segment takes the
    whole flow, and the market must be widened to match. At other prices the flatter segments fill
    first, and ending the last one at capacity saves two rows a branch.
    """
    grid, is_negative = network.grid, solution.duals[network.balance] < _NEGATIVE_PRICE
    gains = (is_negative[grid.from_bus] | is_negative[grid.to_bus]) & ~grid.is_hvdc
    if not gains.any():
        return False
    gains &= network.variable_losses(solution.x) > 0
    return bool((gains & (grid.branch_data["loss_segments"] > 1)).any())


def is_physical(network: Network, x: Floats) -> bool:
    """False if power circulates on a lossy branch, or an HVDC link loses more than its curve.

    The LP does both to burn power when prices are negative.
    """
    grid, segments, flow = network.grid, network.segments, x[network.variables]
    circulation = network.gross_flows(x) - np.abs(network.flows(x))
    if (circulation[network.is_lossy] > _CIRCULATION_MW).any():
        return False
    for group in _opposed_links(network):
        if sum(flow[side].sum() > _CIRCULATION_MW for side in group) > 1:
            return False
    for link in np.flatnonzero(grid.is_hvdc & network.is_lossy):
        own = network.hvdc_segments[segments.branch[network.hvdc_segments] == link]
        widths = segments.upper[own]
        filled = np.clip(flow[own].sum() - (widths.cumsum() - widths), 0, widths)
        if abs(segments.slope[own] @ (flow[own] - filled)) > _EXCESS_LOSS_MW:
            return False
    return True


def physical_choices(market: Market) -> list[Choice]:
    """The discrete choices of the integer re-solve, which rule out flows that cannot happen.

    Each lossy AC branch and each HVDC pole carries power one way only, as does the whole link
    unless round power is allowed. HVDC loss segments fill in order. A branch that feeds only load
    has just one option.
    """
    network, outward = market.network, _directions_to_load(market)
    grid, segments, variables = network.grid, network.segments, network.variables
    choices: list[Choice] = [
        (zero(variables[one]), zero(variables[other])) for one, other in _opposed_links(network)
    ]
    # In this order, each branch has a run of forward segments and then a run of reverse ones.
    run = 2 * segments.branch + (segments.direction < 0)
    order = np.argsort(run, kind="stable")
    first = np.searchsorted(run[order], np.arange(2 * len(grid.branches) + 1)).tolist()
    ordered, zeros = variables[order], np.zeros(len(order))
    for branch in np.flatnonzero(network.is_lossy).tolist():
        start, turn, end = first[2 * branch : 2 * branch + 3]
        if grid.is_hvdc[branch]:
            choices += in_order(ordered[start:end], segments.upper[order[start:end]])
        else:
            only_reverse = Option(ordered[start:turn], zeros[start:turn], zeros[start:turn])
            only_forward = Option(ordered[turn:end], zeros[turn:end], zeros[turn:end])
            if outward[branch] == 0:
                choices.append((only_reverse, only_forward))
            else:
                choices.append((only_forward if outward[branch] > 0 else only_reverse,))
    return choices


@lru_cache(maxsize=2)
def _opposed_links(network: Network) -> list[tuple[Ints, Ints]]:
    """Pairs of sets of segments, one for each direction, that cannot both carry power."""
    grid = network.grid
    poles = grid.branch_data["pole"]
    groups = [poles == pole for pole in sorted({*poles[grid.is_hvdc].tolist()} - {None})]
    if (grid.is_hvdc & network.is_lossy).any() and not network.allows_round_power:
        groups.insert(0, grid.is_hvdc)
    own = network.hvdc_segments
    branch = network.segments.branch[own]
    north, south = grid.links_from(1), grid.links_from(0)
    return [(own[(group & north)[branch]], own[(group & south)[branch]]) for group in groups]


def _directions_to_load(market: Market) -> Ints:
    """The direction in which each branch must carry power: 1, -1, or 0 if it could be either.

    It is known on a radial spur where nothing can inject power.
    """
    inputs, grid, program = market.inputs, market.inputs.grid, market.program
    can_inject = (market.load < 0) | grid.node_data["is_reference"]
    can_inject[inputs.offers.node[inputs.offers.in_service & (inputs.offers.offered_mw > 0)]] = True
    can_inject[inputs.bids.node[inputs.bids.owner[inputs.bids.tranches["quantity_mw"] < 0]]] = True
    unserved = total(market.unserved_node, program.upper[market.unserved], len(market.load))
    can_inject |= unserved > np.maximum(market.load, 0) + _CIRCULATION_MW
    is_load = ~grid.buses_of(can_inject)
    is_load[grid.from_bus[grid.is_hvdc]] = is_load[grid.to_bus[grid.is_hvdc]] = False
    directions = np.zeros(len(grid.branches), np.int64)
    is_positive = (grid.branch_data["susceptance_pu"] > 0).tolist()
    for bus, _, branches in radial_buses(market, is_load):
        # Parallel branches carry power the same way only if their susceptances share a sign.
        if len({is_positive[branch] for branch in branches}) == 1:
            for branch in branches:
                directions[branch] = 1 if grid.to_bus[branch] == bus else -1
    return directions
