"""The constraints, risks, reserve sharing and scarcity of a v5 file."""

import polars as pl

from offerstack.data_contracts.model import RESERVE_CLASSES
from offerstack.sources.vspd.gdx import Gdx
from offerstack.sources.vspd.shapes import (
    AT,
    BLOCK_NUMBER,
    CLASS_LABELS,
    ISLAND_LABELS,
    SENSE,
    attach,
    named,
)
from offerstack.sources.vspd.v5_market import RESERVE_TYPE_LABELS, TRANCHE_FIELDS

_LIMIT_FIELDS = {"sense": "cnstrSense", "limit_mw": "cnstrLimit", "is_ramping": "rampingCnstr"}
_TERMS = (
    ("branch", "flow", "i_dateTimeBranchConstraintFactors"),
    ("market_node", "generation", "i_dateTimeMNCnstrEnrgFactors"),
    ("market_node", "reserve", "i_dateTimeMNCnstrResrvFactors"),
    ("market_node", "purchase", "i_dateTimeMNCnstrEnrgBidFactors"),
)
RISK_LABELS = {
    "genRisk": "generator CE",
    "genRiskECE": "generator ECE",
    "DCCE": "hvdc CE",
    "DCECE": "hvdc ECE",
    "manual": "manual CE",
    "manualECE": "manual ECE",
    "HVDCsecRisk": "hvdc_secondary CE",
    "HVDCsecRiskECE": "hvdc_secondary ECE",
}
_GROUP_LABELS = {label: RISK_LABELS[label] for label in ("genRisk", "genRiskECE")}
#: Risk classes of SPD v16.
_LINK_LABELS = {"ACCELink": "link CE", "ACECELink": "link ECE"}
_RISK_FIELDS = {
    "free_reserve_mw": "freeReserve",
    "adjustment_factor": "adjustFactor",
    "pole_ramp_mw": "HVDCRampUp",
    "min_risk_mw": "minRisk",
    "sharing_factor": "sharingEffectiveFactor",
}
_ISLAND_FIELDS = {
    "has_secondary_ce": "HVDCsecRisk",
    "has_secondary_ece": "HVDCsecRiskECE",
    "secondary_offset_mw": "HVDCSecSubtractor",
    "shared_load_offset_mw": "sharedNFRLoadOffset",
    "shared_free_limit_mw": "RMTlimitFIR",
    "initial_generation_mw": "MWIPS",
    "load_change_mw": "PSD",
    "initial_losses_mw": "Losses",
    "final_losses_mw": "SPDLoadCalcLosses",
}
_SHARING_FIELDS = {
    "shares_FIR": "sharingFIR",
    "shares_SIR": "sharingSIR",
    "round_power_FIR": "roundPwrFIR",
    "round_power_SIR": "roundPwrSIR",
    "round_power_exit_mw": "biPole2Mono",
    "monopole_min_mw": "monoPoleMin",
    "modulation_ce": "MRCE",
    "modulation_ece": "MRECE",
    "loss_scaling": "lossScalingFactorHVDC",
    "shared_free_factor": "sharedNFRfactor",
    "forward_band_mw": "forwardHVDCcontrolBand",
    "reverse_band_mw": "backwardHVDCcontrolBand",
}


def is_early(settings: pl.DataFrame) -> bool:
    """Whether this is an early v5 file, which does not say how long each case's prices stood."""
    return "published_seconds" not in settings.columns


def constraints(gdx: Gdx) -> dict[str, pl.DataFrame]:
    name = [*AT, "constraint_name"]
    parts = []
    for kind, term, symbol in _TERMS:
        if term == "reserve":
            part = gdx.records(symbol, [*name, "name", "reserve_class", "reserve_type"])
            part = gdx.translate(symbol, part, "reserve_class", CLASS_LABELS)
            part = gdx.translate(symbol, part, "reserve_type", RESERVE_TYPE_LABELS)
        else:
            part = gdx.records(symbol, [*name, "name"])
        parts.append(part.with_columns(kind=pl.lit(kind), term=pl.lit(term)))
    terms = pl.concat(parts, how="diagonal").rename({"value": "factor"})
    limits = pl.concat(
        gdx.fields(symbol, name, _LIMIT_FIELDS).with_columns(kind=pl.lit(kind))
        for kind, symbol in (
            ("branch", "i_dateTimeBranchConstraintRHS"),
            ("market_node", "i_dateTimeMNCnstrRHS"),
        )
    )
    # "= 0" has no right-hand record at all, since both its sense and its limit are zero.
    key = [*name, "kind"]
    limits = attach(named(key, limits, terms), limits, key)
    return {"constraints": limits.with_columns(SENSE), "constraint_terms": terms}


def reserves(gdx: Gdx, settings: pl.DataFrame, is_v16: bool) -> dict[str, pl.DataFrame]:
    symbol = "i_dateTimeIslandParameter"
    islands = gdx.fields(
        symbol, [*AT, "island"], _ISLAND_FIELDS, ["has_secondary_ce", "has_secondary_ece"]
    )
    islands = gdx.translate(symbol, islands, "island", ISLAND_LABELS)
    # Later versions of vSPD only compare their own losses with SPD's.
    is_used = ~(pl.col("final_losses_mw") <= 0) & is_early(settings)
    islands = islands.with_columns(pl.when(is_used).then("final_losses_mw"))
    link = gdx.fields("i_dateTimeReserveSharing", AT, _SHARING_FIELDS, ["shares_FIR", "shares_SIR"])
    link = attach(named(AT, settings), link, AT)
    sharing = pl.concat(
        link.filter(pl.col(f"shares_{name}") != 0).with_columns(
            reserve_class=pl.lit(name),
            has_round_power=pl.col(f"round_power_{name}"),
            modulation_mw=pl.max_horizontal("modulation_ce", "modulation_ece", 0.0),
        )
        for name in RESERVE_CLASSES
    )
    return {
        "islands": attach(islands, link.select(*AT, "shared_free_factor"), AT),
        "risks": _risks(gdx, islands, link, is_v16),
        "risk_groups": _risk_groups(gdx, is_v16),
        "reserve_sharing": sharing,
    }


def _risks(gdx: Gdx, islands: pl.DataFrame, link: pl.DataFrame, is_v16: bool) -> pl.DataFrame:
    symbol = "i_dateTimeRiskParameter"
    risks = gdx.fields(symbol, [*AT, "island", "reserve_class", "risk"], _RISK_FIELDS)
    risks = gdx.translate(symbol, risks, "island", ISLAND_LABELS)
    risks = gdx.translate(symbol, risks, "reserve_class", CLASS_LABELS)
    risks, risk = _split_classes(gdx, symbol, risks, RISK_LABELS, is_v16), pl.col("risk")
    risks = attach(attach(risks, islands, [*AT, "island"]), link, AT)
    is_ce, is_secondary = pl.col("event") == "CE", risk == "hvdc_secondary"
    is_enabled = pl.when(is_ce).then("has_secondary_ce").otherwise("has_secondary_ece") != 0
    modulation = pl.when(is_ce).then("modulation_ce").otherwise("modulation_ece")
    return risks.filter(~is_secondary | is_enabled).with_columns(
        hvdc_offset_mw=pl.when(is_secondary)
        .then("secondary_offset_mw")
        .when(risk == "hvdc", is_ce)
        .then("pole_ramp_mw")
        .otherwise(0.0),
        modulation_mw=modulation * risk.str.starts_with("hvdc"),
    )


def _split_classes(
    gdx: Gdx, symbol: str, frame: pl.DataFrame, labels: dict[str, str], is_v16: bool
) -> pl.DataFrame:
    """Turn the risk classes in the column `risk` into a `risk` and an `event`."""
    frame = gdx.translate(symbol, frame, "risk", labels | (_LINK_LABELS if is_v16 else {}))
    words = pl.col("risk").str.split(" ")
    return frame.with_columns(risk=words.list.first(), event=words.list.last())


def _risk_groups(gdx: Gdx, is_v16: bool) -> pl.DataFrame:
    parts = []
    for member, symbol in (
        ("offer", "i_dateTimeRiskGroup"),
        ("branch", "i_dateTimeRiskGroupBranch"),
    ):
        part = gdx.records(symbol, [*AT, "risk_group", "name", "risk"])
        factor = pl.col("value") if member == "branch" else pl.lit(1.0)
        part = part.with_columns(member=pl.lit(member), factor=factor)
        parts.append(_split_classes(gdx, symbol, part, _GROUP_LABELS, is_v16))
    return pl.concat(parts)


def scarcity(gdx: Gdx, settings: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The scarcity blocks of the intervals that have them switched on.

    The extra frame `top_scarcity` has the highest national scarcity price of every interval.
    """
    by_share, key = {"price": "price", "load_share": "factor"}, [*AT, "node", "tranche"]
    national = gdx.fields("i_dateTimeScarcityNationalFactor", [*AT, "tranche"], by_share)
    shares = gdx.fields("i_dateTimeScarcityNodeFactor", key, by_share)
    sizes = gdx.fields(
        "i_dateTimeScarcityNodeLimit", key, {"own": "price", "quantity_mw": "limitMW"}
    )
    nodal = (
        attach(attach(named(key, shares, sizes), shares, key), sizes, key)
        .with_columns(pl.col("price", "own", "load_share", "quantity_mw").replace(0, None))
        .with_columns(price=pl.coalesce("own", "price"))
    )
    symbol = "i_dateTimeScarcityResrvLimit"
    reserve = gdx.fields(symbol, [*AT, "island", "reserve_class", "tranche"], TRANCHE_FIELDS)
    reserve = gdx.translate(symbol, reserve, "island", ISLAND_LABELS)
    reserve = gdx.translate(symbol, reserve, "reserve_class", CLASS_LABELS)
    blocks = {"energy": pl.concat([national, nodal], how="diagonal"), "reserve": reserve}
    top = national.group_by(AT).agg(top_price=pl.col("price").max())
    return {"top_scarcity": top} | {
        f"{product}_scarcity": frame.with_columns(block=BLOCK_NUMBER).join(
            settings.filter(pl.col(f"has_{product}_scarcity") != 0), on=AT, how="semi"
        )
        for product, frame in blocks.items()
    }
