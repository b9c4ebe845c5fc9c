"""Whether vSPD's dispatch and shadow prices, where they are not ours, are just as good."""

from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from offerstack.data_contracts.model import ISLANDS, RESERVE_CLASSES
from offerstack.market.arrays import entries
from offerstack.market.physical import physical_choices
from offerstack.market.reasons.balances import bus_shares
from offerstack.market.reasons.setters import exposed_variables, find_risk
from offerstack.market.result import Clearing
from offerstack.solver.branching import resolve
from offerstack.solver.choices import Search
from offerstack.solver.program import Builder, Floats, Ints
from offerstack.solver.select import open_session

#: vSPD prints as few as two decimals of a MW.
_ROUNDING_MW = 0.005
#: The most that a dispatch can cost above ours and still tie with it, in $/h.
_TIE_PER_HOUR = 0.01

#: A quantity of the program: variables, their factors and a constant.
_Sum = tuple[Ints, Floats | float, float]


def is_as_cheap(clearing: Clearing, figures: Iterable[tuple[str, str, float]]) -> bool:
    """Whether a physical dispatch with these MW, by kind and name, costs no more than ours."""
    market = clearing._market
    builder = Builder(market.program)
    for kind, name, mw in figures:
        if (quantity := _quantity(clearing, kind, name)) is None:
            return False
        variables, factors, constant = quantity
        lower, upper = mw - constant - _ROUNDING_MW, mw - constant + _ROUNDING_MW
        builder.constrain(f"{kind} {name}", (variables, factors), lower=lower, upper=upper)
    session = open_session(builder.build(), "highs")
    session.follow(market.first_basis())
    found = resolve(Search(session, market.choices() + physical_choices(market)))
    return found.is_priced and found.objective <= clearing.objective + _TIE_PER_HOUR


def priced_row(clearing: Clearing, kind: str, name: str) -> tuple[int, float] | None:
    """The row of a risk or a constraint, and the sign that makes its dual the shadow price."""
    if kind == "risk_price":
        found = find_risk(clearing._market, name)
        return (int(found[0].rows[found[1]]), 1.0) if found else None
    family, _, own = name.partition(" ")
    block = clearing._solved.rows["constraint"]
    rows = dict(zip(cast(list[Any], block.keys), block.indices.tolist(), strict=True))
    row = rows.get((family.removesuffix("_constraint"), own))
    return None if row is None else (row, -1.0)


def _quantity(clearing: Clearing, kind: str, name: str) -> _Sum | None:
    """A figure in terms of the program, or None if the market has no such thing."""
    market, blocks = clearing._market, clearing._solved.variables
    grid, offers = market.inputs.grid, market.inputs.offers
    if kind == "generation" and (offer := offers.index[name]) >= 0:
        return market.generation.totals[[offer]], 1.0, 0.0
    if kind == "purchase" and (bid := market.inputs.bids.index[name]) >= 0:
        return market.purchases.totals[[bid]], 1.0, 0.0
    if kind == "offer_reserve":
        owner, _, reserve_class = name.rpartition(" ")
        is_own = offers.reserve_owner == offers.index[owner]
        is_own &= offers.reserve_class == RESERVE_CLASSES.index(reserve_class)
        return market.reserves.tranches[is_own], 1.0, 0.0
    if kind == "flow" and (branch := grid.branches[name]) >= 0:
        _, segments, directions = entries(market.network.to_flows, np.array([branch]))
        return market.network.variables[segments], directions, 0.0
    if kind == "shared":
        island, reserve_class, side = name.split()
        if block := blocks.get(f"{side}_{reserve_class}"):
            return block.indices.reshape(2, 2)[ISLANDS.index(island)], 1.0, 0.0
    if kind == "unserved" and (node := grid.nodes[name]) >= 0:
        is_own = grid.link_node == node
        buses = grid.link_bus[is_own]
        shed = market.unserved[market.unserved_node == node]
        factors = np.append(np.ones(len(shed)), bus_shares(grid)[is_own])
        return np.append(shed, blocks["bus_deficit"].indices[buses]), factors, 0.0
    if kind == "risk_mw" and (found := find_risk(market, name)):
        (family, member), variables = found, exposed_variables(market)
        row = market.program.matrix.tocsr()[[family.rows[member]]].toarray()[0]
        return variables, -row[variables] / family.factor, family.fixed_mw_of(member)
    return None
