"""Energy tranches of one price at one bus, which clear in proportion to their sizes."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from offerstack.market.builder import MarketBuilder
from offerstack.market.inputs import Inputs
from offerstack.solver.program import Floats, Ints

#: A capped size below this is what rounding leaves of a tranche that cannot clear.
_LEAST_MW = 1e-6
#: The least that a MW out of proportion costs, in $/MWh. The slacks are shares, so for large
#: tranches they would otherwise lose to the tie-break that keeps free reserve from clearing.
_LEAST_PRICE = 1e-5


def add_pro_rata(builder: MarketBuilder, tranches: Ints) -> None:
    """Each two tranches that tie on price at a bus clear the same share of their sizes.

        cleared / size of one - cleared / size of the other = ahead - behind

    The slacks `ahead` and `behind` have a price so small that any real cost or limit outweighs it.
    """
    inputs = builder.inputs
    if not (price := inputs.rules["pro_rata_price"]):
        return
    size = _capped_sizes(inputs)
    one, other = _tied_pairs(inputs, size)
    names = inputs.offers.energy.keys("offer", "tranche")
    keys = [(names[i], names[j]) for i, j in zip(one.tolist(), other.tolist(), strict=True)]
    rows = builder.rows("pro_rata", keys, 0, 0)
    builder.add(rows, tranches[one], 1 / size[one])
    builder.add(rows, tranches[other], -1 / size[other])
    cost = np.maximum(price, _LEAST_PRICE / (1 / size[one] + 1 / size[other]))
    builder.add(rows, builder.variables("pro_rata_ahead", keys, cost=cost), -1)
    builder.add(rows, builder.variables("pro_rata_behind", keys, cost=cost))


def tied_pairs(inputs: Inputs) -> list[tuple[int, int]]:
    """The positions of each two energy tranches that the rule applies to."""
    if not inputs.rules["pro_rata_price"]:
        return []
    return list(zip(*_tied_pairs(inputs, _capped_sizes(inputs)), strict=True))


def _capped_sizes(inputs: Inputs) -> Floats:
    """The part of each tranche that lies within its unit's capacity, potential and ramp."""
    offers = inputs.offers
    potential = offers.data["potential_mw"]
    # A potential of zero stops a unit that follows the weather. For others it means none is given.
    potential = np.where(offers.follows_weather | (potential > 0), potential, np.inf)
    reach = offers.data["initial_mw"] + inputs.most_rise_mw()
    left = np.minimum.reduce([offers.capacity, potential, reach])
    size = offers.energy["quantity_mw"].copy()
    for tranche in np.argsort(offers.energy["tranche"], kind="stable").tolist():
        owner = offers.energy_owner[tranche]
        size[tranche] = max(min(size[tranche], left[owner]), 0)
        left[owner] -= size[tranche]
    return np.asarray(size)


def _tied_pairs(inputs: Inputs, size: Floats) -> tuple[Ints, Ints]:
    """The positions of each two tranches, of different offers, that share a price and a bus."""
    offers, grid = inputs.offers, inputs.grid
    owner = offers.energy_owner
    can_tie = (size > _LEAST_MW) & offers.in_service[owner]
    buses = defaultdict(list)
    for node, bus in zip(grid.link_node.tolist(), grid.link_bus.tolist(), strict=True):
        buses[node].append(bus)
    tied = defaultdict(list)
    for tranche in np.flatnonzero(can_tie).tolist():
        for bus in buses[offers.node[owner[tranche]]]:
            tied[bus, offers.energy["price"][tranche]].append(tranche)
    pairs = {
        (one, other)
        for tranches in tied.values()
        for one, other in combinations(tranches, 2)
        if owner[one] != owner[other]
    }
    first, second = np.array(sorted(pairs), np.int64).reshape(-1, 2).T
    return first, second
