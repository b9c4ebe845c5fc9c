"""Sharing of reserve between the islands, over the HVDC link.

Forward reserve raises the transfer after an event in the receiving island. Reverse reserve lowers
it after an event in the sending island.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from offerstack.data_contracts.model import ISLANDS, RESERVE_CLASSES
from offerstack.market.arrays import total
from offerstack.market.builder import MarketBuilder
from offerstack.market.inputs import Inputs
from offerstack.market.load import node_values
from offerstack.market.losses import loss_curve
from offerstack.market.network import Network
from offerstack.solver.choices import Option, in_order, within, zero
from offerstack.solver.program import Floats, Ints

# SPD's tie-breaks, which keep sharing to what is needed.
_FREE_PRICE = 1e-5
_SHARED_PRICE = 2e-5
_CURVE_SEGMENTS = 6


@dataclass(frozen=True)
class Sharing:
    """By class, where it is shared: what each island lends, and receives forward and in reverse."""

    free_mw: Floats
    lent: dict[int, Ints]
    received: dict[int, Ints]


@dataclass(frozen=True)
class _Link:
    """The link as one island sends over it: the loss curve, and the transfer's segments on it."""

    limit_mw: float
    widths: Floats
    slopes: Floats
    segments: Ints


def add_sharing(draft: MarketBuilder, network: Network, held: Ints) -> Sharing:
    inputs, builder = draft.inputs, draft.builder
    sharing = Sharing(_shareable_free_reserve(draft), {}, {})
    classes = inputs.case["reserve_sharing"].sort("reserve_class").rows(named=True)
    if not classes:
        return sharing
    links = [_add_link(draft, network, island) for island in (0, 1)]
    sends = [zero(network.sent[1 - island]) for island in (0, 1)]
    for rule in classes:
        name = rule["reserve_class"]
        position = RESERVE_CLASSES.index(name)
        lent = builder.variables(f"lent_{name}", ISLANDS, cost=_SHARED_PRICE)
        rows = builder.rows(f"lent_{name}", ISLANDS, upper=0)
        builder.add(rows, lent)
        builder.add(rows, held[:, position], -1)
        sent, received = _add_transfers(draft, network, links, rule)
        # What is sent either way <= what is lent + shareable free reserve.
        rows = builder.rows(f"sent_{name}", 4, upper=0).reshape(2, 2)
        builder.add(rows, sent)
        builder.add(rows, lent[:, None], -1)
        if name == "FIR":
            free = builder.variables("free", 2, 0, np.maximum(sharing.free_mw, 0), _FREE_PRICE)
            builder.add(rows, free[:, None], -1)
        for island, other in ((0, 1), (1, 0)):
            sends[island] &= zero(
                sent[island, 1], sent[other, 0], received[island, 0], received[other, 1]
            )
        draft.choose("sharing", _zones(draft, network, rule, sent, received))
        sharing.lent[position], sharing.received[position] = lent, received
    draft.choose("direction", tuple(sends))
    return sharing


def _add_link(draft: MarketBuilder, network: Network, island: int) -> _Link:
    """transfer = the sum of its segments, filled in order, on the curve of all poles together."""
    grid = network.grid
    poles = grid.links_from(island)
    capacity = grid.branch_data["forward_capacity_mw"][poles].sum()
    resistances = grid.branch_data["resistance_pu"][poles]
    resistance = 1 / (1 / resistances).sum() if poles.any() and resistances.all() else 0.0
    shares, slopes = loss_curve(draft.inputs.case, _CURVE_SEGMENTS)
    widths = shares * capacity
    name = f"transfer_{ISLANDS[island]}"
    segments = draft.builder.variables(name, len(widths), upper=widths)
    draft.builder.constrain(name, (segments, 1), (network.sent[island], -1), lower=0, upper=0)
    if resistance:
        draft.choose("sharing", *in_order(segments, widths))
    limit = _transfer_limit(draft.inputs, island)
    return _Link(limit, widths, 0.01 * resistance * capacity * slopes, segments)


def _add_transfers(
    draft: MarketBuilder, network: Network, links: list[_Link], rule: dict[str, Any]
) -> tuple[Ints, Ints]:
    """received <= sent - (losses after the event - losses before). By island and direction.

    Losses after the event need no choice: the LP gains by keeping them on their convex curve.
    """
    builder, name, modulation = draft.builder, rule["reserve_class"], rule["modulation_mw"]
    bands = np.maximum(
        [rule["forward_band_mw"] - modulation, rule["reverse_band_mw"] - modulation], 0
    )
    sent = builder.variables(f"sent_{name}", 4, upper=np.tile(bands, 2)).reshape(2, 2)
    received = builder.variables(f"received_{name}", 4, upper=np.tile(bands, 2)).reshape(2, 2)
    for island, link in enumerate(links):
        other, transfer, label = 1 - island, network.sent[island], f"{name}_{ISLANDS[island]}"
        slopes, count = link.slopes * rule["loss_scaling"], len(link.widths)
        headroom = max(link.limit_mw - modulation, 0)
        builder.constrain(f"headroom_{label}", (sent[island, 0], 1), (transfer, 1), upper=headroom)

        raised = builder.variables(f"raised_{label}", count, upper=link.widths)
        terms: tuple[tuple[ArrayLike, ArrayLike], ...]
        terms = (raised, -1), (transfer, 1), (sent[island, 0], 1)
        builder.constrain(f"raised_{label}", *terms, lower=0, upper=0)
        terms = (received[other, 0], 1), (sent[island, 0], -1), (link.segments, -slopes)
        builder.constrain(f"forward_{label}", *terms, (raised, slopes), upper=0)

        # The lowered transfer can pass through zero, if the other island can send.
        widths = np.concatenate([link.widths, link.widths * links[other].widths.any()])
        lowered = builder.variables(f"lowered_{label}", 2 * count, upper=widths)
        terms = (lowered, np.repeat([-1, 1], count)), (transfer, 1), (received[island, 1], -1)
        builder.constrain(f"lowered_{label}", *terms, lower=0, upper=0)
        terms = (received[island, 1], 1), (sent[other, 1], -1), (link.segments, -slopes)
        builder.constrain(f"reverse_{label}", *terms, (lowered, np.tile(slopes, 2)), upper=0)
    return sent, received


def _zones(
    draft: MarketBuilder, network: Network, rule: dict[str, Any], sent: Ints, received: Ints
) -> tuple[Option, ...]:
    """The link is in its reverse zone, its no-reverse zone or its round-power zone."""
    name = f"remaining_{rule['reserve_class']}"
    remaining = draft.builder.variables(
        name, 1, lower=-2 * rule["reverse_band_mw"] - abs(2 * rule["modulation_mw"])
    )
    terms = (remaining, -1), (network.sent, 1), (received[:, 1], -1)
    draft.builder.constrain(name, *terms, lower=0, upper=0)
    zones = [within(remaining, lower=rule["monopole_min_mw"] + rule["modulation_mw"])]
    if not rule["has_round_power"]:
        return (*zones, zero(received[:, 1], sent[:, 0]))
    zones.append(within(network.sent, upper=rule["round_power_exit_mw"]))
    if rule["reserve_class"] == "FIR":
        zones.append(zero(received[:, 1]))
    return tuple(zones)


def _transfer_limit(inputs: Inputs, island: int) -> float:
    """The most that an island can send, given the branch constraints on one pole or on both."""
    grid = inputs.grid
    poles = grid.links_from(island)
    names, sizes = grid.branch_data["branch"][poles], grid.branch_data["forward_capacity_mw"][poles]
    capacity = dict(zip(names.tolist(), sizes.tolist(), strict=True))
    factors: dict[str, dict[str, float]] = {}
    for term in inputs.case["constraint_terms"].iter_rows(named=True):
        if term["kind"] == "branch" and term["term"] == "flow" and term["name"] in capacity:
            factors.setdefault(term["constraint_name"], {})[term["name"]] = term["factor"]
    limit = np.inf
    for row in inputs.case["constraints"].iter_rows(named=True):
        if row["kind"] != "branch" or row["sense"] != "<=" or row["is_ramping"]:
            continue
        own = factors.get(row["constraint_name"], {})
        if sum(own.values()) == 2:
            limit = min(limit, row["limit_mw"])
        elif sum(own.values()) == 1:
            capacity |= {p: min(capacity[p], row["limit_mw"]) for p in own if own[p] == 1}
    return float(min(limit, sum(capacity.values())))


def _shareable_free_reserve(draft: MarketBuilder) -> Floats:
    """The free fast reserve that each island's load gives and that the other may use."""
    inputs = draft.inputs
    if inputs.rules["shared_load_basis"] == "bids":
        extra = total(inputs.bids.node, inputs.bids.total_mw, len(draft.load))
    else:
        extra = node_values(inputs, "nonconforming_mw")
    load = total(inputs.grid.node_island, draft.load + extra, 2)
    free = np.zeros(2)
    for row in inputs.case["islands"].iter_rows(named=True):
        island = ISLANDS.index(row["island"])
        share = row["shared_free_factor"] * (load[island] - row["shared_load_offset_mw"])
        free[island] = min(row["shared_free_limit_mw"], share)
    return free
