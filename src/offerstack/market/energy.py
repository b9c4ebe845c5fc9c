"""Generation, purchases and unserved load."""

from dataclasses import dataclass

import numpy as np

from offerstack.market.arrays import Columns, spread, take, total
from offerstack.market.builder import MarketBuilder
from offerstack.market.inputs import Inputs
from offerstack.market.network import Network
from offerstack.solver.choices import within, zero
from offerstack.solver.program import Floats, Ints

#: The lower bounds, upper bounds and costs of the variables of some tranches.
TrancheTerms = tuple[Floats | float, Floats, Floats]


@dataclass(frozen=True)
class TrancheVariables:
    """A variable for each tranche, and one for the total of each offer or bid."""

    tranches: Ints
    totals: Ints


def energy_terms(tranches: Columns) -> TrancheTerms:
    return 0.0, tranches["quantity_mw"], tranches["price"]


def bid_terms(tranches: Columns) -> TrancheTerms:
    size = tranches["quantity_mw"]
    return np.minimum(size, 0), np.maximum(size, 0), -tranches["price"]


def add_offers(builder: MarketBuilder, network: Network) -> TrancheVariables:
    """Add each offer's generation, inject it at its node, and limit how fast it moves."""
    offers = builder.inputs.offers
    generation = _add_generation(builder)
    live = offers.in_service
    network.inject(builder, generation.totals[live], offers.node[live], 1)
    _add_ramping(builder, generation.totals)
    _add_movement(builder, generation.totals)
    return generation


def _add_generation(builder: MarketBuilder) -> TrancheVariables:
    """Each tranche clears up to its size, at its price.

        generation = sum of the offer's tranches <= capacity

    For wind and solar that respond to price, generation <= potential as well.
    """
    offers = builder.inputs.offers
    energy = offers.energy
    tranches = builder.variables("energy", energy.keys("offer", "tranche"), *energy_terms(energy))
    potential = np.where(offers.follows_weather, offers.data["potential_mw"], np.inf)
    upper = np.where(offers.in_service, np.minimum(offers.capacity, potential), 0)
    generation = builder.variables("generation", offers.index.names, -np.inf, upper)
    rows = builder.rows("generation_total", offers.index.names, 0, 0)
    builder.add(rows, generation, -1)
    builder.add(rows[offers.energy_owner], tranches)
    return TrancheVariables(tranches, generation)


def _add_ramping(builder: MarketBuilder, generation: Ints) -> None:
    """A unit and its secondary units stay within its ramp rates, or pay a penalty.

        initial MW - down rate x hours <= their generation <= initial MW + up rate x hours

    A limit that the offered MW cannot reach is left out.
    """
    inputs = builder.inputs
    offers, data = inputs.offers, inputs.offers.data
    lower = data["initial_mw"] - data.limit("ramp_down_mw_per_hour") * inputs.hours
    upper = data["initial_mw"] + inputs.most_rise_mw()
    most = offers.offered_mw + total(offers.primary, offers.offered_mw, len(offers))
    lower, upper = np.where(lower > 0, lower, -np.inf), np.where(upper < most, upper, np.inf)
    ramps = (offers.offered_mw > 0) & (offers.primary < 0)
    ramps &= np.isfinite(lower) | np.isfinite(upper)
    names = data["offer"][ramps].tolist()
    rows = builder.soft_rows("ramp", names, lower[ramps], upper[ramps], inputs.rules["ramp_price"])
    builder.add(rows, generation[ramps])
    builder.add_where(take(spread(ramps, rows), offers.primary, -1), generation)


def _add_movement(builder: MarketBuilder, generation: Ints) -> None:
    """Moving a unit has a small price, so that units tied on price stay where they start.

    generation - rise + fall = initial MW
    """
    offers = builder.inputs.offers
    if price := builder.inputs.rules["movement_price"]:
        moves = offers.offered_mw > 0
        names, start = offers.data["offer"][moves].tolist(), offers.data["initial_mw"][moves]
        rows = builder.rows("movement", names, start, start)
        builder.add(rows, generation[moves])
        builder.add(rows, builder.variables("rise", names, cost=price), -1)
        builder.add(rows, builder.variables("fall", names, cost=price))


def add_bids(builder: MarketBuilder, network: Network) -> TrancheVariables:
    """Add each bid's purchase, and take it from its node.

        purchase = sum of the bid's tranches

    Each tranche lies between zero and its size, which may be negative. A tranche of a discrete bid
    clears in full or not at all.
    """
    bids = builder.inputs.bids
    size = bids.tranches["quantity_mw"]
    tranches = builder.variables(
        "bid", bids.tranches.keys("bid", "tranche"), *bid_terms(bids.tranches)
    )
    purchases = builder.variables("purchase", bids.index.names, -np.inf)
    rows = builder.rows("purchase_total", bids.index.names, 0, 0)
    builder.add(rows, purchases, -1)
    builder.add(rows[bids.owner], tranches)
    network.inject(builder, purchases, bids.node, -1)
    for i in np.flatnonzero(bids.data["is_discrete"][bids.owner]):
        builder.choose("bids", (zero(tranches[i]), within(tranches[i], size[i], size[i])))
    return TrancheVariables(tranches, purchases)


def add_scarcity(builder: MarketBuilder, network: Network) -> tuple[Ints, Ints]:
    """Let each node's load go unserved in blocks, each at its scarcity price.

        0 <= unserved <= the block's MW, or its share of the node's load

    Returns the variables, and the node of each.
    """
    size, price = scarcity_blocks(builder.inputs, builder.load)
    used = size > 0
    block_of, node_of = np.nonzero(used)
    keys = builder.inputs.grid.nodes.hashes[node_of] + block_of
    variables = builder.violation("unserved", keys, price[used], size[used])
    network.inject(builder, variables, node_of, 1)
    return variables, node_of


def scarcity_blocks(inputs: Inputs, load: Floats) -> tuple[Floats, Floats]:
    """The MW and the price of the load that can go unserved, by block and node."""
    grid, load = inputs.grid, np.maximum(load, 0)
    rows = inputs.case["energy_scarcity"].rows(named=True)
    blocks = sorted({row["block"] for row in rows})
    size, price = np.zeros((2, len(blocks), len(load)))
    # National rows come first, so that a node's own row overrides them.
    for row in sorted(rows, key=lambda row: row["node"] is not None):
        block = blocks.index(row["block"])
        is_national = row["node"] is None
        nodes = load > 0 if is_national else grid.node_data["node"] == row["node"]
        if row["quantity_mw"] is not None:
            size[block, nodes] = row["quantity_mw"]
        elif row["load_share"] is not None:
            size[block, nodes] = row["load_share"] * load[nodes]
        if row["price"] is not None:
            price[block, nodes | is_national] = row["price"]
    return size, price
