"""Results of clearing the market. An interval that did not solve has only its `dispatch` row."""

from offerstack.data_contracts.model import (
    ISLAND,
    NODE,
    OFFER,
    RESERVE_CLASS,
    integer,
    number,
    optional,
    per_interval,
    text,
)

#: The statuses of a clearing that has prices.
PRICED = ("optimal", "feasible")

DISPATCH = per_interval(
    "results",
    "dispatch",
    "The outcome of clearing each interval.",
    (),
    text(
        "status",
        "optimal; feasible, if the dispatch is physical and priced but not proved the cheapest; "
        "or why there are no prices: infeasible, time_limit, failed.",
    ),
    number("system_cost", "$/h", "Cleared energy and reserve at offer prices.", nullable=True),
    number("violation_cost", "$/h", "Scarcity and broken limits at their prices.", nullable=True),
    number("losses_mw", "MW", "Losses on all branches.", nullable=True),
    text("solver", "The solver used."),
    number("seconds", "s", "Time to build and solve."),
    text("message", "What went wrong, or what is unusual about the solution.", nullable=True),
    optional(
        number(
            "gap_per_hour",
            "$/h",
            "The most that a cheaper dispatch could save: 0 if optimal, null if not known.",
            0,
        )
    ),
    optional(
        integer(
            "rules_version",
            "Version of offerstack's market rules that gave this result. Null: the first.",
        )
    ),
)

NODE_PRICES = per_interval(
    "results",
    "node_prices",
    "Energy prices.",
    (NODE,),
    number("price", "$/MWh", "Cost of one more MW at the node."),
    number("load_mw", "MW", "Load as cleared: demand after adjustments, plus cleared bids."),
)

RESERVE_PRICES = per_interval(
    "results",
    "reserve_prices",
    "Reserve prices and quantities.",
    (ISLAND, RESERVE_CLASS),
    number("price", "$/MWh", "Cost of one more MW of reserve in the island."),
    number("cleared_mw", "MW", "Reserve cleared in the island."),
    number("required_mw", "MW", "Reserve needed from the island, for its own risks or to share."),
)

OFFER_DISPATCH = per_interval(
    "results",
    "offer_dispatch",
    "What each offer in service cleared.",
    (OFFER,),
    number("energy_mw", "MW", "Generation."),
    number("fir_mw", "MW", "Fast reserve."),
    number("sir_mw", "MW", "Sustained reserve."),
)

BRANCH_FLOWS = per_interval(
    "results",
    "branch_flows",
    "Flows on branches in service.",
    (text("branch", "Name of the branch."),),
    number("flow_mw", "MW", "Net forward flow."),
    number("loss_mw", "MW", "Variable and fixed losses."),
    optional(
        number(
            "rentals_per_hour",
            "$/h",
            "Value of the power delivered less that of the power taken, at bus prices, with half "
            "the fixed loss at each end. Null: solved before the reasons were stored.",
        )
    ),
)

TABLES = (DISPATCH, NODE_PRICES, RESERVE_PRICES, OFFER_DISPATCH, BRANCH_FLOWS)
