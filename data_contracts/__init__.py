"""One declaration for each table: the source of its DDL, comments, validation and documentation."""

from offerstack.data_contracts import (
    backtests,
    clearing,
    coupled,
    frequency,
    interruptible,
    intervals,
    meta,
    network,
    overhang,
    overhang_pricing,
    participants,
    published,
    reasons,
    security,
    studies,
    whatif,
)
from offerstack.data_contracts.model import Table

#: The tables that make up a case, by name.
CASE_TABLES: dict[str, Table] = {
    table.name: table
    for table in (
        intervals.INTERVALS,
        intervals.RULES,
        network.ISLAND_TOTALS,
        network.BUSES,
        network.NODES,
        network.NODE_BUSES,
        network.DEMAND,
        network.BRANCHES,
        network.LOSS_CURVES,
        participants.OFFERS,
        participants.ENERGY_TRANCHES,
        participants.RESERVE_TRANCHES,
        participants.BIDS,
        participants.BID_TRANCHES,
        participants.BATTERY_PAIRS,
        security.CONSTRAINTS,
        security.CONSTRAINT_TERMS,
        security.RISKS,
        security.RISK_GROUPS,
        security.RESERVE_SHARING,
        security.RESERVE_REQUIREMENTS,
        security.VIRTUAL_RESERVE,
        security.ENERGY_SCARCITY,
        security.RESERVE_SCARCITY,
    )
}

#: Results of a backfill, by name. Each row is built on one interval and goes when that changes.
INTERVAL_RESULTS: dict[str, Table] = {
    table.name: table for table in (*clearing.TABLES, *reasons.TABLES, *overhang.TABLES)
}

#: Every table of the store. After a change, see "The store" in docs/reference/architecture.md.
STORE_TABLES: tuple[Table, ...] = (
    *CASE_TABLES.values(),
    *INTERVAL_RESULTS.values(),
    *published.TABLES,
    *meta.TABLES,
    *published.META_TABLES,
    *studies.TABLES,
    *backtests.TABLES,
    *coupled.TABLES,
    *frequency.TABLES,
    *whatif.TABLES,
    *interruptible.TABLES,
    *overhang_pricing.TABLES,
)
