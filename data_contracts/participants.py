"""What participants offer and bid."""

from offerstack.data_contracts.model import (
    OFFER,
    RESERVE_CLASS,
    RESERVE_TYPE,
    TRANCHE,
    flag,
    number,
    optional,
    per_interval,
    text,
)

_BID = text("bid", "The load that bids.")
_NODE = text("node", "Where it connects. Null: nowhere, so it cannot clear.", nullable=True)
_TRADER = optional(text("trader", "Who submitted it."))
_DISPATCHABLE = optional(flag("is_dispatchable", "Its energy tranches can clear."), True)
_PRICE = number("price", "$/MWh", "Price of the tranche.", -1e7, 1e7)
_QUANTITY = number("quantity_mw", "MW", "Width of the tranche.", 0, 1e6)

OFFERS = per_interval(
    "market",
    "offers",
    "Generating units and interruptible loads.",
    (OFFER,),
    _NODE,
    _TRADER,
    _DISPATCHABLE,
    optional(number("initial_mw", "MW", "Output at the start, with its secondary units'."), 0.0),
    optional(number("ramp_up_mw_per_hour", "MW/h", "Fastest rise. Null: no limit.", 0)),
    optional(number("ramp_down_mw_per_hour", "MW/h", "Fastest fall. Null: no limit.", 0)),
    optional(number("capacity_mw", "MW", "Limit on energy plus reserve. Null: no limit.", 0)),
    optional(number("fir_factor", "MW/MW", "Capacity that a MW of fast reserve uses.", 0), 1.0),
    optional(
        number("sir_factor", "MW/MW", "Capacity that a MW of sustained reserve uses.", 0), 1.0
    ),
    optional(flag("is_intermittent", "Wind or solar."), False),
    optional(flag("is_price_responsive", "An intermittent unit held to its potential."), False),
    optional(number("potential_mw", "MW", "Forecast of what the weather allows.", 0), 0.0),
    optional(flag("is_risk", "Reserve must cover its loss."), False),
    optional(number("fk_band_mw", "MW", "Frequency-keeping band, which adds to its risk."), 0.0),
    optional(text("primary_offer", "The unit that it ramps and trips with.")),
    optional(number("secondary_risk_ce_mw", "MW", "Contingent risk counted elsewhere."), 0.0),
    optional(number("secondary_risk_ece_mw", "MW", "Extended risk counted elsewhere."), 0.0),
    optional(flag("is_commissioning", "Wholly a secondary risk, so its reserve is void."), False),
    required=True,
)

ENERGY_TRANCHES = per_interval(
    "market",
    "energy_tranches",
    "Tranches of energy offers.",
    (OFFER, TRANCHE),
    _PRICE,
    _QUANTITY,
    required=True,
)

RESERVE_TRANCHES = per_interval(
    "market",
    "reserve_tranches",
    "Tranches of reserve offers.",
    (OFFER, RESERVE_CLASS, RESERVE_TYPE, TRANCHE),
    _PRICE,
    _QUANTITY,
    optional(
        number(
            "generation_percent",
            "%",
            "PLSR only: its cap as a share of the unit's generation. Null: no cap.",
            0,
        )
    ),
)

BIDS = per_interval(
    "market",
    "bids",
    "Loads that bid. A dispatchable bid replaces the demand at its node.",
    (_BID,),
    _NODE,
    _TRADER,
    _DISPATCHABLE,
    optional(flag("is_discrete", "Each tranche clears whole or not at all."), False),
    optional(flag("is_difference", "It changes the node's demand instead of replacing it."), False),
)

BID_TRANCHES = per_interval(
    "market",
    "bid_tranches",
    "Tranches of energy bids.",
    (_BID, TRANCHE),
    _PRICE,
    number("quantity_mw", "MW", "Width of the tranche; negative for a cut in load.", -1e6, 1e6),
)

BATTERY_PAIRS = per_interval(
    "market",
    "battery_pairs",
    "Nodes that may be the two sides of a battery. If one trader is at both, the generation node "
    "does not generate while the load node buys energy or provides interruptible load.",
    (
        text("load_node", "Where it bids, and offers interruptible load."),
        text("generation_node", "Where it offers energy."),
    ),
)
