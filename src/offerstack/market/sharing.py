"""Sharing of reserve between the islands, over the HVDC link.

Forward reserve raises the transfer after an event in the receiving island. Reverse reserve lowers
it after an event in the sending island.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from offerstack.data_contracts.model import ISLANDS, RESERVE_CLASSES
from offerstack.market.arrays import total
from offerstack.market.builder import MarketBuilder
from offerstack.market.inputs import Inputs
from offerstack.market.load import node_values
from offerstack.market.losses import loss_curve
from offerstack.market.network import Network
from offerstack.solver.choices import in_order, within, zero
from offerstack.solver.program import Floats, Ints

# SPD's tie-breaks, which keep sharing to what is needed.
_FREE_PRICE = 1e-5
_SHARED_PRICE = 2e-5
_CURVE_SEGMENTS = 6
#: The second index of the variables of reserve sent and received. The first is the island.
_FORWARD, _REVERSE = 0, 1


@dataclass(frozen=True)
class Sharing:
    """The reserve that the islands share. The dictionaries have a key for each shared class."""

    #: The MW of free fast reserve that each island can give to the other.
    free_mw: Floats
    #: The variables of the cleared reserve that each island makes available to the other.
    lent: dict[int, Ints]
    #: The variables of the reserve that each island receives, forward and in reverse.
    received: dict[int, Ints]
    #: The variables of the free reserve that each island gives, if fast reserve is shared.
    free: list[Ints]
    #: Rows whose limits rise with an island's `free_mw`: the rows, the island and the rate.
    free_rows: list[tuple[Ints, int, float]]
    #: For each direction, the variables of the transfer on each segment of its loss curve.
    segments: list[Ints] = field(default_factory=list)


@dataclass(frozen=True)
class _Link:
    """The HVDC link in one direction, with all its poles taken together."""

    #: The sending island, and the variable of the MW that it sends.
    island: int
    transfer: int
    limit_mw: float
    #: The loss curve, and the variable of the transfer on each of its segments.
    widths: Floats
    slopes: Floats
    segments: Ints


@dataclass(frozen=True)
class _SharedClass:
    """A class's row of `reserve_sharing`, and its variables by island and direction."""

    rule: dict[str, Any]
    sent: Ints
    received: Ints

    def label(self, link: _Link) -> str:
        return f"{self.rule['reserve_class']}_{ISLANDS[link.island]}"


def add_sharing(builder: MarketBuilder, network: Network, held: Ints) -> Sharing:
    """Let each island's reserve cover the other's risks, in the classes that the case shares."""
    sharing = Sharing(shareable_free_reserve(builder.inputs, builder.load), {}, {}, [], [])
    rules = builder.inputs.case["reserve_sharing"].rows(named=True)
    rules.sort(key=lambda rule: rule["reserve_class"])
    if not rules:
        return sharing
    links = [_add_link(builder, network, island) for island in (0, 1)]
    sharing.segments.extend(link.segments for link in links)
    classes = []
    for rule in rules:
        position = RESERVE_CLASSES.index(rule["reserve_class"])
        lent = _add_lending(builder, rule["reserve_class"], held[:, position])
        shared = _add_control_bands(builder, rule)
        for link, opposite in (links, links[::-1]):
            _add_headroom(builder, shared, link)
            _add_forward_losses(builder, shared, link)
            _add_reverse_losses(builder, shared, link, opposite)
        _add_sending_limit(builder, shared, lent, sharing)
        _add_zones(builder, network, shared)
        sharing.lent[position], sharing.received[position] = lent, shared.received
        classes.append(shared)
    _add_direction(builder, network, classes)
    return sharing


def _add_link(builder: MarketBuilder, network: Network, island: int) -> _Link:
    """Put an island's transfer on the loss curve of all its poles in parallel.

        transfer = sum of the curve's segments

    Discrete choices make the segments fill in order.
    """
    grid, transfer = network.grid, int(network.sent[island])
    poles = grid.links_from(island)
    capacity = grid.branch_data["forward_capacity_mw"][poles].sum()
    resistances = grid.branch_data["resistance_pu"][poles]
    resistance = 1 / (1 / resistances).sum() if poles.any() and resistances.all() else 0.0
    shares, slopes = loss_curve(grid, _CURVE_SEGMENTS)
    widths = shares * capacity
    name = f"transfer_{ISLANDS[island]}"
    segments = builder.variables(name, len(widths), upper=widths)
    builder.constrain(name, (segments, 1), (transfer, -1), lower=0, upper=0)
    if resistance:
        builder.choose("sharing", *in_order(segments, widths))
    limit = _transfer_limit(builder.inputs, island)
    return _Link(island, transfer, limit, widths, 0.01 * resistance * capacity * slopes, segments)


def _add_lending(builder: MarketBuilder, reserve_class: str, held: Ints) -> Ints:
    """An island can make available to the other only the reserve that it holds.

    lent <= reserve held
    """
    lent = builder.variables(f"lent_{reserve_class}", ISLANDS, cost=_SHARED_PRICE)
    rows = builder.rows(f"lent_{reserve_class}", ISLANDS, upper=0)
    builder.add(rows, lent)
    builder.add(rows, held, -1)
    return lent


def _add_control_bands(builder: MarketBuilder, rule: dict[str, Any]) -> _SharedClass:
    """Add the reserve that each island sends and receives in each direction.

    0 <= sent, received <= the direction's control band - modulation
    """
    name, modulation = rule["reserve_class"], rule["modulation_mw"]
    bands = np.maximum(
        [rule["forward_band_mw"] - modulation, rule["reverse_band_mw"] - modulation], 0
    )
    sent = builder.variables(f"sent_{name}", 4, upper=np.tile(bands, 2))
    received = builder.variables(f"received_{name}", 4, upper=np.tile(bands, 2))
    return _SharedClass(rule, sent.reshape(2, 2), received.reshape(2, 2))


def _add_headroom(builder: MarketBuilder, shared: _SharedClass, link: _Link) -> None:
    """Forward reserve needs spare capacity on the link.

    transfer + forward reserve sent <= the link's limit - modulation
    """
    limit = max(link.limit_mw - shared.rule["modulation_mw"], 0)
    sent = shared.sent[link.island, _FORWARD]
    builder.constrain(f"headroom_{shared.label(link)}", (sent, 1), (link.transfer, 1), upper=limit)


def _add_forward_losses(builder: MarketBuilder, shared: _SharedClass, link: _Link) -> None:
    """Forward reserve raises the transfer, and the extra losses come out of it.

        raised transfer = transfer + sent
        received <= sent - (losses at the raised transfer - losses at the transfer)

    The raised transfer needs no discrete choice: the LP gains by filling its segments in order.
    """
    label, slopes = shared.label(link), link.slopes * shared.rule["loss_scaling"]
    sent, received = shared.sent[link.island, _FORWARD], shared.received[1 - link.island, _FORWARD]
    raised = builder.variables(f"raised_{label}", len(link.widths), upper=link.widths)
    builder.constrain(
        f"raised_{label}", (raised, -1), (link.transfer, 1), (sent, 1), lower=0, upper=0
    )
    extra_losses = (link.segments, -slopes), (raised, slopes)
    builder.constrain(f"forward_{label}", (received, 1), (sent, -1), *extra_losses, upper=0)


def _add_reverse_losses(
    builder: MarketBuilder, shared: _SharedClass, link: _Link, opposite: _Link
) -> None:
    """Reverse reserve lowers the transfer, and the losses that this saves add to it.

        lowered transfer = transfer - received
        received <= sent - (losses at the lowered transfer - losses at the transfer)

    The lowered transfer can pass through zero if the other island can send, so it has a set of
    segments for each direction.
    """
    label, slopes = shared.label(link), link.slopes * shared.rule["loss_scaling"]
    sent, received = shared.sent[opposite.island, _REVERSE], shared.received[link.island, _REVERSE]
    widths = np.concatenate([link.widths, link.widths * opposite.widths.any()])
    lowered = builder.variables(f"lowered_{label}", len(widths), upper=widths)
    signs = np.repeat([-1, 1], len(link.widths))
    builder.constrain(
        f"lowered_{label}", (lowered, signs), (link.transfer, 1), (received, -1), lower=0, upper=0
    )
    extra_losses = (link.segments, -slopes), (lowered, np.tile(slopes, 2))
    builder.constrain(f"reverse_{label}", (received, 1), (sent, -1), *extra_losses, upper=0)


def _add_sending_limit(
    builder: MarketBuilder, shared: _SharedClass, lent: Ints, sharing: Sharing
) -> None:
    """In each direction, an island sends no more reserve than it has made available.

    sent <= lent + shareable free reserve, which only FIR has
    """
    name = shared.rule["reserve_class"]
    rows = builder.rows(f"sent_{name}", 4, upper=0).reshape(2, 2)
    builder.add(rows, shared.sent)
    builder.add(rows, lent[:, None], -1)
    if name == "FIR":
        free = builder.variables("free", 2, 0, np.maximum(sharing.free_mw, 0), _FREE_PRICE)
        sharing.free.append(free)
        builder.add(rows, free[:, None], -1)


def _add_zones(builder: MarketBuilder, network: Network, shared: _SharedClass) -> None:
    """The link operates in one of these zones, which is a discrete choice.

        reverse:      transfer - reverse reserve received >= monopole minimum + modulation
        round power:  transfer <= the transfer at which round power ends
        no reverse:   reverse reserve received = 0

    With round power, only FIR has a no-reverse zone. Without it, there is no round-power zone, and
    the no-reverse zone allows no forward reserve either.
    """
    rule, reverse = shared.rule, shared.received[:, _REVERSE]
    name = f"remaining_{rule['reserve_class']}"
    remaining = builder.variables(
        name, 1, lower=-2 * rule["reverse_band_mw"] - abs(2 * rule["modulation_mw"])
    )
    builder.constrain(name, (remaining, -1), (network.sent, 1), (reverse, -1), lower=0, upper=0)
    zones = [within(remaining, lower=rule["monopole_min_mw"] + rule["modulation_mw"])]
    if rule["has_round_power"]:
        zones.append(within(network.sent, upper=rule["round_power_exit_mw"]))
        if rule["reserve_class"] == "FIR":
            zones.append(zero(reverse))
    else:
        zones.append(zero(reverse, shared.sent[:, _FORWARD]))
    builder.choose("sharing", tuple(zones))


def _add_direction(builder: MarketBuilder, network: Network, classes: list[_SharedClass]) -> None:
    """One island is the sender, which is a discrete choice. With that choice:

    the other island's transfer = 0
    forward reserve to the sender = reverse reserve from the sender = 0
    """
    options = []
    for sender, receiver in ((0, 1), (1, 0)):
        option = zero(network.sent[receiver])
        for shared in classes:
            option &= zero(
                shared.sent[sender, _REVERSE],
                shared.sent[receiver, _FORWARD],
                shared.received[sender, _FORWARD],
                shared.received[receiver, _REVERSE],
            )
        options.append(option)
    builder.choose("direction", tuple(options))


def _transfer_limit(inputs: Inputs, island: int) -> float:
    """The most that an island can send, given the branch constraints on one pole or on both."""
    grid = inputs.grid
    poles = grid.links_from(island)
    names, sizes = grid.branch_data["branch"][poles], grid.branch_data["forward_capacity_mw"][poles]
    capacity = dict(zip(names.tolist(), sizes.tolist(), strict=True))
    factors: dict[str, dict[str, float]] = {}
    terms, limits = inputs.constraint_terms, inputs.constraints
    for term in np.flatnonzero([name in capacity for name in terms["name"].tolist()]):
        if terms["kind"][term] == "branch" and terms["term"][term] == "flow":
            own = factors.setdefault(terms["constraint_name"][term], {})
            own[terms["name"][term]] = float(terms["factor"][term])
    limit = np.inf
    applies = (limits["kind"] == "branch") & (limits["sense"] == "<=") & ~limits["is_ramping"]
    for name, limit_mw in limits.where(applies).keys("constraint_name", "limit_mw"):
        own = factors.get(name, {})
        # As in vSPD, factors that sum to 2 mark a limit on both poles, and to 1 on a single pole.
        if sum(own.values()) == 2:
            limit = min(limit, limit_mw)
        elif sum(own.values()) == 1:
            capacity |= {p: min(capacity[p], limit_mw) for p in own if own[p] == 1}
    return float(min(limit, sum(capacity.values())))


def shareable_free_reserve(inputs: Inputs, load: Floats) -> Floats:
    """The free fast reserve that each island's load gives and that the other may use."""
    if inputs.rules["shared_load_basis"] == "bids":
        extra = total(inputs.bids.node, inputs.bids.total_mw, len(load))
    else:
        extra = node_values(inputs, "nonconforming_mw")
    load = total(inputs.grid.node_island, load + extra, 2)
    free = np.zeros(2)
    for row in inputs.case["islands"].iter_rows(named=True):
        island = ISLANDS.index(row["island"])
        share = row["shared_free_factor"] * (load[island] - row["shared_load_offset_mw"])
        free[island] = min(row["shared_free_limit_mw"], share)
    return free
