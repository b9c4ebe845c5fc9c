"""The versions of offerstack's market rules: what each changed, and which intervals it can affect.

A change that can alter a stored result gets the next number here. See docs/architecture.md.
"""

from typing import NamedTuple

from offerstack.data_contracts.intervals import SPD_V16


class Change(NamedTuple):
    """`affects` is an SQL condition on `i`, an interval's row of market.intervals.

    `needs_reading` says that older code kept too little of the input to solve it from the store.
    """

    version: int
    description: str
    affects: str
    needs_reading: bool = False


#: The version of any result or input that was stored without one.
FIRST_VERSION = 1

# Results do not record the integer re-solve. It shows as a price that is not above zero, give or
# take a tie-break, at a node that trades: dead nodes are always priced at zero.
_HARD_HOUR = """
    (i.case_id, i.interval_start) IN (
        SELECT (case_id, interval_start) FROM results.dispatch WHERE status != 'optimal'
        UNION ALL
        SELECT (case_id, interval_start) FROM results.node_prices
        WHERE price < 0 OR (price < 0.001 AND load_mw != 0)
        UNION ALL
        SELECT (case_id, interval_start) FROM results.node_prices
        JOIN market.offers USING (case_id, interval_start, node)
        JOIN results.offer_dispatch USING (case_id, interval_start, offer)
        WHERE price < 0.001 AND energy_mw > 0)"""

CHANGES = (
    Change(2, "a new search where prices are zero, negative or missing", _HARD_HOUR),
    Change(
        3,
        "SPD v16",
        f"i.origin = 'vspd-v5' AND i.trading_date >= DATE '{SPD_V16}'",
        needs_reading=True,
    ),
)

RULES_VERSION = CHANGES[-1].version
