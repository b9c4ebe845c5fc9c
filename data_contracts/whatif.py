"""What-if studies. Each figure of a variant comes with its change from the base case."""

from collections.abc import Iterator
from dataclasses import replace

from offerstack.data_contracts.model import (
    INTERVAL,
    INTERVAL_KEY,
    ISLAND,
    NODE,
    OFFER,
    RESERVE_CLASS,
    Column,
    Table,
    number,
    text,
)
from offerstack.data_contracts.studies import STUDY

BASE = "base"
NO_TRADER = "unknown"


def compared(*figures: Column) -> tuple[Column, ...]:
    """Each figure and then its change. Both are null where there is nothing to report."""

    def pair(figure: Column) -> Iterator[Column]:
        yield replace(figure, nullable=True)
        doc = f"{figure.name}, less that of the base case."
        yield number(f"{figure.name}_change", figure.unit, doc, nullable=True)

    return tuple(column for figure in figures for column in pair(figure))


def by_interval(name: str, doc: str, key: tuple[Column, ...], *columns: Column) -> Table:
    """A table of a study whose rows each belong to one interval."""
    names = (STUDY.name, *INTERVAL_KEY, *(column.name for column in key))
    return Table("results", name, doc, names, (STUDY, *INTERVAL, *key, *columns))


_CONSTRAINED_ON = number(
    "constrained_on_per_hour",
    "$/h",
    "Offer price less final price, on generation offered above it.",
)
_CONSTRAINED_OFF = number(
    "constrained_off_per_hour",
    "$/h",
    "Final price less offer price, on what a separate pricing run scheduled but was not generated.",
)
_CIRCULATING = number("circulating_mw", "MW", "Power sent both ways at once.")

SOLVE = (
    text("solver", "The solver used.", nullable=True),
    text("message", "What went wrong, or what is unusual about the solution.", nullable=True),
)
MARKET_TOTALS = compared(
    number("system_cost", "$/h", "Cleared energy and reserve at offer prices."),
    number("violation_cost", "$/h", "Scarcity and broken limits at their prices."),
    number("objective", "$/h", "Both costs, less the value of cleared bids."),
    number("mean_price", "$/MWh", "Mean of the energy prices, weighted by positive load."),
    number("load_payment_per_hour", "$/h", "Positive load at its energy prices."),
)
NODE_FIGURES = compared(
    number("price", "$/MWh", "Energy price."),
    number("load_mw", "MW", "Demand plus cleared bids."),
)
OFFER_FIGURES = compared(
    number("energy_mw", "MW", "Generation."),
    number("fir_mw", "MW", "Fast reserve."),
    number("sir_mw", "MW", "Sustained reserve."),
    _CONSTRAINED_ON,
)
RESERVE_FIGURES = compared(
    number("price", "$/MWh", "Reserve price."),
    number("cleared_mw", "MW", "Reserve cleared in the island."),
)

_VARIANT = text("variant", f"Its name in the study file, or {BASE} for the interval as recorded.")

OUTCOMES = by_interval(
    "whatif_outcomes",
    "Totals of each variant. One that did not clear has no figures, here or in other tables.",
    (_VARIANT,),
    text(
        "status",
        "optimal; feasible, if a dispatch is not proved the cheapest; or why it did "
        "not clear: infeasible, time_limit, failed, inexact, base_failed.",
    ),
    *MARKET_TOTALS,
    *compared(
        _CONSTRAINED_ON,
        _CONSTRAINED_OFF,
        number("loss_mw", "MW", "Losses on all branches, as modelled."),
        number("quadratic_loss_mw", "MW", "Quadratic and fixed losses at the same flows."),
        _CIRCULATING,
    ),
    *SOLVE,
)
NODES = by_interval("whatif_nodes", "Energy prices and load.", (_VARIANT, NODE), *NODE_FIGURES)
OFFERS = by_interval(
    "whatif_offers",
    "What each offer cleared, and its constrained on and off amounts.",
    (_VARIANT, OFFER),
    *OFFER_FIGURES,
    *compared(_CONSTRAINED_OFF),
)
RESERVES = by_interval(
    "whatif_reserves",
    "Reserve prices and quantities.",
    (_VARIANT, ISLAND, RESERVE_CLASS),
    *RESERVE_FIGURES,
)
BRANCHES = by_interval(
    "whatif_branches",
    "Flows, and modelled losses beside quadratic ones.",
    (_VARIANT, text("branch", "Name of the branch.")),
    *compared(
        number("flow_mw", "MW", "Net forward flow."),
        number("loss_mw", "MW", "Variable and fixed losses, as modelled."),
        number("quadratic_loss_mw", "MW", "Resistance x flow squared / 100, plus fixed losses."),
        _CIRCULATING,
    ),
)

BIDS = by_interval(
    "whatif_bids",
    "What each bid bought.",
    (_VARIANT, text("bid", "The load that bids.")),
    *compared(number("purchase_mw", "MW", "Cleared purchase.")),
)
TRADERS = by_interval(
    "whatif_traders",
    "Each trader's spot revenue and purchases, before contracts and constrained on or off amounts.",
    (_VARIANT, text("trader", f"Who submitted the offers and bids, or {NO_TRADER}.")),
    *compared(
        number("energy_mw", "MW", "Generation."),
        number("energy_revenue_per_hour", "$/h", "Generation at the prices of its nodes."),
        number("reserve_revenue_per_hour", "$/h", "Reserve at the prices of its islands."),
        number("revenue_per_hour", "$/h", "Both revenues."),
        number("purchase_cost_per_hour", "$/h", "Cleared bids at the prices of their nodes."),
        number("net_per_hour", "$/h", "Revenue less purchases."),
    ),
)
NOTES = by_interval(
    "whatif_notes",
    "Changes that had no effect or less than was asked, and the settings that depend on them.",
    (
        _VARIANT,
        text("change", "Its key in the variant, such as offers[2]; or variant, for the whole."),
        text("note", "What happened, and any key that deals with it."),
    ),
    text(
        "kind",
        "no_effect; limited, by something that was not changed; adjusted, if another setting "
        "was changed to match; or stale, if one was left as recorded.",
        *("no_effect", "limited", "adjusted", "stale"),
    ),
)

TABLES = (OUTCOMES, NODES, OFFERS, RESERVES, BRANCHES, BIDS, TRADERS, NOTES)
