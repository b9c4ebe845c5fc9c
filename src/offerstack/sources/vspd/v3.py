"""The v3 layout, used until October 2022: symbols keyed by trading period, and rules by date."""

from datetime import date

import polars as pl

from offerstack.sources.source_data import SourceData
from offerstack.sources.vspd import v3_labels as labels
from offerstack.sources.vspd.gdx import Gdx
from offerstack.sources.vspd.older import UNUSED, OlderLayout
from offerstack.sources.vspd.shapes import AT, CLASS_LABELS, ISLAND_LABELS, attach, named
from offerstack.sources.vspd.unknown import conclude
from offerstack.sources.vspd.v3_constraints import LATER_WEIGHTS, add_constraints
from offerstack.sources.vspd.v3_periods import file_date, read_periods

_FORMAT = "vspd-v3"
_HALF_POLE = 2
#: v3 has none of the rules that v5 ties to a study mode.
_NO_MODE = 0
_Frames = dict[str, pl.DataFrame]


def read(gdx: Gdx) -> SourceData:
    gdx.skip(*labels.UNUSED_SYMBOLS.split())
    day, (times, schedule) = file_date(gdx), read_periods(gdx)
    times = times.with_columns(origin=pl.lit(_FORMAT))
    old = OlderLayout(gdx, "i_tradePeriod", times, labels.SPELLING, labels.not_in_force(day))
    _capacities(old, day)
    _offers(old)
    _bids(old, day)
    _security(old)

    minutes = gdx.scalar("i_tradingPeriodLength")
    frames = old.frames(_NO_MODE, minutes)
    frames["intervals"] = frames["intervals"].with_columns(
        schedule=pl.lit(schedule), published_seconds=60 * minutes if schedule == "FP" else None
    )
    _apply_validity(frames)
    add_constraints(old, frames, day)
    frames["virtual_reserve"] = _virtual_reserve(old)
    frames["reserve_sharing"] = _sharing(old, frames, day)
    frames["rules"] = attach(_rules(old, frames["rules"], day), _unmodelled(old, frames, day), AT)
    # Each of these is read on the dates when it is in force.
    dated = [*labels.not_in_force(day), "BranchCapacityDirected", "ReverseRatingsApplied"]
    not_in_force = [*(old.prefix + name for name in dated), *LATER_WEIGHTS]
    return conclude(gdx, _FORMAT, frames, times, not_in_force)


def _capacities(old: OlderLayout, day: date) -> None:
    """A branch has its forward rating both ways, unless the period applies reverse ratings."""
    is_due = day >= labels.DIRECTED_CAPACITIES or not old.has("BranchCapacity")
    if is_due and old.has("BranchCapacityDirected"):
        old.gdx.skip(f"{old.prefix}BranchCapacity")
        ways = {way: way for way in ("forward", "backward")}
        given = old.family("BranchCapacityDirected", "branch", labels=ways)
        forward, backward = (given.filter(field=way).drop("field") for way in ways)
        applied = old.records("ReverseRatingsApplied").filter(pl.col("value") != 0)
        backward = pl.concat(
            [backward.join(applied, AT, "semi"), forward.join(applied, AT, "anti")]
        )
    else:
        old.require("BranchCapacity")
        forward = backward = old.records("BranchCapacity", "branch")
    old.put("BranchParameter", forward, "forwardCap")
    old.put("BranchParameter", backward, "backwardCap")


def _offers(old: OlderLayout) -> None:
    offer, value = [*AT, "offer"], pl.col("value")
    parameters = old.records("OfferParameter", "offer", "label")
    is_per_minute = pl.col("label").is_in(["rampUpRate", "rampDnRate"])
    hourly = pl.when(is_per_minute).then(60 * value).otherwise(value)
    old.put("OfferParameter", parameters.with_columns(value=hourly))

    capacity = parameters.filter(label="resrvGenMax").select(*offer, capacity=value)
    offers = attach(named(offer, old.records("OfferNode", "offer", "node")), capacity, offer)
    most = old.family("ReserveClassGenerationMaximum", "offer", labels=CLASS_LABELS)
    factor = pl.when(value > 0).then(pl.col("capacity") / value).otherwise(1.0)
    for name in CLASS_LABELS:
        factors = attach(offers, most.filter(field=name), offer).select(*offer, value=factor)
        old.put("OfferParameter", factors, f"maxFactor{name}")


def _bids(old: OlderLayout, day: date) -> None:
    if labels.BIDS_CLEAR <= day < labels.DISPATCHABLE_DEMAND:
        dispatchable = old.members("BidNode", "bid", "node").drop("node")
    else:
        dispatchable = old.members("DispatchableBid", "bid")
    old.put("BidParameter", dispatchable, "dispatchable")


def _security(old: OlderLayout) -> None:
    old.copy("MNodeConstraintRHS", "constraint", "label", to="MNCnstrRHS")
    for part, target, keys in (
        ("EnergyOffer", "Enrg", ()),
        ("ReserveOffer", "Resrv", ("reserve_class", "reserve_type")),
        ("EnergyBid", "EnrgBid", ()),
    ):
        name = f"MNode{part}ConstraintFactors"
        old.copy(name, "constraint", "name", *keys, to=f"MNCnstr{target}Factors")
    for name, event in (("ManualRisk", ""), ("ManualRisk_ECE", "ECE")):
        sizes = old.records(name, "island", "reserve_class")
        for risk in ("manual", "HVDCsecRisk"):
            old.put("RiskParameter", sizes.with_columns(risk=pl.lit(risk + event)), "minRisk")


def _apply_validity(frames: _Frames) -> None:
    """Apply v3's rules on which offers and bids count.

    Every offer at a live node is dispatchable. A dispatchable bid at a live node replaces the
    node's demand, even if it bids for nothing.
    """
    node, bid = [*AT, "node"], [*AT, "bid"]
    live_buses = frames["buses"].filter(pl.col("electrical_island") != 0)
    live = named(node, frames["node_buses"].join(live_buses, [*AT, "bus"], "semi"))
    offers = frames["offers"].drop("is_dispatchable")
    frames["offers"] = attach(offers, live.with_columns(is_dispatchable=1.0), node)

    sizes = frames["bid_tranches"].group_by(bid).agg(pl.sum("quantity_mw"))
    bids = attach(frames["bids"].filter(pl.col("is_dispatchable") != 0), sizes, bid)
    empty = bids.join(live, node, "semi").group_by(node).agg(is_empty=pl.sum("quantity_mw") <= 0)
    frames["demand"] = attach(frames["demand"], empty, node).with_columns(
        demand_mw=pl.when("is_empty").then(0.0).otherwise("demand_mw")
    )


def _virtual_reserve(old: OlderLayout) -> pl.DataFrame:
    keys, symbol = ("island", "reserve_class"), f"{old.prefix}VROfferMax"
    sizes = old.records("VROfferMax", *keys).rename({"value": "quantity_mw"})
    prices = old.records("VROfferPrice", *keys).rename({"value": "price"})
    offers = old.gdx.translate(symbol, attach(sizes, prices, [*AT, *keys]), "island", ISLAND_LABELS)
    return old.gdx.translate(symbol, offers, "reserve_class", CLASS_LABELS)


def _sharing(old: OlderLayout, frames: _Frames, day: date) -> pl.DataFrame:
    sharing = attach(frames["reserve_sharing"], old.records("RoundPower2Mono"), AT)
    if day >= labels.ONE_ROUND_POWER_EXIT:
        return sharing
    return sharing.with_columns(
        round_power_exit_mw=pl.when(reserve_class="FIR")
        .then(pl.col("value") - pl.col("modulation_mw"))
        .otherwise("round_power_exit_mw")
    )


def _rules(old: OlderLayout, rules: pl.DataFrame, day: date) -> pl.DataFrame:
    share = "i_branchReceivingEndLossProportion"
    round_power = old.records("AllowHVDCRoundpower").rename({"value": "allows_round_power"})
    return attach(rules, round_power, AT).with_columns(
        *_penalties(old.gdx),
        receiving_loss_share=1.0 if old.gdx.dimension(share) is None else old.gdx.scalar(share),
        waives_secondary_risk=False,
        ties_reserve_to_bids=False,
        prices_stranded_parts=True,
        counts_secondary_units=day >= labels.POLE_3_MODEL,
    )


def _penalties(gdx: Gdx) -> list[pl.Expr]:
    """Read the penalty prices. One that the file lacks is null, which validation refuses."""
    symbol = "i_CVPvalues"
    gdx.require(symbol)
    known = {label: name for name, sides in labels.PENALTIES.items() for label in sides}
    given = gdx.records(symbol, ["name"])
    given = gdx.translate(symbol, given, "name", known | {"i_DeficitBranchFlow": UNUSED})
    columns = []
    for name, sides in labels.PENALTIES.items():
        prices = given.filter(name=name)["value"]
        if prices.n_unique() > 1:
            gdx.leave(symbol, sides[1], given.filter(name=name))
        columns.append(pl.lit(prices.max(), pl.Float64).alias(f"{name}_price"))
    return columns


def _unmodelled(old: OlderLayout, frames: _Frames, day: date) -> pl.DataFrame:
    """For each interval that cannot be priced, the symbols that are the reason."""
    is_given = pl.col("value") != 0
    bids = frames["bids"].filter(pl.col("is_dispatchable") != 0)
    found = {
        "ScarcitySituationExists": old.records("ScarcitySituationExists", "area").filter(is_given),
        "HVDCBranch": frames["branches"].filter(
            pl.col("forward_capacity_mw") != 0, is_hvdc=_HALF_POLE, is_open=0
        ),
    }
    for name in ("FastILRbid", "SustainedILRbid"):
        offered = old.records(name, "bid", "tranche", "label").filter(is_given, label="limitMW")
        found[name] = offered.join(bids, [*AT, "bid"], "semi")
    # The first cases of real-time pricing leave their load to be calculated from meters.
    demand = old.records("NodeDemand", "node").filter(is_given)
    found["NodeDemand"] = old.times.join(demand, AT, "anti")
    if day < labels.SHARING_ON_CLOSED_POLES:
        open_poles = frames["branches"].filter(pl.col("is_hvdc") != 0, pl.col("is_open") != 0)
        found["ReserveSharing"] = frames["reserve_sharing"].join(open_poles, AT, "semi")
    found = {old.prefix + name: rows for name, rows in found.items()}
    if day < labels.RISK_OFFSETS_AS_DATA:
        found["i_type1MixedConstraintReserveMap"] = old.times
    reasons = pl.concat(
        named(AT, rows).with_columns(unmodelled=pl.lit(symbol)) for symbol, rows in found.items()
    )
    old.gdx.reported.update(reasons["unmodelled"])
    return reasons.group_by(AT).agg(pl.col("unmodelled").sort().str.join(", "))
