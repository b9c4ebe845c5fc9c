"""Reserve offers and each island's supply of reserve."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from offerstack.data_contracts.model import ISLANDS, RESERVE_CLASSES
from offerstack.market.arrays import spread, take, total
from offerstack.market.builder import MarketBuilder
from offerstack.market.inputs import Inputs
from offerstack.solver.program import Floats, Ints

#: Free reserve costs this much, so that no more of it clears than is needed.
_TIE_BREAK_PRICE = 1e-6


@dataclass(frozen=True)
class Reserves:
    """`held` and `supply` are by island and class. The dual of `supply` is the reserve price."""

    tranches: Ints
    held: Ints
    supply: Ints


def add_reserves(draft: MarketBuilder, generation: Ints, purchases: Ints) -> Reserves:
    """The island's reserve <= the sum of its cleared tranches."""
    offers, builder = draft.inputs.offers, draft.builder
    data, owner = offers.reserve, offers.reserve_owner
    keys = data.keys("offer", "reserve_class", "reserve_type", "tranche")
    cost = np.where(data["price"] == 0, _TIE_BREAK_PRICE, data["price"])
    tranches = builder.variables("reserve", keys, 0, data["quantity_mw"], cost)
    markets = list(product(ISLANDS, RESERVE_CLASSES))
    held = builder.variables("island_reserve", markets).reshape(2, 2)
    supply = builder.rows("reserve_supply", markets, lower=0).reshape(2, 2)
    builder.add(supply, held, -1)
    builder.add(supply[offers.island[owner], offers.reserve_class], tranches)

    # Spinning reserve <= its percentage of generation.
    share = _generation_share(draft.inputs)
    capped = np.flatnonzero(np.isfinite(share))
    rows = builder.rows("spinning_share", [keys[i] for i in capped], upper=0)
    builder.add(rows, tranches[capped])
    builder.add(rows, generation[owner[capped]], -share[capped])

    bid = _tied_bids(draft.inputs)
    for position, name in enumerate(RESERVE_CLASSES):
        # generation + factor x (spinning + tail-water reserve) <= capacity.
        counted = (offers.reserve_class == position) & ~offers.is_interruptible
        joint = (total(owner, counted, len(offers)) > 0) & np.isfinite(offers.capacity)
        names = offers.data["offer"][joint].tolist()
        rows = builder.rows(f"joint_capacity_{name}", names, upper=offers.capacity[joint])
        builder.add(rows, generation[joint])
        factors = counted * offers.reserve_factor[position, owner]
        draft.add_where(spread(joint, rows)[owner], tranches, factors)

        # Interruptible load <= the purchase of the bid with the same name.
        counted = (offers.reserve_class == position) & offers.is_interruptible
        tied = (total(owner, counted, len(offers)) > 0) & (bid >= 0)
        rows = builder.rows(f"interruptible_{name}", offers.data["offer"][tied].tolist(), upper=0)
        builder.add(rows, purchases[bid[tied]], -1)
        draft.add_where(spread(tied, rows)[owner], tranches, counted)
    return Reserves(tranches, held, supply)


def _generation_share(inputs: Inputs) -> Floats:
    data = inputs.offers.reserve
    return np.where(data["reserve_type"] == "PLSR", data.limit("generation_percent") / 100, np.inf)


def _tied_bids(inputs: Inputs) -> Ints:
    """For each offer, the bid whose purchase limits its interruptible load, or -1."""
    bid = inputs.bids.index.find(inputs.offers.data["offer"])
    can_limit = (inputs.bids.total_mw >= 0) & inputs.rules["ties_reserve_to_bids"]
    return np.where(take(can_limit, bid, False), bid, -1)


def reserve_limits(inputs: Inputs, generation: Floats, purchases: Floats) -> tuple[Floats, Floats]:
    """With energy fixed, each tranche's own cap, and the one shared within its offer."""
    offers = inputs.offers
    owner, share = offers.reserve_owner, _generation_share(inputs)
    own = offers.reserve["quantity_mw"].copy()
    capped = np.isfinite(share)
    own[capped] = np.minimum(own[capped], share[capped] * generation[owner[capped]])
    factor = offers.reserve_factor[offers.reserve_class, owner]
    spare = (offers.capacity - generation)[owner]
    headroom = np.divide(spare, factor, out=np.full(len(owner), np.inf), where=factor > 0)
    bought = take(purchases, _tied_bids(inputs), np.inf)[owner]
    shared = np.where(offers.is_interruptible, bought, headroom)
    return np.maximum(own, 0), np.maximum(shared, 0)
