"""Giving a built market another load, or other tranches, without building it again."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from offerstack.case import Case
from offerstack.market.energy import bid_terms, energy_terms, scarcity_blocks
from offerstack.market.model import Market
from offerstack.market.pro_rata import tied_pairs
from offerstack.market.reserves import reserve_terms
from offerstack.market.sharing import shareable_free_reserve
from offerstack.solver.program import Floats, Ints, Program


class Restated(NamedTuple):
    """Positions among a market's tranches of one kind, and their new $/MWh and MW."""

    positions: Ints
    price: Floats
    quantity_mw: Floats


def restate(market: Market, changes: Mapping[str, Restated]) -> Market | None:
    """The market with other tranches, given by table; None if they would need other rows.

    A size can be zero. Each energy offer and bid must keep its total MW, and a discrete bid cannot
    change, because other limits are worked out from those.
    """
    inputs, program = copy(market.inputs), _copied(market.program)
    offers = inputs.offers = copy(inputs.offers)
    bids = inputs.bids = copy(inputs.bids)
    kinds = {
        "energy_tranches": (offers, "energy", market.generation.tranches, energy_terms),
        "reserve_tranches": (offers, "reserve", market.reserves.tranches, reserve_terms),
        "bid_tranches": (bids, "tranches", market.purchases.tranches, bid_terms),
    }
    tables = dict(inputs.case.tables)
    for table, (positions, price, size) in changes.items():
        owner, name, variables, terms = kinds[table]
        tranches = getattr(owner, name).with_values(positions, price=price, quantity_mw=size)
        setattr(owner, name, tranches)
        tables[table] = tranches.frame
        program.lower[variables], program.upper[variables], program.cost[variables] = terms(
            tranches
        )
    inputs.case = Case(inputs.case.interval, tables)
    if "energy_tranches" in changes and tied_pairs(inputs) != tied_pairs(market.inputs):
        return None
    return replace(market, inputs=inputs, program=program)


def with_load(market: Market, load: Floats) -> Market | None:
    """The market with these MW at each node; None if other nodes could then shed load."""
    inputs, program, balance = market.inputs, _copied(market.program), market.network.balance
    size, price = scarcity_blocks(inputs, load)
    used = size > 0
    if not np.array_equal(used, scarcity_blocks(inputs, market.load)[0] > 0):
        return None
    program.upper[market.unserved], program.cost[market.unserved] = size[used], price[used]
    program.row_lower[balance] = program.row_upper[balance] = market.network.demand(load)
    if sharing := market.sharing:
        free_mw = shareable_free_reserve(inputs, load)
        for variables in sharing.free:
            program.upper[variables] = np.maximum(free_mw, 0)
        for rows, island, rate in sharing.free_rows:
            program.row_lower[rows] += rate * (free_mw[island] - sharing.free_mw[island])
        sharing = replace(sharing, free_mw=free_mw)
    return replace(market, load=load, program=program, sharing=sharing)


def _copied(program: Program) -> Program:
    """A program with its own costs and bounds, and the same matrix and keys."""
    names = ("cost", "lower", "upper", "row_lower", "row_upper")
    copied = replace(program, **{name: getattr(program, name).copy() for name in names})
    vars(copied)["keys"] = program.keys
    return copied
