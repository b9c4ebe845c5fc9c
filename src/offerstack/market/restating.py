"""Giving some tranches of a built market other prices and sizes, without building it again."""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace
from typing import NamedTuple

from offerstack.case import Case
from offerstack.market.energy import bid_terms, energy_terms
from offerstack.market.model import Market
from offerstack.market.pro_rata import tied_pairs
from offerstack.market.reserves import reserve_terms
from offerstack.solver.program import Floats, Ints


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
    inputs, old = copy(market.inputs), market.program
    offers = inputs.offers = copy(inputs.offers)
    bids = inputs.bids = copy(inputs.bids)
    program = replace(old, lower=old.lower.copy(), upper=old.upper.copy(), cost=old.cost.copy())
    vars(program)["keys"] = old.keys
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
