"""The limits that bind, each with its shadow price: what a limit one MW higher would save."""

from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from offerstack.data_contracts.model import ISLANDS
from offerstack.market.arrays import total
from offerstack.market.reasons.solved import AT_LIMIT_MW, Solved

#: The tie-breaks on shared reserve add up to less than this, in $/MWh.
_LEAST_PRICE = 1e-4


class Limit(NamedTuple):
    kind: str
    name: str
    value_mw: float
    limit_mw: float
    shadow_price: float


def binding_limits(solved: Solved) -> list[Limit]:
    limits = (*_branches(solved), *_constraints(solved), *_ramps(solved), *_sharing(solved))
    return [limit for limit in limits if abs(limit.shadow_price) >= _LEAST_PRICE]


def _branches(solved: Solved) -> Iterator[Limit]:
    """The branches at their capacity, in the direction of their flow.

    A capacity is the end of the last loss segment, so its shadow price is what one more MW on that
    segment would save. The program can state the same capacity again, in a widened market's row or
    in the bounds of the whole HVDC link, and those duals are added.
    """
    network, grid = solved.market.network, solved.market.inputs.grid
    segments, data, flows = network.segments, grid.branch_data, network.flows(solved.x)
    capacity = np.where(flows >= 0, data["forward_capacity_mw"], data["reverse_capacity_mw"])
    is_full = (np.abs(flows) >= capacity - AT_LIMIT_MW) & (capacity > 0)
    for branch in np.flatnonzero(is_full).tolist():
        name, way = grid.branches.names[branch], np.sign(flows[branch])
        last = network.last_segment(branch, way)
        price = -way * segments.direction[last] * solved.reduced_costs[network.variables[last]]
        if block := solved.rows.get("forward_capacity" if way > 0 else "reverse_capacity"):
            price -= solved.duals[block.indices[np.array(block.keys) == name]].sum()
        if grid.is_hvdc[branch]:
            price += _whole_link_price(solved, int(grid.bus_island[grid.from_bus[branch]]))
        yield Limit("branch", name, abs(flows[branch]), capacity[branch], price)


def _whole_link_price(solved: Solved, island: int) -> float:
    """The duals of the bounds that hold an island's transfer to the capacity of all its poles."""
    sent = solved.market.network.sent[island]
    if solved.x[sent] < solved.market.program.upper[sent] - AT_LIMIT_MW:
        return 0.0
    curve = solved.variables.get(f"transfer_{ISLANDS[island]}")
    return -float(solved.reduced_costs[[sent, curve.indices[-1]] if curve else [sent]].sum())


def _soft_rows(solved: Solved, name: str) -> Iterator[tuple[Any, float, float, float]]:
    """The key, binding limit, MW above that limit and shadow price of each row that has a price."""
    block, program = solved.rows[name], solved.market.program
    duals = solved.duals[block.indices]
    for position in np.flatnonzero(np.abs(duals) >= _LEAST_PRICE).tolist():
        key, dual = cast(list[Any], block.keys)[position], duals[position]
        limit = (program.row_upper if dual < 0 else program.row_lower)[block.indices[position]]
        slack = solved.variables[f"{name}_{'over' if dual < 0 else 'under'}"]
        keys = cast(list[Any], slack.keys)
        broken = solved.x[slack.indices[keys.index(key)]] if key in keys else 0.0
        yield key, limit, -np.sign(dual) * broken, -dual


def _constraints(solved: Solved) -> Iterator[Limit]:
    """The case's own constraints, with their limits as given: a row's lacks any fixed losses."""
    if binding := list(_soft_rows(solved, "constraint")):
        data = solved.market.inputs.constraints
        given = dict(zip(data.keys("kind", "constraint_name"), data["limit_mw"], strict=True))
        for (kind, name), _, excess, price in binding:
            limit = given[kind, name]
            label = "branch_constraint" if kind == "branch" else kind
            yield Limit(label, name, limit + excess, limit, price)


def _ramps(solved: Solved) -> Iterator[Limit]:
    for offer, limit, excess, price in _soft_rows(solved, "ramp"):
        yield Limit("ramp", offer, limit + excess, limit, price)


def _sharing(solved: Solved) -> Iterator[Limit]:
    """The limits that the sharing of reserve puts on the HVDC link, and the link on sharing."""
    market, x, reduced = solved.market, solved.x, solved.reduced_costs
    if not market.lent:
        return
    program, sent = market.program, market.network.sent

    def limit(name: str, mw: float, price: float) -> Limit:
        return Limit("reserve_sharing", name, mw, mw, price)

    rules = market.inputs.case["reserve_sharing"].rows(named=True)
    for rule in rules:
        name = rule["reserve_class"]
        for island in ISLANDS:
            row = solved.rows[f"headroom_{name}_{island}"].indices[0]
            # The end of the loss curve is the same limit, where there is no modulation.
            end = solved.variables[f"raised_{name}_{island}"].indices[-1]
            is_at_end = x[end] >= program.upper[end] - AT_LIMIT_MW > 0
            price = -solved.duals[row] - reduced[end] * is_at_end
            yield limit(f"{name} headroom from {island}", program.row_upper[row], price)
        both = [solved.variables[f"{side}_{name}"].indices for side in ("sent", "received")]
        shared = np.concatenate(both)
        is_at_band = (x[shared] >= program.upper[shared] - AT_LIMIT_MW) & (reduced[shared] < 0)
        is_at_band &= x[shared] > 0
        prices = total(np.arange(len(shared)) % 2, -reduced[shared] * is_at_band, 2)
        for way, band, price in zip(("forward", "reverse"), shared, prices, strict=False):
            yield limit(f"{name} {way} control band", program.upper[band], price)
        remaining = solved.variables[f"remaining_{name}"].indices[0]
        yield limit(f"{name} monopole minimum", x[remaining], -reduced[remaining])
    for island, variable in zip(ISLANDS, sent, strict=True):
        if AT_LIMIT_MW < x[variable] < program.upper[variable] - AT_LIMIT_MW:
            yield limit(f"round power from {island}", x[variable], -reduced[variable])
