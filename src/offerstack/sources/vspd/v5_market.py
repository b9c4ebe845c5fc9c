"""The network, load, offers and bids of a v5 file."""

import polars as pl

from offerstack.sources.vspd.gdx import Gdx
from offerstack.sources.vspd.shapes import (
    AT,
    BLOCK_NUMBER,
    CLASS_LABELS,
    ISLAND_LABELS,
    POLE,
    attach,
    named,
    unlimited,
)

RESERVE_TYPE_LABELS = {"PLRO": "PLSR", "TWRO": "TWDR", "ILRO": "IL"}
TRANCHE_FIELDS = {"quantity_mw": "limitMW", "price": "price"}
_NODE_FIELDS = {
    "is_reference": "referenceNode",
    "demand_mw": "demand",
    "initial_load_mw": "initialLoad",
    "conforming_mw": "conformingFactor",
    "nonconforming_mw": "nonConformingFactor",
    "is_overridden": "loadIsOverride",
    "is_bad_reading": "loadIsBad",
    "is_nonconforming": "loadIsNCL",
    "max_load_mw": "maxLoad",
    "shed_mw": "instructedLoadShed",
    "is_shedding": "instructedShedActive",
    "dispatched_load_mw": "dispatchedLoad",
    "dispatched_generation_mw": "dispatchedGeneration",
}
_BRANCH_FIELDS = {
    "forward_capacity_mw": "forwardCap",
    "reverse_capacity_mw": "backwardCap",
    "resistance_pu": "resistance",
    "susceptance_pu": "susceptance",
    "fixed_loss_mw": "fixedLosses",
    "loss_segments": "numLossTranches",
    "is_hvdc": "HVDCbranch",
    "is_open": "isOpen",
}
_OFFER_FIELDS = {
    "solved_initial_mw": "solvedInitialMW",
    "metered_mw": "initialMW",
    "ramp_up_mw_per_hour": "rampUpRate",
    "ramp_down_mw_per_hour": "rampDnRate",
    "capacity_mw": "resrvGenMax",
    "is_intermittent": "isIG",
    "fk_band_mw": "FKbandMW",
    "is_price_responsive": "isPriceResponse",
    "potential_mw": "potentialMW",
    "is_risk": "riskGenerator",
    "is_dispatchable": "dispatchable",
    "fir_factor": "maxFactorFIR",
    "sir_factor": "maxFactorSIR",
    "secondary_risk_ce_mw": "ACSecondaryCERiskMW",
    "secondary_risk_ece_mw": "ACSecondaryECERiskMW",
    "is_commissioning": "isCommissioning",
    "is_part_station": "isPartStation",
}
_BID_FIELDS = {
    "is_dispatchable": "dispatchable",
    "is_discrete": "discrete",
    "is_difference": "difference",
}


def network(gdx: Gdx) -> dict[str, pl.DataFrame]:
    bus, node, branch = [*AT, "bus"], [*AT, "node"], [*AT, "branch"]
    buses = gdx.members("i_dateTimeBusIsland", [*bus, "island"])
    buses = gdx.translate("i_dateTimeBusIsland", buses, "island", ISLAND_LABELS)
    live = gdx.records("i_dateTimeBusElectricalIsland", bus).rename({"value": "electrical_island"})
    shares = gdx.records("i_dateTimeNodeBusAllocationFactor", [*node, "bus"])
    node_buses = attach(
        gdx.members("i_dateTimeNodeBus", [*node, "bus"]),
        shares.rename({"value": "allocation_factor"}),
        [*node, "bus"],
    )
    branches = attach(
        gdx.members("i_dateTimeBranchDefn", [*branch, "from_bus", "to_bus"]),
        gdx.fields("i_dateTimeBranchParameter", branch, _BRANCH_FIELDS),
        branch,
    )
    loads = gdx.fields("i_dateTimeNodeParameter", node, _NODE_FIELDS)
    transfers = gdx.members("i_dateTimeNodeToNode", [*node, "transfer_node"])
    # A unit's node can be off the grid for part of a day.
    placed = (gdx.members(f"i_dateTime{k}Node", [*AT, "name", "node"]) for k in ("Offer", "Bid"))
    nodes = named(node, node_buses, loads, *placed)
    nodes = attach(nodes, loads.select(*node, "is_reference"), node)
    nodes = attach(attach(nodes, transfers, node), _outages(gdx, branches), node)
    return {
        "buses": attach(buses, live, bus),
        "nodes": nodes,
        "node_buses": node_buses,
        "demand": loads,
        "branches": branches.with_columns(pole=POLE),
    }


def _outages(gdx: Gdx, branches: pl.DataFrame) -> pl.DataFrame:
    """Nodes that are served by a branch which is out of service."""
    in_service = branches.filter(
        pl.col("is_open") == 0,
        pl.col("forward_capacity_mw") != 0,
        (pl.col("reverse_capacity_mw") != 0) | (pl.col("is_hvdc") != 0),
    )
    served = gdx.members("i_dateTimeNodeOutageBranch", [*AT, "node", "branch"])
    out = served.join(in_service, on=[*AT, "branch"], how="anti")
    return named([*AT, "node"], out).with_columns(has_outage=1.0)


def participants(gdx: Gdx, settings: pl.DataFrame) -> dict[str, pl.DataFrame]:
    offer, bid = [*AT, "offer"], [*AT, "bid"]
    energy = gdx.fields("i_dateTimeEnergyOffer", [*offer, "tranche"], TRANCHE_FIELDS)
    symbol = "i_dateTimeReserveOffer"
    reserve = gdx.fields(
        symbol,
        [*offer, "reserve_class", "reserve_type", "tranche"],
        {**TRANCHE_FIELDS, "generation_percent": "plsrPct"},
    )
    reserve = gdx.translate(symbol, reserve, "reserve_class", CLASS_LABELS)
    reserve = gdx.translate(symbol, reserve, "reserve_type", RESERVE_TYPE_LABELS)
    percent = pl.when(pl.col("reserve_type") == "PLSR").then("generation_percent")
    bid_tranches = gdx.fields("i_dateTimeEnergyBid", [*bid, "tranche"], TRANCHE_FIELDS)
    return {
        "offers": _offers(gdx, settings, _registered(gdx, "offer", _OFFER_FIELDS, energy, reserve)),
        "energy_tranches": energy.with_columns(BLOCK_NUMBER),
        "reserve_tranches": reserve.with_columns(BLOCK_NUMBER, percent),
        "bids": _registered(gdx, "bid", _BID_FIELDS, bid_tranches),
        "bid_tranches": bid_tranches.with_columns(BLOCK_NUMBER),
    }


def _registered(gdx: Gdx, kind: str, fields: dict[str, str], *stacks: pl.DataFrame) -> pl.DataFrame:
    """Every offer or bid that the file mentions, with its node, trader and parameters."""
    key = [*AT, kind]
    nodes = gdx.members(f"i_dateTime{kind.title()}Node", [*key, "node"])
    traders = gdx.members(f"i_dateTime{kind.title()}Trader", [*key, "trader"])
    switches = ("is_commissioning", "is_part_station")
    parameters = gdx.fields(f"i_dateTime{kind.title()}Parameter", key, fields, switches)
    frame = named(key, nodes, parameters, *stacks)
    for part in (
        nodes,
        traders.group_by(key).agg(pl.col("trader").sort().str.join(", ")),
        parameters,
    ):
        frame = attach(frame, part, key)
    return frame


def _offers(gdx: Gdx, settings: pl.DataFrame, offers: pl.DataFrame) -> pl.DataFrame:
    offer = [*AT, "offer"]
    pairs = gdx.members("i_dateTimePrimarySecondaryOffer", [*AT, "primary_offer", "offer"])
    offers = attach(offers, pairs, offer)
    secondary = offers.group_by(*AT, offer="primary_offer").agg(added=pl.col("metered_mw").sum())
    switches = settings.select(*AT, "is_dispatch", "checks_commissioning", "adjusts_secondary_risk")
    offers = attach(attach(offers, secondary, offer), switches.unique(AT), AT)
    # A forecast schedule starts each period where SPD's own solution left the one before.
    is_solved = ~pl.col("is_dispatch") & (pl.col("solved_initial_mw") != 0).any().over(AT)
    return offers.with_columns(
        *unlimited("ramp_up_mw_per_hour", "ramp_down_mw_per_hour", "capacity_mw"),
        pl.col("secondary_risk_ce_mw", "secondary_risk_ece_mw")
        * (pl.col("adjusts_secondary_risk") != 0),
        initial_mw=pl.when(is_solved).then("solved_initial_mw").otherwise("metered_mw")
        + pl.col("added"),
        is_commissioning=(pl.col("is_commissioning") != 0)
        & (pl.col("is_part_station") == 0)
        & (pl.col("checks_commissioning") != 0),
    )
