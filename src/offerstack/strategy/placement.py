"""Putting a participant's stacks into a case, in place of what it did on the day."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from offerstack.case import Case, describe
from offerstack.common.errors import InputError
from offerstack.market.inputs import Inputs, Physics
from offerstack.market.load import given_load
from offerstack.market.model import Market, build_market
from offerstack.market.prices import price_sources
from offerstack.solver.program import Floats, Ints
from offerstack.strategy.participant import MUST_BUY_PRICE, Axis, Participant
from offerstack.strategy.stacks import Stack, Stacks


def place(case: Case, participant: Participant, stacks: Stacks, *, linked: bool = True) -> Case:
    """A settled case with the participant's stacks in it. A plant keeps its ramps and its risk."""
    known = set(case["nodes"]["node"]) & set(case["node_buses"]["node"])
    for node in [item.node for item in participant.priced]:
        if node not in known:
            raise InputError(f"{describe(case)}: there is no node {node!r} on the grid")
    is_consumer = participant.axes[0].sign < 0
    reserve_type = "IL" if is_consumer else "PLSR"
    product = {"reserve_class": participant.reserve_class, "reserve_type": reserve_type}
    for axis, stack in zip(participant.axes, stacks, strict=True):
        tranches = [
            {"tranche": number, "price": price, "quantity_mw": width}
            for number, (price, width) in enumerate(
                zip(stack.prices(axis), stack.widths, strict=True), 1
            )
        ]
        if axis.product == "reserve":
            case = _place_reserve(case, axis, [{**row, **product} for row in tranches], product)
        elif is_consumer:
            # The rest of the range is bid too, never to clear: shareable free reserve depends on
            # the MW bid, and must not vary with the stack.
            rest = {"price": -MUST_BUY_PRICE, "quantity_mw": max(axis.upper - stack.total_mw, 0)}
            case = _place_load(case, axis, [*tranches, {"tranche": len(stack) + 1, **rest}])
        else:
            case = _place_plant(case, axis, tranches)
    return _add_limits(case, participant, product) if linked else case


_Rows = list[dict[str, object]]


def _place_load(case: Case, axis: Axis, tranches: _Rows) -> Case:
    bids = case["bids"].filter(pl.col("node").ne_missing(axis.node))
    return case.replace(
        demand=case["demand"].filter(pl.col("node") != axis.node),
        bids=bids,
        bid_tranches=case["bid_tranches"].join(bids, on="bid", how="semi"),
    ).extend(
        bids=[{"bid": axis.name, "node": axis.node}],
        bid_tranches=[{"bid": axis.name, **row} for row in tranches],
    )


def _place_plant(case: Case, axis: Axis, tranches: _Rows) -> Case:
    is_own = pl.col("offer") == axis.name
    recorded = case["offers"].filter(is_own).rows(named=True)
    unit = {**(recorded[0] if recorded else {}), "offer": axis.name, "node": axis.node}
    unit["is_dispatchable"] = True
    if unit.get("capacity_mw") is not None:
        unit["capacity_mw"] = max(unit["capacity_mw"], axis.upper)
    if not case["energy_tranches"].filter(is_own)["quantity_mw"].sum():
        # A unit that offered nothing has no real ramp rates on record.
        unit |= {"ramp_up_mw_per_hour": None, "ramp_down_mw_per_hour": None}
    return case.replace(
        offers=case["offers"].filter(~is_own),
        energy_tranches=case["energy_tranches"].filter(~is_own),
    ).extend(offers=[unit], energy_tranches=[{"offer": axis.name, **row} for row in tranches])


def _place_reserve(case: Case, axis: Axis, tranches: _Rows, product: dict[str, str]) -> Case:
    replaced = pl.col("offer") == axis.name
    if product["reserve_type"] == "IL":
        at_node = case["offers"].filter(node=axis.node)["offer"].to_list()
        replaced = pl.col("offer").is_in(at_node) & (pl.col("reserve_type") == "IL")
        case = case.extend(offers=[{"offer": axis.name, "node": axis.node}])
    replaced &= pl.col("reserve_class") == product["reserve_class"]
    return case.replace(reserve_tranches=case["reserve_tranches"].filter(~replaced)).extend(
        reserve_tranches=[{"offer": axis.name, **row} for row in tranches]
    )


def _add_limits(case: Case, participant: Participant, product: dict[str, str]) -> Case:
    limits: _Rows = []
    terms: _Rows = []
    for link in participant.links:
        energy, reserve = participant.axes[link.energy], participant.axes[link.reserve]
        key = {"kind": "market_node", "constraint_name": f"{energy.name} joint limit"}
        term = "generation" if link.sign > 0 else "purchase"
        limits.append({**key, "sense": "<=", "limit_mw": link.limit})
        terms.append({**key, "term": term, "name": energy.name, "factor": link.sign})
        terms.append({**key, "term": "reserve", "name": reserve.name, "factor": 1, **product})
    return case.extend(constraints=limits, constraint_terms=terms) if limits else case


@dataclass(frozen=True)
class OpenMarket:
    """The market with the participant's quantities as variables of no cost, and no links.

    `prices` @ duals is the price on each axis and then on each contract. A plant's differs from
    its worth where its own risk, ramp or constraints bind.
    """

    market: Market
    variables: Ints
    prices: Floats


def open_market(
    case: Case, participant: Participant, physics: Physics, is_widened: bool = False
) -> OpenMarket:
    """Build the market of a settled case, leaving the participant's quantities to be chosen."""
    whole = tuple(Stack((0.0,), (axis.upper,)) for axis in participant.axes)
    inputs = Inputs(without_ties(place(case, participant, whole, linked=False)), physics)
    market = build_market(inputs, given_load(inputs), is_widened=is_widened)
    variables = np.array([_variable(market, participant, axis) for axis in participant.axes])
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
        if isinstance(item, Axis) and item.product == "reserve":
            position = ("FIR", "SIR").index(participant.reserve_class)
            row[market.reserves.supply[grid.node_island[node], position]] = 1.0
        elif sources[node] >= 0:
            row[market.network.balance] = grid.allocation[[sources[node]]].toarray()[0]
    return rows


def own_tranches(market: Market, participant: Participant, axis: Axis) -> Ints:
    """The variables of the tranches placed for one axis."""
    offers, bids = market.inputs.offers, market.inputs.bids
    if axis.product == "reserve":
        is_own = offers.reserve["offer"] == axis.name
        is_own &= offers.reserve["reserve_class"] == participant.reserve_class
        return market.reserves.tranches.compress(is_own)
    if axis.sign > 0:
        return market.generation.tranches.compress(offers.energy["offer"] == axis.name)
    return market.purchases.tranches.compress(bids.tranches["bid"] == axis.name)


def _variable(market: Market, participant: Participant, axis: Axis) -> int:
    found = own_tranches(market, participant, axis)
    if not len(found):
        where = describe(market.inputs.case)
        raise InputError(f"{where}: {axis.product} cannot clear at {axis.node!r}, which is dead")
    return int(found[0])
