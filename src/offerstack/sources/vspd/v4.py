"""The v4 layout: v5's market and labels, with every symbol keyed by time alone."""

import polars as pl

from offerstack.sources.source_data import SourceData
from offerstack.sources.vspd.gdx import Gdx
from offerstack.sources.vspd.older import OlderLayout, case_name, name_case
from offerstack.sources.vspd.shapes import AT, attach
from offerstack.sources.vspd.times import locate
from offerstack.sources.vspd.unknown import conclude
from offerstack.sources.vspd.v5 import DISPATCH_MODES, SCHEDULES

_FORMAT = "vspd-v4"
_SETTINGS = {
    "RunEnrgShortfallTransfer": "enrgShortfallTransfer",
    "RunPriceTransfer": "priceTransfer",
    "RtdIgIncreaseLimit": "igIncreaseLimitRTD",
    "EnrgShortfallRemovalMargin": "shortfallRemovalMargin",
    "MaxSolveLoops": "maxSolveLoop",
    "UseActualLoad": "useActualLoad",
    "EnergyScarcityEnabled": "enrgScarcity",
    "ReserveScarcityEnabled": "resrvScarcity",
}
_NODE_FIELDS = {
    "InputInitialLoad": "initialLoad",
    "ConformingFactor": "conformingFactor",
    "NonConformingLoad": "nonConformingFactor",
    "LoadIsOverride": "loadIsOverride",
    "LoadIsBad": "loadIsBad",
    "LoadIsNCL": "loadIsNCL",
    "MaxLoad": "maxLoad",
    "InstructedLoadShed": "instructedLoadShed",
    "InstructedShedActive": "instructedShedActive",
    "DispatchedLoad": "dispatchedLoad",
    "DispatchedGeneration": "dispatchedGeneration",
}
_ISLAND_FIELDS = {
    "IslandMWIPS": "MWIPS",
    "IslandPDS": "PSD",
    "IslandLosses": "Losses",
    "SPDLoadCalcLosses": "SPDLoadCalcLosses",
}
_BID_SETS = {
    "DispatchableBid": "dispatchable",
    "DiscreteModeBid": "discrete",
    "DifferenceBid": "difference",
}


def read(gdx: Gdx) -> SourceData:
    gdx.require("i_studyMode", "i_intervalLength")
    gdx.skip("gdxDate", "i_runDateTime")
    gdx.skip("i_dateTimeReverseRatingsApplied", "i_dateTimeRoundPower2Mono")  # Unused by vSPD.
    mode = gdx.scalar("i_studyMode")
    times = locate(gdx.members("i_dateTimeTradePeriodMap", ["time", "period"]), gdx.path)
    times = name_case(times, case_name(gdx), SCHEDULES.get(mode, "case"))
    old = OlderLayout(gdx, "i_dateTime", times.with_columns(origin=pl.lit(_FORMAT)))
    old.require("BranchCapacity", "ReserveMaximumFactor")
    _network(old, is_dispatch=mode in DISPATCH_MODES)
    _participants(old)
    _security(old)

    frames = old.frames(mode, gdx.scalar("i_intervalLength"))
    switch = frames["intervals"].select(*AT, transfers_shortfall=pl.col("transfers_shortfall") == 1)
    frames["rules"] = attach(frames["rules"].drop("transfers_shortfall"), switch, AT).with_columns(
        calculates_load="is_dispatch", shared_load_basis=pl.lit("bids")
    )
    return conclude(gdx, _FORMAT, frames, times)


def _network(old: OlderLayout, is_dispatch: bool) -> None:
    old.fields("Parameter", _SETTINGS)
    old.fields("NodeParameter", _NODE_FIELDS, "node")
    old.fields("IslandParameter", _ISLAND_FIELDS, "island")
    old.copy("NodeToNode", "node", "other")
    # Only in dispatch is an outage a reason to move a node's shortfall.
    outages = old.records("NodeOutageBranch", "node", "branch")
    old.put("NodeOutageBranch", outages if is_dispatch else outages.clear())
    directions = {"forward": "forwardCap", "backward": "backwardCap"}
    old.put("BranchParameter", old.family("BranchCapacity", "branch", labels=directions))


def _participants(old: OlderLayout) -> None:
    # A schedule that starts from the meters does so only in its first interval.
    chained = (
        old.times.sort("interval_start")
        .slice(1)
        .join(old.records("UseGenInitialMW").filter(value=1), on=AT, how="semi")
    )
    is_start = pl.col("label").str.to_lowercase() == "initialmw"
    is_chained = pl.col("time").is_in(chained["time"].implode())
    parameters = old.records("OfferParameter", "offer", "label")
    old.put("OfferParameter", parameters.filter(~(is_start & is_chained)))

    factors = {"FIR": "maxFactorFIR", "SIR": "maxFactorSIR"}
    old.put("OfferParameter", old.family("ReserveMaximumFactor", "offer", labels=factors))
    if old.has("DispatchableEnrgOffer"):
        dispatchable = old.members("DispatchableEnrgOffer", "offer")
    else:
        dispatchable = old.members("OfferNode", "offer", "node").drop("node")
    old.put("OfferParameter", dispatchable, "dispatchable")
    for name, label in _BID_SETS.items():
        old.put("BidParameter", old.members(name, "bid"), label)


def _security(old: OlderLayout) -> None:
    old.copy("MNCnstrRHS", "constraint", "label")
    old.copy("MNCnstrEnrgFactors", "constraint", "offer")
    old.copy("MNCnstrEnrgBidFactors", "constraint", "bid")
    old.copy("MNCnstrResrvFactors", "constraint", "offer", "reserve_class", "reserve_type")
    old.fields("RiskParameter", {"ManualRisk": "minRisk"}, "island", "reserve_class", "risk")
    for target, size, price, label, keys in (
        ("NationalFactor", "EnrgNationalFactor", "EnrgNationalPrice", "factor", []),
        ("NodeFactor", "EnrgNodeFactor", "EnrgNodeFactorPrice", "factor", ["node"]),
        ("NodeLimit", "EnrgNodeLimit", "EnrgNodeLimitPrice", "limitMW", ["node"]),
        ("ResrvLimit", "ResrvIslandLimit", "ResrvIslandPrice", "limitMW", ["island", "class"]),
    ):
        labels = {f"Scarcity{size}": label, f"Scarcity{price}": "price"}
        old.fields(f"Scarcity{target}", labels, *keys, "block")
