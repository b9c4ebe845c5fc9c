"""Security constraints, risks, reserve sharing and scarcity."""

from dataclasses import replace

from offerstack.data_contracts.model import (
    ISLAND,
    RESERVE_CLASS,
    RESERVE_TYPE,
    flag,
    integer,
    number,
    optional,
    per_interval,
    text,
)

_CONSTRAINT = (
    text(
        "kind",
        "Family of the constraint, which sets its penalty. A linking one cannot be broken.",
        *("branch", "market_node", "ac_node", "generic", "mixed", "linking"),
    ),
    text("constraint_name", "Name of the constraint."),
)
_EVENT = text("event", "Contingent event or extended contingent event.", "CE", "ECE")
_BLOCK = integer("block", "Number of the scarcity block.", 1)

CONSTRAINTS = per_interval(
    "market",
    "constraints",
    "Linear limits on flows, generation, reserve and purchases. One applies only if a term is "
    "in service.",
    _CONSTRAINT,
    text("sense", "How the sum of the terms compares with the limit.", "<=", "=", ">="),
    number("limit_mw", "MW", "Right-hand side."),
    optional(flag("is_ramping", "It limits HVDC ramping, not HVDC capacity."), False),
)

CONSTRAINT_TERMS = per_interval(
    "market",
    "constraint_terms",
    "Left-hand sides of the constraints.",
    (
        *_CONSTRAINT,
        text(
            "term",
            "What is multiplied. gross_flow is forward plus reverse flow, loss is a branch's "
            "variable loss, and a variable is a free one that constraints share by name.",
            *("flow", "generation", "reserve", "purchase"),
            *("gross_flow", "loss", "fixed_loss", "variable"),
        ),
        text("name", "The branch, offer, bid or variable."),
        optional(replace(RESERVE_CLASS, doc="Class of a reserve term.")),
        optional(replace(RESERVE_TYPE, doc="Type of a reserve term.")),
    ),
    number("factor", "ratio", "Its multiplier."),
)

RISKS = per_interval(
    "market",
    "risks",
    "Kinds of event that reserve must cover. A kind without a row is not covered.",
    (
        ISLAND,
        RESERVE_CLASS,
        text(
            "risk",
            "What is lost. A link is the AC branches of a risk group.",
            *("generator", "hvdc", "manual", "hvdc_secondary", "link"),
        ),
        _EVENT,
    ),
    optional(number("adjustment_factor", "ratio", "Reserve needed per MW at risk.", 0), 1.0),
    optional(number("free_reserve_mw", "MW", "Response that needs no offer."), 0.0),
    optional(number("min_risk_mw", "MW", "Size of a manual risk."), 0.0),
    optional(number("hvdc_offset_mw", "MW", "HVDC transfer that survives the event."), 0.0),
    optional(number("modulation_mw", "MW", "Allowance for HVDC modulation."), 0.0),
    optional(number("sharing_factor", "ratio", "Effect of a MW of shared reserve.", 0), 0.0),
)

RISK_GROUPS = per_interval(
    "market",
    "risk_groups",
    "Units that trip together. A group with branches risks their flow, not its generation.",
    (
        text("risk_group", "Name of the group."),
        _EVENT,
        text("member", "Kind of member.", "offer", "branch"),
        text("name", "The offer or branch."),
        optional(
            text("risk", "The kind of risk that it counts in.", "generator", "link"), "generator"
        ),
    ),
    optional(number("factor", "ratio", "Multiplier of a branch's forward flow."), 1.0),
)

RESERVE_SHARING = per_interval(
    "market",
    "reserve_sharing",
    "Sharing of reserve over the HVDC link. A class without a row is not shared.",
    (RESERVE_CLASS,),
    number("forward_band_mw", "MW", "Most that the link can raise its transfer.", 0),
    number("reverse_band_mw", "MW", "Most that the link can lower its transfer.", 0),
    optional(flag("has_round_power", "The poles can run against each other."), True),
    optional(number("round_power_exit_mw", "MW", "Transfer at which round power ends."), 0.0),
    optional(number("monopole_min_mw", "MW", "Least transfer on one pole.", 0), 0.0),
    optional(number("modulation_mw", "MW", "Headroom kept for modulation."), 0.0),
    optional(number("loss_scaling", "ratio", "Multiplier of losses on shared reserve.", 0), 1.0),
)

RESERVE_REQUIREMENTS = per_interval(
    "market",
    "reserve_requirements",
    "Reserve that an island must hold itself, whatever its risks.",
    (ISLAND, RESERVE_CLASS),
    number("required_mw", "MW", "The requirement.", 0),
)

VIRTUAL_RESERVE = per_interval(
    "market",
    "virtual_reserve",
    "Reserve that no one offers: it covers an island's risks at a price, and cannot be shared.",
    (ISLAND, RESERVE_CLASS),
    number("price", "$/MWh", "Its price, which counts in the system cost.", 0),
    number("quantity_mw", "MW", "The most that can clear.", 0),
)

ENERGY_SCARCITY = per_interval(
    "market",
    "energy_scarcity",
    "Prices at which load goes unserved. What a node's own row gives replaces the national value.",
    (optional(text("node", "Pricing node. Null: every node with load.")), _BLOCK),
    number("price", "$/MWh", "Price of the block.", 0, nullable=True),
    optional(number("load_share", "fraction", "Size of the block as a share of the load.", 0, 1)),
    optional(number("quantity_mw", "MW", "Size of the block, in place of a share.", 0)),
)

RESERVE_SCARCITY = per_interval(
    "market",
    "reserve_scarcity",
    "Prices at which each contingent risk goes uncovered.",
    (ISLAND, RESERVE_CLASS, _BLOCK),
    number("price", "$/MWh", "Price of the block.", 0),
    number("quantity_mw", "MW", "Size of the block.", 0),
)
