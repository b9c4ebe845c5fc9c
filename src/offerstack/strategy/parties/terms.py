"""What the descriptions of every party share: limits, curves, reserve classes and contracts."""

import math
from dataclasses import replace
from statistics import fmean
from typing import Annotated, Literal

from pydantic import Field

from offerstack.common.settings import Price, SettingsModel, Step
from offerstack.strategy.axes import Axis
from offerstack.strategy.participant import Forward
from offerstack.strategy.price_series import PriceSeries

ReserveClass = Literal["FIR", "SIR"]
#: One class, or both, each with a stack of its own.
ReserveClasses = ReserveClass | Annotated[tuple[ReserveClass, ...], Field(min_length=1)]
#: A utility or a cost: one price, steps by quantity, or one price for each half hour.
Curve = Price | tuple[Step, ...] | PriceSeries
Energy = Annotated[float, Field(gt=0, le=1e7)]


class Limits(SettingsModel):
    """The most tranches that an energy offer, a bid and a reserve offer may each have.

    `max_offer_price` caps the price of energy and reserve offers, in $/MWh. By default it is under
    the lowest scarcity price, $10,000, by enough to allow for losses.

    >>> import offerstack as o
    >>> mill = o.Consumer(utility=100, sites=[{"node": "N", "max_load_mw": 60}])
    >>> mill.participant(o.Limits(bid_tranches=4)).axes[0].max_tranches
    4
    """

    offer_tranches: int = Field(default=5, ge=1, le=20)
    bid_tranches: int = Field(default=10, ge=1, le=20)
    reserve_tranches: int = Field(default=3, ge=1, le=20)
    max_offer_price: float = Field(default=9000, ge=0.01, le=1e5)


def steps_of(curve: Curve, size: float, key: str) -> list[tuple[float, float]]:
    """A curve as (MW, $/MWh). A series stands as its mean until the interval is known."""
    if isinstance(curve, PriceSeries):
        return [(size, fmean(curve.values) if curve.prices else math.nan)]
    if not isinstance(curve, tuple):
        return [(size, curve)]
    covered = sum(step.quantity_mw for step in curve)
    if covered < size - 1e-9:
        raise ValueError(f"{key}: the steps cover {covered:g} MW, and must cover {size:g}")
    return [(step.quantity_mw, step.price) for step in curve]


def series_of(curve: Curve | None) -> PriceSeries | None:
    return curve if isinstance(curve, PriceSeries) and curve.values else None


def classes_of(reserve_class: ReserveClasses) -> tuple[str, ...]:
    return (reserve_class,) if isinstance(reserve_class, str) else tuple(sorted(reserve_class))


def reserve_axes(
    name: str, node: str, mw: float, limits: Limits, classes: ReserveClasses, reserve_type: str
) -> tuple[Axis, ...]:
    axis = Axis(name, node, "reserve", 1, 0, mw, limits.reserve_tranches, reserve_type=reserve_type)
    axis = replace(axis, highest_signed_price=round(limits.max_offer_price, 2))
    return tuple(replace(axis, reserve_class=each) for each in classes_of(classes) if mw)


class Contract(SettingsModel):
    """MW sold forward at `price` and settled against the price at `node`; negative if bought."""

    node: str
    quantity_mw: float = Field(ge=-1e5, le=1e5)
    price: Price


def forwards_of(contracts: tuple[Contract, ...]) -> tuple[Forward, ...]:
    return tuple(Forward(each.node, each.quantity_mw, each.price) for each in contracts)
