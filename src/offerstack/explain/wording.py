"""The program's variables and rows, in a trader's words."""

from typing import NamedTuple

import numpy as np

from offerstack.explain.labels import Label
from offerstack.explain.optimum import NOISE, Optimum

#: A flow this near its rating, in MW, is at it.
_AT_LIMIT_MW = 1e-5


class Subject(NamedTuple):
    """What a part of a price is for: its `kind`, the `name` of the thing, and both in words."""

    kind: str
    name: str | None
    description: str


LOSSES = Subject("losses", None, "losses")
TIE_BREAKS = Subject("tie_break", None, "tie-breaks and rounding")
_SHARING = Subject("reserve", "HVDC", "reserve: the HVDC transfer changes what the islands share")
_RISKS = {
    "generator": "the risk of {unit}",
    "secondary": "the risk of the HVDC link with {unit}",
    "hvdc": "the risk of the HVDC link",
    "group": "the risk of the group {unit}",
    "link": "the risk of the link {unit}",
}


def priced_subject(label: Label, is_penalty: bool) -> Subject | None:
    """A variable that has a price in the market, or None for a flow, a total or a tie-break."""
    match label:
        case Label("energy", (offer, tranche)):
            return Subject("offer", offer, f"offer {offer} tranche {tranche}")
        case Label("bid", (bid, tranche)):
            return Subject("bid", bid, f"cut in bid {bid} tranche {tranche}")
        case Label("reserve", (offer, reserve_class, reserve_type, tranche)):
            words = f"{reserve_class} from {offer} {reserve_type} tranche {tranche}"
            return Subject("reserve", offer, words)
        case Label("virtual", (island, reserve_class)):
            return Subject("reserve", island, f"virtual {reserve_class} in {island}")
        case Label("unserved", (node, block)):
            return Subject("scarcity", node, f"unserved load at {node}, scarcity block {block}")
        case Label("bus_deficit" | "bus_surplus" as family, (bus, *nodes)):
            place = nodes[0] if nodes else bus
            where = f"{place} (bus {bus})" if nodes else f"bus {bus}"
            return Subject("penalty", place, f"energy {family[4:]} at {where}")
        case Label("flow", (branch, _, "overload")):
            return Subject("penalty", branch, f"overload of branch {branch}")
        case Label("constraint_over" | "constraint_under" | "ramp_over" | "ramp_under", (*_, name)):
            return Subject("penalty", name, f"breach of the {label.family.split('_')[0]} {name}")
        case Label(family) if family.startswith(("shortfall_", "deficit_")):
            island, reserve_class, _ = family.split("_")[-3:]
            return Subject("scarcity", island, f"shortfall of {reserve_class} in {island}")
    return Subject("penalty", str(label), f"penalty on {label}") if is_penalty else None


def row_subject(optimum: Optimum, row: int) -> Subject:
    """A row that the delivery of one more MW pushes against."""
    label = optimum.labels.rows[row]
    if any(row in rows for kinds in optimum.market.cover_rows.values() for rows in kinds):
        return _risk(label)
    match label:
        case Label("constraint", (kind, name)):
            words = f"{kind.replace('_', ' ')} constraint {name}"
            return Subject("branch_constraint" if kind == "branch" else kind, name, words)
        case Label("forward_capacity" | "reverse_capacity", (branch,)):
            return _full(branch)
        case Label("ramp", (offer,)):
            return Subject("ramp", offer, f"ramp limit of {offer}")
        case Label("joint_capacity_FIR" | "joint_capacity_SIR" as family, (offer,)):
            return Subject(
                "reserve", offer, f"reserve: {family[-3:]} that {offer} gives up to generate"
            )
        case Label("spinning_share", (offer, reserve_class, *_)):
            words = f"reserve: {reserve_class} that {offer} can give only by generating"
            return Subject("reserve", offer, words)
        case Label("interruptible_FIR" | "interruptible_SIR" as family, (offer,)):
            words = f"reserve: {family[-3:]} that {offer} can give only by consuming"
            return Subject("reserve", offer, words)
        case Label("battery_charging" | "battery_generating", (_, node)):
            return Subject(
                "battery", node, f"the battery at {node} cannot both charge and generate"
            )
        case Label(family) if family.startswith(
            ("transfer_", "headroom_", "raised_", "lowered_", "remaining_")
        ):
            return _SHARING
        case Label(
            "movement" | "pro_rata" | "loop" | "hvdc_sent" | "generation_total" | "purchase_total"
        ):
            return TIE_BREAKS
    return Subject("limit", str(label), f"the limit {label}")


def variable_subject(optimum: Optimum, variable: int) -> Subject:
    """A variable that the delivery of one more MW moves, though it is at a bound."""
    label, network = optimum.labels.variables[variable], optimum.market.network
    if label.family == "hvdc_sent":
        return _SHARING
    if label.family != "flow":
        return Subject("limit", str(label), f"the limit of {label}")
    name, data = label.key[0], network.grid.branch_data
    branch = network.grid.branches[name]
    own = network.segments.branch == branch
    flow = network.segments.direction[own] @ optimum.x[network.variables[own]]
    rating = data["forward_capacity_mw" if flow > 0 else "reverse_capacity_mw"][branch]
    if abs(flow) > rating - _AT_LIMIT_MW:
        return _full(name, "over" if abs(flow) > rating + _AT_LIMIT_MW else "at")
    if abs(flow) < NOISE and np.any(optimum.is_held[network.variables[own]]):
        words = f"branch {name} held at no flow, so that power does not circulate"
        return Subject("direction", name, words)
    return LOSSES  # The flow is where one loss segment ends and the next begins.


def _full(branch: str, where: str = "at") -> Subject:
    return Subject("branch", branch, f"branch {branch} {where} its limit")


def _risk(label: Label) -> Subject:
    head, island, reserve_class, event = label.family.rsplit("_", 3)
    kind, _, group = head.partition("_")
    unit = group or "".join(label.key) or "HVDC"
    if kind == "secondary" and unit == "manual":
        unit = "MANUAL"  # As in `risk_setters`.
    words = f"{island} {reserve_class} for {_RISKS[kind].format(unit=unit)} ({event})"
    return Subject("reserve", unit, f"reserve: {words}")
