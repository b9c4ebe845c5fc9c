"""Consumers and generators as users describe them, in a study file or a notebook."""

import math
from dataclasses import replace
from itertools import pairwise
from statistics import fmean
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from offerstack.common.errors import InputError
from offerstack.common.settings import Megawatts, Price, SettingsModel, Size, Step, refuse_repeats
from offerstack.strategy.assets.load import LoadAsset
from offerstack.strategy.assets.plant import PlantAsset
from offerstack.strategy.axes import Axis, Link
from offerstack.strategy.participant import Forward, Participant
from offerstack.strategy.price_series import PriceSeries

ReserveClass = Literal["FIR", "SIR"]
#: One class, or both, each with a stack of its own.
ReserveClasses = ReserveClass | Annotated[tuple[ReserveClass, ...], Field(min_length=1)]
#: A utility or a cost: one price, steps by quantity, or one price for each half hour.
Curve = Price | tuple[Step, ...] | PriceSeries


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


def _steps(curve: Curve, size: float, key: str) -> list[tuple[float, float]]:
    """A curve as (MW, $/MWh). A series stands as its mean until the interval is known."""
    if isinstance(curve, PriceSeries):
        return [(size, fmean(curve.values) if curve.prices else math.nan)]
    if not isinstance(curve, tuple):
        return [(size, curve)]
    covered = sum(step.quantity_mw for step in curve)
    if covered < size - 1e-9:
        raise ValueError(f"{key}: the steps cover {covered:g} MW, and must cover {size:g}")
    return [(step.quantity_mw, step.price) for step in curve]


def _series(curve: Curve | None) -> PriceSeries | None:
    return curve if isinstance(curve, PriceSeries) and curve.values else None


def _classes(reserve_class: ReserveClasses) -> tuple[str, ...]:
    return (reserve_class,) if isinstance(reserve_class, str) else tuple(sorted(reserve_class))


def _reserve_axes(
    name: str, node: str, mw: float, limits: Limits, classes: ReserveClasses, reserve_type: str
) -> tuple[Axis, ...]:
    axis = Axis(name, node, "reserve", 1, 0, mw, limits.reserve_tranches, reserve_type=reserve_type)
    axis = replace(axis, highest_signed_price=round(limits.max_offer_price, 2))
    return tuple(replace(axis, reserve_class=each) for each in _classes(classes) if mw)


class Contract(SettingsModel):
    """MW sold forward at `price` and settled against the price at `node`; negative if bought."""

    node: str
    quantity_mw: float = Field(ge=-1e5, le=1e5)
    price: Price


def _forwards(contracts: tuple[Contract, ...]) -> tuple[Forward, ...]:
    return tuple(Forward(each.node, each.quantity_mw, each.price) for each in contracts)


class Site(SettingsModel):
    """A load in place of the one recorded at `node` or, if it `adds_load`, beside it.

    Load less reserve is at least firm load.
    """

    node: str
    max_load_mw: Size
    firm_load_mw: Megawatts = 0.0
    max_reserve_mw: Megawatts = 0.0
    utility: Curve | None = None
    adds_load: bool = False

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.firm_load_mw > self.max_load_mw:
            raise ValueError(
                f"firm_load_mw: {self.firm_load_mw:g} is above max_load_mw; "
                f"the most it can be is {self.max_load_mw:g}"
            )
        return self


class Consumer(SettingsModel):
    """A buyer of energy, which may also sell interruptible load as reserve.

    It takes the keys of a study file's `[consumer]`. Each of `sites` has a `node`, and its
    `max_load_mw`, `firm_load_mw` and `max_reserve_mw`. `utility` is the value of load in $/MWh, at
    each site that gives none of its own. `contracts` are as a generator's, so a purchase has a
    negative `quantity_mw`.

    >>> import offerstack as o
    >>> site = {"node": "TWI2201", "firm_load_mw": 300, "max_load_mw": 600, "max_reserve_mw": 150}
    >>> smelter = o.Consumer(utility=130, sites=[site]).participant()
    >>> [(axis.product, axis.lower, axis.upper) for axis in smelter.axes]
    [('energy', 300.0, 600.0), ('reserve', 0, 150.0)]
    """

    sites: tuple[Site, ...] = Field(min_length=1)
    utility: Curve | None = None
    reserve_class: ReserveClasses = "FIR"
    contracts: tuple[Contract, ...] = ()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        refuse_repeats((site.node for site in self.sites), "sites.node")
        refuse_repeats(_classes(self.reserve_class), "reserve_class")
        for site in self.sites:
            prices = [price for _, price in self._utility(site)]
            if any(later > earlier for earlier, later in pairwise(prices)):
                raise ValueError(f"utility at {site.node}: prices must fall from step to step")
        return self

    def _utility(self, site: Site) -> list[tuple[float, float]]:
        curve = self.utility if site.utility is None else site.utility
        if curve is None:
            raise ValueError(f"utility: missing for the site at {site.node}")
        return _steps(curve, site.max_load_mw, "utility")

    def participant(self, limits: Limits | None = None) -> Participant:
        limits = limits or Limits()
        return Participant(
            tuple(self._asset(site, limits) for site in self.sites), _forwards(self.contracts)
        )

    def _asset(self, site: Site, limits: Limits) -> LoadAsset:
        node, firm, most = site.node, site.firm_load_mw, site.max_load_mw
        steps = tuple(self._utility(site))
        load = Axis(f"{node} load", node, "energy", -1, firm, most, limits.bid_tranches, steps)
        mw = min(site.max_reserve_mw, most - firm)
        reserves = _reserve_axes(f"{node} reserve", node, mw, limits, self.reserve_class, "IL")
        links = tuple(Link(0, k + 1, -1, -firm) for k in range(len(reserves)))
        series = _series(self.utility if site.utility is None else site.utility)
        return LoadAsset((load, *reserves), links, site.adds_load, series=series)


class Plant(SettingsModel):
    """A unit whose recorded energy offer is replaced. With a `node`, it may be a new unit."""

    offer: str
    capacity_mw: Size
    marginal_cost: Curve
    running_cost_per_hour: float = Field(default=0.0, ge=0)
    max_reserve_mw: Megawatts = 0.0
    node: str | None = None
    reserve_type: Literal["PLSR", "TWDR"] = "PLSR"
    reserve_percent: float | None = Field(default=None, ge=0, le=1e4)
    ignore_availability: bool = False

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        _steps(self.marginal_cost, self.capacity_mw, "marginal_cost")
        if self.reserve_type == "TWDR" and self.reserve_percent is not None:
            raise ValueError("reserve_percent: tail-water reserve does not depend on generation")
        return self


class Generator(SettingsModel):
    """A seller of energy and reserve, which may hold forward contracts.

    It takes the keys of a study file's `[generator]`. Each of `plants` has an `offer`, its
    `capacity_mw` and its `marginal_cost` in $/MWh. Each of `contracts` has a `node`, the
    `quantity_mw` sold and its `price` in $/MWh.

    >>> import offerstack as o
    >>> plant = {"offer": "new", "node": "OTA2201", "capacity_mw": 100, "marginal_cost": 80}
    >>> sale = {"node": "OTA2201", "quantity_mw": 40, "price": 120}
    >>> o.Generator(plants=[plant], contracts=[sale]).participant().contract_income
    4800.0
    """

    plants: tuple[Plant, ...] = Field(min_length=1)
    contracts: tuple[Contract, ...] = ()
    reserve_class: ReserveClasses = "FIR"

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        refuse_repeats((plant.offer for plant in self.plants), "plants.offer")
        refuse_repeats(_classes(self.reserve_class), "reserve_class")
        return self

    def participant(
        self, limits: Limits | None = None, nodes: dict[str, str] | None = None
    ) -> Participant:
        """A plant that names no node is where `nodes` puts its offer, or else each case does."""
        limits = limits or Limits()
        assets: dict[str, PlantAsset] = {}
        for plant in self.plants:
            known = plant.node or (nodes or {}).get(plant.offer)
            node = known or plant.offer
            if node in assets:
                raise InputError(f"plants: two are at {node!r}; join them, with stepwise costs")
            assets[node] = replace(self._asset(plant, node, limits), finds_node=not known)
        return Participant(tuple(assets.values()), _forwards(self.contracts))

    def _asset(self, plant: Plant, node: str, limits: Limits) -> PlantAsset:
        name, size, running = plant.offer, plant.capacity_mw, plant.running_cost_per_hour
        steps = tuple((mw, -cost) for mw, cost in _steps(plant.marginal_cost, size, name))
        energy = Axis(name, node, "energy", 1, 0, size, limits.offer_tranches, steps, running)
        series = _series(plant.marginal_cost)
        # A plant can always offer at its own cost.
        highest_cost = max(series.values if series else (-rate for _, rate in steps))
        cap = max(round(limits.max_offer_price, 2), math.ceil(highest_cost))
        mw = min(plant.max_reserve_mw, size)
        reserves = _reserve_axes(name, node, mw, limits, self.reserve_class, plant.reserve_type)
        return PlantAsset(
            (replace(energy, highest_signed_price=cap), *reserves),
            tuple(Link(0, k + 1, 1, size) for k in range(len(reserves))),
            plant.reserve_percent,
            plant.ignore_availability,
            series=series,
        )
