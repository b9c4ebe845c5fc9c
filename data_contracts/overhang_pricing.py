"""Reserve prices after overhang is removed."""

from offerstack.data_contracts.model import (
    ISLAND,
    RESERVE_CLASS,
    integer,
    number,
    per_interval,
    text,
)
from offerstack.data_contracts.studies import STUDY

OVERHANG_PRICES = per_interval(
    "results",
    "overhang_prices",
    "Two prices for the response that the payments model chooses, beside the original one.",
    (STUDY, ISLAND, RESERVE_CLASS, number("epsilon_mw", "MW", "Most overhang allowed.", 0)),
    text("status", "optimal, or why there are no prices: infeasible, time_limit, failed."),
    number("clearing_price", "$/MWh", "The original price.", nullable=True),
    number("payments_per_hour", "$/h", "Constrained on and off payments at it.", nullable=True),
    number(
        "least_payment_price",
        "$/MWh",
        "The price that minimises those payments; of several, the nearest to the original.",
        nullable=True,
    ),
    number("least_payments_per_hour", "$/h", "The payments at that price.", nullable=True),
    number("hull_price", "$/MWh", "Dual of the requirement, with the facets.", nullable=True),
    number(
        "integer_dual_price",
        "$/MWh",
        "That dual with the facets' duals imputed back to it. Null: too many open tranches.",
        nullable=True,
    ),
    integer("open_tranches", "Interruptible tranches in the knapsack.", 0, nullable=True),
    integer("facets", "Facets that made the LP's solution whole.", 0, nullable=True),
    text("solver", "The solver of the payments model.", nullable=True),
    text("message", "What went wrong.", nullable=True),
)

TABLES = (OVERHANG_PRICES,)
