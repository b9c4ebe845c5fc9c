"""The v5 layout: many cases a file, every symbol keyed by case and time."""

from dataclasses import replace
from datetime import date

import polars as pl

from offerstack.sources.source_data import SourceData
from offerstack.sources.vspd import v5_market, v5_security, v16
from offerstack.sources.vspd.gdx import Gdx
from offerstack.sources.vspd.shapes import AT, attach
from offerstack.sources.vspd.times import locate
from offerstack.sources.vspd.unknown import conclude

SCHEDULES: dict[float, str] = {
    101: "RTD",
    201: "RTDP",
    130: "PRSS",
    131: "PRSL",
    132: "NRSS",
    133: "NRSL",
    120: "WDS",
}
DISPATCH_MODES = (101, 201)
_SWITCHES = {
    "checks_commissioning": "CommRiskDoCheckResOffers",
    "adjusts_secondary_risk": "CommRiskDoRiskAdjustment",
    "has_reserve_scarcity": "resrvScarcity",
    "has_energy_scarcity": "enrgScarcity",
    "transfers_shortfall": "enrgShortfallTransfer",
    "transfers_prices": "priceTransfer",
}
_SETTINGS = {
    **_SWITCHES,
    "bad_price_factor": "badPriceFactor",
    "shortfall_margin_mw": "shortfallRemovalMargin",
    "max_solves": "maxSolveLoop",
    "uses_actual_load": "useActualLoad",
    "intermittent_rise_mw": "igIncreaseLimitRTD",
}
_DISPATCH_MOVEMENT_PRICE = 0.0005
_EARLY_INVALID_PRICE = 450_000.0
_LAST_DAY_OF_NONCONFORMING_SHARING = date(2023, 4, 27)


def read(gdx: Gdx) -> SourceData:
    gdx.require(
        "i_runMode",
        "i_dateTimeParameter",
        "i_dateTimeNodeParameter",
        "i_dateTimeBusIsland",
        "i_dateTimeBusElectricalIsland",
        "i_dateTimeNodeBus",
        "i_dateTimeNodeBusAllocationFactor",
        "i_dateTimeBranchDefn",
        "i_dateTimeBranchParameter",
        "i_dateTimeOfferNode",
        "i_dateTimeOfferParameter",
        "i_dateTimeEnergyOffer",
        "i_dateTimeReserveOffer",
        "i_dateTimeRiskParameter",
    )
    gdx.skip("i_caseDefn", "i_node", "i_bus")
    times = locate(gdx.members("i_dateTimeTradePeriodMap", [*AT, "period"]), gdx.path)
    is_v16 = v16.is_in_force(gdx, times)
    frames = read_frames(gdx, times.with_columns(origin=pl.lit("vspd-v5")), is_v16)
    source = conclude(gdx, "vspd-v5", frames, times, () if is_v16 else v16.NEW_INPUTS)
    return replace(source, notes=tuple(v16.missing_symbols(gdx))) if is_v16 else source


def read_frames(gdx: Gdx, times: pl.DataFrame, is_v16: bool = False) -> dict[str, pl.DataFrame]:
    """The tables of these intervals, still keyed by `AT` and with their working columns."""
    settings = _settings(gdx, times)
    frames = v5_market.network(gdx)
    frames |= v5_market.participants(gdx, settings)
    frames |= v5_security.constraints(gdx)
    frames |= v5_security.reserves(gdx, settings, is_v16)
    frames |= v5_security.scarcity(gdx, settings)
    frames["intervals"] = settings
    frames["rules"] = _rules(settings, frames, is_v16)
    if is_v16:
        frames["rules"] = frames["rules"].with_columns(**v16.RULES)
        frames["battery_pairs"] = v16.battery_pairs(gdx, frames["nodes"])
    return frames


def _settings(gdx: Gdx, times: pl.DataFrame) -> pl.DataFrame:
    """One row an interval: when it is, its schedule and its switches."""
    modes = {"mode": "studyMode", "duration_minutes": "intervalLength"}
    times = attach(times, gdx.fields("i_runMode", ["case_id"], modes, ["mode"]), ["case_id"])
    times = attach(times, gdx.fields("i_dateTimeParameter", AT, _SETTINGS, list(_SWITCHES)), AT)
    if gdx.dimension("i_priceCaseFilesPublishedSecs"):
        seconds = gdx.records("i_priceCaseFilesPublishedSecs", ["case_id", "period"])
        times = attach(times, seconds.rename({"value": "published_seconds"}), ["case_id", "period"])
    mode = pl.col("mode").cast(pl.Int64, strict=False)
    return times.with_columns(
        schedule=mode.replace_strict(SCHEDULES, default=pl.format("mode {}", mode)),
        is_dispatch=mode.is_in(DISPATCH_MODES),
    )


def _rules(settings: pl.DataFrame, frames: dict[str, pl.DataFrame], is_v16: bool) -> pl.DataFrame:
    for summary in (
        frames["demand"].group_by(AT).agg(demand=pl.col("demand_mw").abs().sum()),
        frames["offers"].group_by(AT).agg(starts=pl.col("initial_mw").abs().sum()),
        frames["top_scarcity"],
    ):
        settings = attach(settings, summary, AT)
    is_dispatch, schedule = pl.col("is_dispatch"), pl.col("schedule")
    calculates_load = is_dispatch & (pl.col("demand") == 0)
    is_early = pl.lit(v5_security.is_early(settings))
    sets_prices = is_dispatch | schedule.is_in(["PRSS", "PRSL"])
    transfers_prices = sets_prices & (pl.col("transfers_prices") != 0)
    bad_price_factor = pl.col("bad_price_factor").replace(0, 3 if is_v16 else 5)
    return settings.with_columns(
        pl.col("max_solves").replace(0, 5),
        movement_price=is_dispatch * _DISPATCH_MOVEMENT_PRICE,
        intermittent_rise_mw=pl.when(is_dispatch).then("intermittent_rise_mw"),
        starts_from_previous=pl.col("starts") == 0,
        calculates_load=calculates_load,
        # The demand of a dispatch case is SPD's final one, with shortfalls already moved.
        transfers_shortfall=(pl.col("transfers_shortfall") == 1) & (calculates_load | ~is_dispatch),
        price_transfer=pl.when(~transfers_prices)
        .then(pl.lit("none"))
        .when(is_early)
        .then(pl.lit("electrical_island"))
        .otherwise(pl.lit("island")),
        invalid_price_limit=pl.when(is_early)
        .then(_EARLY_INVALID_PRICE)
        .otherwise(bad_price_factor * pl.col("top_price")),
        doubts_offer_prices=~is_early,
        shared_load_basis=pl.when(
            schedule == "PRSS",
            pl.col("trading_date").min().over("case_id") <= _LAST_DAY_OF_NONCONFORMING_SHARING,
        )
        .then(pl.lit("nonconforming"))
        .otherwise(pl.lit("bids")),
    )
