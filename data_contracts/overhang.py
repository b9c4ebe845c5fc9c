"""Results of the overhang models. A problem is one island and reserve class in one interval."""

from offerstack.data_contracts.model import (
    ISLAND,
    OFFER,
    RESERVE_CLASS,
    RESERVE_TYPE,
    TRANCHE,
    flag,
    number,
    per_interval,
    text,
)

_MODEL = (
    ISLAND,
    RESERVE_CLASS,
    text(
        "method",
        "Merit order, intelligent selection, or constrained on and off payments.",
        "current",
        "intelligent",
        "payments",
    ),
    number("epsilon_mw", "MW", "Most overhang allowed. Null but for payments.", 0, nullable=True),
)

OVERHANG = per_interval(
    "results",
    "overhang",
    "Each model's outcome for each island and reserve class of an interval that cleared.",
    _MODEL,
    text("status", "optimal, or why there are no figures: infeasible, time_limit, failed."),
    number("required_mw", "MW", "Reserve that the responses must cover.", 0),
    number(
        "clearing_price",
        "$/MWh",
        "The island's reserve price or, if that does not clear the stack, the nearest that does.",
    ),
    number("overhang_mw", "MW", "Response beyond the requirement.", 0, nullable=True),
    number("payments_per_hour", "$/h", "Constrained on and off payments.", 0, nullable=True),
    text("solver", "The solver of this model, or of the response that it starts from."),
    text("message", "What went wrong, if the status is failed.", nullable=True),
)

OVERHANG_TRANCHES = per_interval(
    "results",
    "overhang_tranches",
    "How each available tranche responds under each model.",
    (*_MODEL, OFFER, RESERVE_TYPE, TRANCHE),
    flag("is_interruptible", "It responds whole or not at all."),
    number("price", "$/MWh", "Price of the tranche."),
    number("available_mw", "MW", "Most that it can give with generation as cleared.", 0),
    number("forced_mw", "MW", "What a constraint made the market clear above the price.", 0),
    number("held_back_mw", "MW", "Part of interruptible load that the market could not use.", 0),
    number("response_mw", "MW", "What it gives in an event. Null: unsolved.", 0, nullable=True),
    number(
        "payment_per_hour",
        "$/h",
        "Its constrained on or off payment. Null: unsolved.",
        0,
        nullable=True,
    ),
)

TABLES = (OVERHANG, OVERHANG_TRANCHES)
