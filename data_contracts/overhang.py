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
        "Merit order, intelligent selection, constrained on and off payments, or the whole market "
        "cleared again.",
        "current",
        "intelligent",
        "payments",
        "co_optimised",
    ),
    number(
        "epsilon_mw",
        "MW",
        "Most overhang allowed. Null for current and intelligent.",
        0,
        nullable=True,
    ),
)
_STATUS = text(
    "status",
    "optimal; feasible if co_optimised is not proved the cheapest; or why there are no figures: "
    "infeasible, time_limit, failed.",
)

OVERHANG = per_interval(
    "results",
    "overhang",
    "Each model's outcome for each island and reserve class of an interval that cleared.",
    _MODEL,
    _STATUS,
    number(
        "required_mw",
        "MW",
        "Reserve that the responses must cover. For co_optimised, in the new dispatch if any.",
        0,
    ),
    number(
        "clearing_price",
        "$/MWh",
        "The island's reserve price or, if that does not clear the stack, the nearest that does. "
        "For co_optimised, the price of the new dispatch if any.",
    ),
    number("overhang_mw", "MW", "Response beyond the requirement.", 0, nullable=True),
    number(
        "payments_per_hour",
        "$/h",
        "Constrained on and off payments. For co_optimised they are at its new price, and are not "
        "its cost: see results.co_optimised.",
        0,
        nullable=True,
    ),
    text("solver", "The solver of this model, or of the response that it starts from."),
    text("message", "Why it has no figures or no proof, if that is known.", nullable=True),
)

OVERHANG_TRANCHES = per_interval(
    "results",
    "overhang_tranches",
    "How each available tranche responds under each model. co_optimised lists every offered one.",
    (*_MODEL, OFFER, RESERVE_TYPE, TRANCHE),
    flag("is_interruptible", "It responds whole or not at all."),
    number("price", "$/MWh", "Price of the tranche."),
    number("available_mw", "MW", "Most that it can give with generation as cleared.", 0),
    number(
        "forced_mw",
        "MW",
        "What a constraint made the market clear above the price. 0 for co_optimised.",
        0,
    ),
    number(
        "held_back_mw",
        "MW",
        "Part of interruptible load that the market could not use. 0 for co_optimised.",
        0,
    ),
    number("response_mw", "MW", "What it gives in an event. Null: unsolved.", 0, nullable=True),
    number(
        "payment_per_hour",
        "$/h",
        "Its constrained on or off payment. Null: unsolved.",
        0,
        nullable=True,
    ),
)

CO_OPTIMISED = per_interval(
    "results",
    "co_optimised",
    "What changes when an interval is cleared again with interruptible load whole or off. Both "
    "islands and both classes clear at once, so these figures belong to the interval. They are "
    "null unless the status is optimal or feasible.",
    (number("epsilon_mw", "MW", "Most overhang allowed in each island and class.", 0),),
    _STATUS,
    number(
        "cost_per_hour",
        "$/h",
        "Rise in the offered cost of energy and reserve, and in penalties, less bids' value. It "
        "compares with the payments model's payments, summed over the interval.",
        0,
        nullable=True,
    ),
    number(
        "gap_per_hour",
        "$/h",
        "Most that a cheaper dispatch within epsilon could save, if that is known.",
        0,
        nullable=True,
    ),
    number(
        "make_whole_per_hour",
        "$/h",
        "Payments to interruptible load that is on above the new price or off below it. A "
        "transfer, not to be added to the cost.",
        0,
        nullable=True,
    ),
    number(
        "reserve_bill_change_per_hour",
        "$/h",
        "Rise in requirement x price, over the islands and classes, without make-whole payments.",
        nullable=True,
    ),
    number(
        "energy_bill_change_per_hour",
        "$/h",
        "Rise in each node's price x its original load, summed.",
        nullable=True,
    ),
    number(
        "largest_price_change",
        "$/MWh",
        "The largest move in the energy price at a node with load. Negative for a fall.",
        nullable=True,
    ),
    number(
        "generation_moved_mw",
        "MW",
        "Total rise in the offers that generate more or, if larger, fall in the others.",
        0,
        nullable=True,
    ),
    text("solver", "The solver of the search."),
    text("message", "Why it has no figures or no proof.", nullable=True),
)

TABLES = (OVERHANG, OVERHANG_TRANCHES, CO_OPTIMISED)
