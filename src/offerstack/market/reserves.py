"""Reserve offers and each island's supply of reserve."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from offerstack.data_contracts.model import ISLANDS, RESERVE_CLASSES
from offerstack.market.arrays import Columns, spread, take, total
from offerstack.market.builder import MarketBuilder
from offerstack.market.energy import TrancheTerms
from offerstack.market.inputs import Inputs
from offerstack.solver.program import Floats, Ints

#: Free reserve costs this much, so that no more of it clears than is needed.
_TIE_BREAK_PRICE = 1e-6


@dataclass(frozen=True)
class Reserves:
    """The variables of the reserve tranches, and each island's variables and rows.

    `held` has the variables of reserve held, and `supply` the rows whose duals are the reserve
    prices. Both are indexed by island and then by class.
    """

    tranches: Ints
    held: Ints
    supply: Ints


def add_reserves(builder: MarketBuilder, generation: Ints, purchases: Ints) -> Reserves:
    """Add the reserve tranches, each island's supply, and the limits that energy puts on them."""
    data = builder.inputs.offers.reserve
    keys = data.keys("offer", "reserve_class", "reserve_type", "tranche")
    tranches = builder.variables("reserve", keys, *reserve_terms(data))
    held, supply = _add_supply(builder, tranches)
    _add_spinning_share(builder, keys, tranches, generation)
    for reserve_class in range(len(RESERVE_CLASSES)):
        _add_joint_capacity(builder, reserve_class, tranches, generation)
        _add_interruptible_limit(builder, reserve_class, tranches, purchases)
    return Reserves(tranches, held, supply)


def reserve_terms(tranches: Columns) -> TrancheTerms:
    price = np.where(tranches["price"] == 0, _TIE_BREAK_PRICE, tranches["price"])
    return 0.0, tranches["quantity_mw"], price


def _add_supply(builder: MarketBuilder, tranches: Ints) -> tuple[Ints, Ints]:
    """An island holds no more reserve of a class than clears there.

        reserve held <= sum of the island's cleared tranches

    Returns the variables of reserve held, and the rows, each by island and class.
    """
    offers = builder.inputs.offers
    keys = list(product(ISLANDS, RESERVE_CLASSES))
    held = builder.variables("island_reserve", keys).reshape(2, 2)
    supply = builder.rows("reserve_supply", keys, lower=0).reshape(2, 2)
    builder.add(supply, held, -1)
    builder.add(supply[offers.island[offers.reserve_owner], offers.reserve_class], tranches)
    return held, supply


def _add_spinning_share(
    builder: MarketBuilder, keys: list[tuple[Any, ...]], tranches: Ints, generation: Ints
) -> None:
    """Partly loaded spinning reserve needs its unit to be generating.

    tranche <= its offered percentage x generation
    """
    share, owner = _generation_share(builder.inputs), builder.inputs.offers.reserve_owner
    capped = np.flatnonzero(np.isfinite(share))
    rows = builder.rows("spinning_share", [keys[i] for i in capped.tolist()], upper=0)
    builder.add(rows, tranches[capped])
    builder.add(rows, generation[owner[capped]], -share[capped])


def _add_joint_capacity(
    builder: MarketBuilder, reserve_class: int, tranches: Ints, generation: Ints
) -> None:
    """A unit's energy and its reserve of one class share its capacity.

    generation + reserve factor x (spinning + tail-water reserve) <= capacity
    """
    offers = builder.inputs.offers
    owner = offers.reserve_owner
    is_counted = (offers.reserve_class == reserve_class) & ~offers.is_interruptible
    has_row = (total(owner, is_counted, len(offers)) > 0) & np.isfinite(offers.capacity)
    name, keys = f"joint_capacity_{RESERVE_CLASSES[reserve_class]}", offers.data["offer"][has_row]
    rows = builder.rows(name, keys.tolist(), upper=offers.capacity[has_row])
    builder.add(rows, generation[has_row])
    factors = is_counted * offers.reserve_factor[reserve_class, owner]
    builder.add_where(spread(has_row, rows)[owner], tranches, factors)


def _add_interruptible_limit(
    builder: MarketBuilder, reserve_class: int, tranches: Ints, purchases: Ints
) -> None:
    """A dispatchable load can interrupt only what it buys.

    interruptible load of one class <= purchase of the bid with the same name
    """
    offers, bid = builder.inputs.offers, tied_bids(builder.inputs)
    owner = offers.reserve_owner
    is_counted = (offers.reserve_class == reserve_class) & offers.is_interruptible
    has_row = (total(owner, is_counted, len(offers)) > 0) & (bid >= 0)
    name = f"interruptible_{RESERVE_CLASSES[reserve_class]}"
    rows = builder.rows(name, offers.data["offer"][has_row].tolist(), upper=0)
    builder.add(rows, purchases[bid[has_row]], -1)
    builder.add_where(spread(has_row, rows)[owner], tranches, is_counted)


def _generation_share(inputs: Inputs) -> Floats:
    """The most that each tranche can be as a share of generation; infinite if it has no limit."""
    data = inputs.offers.reserve
    return np.where(data["reserve_type"] == "PLSR", data.limit("generation_percent") / 100, np.inf)


def tied_bids(inputs: Inputs) -> Ints:
    """For each offer, the bid whose purchase limits its interruptible load, or -1."""
    bid = inputs.bids.index.find(inputs.offers.data["offer"])
    can_limit = (inputs.bids.total_mw >= 0) & inputs.rules["ties_reserve_to_bids"]
    return np.where(take(can_limit, bid, False), bid, -1)


def reserve_limits(inputs: Inputs, generation: Floats, purchases: Floats) -> tuple[Floats, Floats]:
    """Two limits on each reserve tranche, in MW, once generation and purchases are fixed.

    The first is on the tranche alone: its size, or its percentage of generation. The second is on
    it and its offer's other tranches together: the unit's spare capacity, or the bid's purchase.
    """
    offers = inputs.offers
    owner, share = offers.reserve_owner, _generation_share(inputs)
    own = offers.reserve["quantity_mw"].copy()
    capped = np.isfinite(share)
    own[capped] = np.minimum(own[capped], share[capped] * generation[owner[capped]])
    factor = offers.reserve_factor[offers.reserve_class, owner]
    spare = (offers.capacity - generation)[owner]
    headroom = np.divide(spare, factor, out=np.full(len(owner), np.inf), where=factor > 0)
    bought = take(purchases, tied_bids(inputs), np.inf)[owner]
    shared = np.where(offers.is_interruptible, bought, headroom)
    return np.maximum(own, 0), np.maximum(shared, 0)
