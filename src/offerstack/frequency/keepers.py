"""Keepers, and the constraints that they put on the market."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from offerstack.case import Case
from offerstack.data_contracts.model import ISLANDS, RESERVE_TYPES
from offerstack.market.grid import Grid
from offerstack.market.units import Offers

_NAME = pl.col("constraint_name")
_IS_KEEPING = _NAME.str.starts_with("FK_")
#: Captures the keeper's name from the name of one of its constraints.
_PATTERN = r"^FK_(.+)_(?:CTRLMIN|CTRLMAX|MW\+60?)$"
_KEEPER = _NAME.str.extract(_PATTERN)
#: The end of each constraint's name, its sense, and the class of reserve that it adds to energy.
_CONSTRAINTS = (
    ("CTRLMIN", ">=", None),
    ("CTRLMAX", "<=", None),
    ("MW+6", "<=", "FIR"),
    ("MW+60", "<=", "SIR"),
)


@dataclass(frozen=True)
class Keeper:
    """A frequency keeper: units whose total generation is held from `min_mw` to `max_mw`.

    A figure is None if the keeper comes from recorded constraints that do not give it.
    """

    name: str
    island: str
    offers: tuple[str, ...]
    min_mw: float | None
    max_mw: float | None
    band_mw: float | None = None
    fee_per_hour: float | None = None


def units_in_service(case: Case) -> dict[str, tuple[str, float]]:
    """The island of each offer in service, and the MW of energy that it can clear."""
    offers = Offers(case, Grid(case))
    most = offers.offered_mw.clip(max=offers.capacity)
    return {
        name: (ISLANDS[offers.island[position]], float(most[position]))
        for position, name in enumerate(offers.index.names)
        if offers.in_service[position]
    }


def keeper_names(constraint_names: Iterable[str]) -> set[str]:
    return {found[1] for name in constraint_names if (found := re.match(_PATTERN, name))}


def recorded_keepers(case: Case) -> list[Keeper]:
    """The keepers that the `FK_*` constraints name, if any of their units is in service."""
    units = units_in_service(case)
    limits = dict(case["constraints"].select(_NAME, "limit_mw").iter_rows())
    members = (
        case["constraint_terms"]
        .filter(_KEEPER.is_not_null(), pl.col("name").is_in(list(units)), term="generation")
        .group_by(keeper=_KEEPER)
        .agg(pl.col("name").unique().sort())
        .sort("keeper")
    )
    return [
        Keeper(
            name,
            units[offers[0]][0],
            tuple(offers),
            limits.get(f"FK_{name}_CTRLMIN"),
            limits.get(f"FK_{name}_CTRLMAX"),
        )
        for name, offers in members.iter_rows()
    ]


def without_keepers(case: Case) -> Case:
    return case.replace(
        constraints=case["constraints"].filter(~_IS_KEEPING),
        constraint_terms=case["constraint_terms"].filter(~_IS_KEEPING),
        offers=case["offers"].with_columns(fk_band_mw=0.0),
    )


def with_keepers(case: Case, keepers: Iterable[Keeper]) -> Case:
    """Add each keeper's market-node constraints, on the totals over its units.

        CTRLMIN   energy >= min_mw
        CTRLMAX   energy <= max_mw
        MW+6      energy + fast reserve <= max_mw
        MW+60     energy + sustained reserve <= max_mw

    Interruptible load is not counted. A keeper of one unit also adds its band to that unit's risk.
    """
    constraints, terms, bands = [], [], {}
    for keeper in keepers:
        if len(keeper.offers) == 1:
            bands[keeper.offers[0]] = keeper.band_mw
        for ending, sense, reserve_class in _CONSTRAINTS:
            key = {"kind": "market_node", "constraint_name": f"FK_{keeper.name}_{ending}"}
            limit = keeper.min_mw if sense == ">=" else keeper.max_mw
            constraints.append({**key, "sense": sense, "limit_mw": limit})
            products = [{"term": "generation"}] + [
                {"term": "reserve", "reserve_class": reserve_class, "reserve_type": reserve_type}
                for reserve_type in RESERVE_TYPES
                if reserve_class and reserve_type != "IL"
            ]
            terms += [
                {**key, **product, "name": offer, "factor": 1.0}
                for offer in keeper.offers
                for product in products
            ]
    band = pl.col("offer").replace_strict(
        bands, default=pl.col("fk_band_mw"), return_dtype=pl.Float64
    )
    return case.replace(offers=case["offers"].with_columns(fk_band_mw=band)).extend(
        constraints=constraints, constraint_terms=terms
    )


def with_higher_minimum(case: Case, keeper: str, extra_mw: float) -> Case:
    """Raise a recorded keeper's control minimum."""
    raised = pl.col("limit_mw") + extra_mw * _NAME.eq(f"FK_{keeper}_CTRLMIN")
    return case.replace(constraints=case["constraints"].with_columns(limit_mw=raised))
