"""The versions of offerstack's market rules: what each changed, and which intervals it can affect.

A change that can alter a stored result gets the next number here.
See docs/reference/architecture.md.
"""

from typing import NamedTuple

from offerstack.data_contracts.intervals import SPD_V16


class Change(NamedTuple):
    """One change to the market rules.

    `affects` is an SQL condition on `i`, an interval's row of market.intervals. `needs_reingest`
    says that older versions did not store all the input that the new rule needs, so the affected
    intervals' files must be read again.
    """

    version: int
    description: str
    affects: str
    needs_reingest: bool = False


#: The version of any result or input that was stored without one.
FIRST_VERSION = 1

# Results do not record whether an interval needed the integer re-solve. Its sign is a price that
# is negative, or within a tie-break of zero at a node with load or generation. Other nodes do not
# count, because a disconnected node is always priced at zero.
_NEEDED_INTEGER_RESOLVE = """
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
    Change(2, "a new search where prices are zero, negative or missing", _NEEDED_INTEGER_RESOLVE),
    Change(
        3,
        "SPD v16",
        f"i.origin = 'vspd-v5' AND i.trading_date >= DATE '{SPD_V16}'",
        needs_reingest=True,
    ),
)

RULES_VERSION = CHANGES[-1].version
