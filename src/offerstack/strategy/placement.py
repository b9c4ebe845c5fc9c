"""Putting a participant's stacks into a case, in place of what it did on the day."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from offerstack.case import Case, describe
from offerstack.common.errors import InputError
from offerstack.data_contracts.model import RESERVE_CLASSES
from offerstack.market.freezing import freeze_inputs
from offerstack.market.inputs import Inputs, Physics
from offerstack.market.load import given_load
from offerstack.market.model import Market, build_market
from offerstack.market.prices import price_sources
from offerstack.solver.program import Builder, Floats, Ints
from offerstack.strategy.axes import Axis
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import Stack, Stacks

#: A case that is not frozen would work out its load again, and undo the participant's. Freezing one
#: takes a clearing, so the last few are kept. It leaves a frozen case as it is.
frozen = lru_cache(maxsize=2)(freeze_inputs)


def place(case: Case, participant: Participant, stacks: Stacks, *, linked: bool = True) -> Case:
    """A case, frozen, with the participant's stacks in it, and its links unless told otherwise."""
    case, participant = frozen(case, "full", "auto"), participant.in_case(case)
    known = set(case["nodes"]["node"].to_list()) & set(case["node_buses"]["node"].to_list())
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
class KeptOffers:
    """The tranches of each offer that a participant keeps. `prices` @ duals are their prices."""

    tranches: list[Ints]
    prices: Floats

    @classmethod
    def of(cls, market: Market, participant: Participant) -> "KeptOffers":
        kept = participant.kept
        return cls(
            [_offer_tranches(market, offer, reserve_class) for offer, _, reserve_class in kept],
            _price_rows(market, [each[1:] for each in kept]),
        )


@dataclass(frozen=True)
class OpenMarket:
    """The market with the participant's quantities as variables of no cost, and no links.

    `prices` @ duals is the price on each axis and then on each contract. A plant's differs from
    its shadow price where its own risk, ramp or constraints bind. `kept` is its kept offers.
    """

    market: Market
    variables: Ints
    prices: Floats
    kept: KeptOffers


def open_market(
    case: Case, participant: Participant, physics: Physics, is_widened: bool = False
) -> OpenMarket:
    """Build the market of a frozen case, leaving the participant's quantities to be chosen."""
    case, participant = frozen(case, physics, "auto"), participant.in_case(case)
    whole = tuple(Stack((0.0,), (axis.upper,)) for axis in participant.axes)
    inputs = Inputs(without_ties(place(case, participant, whole, linked=False)), physics)
    market = build_market(inputs, given_load(inputs), is_widened=is_widened)
    variables = np.zeros(len(participant.axes), np.int64)
    for k, axis in enumerate(participant.axes):
        market, variables[k] = _with_variable(market, axis)
    program = market.program
    program.cost[variables] = 0.0
    program.lower[variables], program.upper[variables] = participant.box
    kept = KeptOffers.of(market, participant)
    return OpenMarket(market, variables, price_rows(market, participant), kept)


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
    items = participant.priced
    return _price_rows(
        market, [(i.node, i.reserve_class if isinstance(i, Axis) else None) for i in items]
    )


def _price_rows(market: Market, wanted: Sequence[tuple[str, str | None]]) -> Floats:
    """A row for each node and class of reserve, or its energy. Off the grid, the price is 0."""
    grid = market.inputs.grid
    rows = np.zeros((len(wanted), len(market.program.row_lower)))
    sources = price_sources(grid, ~grid.node_is_live, market.inputs.rules["price_transfer"])
    for row, (name, reserve_class) in zip(rows, wanted, strict=True):
        if (node := grid.nodes[name]) < 0 or grid.node_island[node] < 0:
            continue
        if reserve_class:
            row[_supply_row(market, name, reserve_class)] = 1.0
        elif sources[node] >= 0:
            row[market.network.balance] = grid.allocation[[sources[node]]].toarray()[0]
    return rows


def own_tranches(market: Market, axis: Axis) -> Ints:
    """The variables of the tranches placed for one axis."""
    if axis.term == "purchase":
        return market.purchases.tranches.compress(market.inputs.bids.tranches["bid"] == axis.name)
    return _offer_tranches(market, axis.name, axis.reserve_class)


def _offer_tranches(market: Market, offer: str, reserve_class: str | None) -> Ints:
    energy, reserve = market.inputs.offers.energy, market.inputs.offers.reserve
    if not reserve_class:
        return market.generation.tranches.compress(energy["offer"] == offer)
    is_own = (reserve["offer"] == offer) & (reserve["reserve_class"] == reserve_class)
    return market.reserves.tranches.compress(is_own)


def _supply_row(market: Market, node: str, reserve_class: str) -> int:
    grid = market.inputs.grid
    island = grid.node_island[grid.nodes[node]]
    return int(market.reserves.supply[island, RESERVE_CLASSES.index(reserve_class)])


def _with_variable(market: Market, axis: Axis) -> tuple[Market, int]:
    """The variable of an axis's one tranche, and the market that has it.

    The market leaves out the reserve of a unit that is commissioning or disconnected. That gets a
    variable that is held to zero.
    """
    if len(found := own_tranches(market, axis)):
        return market, int(found[0])
    if axis.term == "purchase":
        where = describe(market.inputs.case)
        raise InputError(f"{where}: energy cannot clear at {axis.node!r}, which is dead")
    builder, name = Builder(market.program), f"void {axis.name} {axis.reserve_class}"
    variable = builder.variables(name, 1)
    builder.constrain(name, (variable, 1), upper=0)
    return replace(market, program=builder.build()), int(variable[0])
