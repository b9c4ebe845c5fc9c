"""Generation, purchases and unserved load."""

from dataclasses import dataclass

import numpy as np

from offerstack.market.arrays import spread, take, total
from offerstack.market.builder import MarketBuilder
from offerstack.market.network import Network
from offerstack.solver.choices import within, zero
from offerstack.solver.program import Ints


@dataclass(frozen=True)
class TrancheVariables:
    """A variable for each tranche, and one for the total of each offer or bid."""

    tranches: Ints
    totals: Ints


def add_offers(draft: MarketBuilder, network: Network) -> TrancheVariables:
    """generation = the sum of its tranches <= capacity, and <= potential if it follows weather."""
    offers, builder = draft.inputs.offers, draft.builder
    energy = offers.energy
    tranches = builder.variables(
        "energy", energy.keys("offer", "tranche"), 0, energy["quantity_mw"], energy["price"]
    )
    potential = np.where(offers.follows_weather, offers.data["potential_mw"], np.inf)
    upper = np.where(offers.in_service, np.minimum(offers.capacity, potential), 0)
    generation = builder.variables("generation", offers.index.names, -np.inf, upper)
    rows = builder.rows("generation_total", offers.index.names, 0, 0)
    builder.add(rows, generation, -1)
    builder.add(rows[offers.energy_owner], tranches)
    network.inject(draft, generation[offers.in_service], offers.node[offers.in_service], 1)
    _add_ramping(draft, generation)
    _add_movement(draft, generation)
    return TrancheVariables(tranches, generation)


def _add_ramping(draft: MarketBuilder, generation: Ints) -> None:
    """start - fall <= generation, with that of its secondary units, <= start + rise."""
    inputs = draft.inputs
    offers, data = inputs.offers, inputs.offers.data
    lower = data["initial_mw"] - data.limit("ramp_down_mw_per_hour") * inputs.hours
    upper = data["initial_mw"] + inputs.most_rise_mw()
    most = offers.offered_mw + total(offers.primary, offers.offered_mw, len(offers))
    lower, upper = np.where(lower > 0, lower, -np.inf), np.where(upper < most, upper, np.inf)
    ramps = (offers.offered_mw > 0) & (offers.primary < 0)
    ramps &= np.isfinite(lower) | np.isfinite(upper)
    names = data["offer"][ramps].tolist()
    rows = draft.soft_rows("ramp", names, lower[ramps], upper[ramps], inputs.rules["ramp_price"])
    draft.builder.add(rows, generation[ramps])
    draft.add_where(take(spread(ramps, rows), offers.primary, -1), generation)


def _add_movement(draft: MarketBuilder, generation: Ints) -> None:
    """generation - rise + fall = start, at a small price that keeps tied units where they are."""
    offers, builder = draft.inputs.offers, draft.builder
    if price := draft.inputs.rules["movement_price"]:
        moves = offers.offered_mw > 0
        names, start = offers.data["offer"][moves].tolist(), offers.data["initial_mw"][moves]
        rows = builder.rows("movement", names, start, start)
        builder.add(rows, generation[moves])
        builder.add(rows, builder.variables("rise", names, cost=price), -1)
        builder.add(rows, builder.variables("fall", names, cost=price))


def add_bids(draft: MarketBuilder, network: Network) -> TrancheVariables:
    """purchase = the sum of its tranches, each all or nothing if the bid is discrete."""
    bids, builder = draft.inputs.bids, draft.builder
    size = bids.tranches["quantity_mw"]
    tranches = builder.variables(
        "bid",
        bids.tranches.keys("bid", "tranche"),
        np.minimum(size, 0),
        np.maximum(size, 0),
        -bids.tranches["price"],
    )
    purchases = builder.variables("purchase", bids.index.names, -np.inf)
    rows = builder.rows("purchase_total", bids.index.names, 0, 0)
    builder.add(rows, purchases, -1)
    builder.add(rows[bids.owner], tranches)
    network.inject(draft, purchases, bids.node, -1)
    for i in np.flatnonzero(bids.data["is_discrete"][bids.owner]):
        draft.choose("bids", (zero(tranches[i]), within(tranches[i], size[i], size[i])))
    return TrancheVariables(tranches, purchases)


def add_scarcity(draft: MarketBuilder, network: Network) -> tuple[Ints, Ints]:
    """Blocks of each node's load that go unserved at their price. Returns variables and nodes."""
    grid, load = draft.inputs.grid, np.maximum(draft.load, 0)
    rows = draft.inputs.case["energy_scarcity"].rows(named=True)
    blocks = sorted({row["block"] for row in rows})
    size, price = np.zeros((2, len(blocks), len(load)))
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
    used = size > 0
    block_of, node_of = np.nonzero(used)
    keys = list(zip(block_of.tolist(), grid.node_data["node"][node_of].tolist(), strict=True))
    variables = draft.violation("unserved", keys, price[used], size[used])
    network.inject(draft, variables, node_of, 1)
    return variables, node_of
