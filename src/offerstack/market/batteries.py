"""Batteries, which either charge or generate."""

from collections.abc import Iterable

import numpy as np

from offerstack.market.builder import MarketBuilder
from offerstack.market.inputs import Inputs
from offerstack.solver.choices import within
from offerstack.solver.program import Ints

#: The name of the rows that add up each battery's purchase and interruptible load.
CHARGING = "battery_charging"
#: A choice needs a finite bound to tighten. This far above what is offered, the bound never binds.
_SPARE_MW = 1.0


def battery_pairs(inputs: Inputs) -> list[tuple[str, str]]:
    """The load node and generation node of each battery that could do both in this interval.

    A listed pair counts if it has a bid or interruptible load at the first node, an energy offer
    at the second, and a trader in common.
    """
    offers, bids = inputs.offers, inputs.bids
    pairs = []
    for load_node, generation_node in inputs.case["battery_pairs"].iter_rows():
        is_bidder = bids.data["node"] == load_node
        is_generator = offers.data["node"] == generation_node
        interrupters = offers.reserve_owner[_interruptible_at(inputs, load_node)]
        can_charge = is_bidder[bids.owner].any() or len(interrupters) > 0
        can_generate = (offers.offered_mw[is_generator] > 0).any()
        buyers = [*bids.data["trader"][is_bidder], *offers.data["trader"][interrupters]]
        sellers = offers.data["trader"][is_generator]
        if can_charge and can_generate and _share_a_trader(buyers, sellers):
            pairs.append((load_node, generation_node))
    return pairs


def add_batteries(builder: MarketBuilder, generation: Ints, purchases: Ints, reserve: Ints) -> None:
    """A battery charges or generates, but not both. This is a discrete choice for each battery.

    either purchase + interruptible load <= 0, or generation <= 0
    """
    inputs = builder.inputs
    offers, bids = inputs.offers, inputs.bids
    for pair in battery_pairs(inputs):
        load_node, generation_node = pair
        is_bidder = bids.data["node"] == load_node
        interruptible = _interruptible_at(inputs, load_node)
        most = np.maximum(bids.tranches["quantity_mw"][is_bidder[bids.owner]], 0).sum()
        most += offers.reserve["quantity_mw"][interruptible].sum()
        parts = np.concatenate([purchases[is_bidder], reserve[interruptible]])
        charging = _add_total(builder, CHARGING, pair, parts, most)

        is_generator = offers.data["node"] == generation_node
        most = offers.offered_mw[is_generator].sum()
        generating = _add_total(builder, "battery_generating", pair, generation[is_generator], most)
        builder.choose("batteries", (within(charging, upper=0), within(generating, upper=0)))


def _add_total(
    builder: MarketBuilder, name: str, pair: tuple[str, str], parts: Ints, most: float
) -> Ints:
    """Add a variable that equals the sum of `parts`, so that a discrete choice can bound it."""
    variable = builder.variables(name, [pair], -np.inf, most + _SPARE_MW)
    row = builder.rows(name, [pair], 0, 0)
    builder.add(row, variable, -1)
    builder.add(row, parts)
    return variable


def _interruptible_at(inputs: Inputs, node: str) -> Ints:
    """The positions of a node's tranches of interruptible load."""
    offers = inputs.offers
    is_there = (offers.data["node"] == node)[offers.reserve_owner]
    return np.flatnonzero(is_there & offers.is_interruptible)


def _share_a_trader(buyers: Iterable[str | None], sellers: Iterable[str | None]) -> bool:
    """Whether a buyer and a seller have the same trader. One with no trader matches any."""
    return any(
        buyer is None or seller is None or set(buyer.split(", ")) & set(seller.split(", "))
        for buyer in buyers
        for seller in sellers
    )
