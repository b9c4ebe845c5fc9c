"""Why each interval cleared as it did."""

from dataclasses import replace

from offerstack.data_contracts.model import (
    ISLAND,
    RESERVE_CLASS,
    RESERVE_CLASSES,
    RESERVE_TYPE,
    TRANCHE,
    number,
    per_interval,
    text,
)

BINDING_CONSTRAINTS = per_interval(
    "results",
    "binding_constraints",
    "Limits with a shadow price of at least $0.0001/MWh, up or down. Where several limits say the "
    "same thing, the price may fall on any of them.",
    (
        text(
            "kind",
            "A branch's capacity, a unit's ramp rate, a limit on the HVDC link from sharing "
            "reserve, or a kind of market.constraints, whose branch is branch_constraint here.",
            *("branch", "branch_constraint", "market_node", "ac_node", "generic", "mixed"),
            *("linking", "ramp", "reserve_sharing"),
        ),
        text("name", "The branch, constraint, offer or limit."),
    ),
    number("value_mw", "MW", "What is limited. It differs from the limit only if that is broken."),
    number("limit_mw", "MW", "The limit. A branch's is its capacity in the direction of flow."),
    number(
        "shadow_price",
        "$/MWh",
        "What a limit one MW higher would save. Negative for a lower limit, as in vSPD.",
    ),
)

RISK_SETTERS = per_interval(
    "results",
    "risk_setters",
    "The risks that set each island's need for reserve: those with a shadow price, and the one "
    "that needs most reserve even if it has none.",
    (
        ISLAND,
        RESERVE_CLASS,
        text("risk_setter", "The offer or risk group, or HVDC or MANUAL, as vSPD names it."),
        text("risk_class", "Contingent event or extended contingent event.", "CE", "ECE"),
        text(
            "risk_type",
            "What is lost. A LINK is a risk group with branches, and a REQUIREMENT is a row of "
            "market.reserve_requirements.",
            *("GEN", "RISKGROUP", "MANUAL", "HVDC", "HVDC_SECONDARY", "LINK", "REQUIREMENT"),
        ),
    ),
    number(
        "risk_mw",
        "MW",
        "Power lost in the event, with its own reserve and its frequency-keeping or modulation "
        "band.",
    ),
    number(
        "required_mw",
        "MW",
        "Reserve that it needs, held or shared: the risk less free reserve and offsets, times the "
        "adjustment factor.",
    ),
    number("shadow_price", "$/MWh", "Cost of covering one more MW of this risk alone."),
)

MARGINAL_OFFERS = per_interval(
    "results",
    "marginal_offers",
    "The tranches that set prices: partly cleared, and not held there by their unit's own limits. "
    "Where a product has none, those at one of their ends that tie with the price.",
    (
        text("offer", "The offer, or the bid."),
        text("product", "What the tranche is for.", "energy", "bid", *RESERVE_CLASSES),
        replace(RESERVE_TYPE, doc="Type of a reserve tranche.", nullable=True),
        TRANCHE,
    ),
    number("price", "$/MWh", "Price of the tranche."),
    number("cleared_mw", "MW", "How much of the tranche cleared."),
    number(
        "market_price",
        "$/MWh",
        "Price at its node, or of reserve in its island. It differs from the tranche's where the "
        "unit trades energy against reserve, sets a risk or shares a binding constraint.",
    ),
)

PURCHASES = per_interval(
    "results",
    "purchases",
    "What each bid at a live node cleared.",
    (text("bid", "The load that bids."),),
    number("purchase_mw", "MW", "Cleared load; negative for a cut."),
)

SHARED_RESERVE = per_interval(
    "results",
    "shared_reserve",
    "Reserve shared over the HVDC link. Every interval that has its reasons stored has four rows.",
    (ISLAND, RESERVE_CLASS),
    number("sent_mw", "MW", "Cleared and free reserve that the island gives to the other."),
    number("received_mw", "MW", "Reserve that reaches the island, after the change in losses."),
)

UNSERVED_LOAD = per_interval(
    "results",
    "unserved_load",
    "Nodes whose power does not balance. Load that was moved to a transfer node is not here.",
    (text("node", "Pricing node. Null: all the buses that have none.", nullable=True),),
    number("unserved_mw", "MW", "Load not met, at a scarcity price or a penalty."),
    number("surplus_mw", "MW", "Injection that nothing can take, at a penalty."),
)

TABLES = (
    BINDING_CONSTRAINTS,
    RISK_SETTERS,
    MARGINAL_OFFERS,
    PURCHASES,
    SHARED_RESERVE,
    UNSERVED_LOAD,
)
