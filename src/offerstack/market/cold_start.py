"""A guess at which flows and tranches are basic. It only saves a cold solve some pivots."""

import numpy as np
from scipy.sparse import csc_array

from offerstack.market.arrays import total
from offerstack.market.grid import Grid
from offerstack.market.losses import Segments
from offerstack.market.network import Network
from offerstack.market.units import Offers
from offerstack.solver.program import Bools, Floats, Ints

#: With fewer lossy branches than this, a better start takes longer than the pivots it saves.
MANY_BRANCHES = 100
_GENERATION_OVER_LOAD = 1.04
#: In per unit: the susceptance that stands for an HVDC pole, and one that earths every bus.
_HVDC_PU, _EARTH_PU = 10.0, 1e-6
_IDLE_MW = 1e-3


def likely_basic(
    network: Network, offers: Offers, load: Floats, most_mw: Floats, tranches: Ints
) -> Ints:
    """The variables of a loss segment for each branch and, in a large grid, the marginal tranche.

    The segments are where the flows would end if each offer ran in merit order, up to its
    `most_mw`, and nothing was congested.
    """
    if network.is_lossy.sum() < MANY_BRANCHES or load.sum() <= 0:
        return network.variables.compress(np.isin(network.segments.slot, (0, 1)))
    generation, marginal = _merit_order(offers, most_mw, _GENERATION_OVER_LOAD * load.sum())
    net = total(offers.node, generation, len(load)) - load * generation.sum() / load.sum()
    flows = _power_flow(network.grid, network.grid.at_buses(net))
    segments = network.variables[_last_used(network.segments, flows)]
    return np.concatenate([segments, tranches[marginal], network.sent])


def _merit_order(offers: Offers, most_mw: Floats, needed: float) -> tuple[Floats, list[int]]:
    """Each offer's MW, and the position of the dearest tranche that runs, if any does."""
    generation, marginal = np.zeros(len(offers)), []
    for tranche in np.argsort(offers.energy["price"], kind="stable").tolist():
        owner, size = offers.energy_owner[tranche], offers.energy["quantity_mw"][tranche]
        if (mw := min(size, most_mw[owner] - generation[owner], needed)) > 0:
            generation[owner] += mw
            needed, marginal = needed - mw, [tranche]
    return generation, marginal


def _power_flow(grid: Grid, injected: Floats) -> Floats:
    """Each branch's flow in a lossless DC power flow."""
    weight = np.where(grid.is_hvdc, _HVDC_PU, np.abs(grid.branch_data["susceptance_pu"]))
    start, end, buses = grid.from_bus, grid.to_bus, np.arange(len(injected))
    values = np.concatenate([weight, weight, -weight, -weight, np.full(len(buses), _EARTH_PU)])
    rows = np.concatenate([start, end, start, end, buses])
    columns = np.concatenate([start, end, end, start, buses])
    from scipy.sparse.linalg import splu  # It is slow to import.

    try:
        angles = splu(csc_array((values, (rows, columns)))).solve(injected)
    except RuntimeError:  # Huge susceptances can round the earths away. Any guess will do.
        return np.zeros(len(weight))
    return np.asarray(weight * (angles[start] - angles[end]))


def _last_used(segments: Segments, flows: Floats) -> Bools:
    """The segment in which each branch's flow ends. An idle branch has its first forward one."""
    carried = np.where(np.abs(flows) < _IDLE_MW, _IDLE_MW, flows)[segments.branch]
    is_first = np.abs(segments.slot) <= 1
    widths = segments.upper * ~segments.is_overload
    before = widths.cumsum() - widths
    before -= before[is_first][is_first.cumsum() - 1]
    is_used = (carried * segments.direction > before) & ~segments.is_overload
    is_followed = np.append(is_used[1:] & ~is_first[1:], False)
    return np.asarray((is_used & ~is_followed) | (segments.slot == 0))
