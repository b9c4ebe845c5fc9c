"""Interruptible-load contracts. Money is in the currency of the study file's price."""

from offerstack.data_contracts.model import Table, number, text
from offerstack.data_contracts.studies import STUDY

_SCHEME = (
    STUDY,
    text("planned_for", "The one fault that is planned for. Null: all together.", nullable=True),
    text("scheme", "Which markets may be used.", "discount", "compensation", "coordinated"),
)
_OUTCOME = (
    text("status", "infeasible if the markets cannot cover every fault.", "optimal", "infeasible"),
    number("discount_mw", "MW", "Load bought in the discount market.", 0, nullable=True),
    number("compensation_mw", "MW", "Most load compensated in any one fault.", 0, nullable=True),
    number("discount_cost", "$", "Revenue given up over the period.", nullable=True),
    number("compensation_cost", "$", "Expected compensation over the period.", nullable=True),
    number("total_cost", "$", "Their sum.", nullable=True),
)

SCHEMES = Table(
    "results",
    "interruptible_schemes",
    "The cost of each scheme, for each fault alone and for all of them.",
    ("study", "planned_for", "scheme"),
    (*_SCHEME, *_OUTCOME),
)

AWARDS = Table(
    "results",
    "interruptible_awards",
    "What each customer is contracted for, or is interrupted by in each fault.",
    ("study", "planned_for", "scheme", "fault", "customer"),
    (
        *_SCHEME,
        text("fault", "The fault that is compensated. Null: the discount market.", nullable=True),
        text("customer", "The customer."),
        number("quantity_mw", "MW", "Its interruptible load.", 0),
        number("cost", "$", "Its discount over the period, or its expected compensation."),
    ),
)

SENSITIVITIES = Table(
    "results",
    "interruptible_sensitivities",
    "The coordinated scheme for all faults, with one input scaled.",
    ("study", "parameter", "subject", "factor"),
    (
        STUDY,
        text(
            "parameter",
            "What is scaled.",
            "discount_intercept",
            "discount_slope",
            "compensation_intercept",
            "compensation_slope",
            "probability",
        ),
        text("subject", "The customer or fault."),
        number("factor", "ratio", "The multiplier. A probability stops at 1.", 0),
        *_OUTCOME,
    ),
)

TABLES = (SCHEMES, AWARDS, SENSITIVITIES)
