"""Frequency-keeping studies. The base case is the same scenario with no keeper."""

from offerstack.data_contracts.model import ISLAND, NODE, OFFER, RESERVE_CLASS, number, text
from offerstack.data_contracts.whatif import (
    BASE,
    MARKET_TOTALS,
    NODE_FIGURES,
    OFFER_FIGURES,
    RESERVE_FIGURES,
    SOLVE,
    by_interval,
)

SCHEMES = ("none", "recorded", "single", "multiple", "co_optimised")

_CASE = (
    text("scenario", f"Name of an exposure, or {BASE} for the offers as they stand."),
    text("scheme", "How the keepers were chosen.", *SCHEMES),
)
_FEE = "Price of the bands bought. Null for recorded keepers, whose fees the files do not give."
_CONSTRAINED_ON = "Offer price less final price, on generation that a keeper's minimum holds on."

OUTCOMES = by_interval(
    "frequency_outcomes",
    "Totals of each scheme. One that did not clear has no figures, and no rows in other tables.",
    _CASE,
    text(
        "status",
        "optimal; feasible, if a dispatch is not proved the cheapest; or why it did "
        "not clear: no_keeper, infeasible, time_limit, failed, base_failed.",
    ),
    number("fee_per_hour", "$/h", _FEE, nullable=True),
    number("constrained_on_per_hour", "$/h", _CONSTRAINED_ON, nullable=True),
    *MARKET_TOTALS,
    *SOLVE,
)
KEEPERS = by_interval(
    "frequency_keepers",
    "The keepers that each scheme chose, and what they are paid.",
    (*_CASE, text("keeper", "The provider, or the name within its recorded constraints.")),
    text("island", "Where its units are.", *ISLAND.values),
    number("band_mw", "MW", "The band that it keeps each way. Null if recorded.", nullable=True),
    number("min_mw", "MW", "Least generation: control minimum plus band.", nullable=True),
    number("max_mw", "MW", "Most generation: control maximum less band.", nullable=True),
    number("energy_mw", "MW", "Generation of its units."),
    number("energy_mw_change", "MW", "energy_mw, less that with no keeper."),
    number("fee_per_hour", "$/h", _FEE, nullable=True),
    number("constrained_on_per_hour", "$/h", _CONSTRAINED_ON),
)
NODES = by_interval("frequency_nodes", "Energy prices and load.", (*_CASE, NODE), *NODE_FIGURES)
OFFERS = by_interval(
    "frequency_offers", "What each offer cleared.", (*_CASE, OFFER), *OFFER_FIGURES
)
RESERVES = by_interval(
    "frequency_reserves",
    "Reserve prices and quantities.",
    (*_CASE, ISLAND, RESERVE_CLASS),
    *RESERVE_FIGURES,
)

TABLES = (OUTCOMES, KEEPERS, NODES, OFFERS, RESERVES)
