"""Intervals, and the market rules in force in each."""

from datetime import date

from offerstack.data_contracts.model import flag, integer, number, optional, per_interval, text

#: The date of the first input file that follows version 16 of SPD's formulation.
SPD_V16 = date(2026, 6, 23)
#: The newest market rules that offerstack knows, as it states them to users.
NEWEST_RULES = f"SPD v16, from {SPD_V16.day} {SPD_V16:%B %Y}"

INTERVALS = per_interval(
    "market",
    "intervals",
    "One row for each interval that can be cleared.",
    (),
    optional(number("duration_minutes", "min", "Length of the interval.", 1, 60), 30.0),
    optional(text("schedule", "Kind of case: RTD, RTDP, PRSS, NRSL, FP and so on."), "user"),
    optional(
        number(
            "published_seconds",
            "s",
            "How long its prices stood in the trading period: their weight in the half-hour "
            "price. Null where the source does not say.",
            0,
        )
    ),
    optional(text("origin", "Where the data came from: a vSPD layout, or generated."), "user"),
    required=True,
)

_PENALTIES = (
    ("bus_deficit", "load that a bus cannot meet", 500_000.0),
    ("bus_surplus", "generation that a bus cannot use", 500_000.0),
    ("branch_flow", "flow above a branch's capacity", 600_000.0),
    ("branch_constraint", "breaking a branch constraint", 650_000.0),
    ("market_node_constraint", "breaking a market-node constraint", 700_000.0),
    ("ac_node_constraint", "breaking an AC node constraint", 510_000.0),
    ("generic_constraint", "breaking a generic constraint", 710_000.0),
    ("mixed_constraint", "breaking a mixed constraint", 750_000.0),
    ("ramp", "breaking a ramp limit", 850_000.0),
    ("fir_deficit_ce", "fast reserve short of a contingent event", 100_000.0),
    ("sir_deficit_ce", "sustained reserve short of a contingent event", 100_000.0),
    ("fir_deficit_ece", "fast reserve short of an extended contingent event", 800_000.0),
    ("sir_deficit_ece", "sustained reserve short of an extended contingent event", 800_000.0),
)

RULES = per_interval(
    "market",
    "rules",
    "Violation prices and the rules that vary with the date and the schedule.",
    (),
    *(
        optional(number(f"{name}_price", "$/MWh", f"Penalty for {what}.", 0), price)
        for name, what, price in _PENALTIES
    ),
    optional(
        number("movement_price", "$/MWh", "Tie-break on moving a unit from its initial MW.", 0), 0.0
    ),
    optional(
        number(
            "intermittent_rise_mw",
            "MW",
            "Most that a price-responsive intermittent unit may "
            "rise in the interval. Null: only its ramp rate limits it.",
            0,
        )
    ),
    optional(
        flag(
            "starts_from_previous",
            "Units start at the previous interval's dispatch, because "
            "the source gives no initial MW.",
        ),
        False,
    ),
    optional(flag("calculates_load", "Demand is calculated from metered initial load."), False),
    optional(flag("uses_actual_load", "Initial loads are metered, not estimated."), True),
    optional(flag("transfers_shortfall", "Unserved load moves to the transfer node."), False),
    optional(number("shortfall_margin_mw", "MW", "Extra load moved with a shortfall.", 0), 0.0),
    optional(integer("max_solves", "Most solves while loads are being adjusted.", 1, 100), 5),
    optional(
        text(
            "price_transfer",
            "What a dead node must share with its transfer node to take its price.",
            "none",
            "island",
            "electrical_island",
        ),
        "none",
    ),
    optional(
        number(
            "invalid_price_limit",
            "$/MWh",
            "After an integer re-solve, an idle bus priced "
            "beyond plus or minus this takes its neighbours' price.",
            0,
        ),
        450_000.0,
    ),
    optional(flag("doubts_offer_prices", "So does an idle bus priced at a cleared offer."), False),
    optional(
        flag(
            "waives_secondary_risk",
            "An island that sends nothing over the HVDC link has no HVDC secondary risk.",
        ),
        True,
    ),
    optional(
        text(
            "shared_load_basis",
            "What is added to demand when sizing shareable free reserve.",
            "bids",
            "nonconforming",
        ),
        "bids",
    ),
    optional(
        number("receiving_loss_share", "fraction", "AC variable loss at the receiving end.", 0, 1),
        1.0,
    ),
    optional(flag("allows_round_power", "HVDC poles may carry energy in opposite ways."), False),
    optional(flag("counts_secondary_units", "A unit's risk includes its secondary units."), True),
    optional(
        flag("ties_reserve_to_bids", "Interruptible load is capped by the bid of the same name."),
        True,
    ),
    optional(
        flag("prices_stranded_parts", "A cut-off part of the grid is priced unless wholly idle."),
        False,
    ),
    optional(
        text(
            "unmodelled",
            "Symbols of the source that change this interval's prices and are not modelled. "
            "An interval that has any is not cleared.",
        )
    ),
    optional(
        text(
            "unknown_inputs",
            "Symbols and labels of the source that hold data and that offerstack does not know. "
            "They are also in unmodelled, unless the user chose to go on without them.",
        )
    ),
    optional(
        flag("separates_link_risks", "A group's branches are at risk only in a link risk."), False
    ),
    optional(
        flag(
            "pools_shortfall",
            "Reserve shortfall is paid once for each kind of risk, not for each unit and group.",
        ),
        False,
    ),
    optional(
        flag(
            "allows_ce_deficit",
            "Beyond its scarcity blocks, a contingent risk can go uncovered at a penalty.",
        ),
        True,
    ),
    optional(
        flag(
            "prices_unheld_reserve",
            "An island that holds no reserve is priced at the marginal cost of its risks.",
        ),
        False,
    ),
    optional(
        number(
            "pro_rata_price",
            "$/h",
            "Tie-break on the difference between the cleared shares of two tranches that have "
            "one price and one bus.",
            0,
        ),
        0.0,
    ),
)
