"""The constraints that only v3 has: generic, AC node and mixed."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from offerstack.sources.vspd.older import OlderLayout
from offerstack.sources.vspd.shapes import AT, CLASS_LABELS, SENSE, attach, named
from offerstack.sources.vspd.v3_labels import POLE_3_MODEL
from offerstack.sources.vspd.v5_market import RESERVE_TYPE_LABELS

_NAME = "constraint_name"
_KEY = [*AT, _NAME]
_GENERIC_TERMS = {
    "EnergyOffer": "generation",
    "ReserveOffer": "reserve",
    "EnergyBid": "purchase",
    "Branch": "flow",
}
_MIXED_TERMS = {"Gen": "generation", "Res": "reserve", "HVDCline": "flow"}
_LATER_MIXED_TERMS = {
    "Pur": "purchase",
    "ACline": "gross_flow",
    "AClineLoss": "loss",
    "AClineFixedLoss": "fixed_loss",
    "HVDClineLoss": "loss",
    "HVDClineFixedLoss": "fixed_loss",
}
#: The symbols of those terms, which count only from the day of the Pole 3 model.
LATER_WEIGHTS = [f"i_type1MixedConstraint{part}Weight" for part in _LATER_MIXED_TERMS]


def add_constraints(old: OlderLayout, frames: dict[str, pl.DataFrame], day: date) -> None:
    """Extend the frames `constraints` and `constraint_terms`."""
    mixed, linking = _mixed(old, frames["branches"], day)
    limits, terms = [frames["constraints"]], [frames["constraint_terms"]]
    for kind, symbol, own in (
        ("generic", "GenericConstraintRHS", _generic(old)),
        ("ac_node", "ACnodeConstraintRHS", _ac_node(old, frames)),
        ("mixed", "Type1MixedConstraintRHSParameters", mixed),
        ("linking", "Type2MixedConstraintRHSParameters", linking),
    ):
        given = old.records(symbol, _NAME, "label")
        rows = named(_KEY, own)
        for column, label in (("sense", "cnstrSense"), ("limit_mw", "cnstrLimit")):
            values = given.filter(label=label).select(*_KEY, pl.col("value").alias(column))
            rows = attach(rows, values, _KEY)
        limits.append(rows.with_columns(SENSE, kind=pl.lit(kind), is_ramping=0.0))
        terms.append(own.rename({"value": "factor"}).with_columns(kind=pl.lit(kind)))
    frames["constraints"] = pl.concat(limits, how="diagonal")
    frames["constraint_terms"] = pl.concat(terms, how="diagonal")


def _keys(term: str) -> list[str]:
    return [_NAME, "name", *(["reserve_class", "reserve_type"] if term == "reserve" else [])]


def _as_terms(old: OlderLayout, symbol: str, factors: pl.DataFrame, term: str) -> pl.DataFrame:
    if term == "reserve":
        factors = old.gdx.translate(symbol, factors, "reserve_class", CLASS_LABELS)
        factors = old.gdx.translate(symbol, factors, "reserve_type", RESERVE_TYPE_LABELS)
    return factors.with_columns(term=pl.lit(term))


def _generic(old: OlderLayout) -> pl.DataFrame:
    parts = []
    for part, term in _GENERIC_TERMS.items():
        name = f"Generic{part}ConstraintFactors"
        parts.append(_as_terms(old, old.prefix + name, old.records(name, *_keys(term)), term))
    in_force = old.members("GenericConstraint", _NAME)
    return pl.concat(parts, how="diagonal").join(in_force, _KEY, "semi")


def _ac_node(old: OlderLayout, frames: dict[str, pl.DataFrame]) -> pl.DataFrame:
    """A node's net injection, as the flows on the AC branches that leave and enter its buses."""
    factors = old.records("ACnodeConstraintFactors", _NAME, "node")
    factors = factors.join(frames["node_buses"], on=[*AT, "node"])
    lines = frames["branches"].filter(pl.col("is_hvdc") == 0)
    ends = pl.concat(
        lines.select(*AT, name="branch", bus=end, sign=sign)
        for end, sign in (("from_bus", 1.0), ("to_bus", -1.0))
    )
    return (
        factors.join(ends, on=[*AT, "bus"], maintain_order="left_right")
        .group_by(*_KEY, "name", maintain_order=True)
        .agg((pl.col("value") * pl.col("allocation_factor") * pl.col("sign")).sum())
        .with_columns(term=pl.lit("flow"))
    )


def _mixed(
    old: OlderLayout, branches: pl.DataFrame, day: date
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The terms of the mixed constraints.

    A type 1 constraint may have a free variable of its own, and type 2 constraints link those
    variables. The weights are given once for the whole file. As in vSPD, all the constraints apply
    in any period that lists one of type 1.
    """
    periods = named(AT, old.members("Type1MixedConstraint", _NAME))
    own = old.gdx.records("i_type1MixedConstraintVarWeight", [_NAME]).filter(pl.col("value") != 0)
    own = own.with_columns(name=_NAME, term=pl.lit("variable"))
    links = old.gdx.records("i_type2MixedConstraintLHSParameters", [_NAME, "name"])
    links = links.join(own, "name", "semi").with_columns(term=pl.lit("variable"))
    parts = [periods.join(own, how="cross"), *_weights(old, periods, branches, day)]
    return pl.concat(parts, how="diagonal"), periods.join(links, how="cross")


def _weights(
    old: OlderLayout, periods: pl.DataFrame, branches: pl.DataFrame, day: date
) -> Iterator[pl.DataFrame]:
    for part, term in (_MIXED_TERMS | (_LATER_MIXED_TERMS if day >= POLE_3_MODEL else {})).items():
        symbol = f"i_type1MixedConstraint{part}Weight"
        weights = old.respell(symbol, old.gdx.records(symbol, _keys(term)))
        weights = periods.join(_as_terms(old, symbol, weights, term), how="cross")
        if "line" in part:
            of_kind = branches.filter((pl.col("is_hvdc") != 0) == part.startswith("HVDC"))
            weights = weights.join(of_kind.select(*AT, name="branch"), [*AT, "name"], "semi")
        yield weights
