"""Putting a participant's stacks into a case, in place of what it did on the day."""

from dataclasses import dataclass

import numpy as np

from offerstack.case import Case, describe
from offerstack.common.errors import InputError
from offerstack.data_contracts.model import RESERVE_CLASSES
from offerstack.market.inputs import Inputs, Physics
from offerstack.market.load import given_load
from offerstack.market.model import Market, build_market
from offerstack.market.prices import price_sources
from offerstack.solver.program import Floats, Ints
from offerstack.strategy.axes import Axis
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import Stack, Stacks


def place(case: Case, participant: Participant, stacks: Stacks, *, linked: bool = True) -> Case:
    """A frozen case with the participant's stacks in it, and its links unless told otherwise."""
    known = set(case["nodes"]["node"]) & set(case["node_buses"]["node"])
    for node in [item.node for item in participant.priced]:
        if node not in known:
            raise InputError(f"{describe(case)}: there is no node {node!r} on the grid")
    if len(stacks) != len(participant.axes):
        raise InputError(f"{len(stacks)} stacks for {len(participant.axes)} quantities")
    for asset, own in participant.by_asset(stacks):
        case = asset.place(case, own)
        if linked:
            case = asset.add_links(case)
    return case


@dataclass(frozen=True)
class OpenMarket:
    """The market with the participant's quantities as variables of no cost, and no links.

    `prices` @ duals is the price on each axis and then on each contract. A plant's differs from
    its shadow price where its own risk, ramp or constraints bind.
    """

    market: Market
    variables: Ints
    prices: Floats


def open_market(
    case: Case, participant: Participant, physics: Physics, is_widened: bool = False
) -> OpenMarket:
    """Build the market of a frozen case, leaving the participant's quantities to be chosen."""
    whole = tuple(Stack((0.0,), (axis.upper,)) for axis in participant.axes)
    inputs = Inputs(without_ties(place(case, participant, whole, linked=False)), physics)
    market = build_market(inputs, given_load(inputs), is_widened=is_widened)
    variables = np.array([_variable(market, axis) for axis in participant.axes])
    program = market.program
    program.cost[variables] = 0.0
    program.lower[variables], program.upper[variables] = participant.box
    return OpenMarket(market, variables, price_rows(market, participant))


def without_ties(case: Case) -> Case:
    """The case with no pro rata rule, for a market in which a tranche's price is a placeholder.

    Among the other offers, the rule only chooses between dispatches of the same cost.
    """
    return case.replace(rules=[{**case.row("rules"), "pro_rata_price": 0.0}])


def price_rows(market: Market, participant: Participant) -> Floats:
    """The matrix that takes a market's duals to the participant's prices.

    Reserve is priced by the island's supply. SPD v16 publishes another price only where the island
    holds no reserve, and there the participant is paid for none.
    """
    grid = market.inputs.grid
    items = participant.priced
    rows = np.zeros((len(items), len(market.program.row_lower)))
    sources = price_sources(grid, ~grid.node_is_live, market.inputs.rules["price_transfer"])
    for row, item in zip(rows, items, strict=True):
        node = grid.nodes[item.node]
        if isinstance(item, Axis) and item.reserve_class:
            position = RESERVE_CLASSES.index(item.reserve_class)
            row[market.reserves.supply[grid.node_island[node], position]] = 1.0
        elif sources[node] >= 0:
            row[market.network.balance] = grid.allocation[[sources[node]]].toarray()[0]
    return rows


def own_tranches(market: Market, axis: Axis) -> Ints:
    """The variables of the tranches placed for one axis."""
    offers, bids = market.inputs.offers, market.inputs.bids
    if axis.product == "reserve":
        is_own = offers.reserve["offer"] == axis.name
        is_own &= offers.reserve["reserve_class"] == axis.reserve_class
        return market.reserves.tranches.compress(is_own)
    if axis.term == "generation":
        return market.generation.tranches.compress(offers.energy["offer"] == axis.name)
    return market.purchases.tranches.compress(bids.tranches["bid"] == axis.name)


def _variable(market: Market, axis: Axis) -> int:
    found = own_tranches(market, axis)
    if not len(found):
        where = describe(market.inputs.case)
        raise InputError(f"{where}: {axis.product} cannot clear at {axis.node!r}, which is dead")
    return int(found[0])
