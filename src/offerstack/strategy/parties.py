"""Consumers and generators as users describe them, in a study file or a notebook."""

import math
from dataclasses import replace
from typing import Literal, Self

from pydantic import Field, model_validator

from offerstack.common.errors import InputError
from offerstack.common.settings import Megawatts, Price, SettingsModel, Size, Step, refuse_repeats
from offerstack.strategy.assets.load import LoadAsset
from offerstack.strategy.assets.plant import PlantAsset
from offerstack.strategy.axes import Axis, Link
from offerstack.strategy.participant import Forward, Participant

ReserveClass = Literal["FIR", "SIR"]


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


def _steps(curve: float | tuple[Step, ...], size: float, key: str) -> list[tuple[float, float]]:
    if not isinstance(curve, tuple):
        return [(size, curve)]
    covered = sum(step.quantity_mw for step in curve)
    if covered < size - 1e-9:
        raise ValueError(f"{key}: the steps cover {covered:g} MW, and must cover {size:g}")
    return [(step.quantity_mw, step.price) for step in curve]


def _reserve_axis(
    name: str, node: str, mw: float, limits: Limits, reserve_class: str, reserve_type: str
) -> Axis:
    axis = Axis(name, node, "reserve", 1, 0, mw, limits.reserve_tranches)
    cap = round(limits.max_offer_price, 2)
    return replace(
        axis, reserve_class=reserve_class, reserve_type=reserve_type, highest_signed_price=cap
    )


class Site(SettingsModel):
    """A load in place of the one recorded at `node`. Load less reserve is at least firm load."""

    node: str
    max_load_mw: Size
    firm_load_mw: Megawatts = 0.0
    max_reserve_mw: Megawatts = 0.0
    utility: Price | tuple[Step, ...] | None = None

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
    each site that gives none of its own.

    >>> import offerstack as o
    >>> site = {"node": "TWI2201", "firm_load_mw": 300, "max_load_mw": 600, "max_reserve_mw": 150}
    >>> smelter = o.Consumer(utility=130, sites=[site]).participant()
    >>> [(axis.product, axis.lower, axis.upper) for axis in smelter.axes]
    [('energy', 300.0, 600.0), ('reserve', 0, 150.0)]
    """

    sites: tuple[Site, ...] = Field(min_length=1)
    utility: Price | tuple[Step, ...] | None = None
    reserve_class: ReserveClass = "FIR"

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        refuse_repeats((site.node for site in self.sites), "sites.node")
        for site in self.sites:
            prices = [price for _, price in self._utility(site)]
            if prices != sorted(prices, reverse=True):
                raise ValueError(f"utility at {site.node}: prices must fall from step to step")
        return self

    def _utility(self, site: Site) -> list[tuple[float, float]]:
        curve = self.utility if site.utility is None else site.utility
        if curve is None:
            raise ValueError(f"utility: missing for the site at {site.node}")
        return _steps(curve, site.max_load_mw, "utility")

    def participant(self, limits: Limits | None = None) -> Participant:
        limits = limits or Limits()
        return Participant(tuple(self._asset(site, limits) for site in self.sites))

    def _asset(self, site: Site, limits: Limits) -> LoadAsset:
        node, firm, most = site.node, site.firm_load_mw, site.max_load_mw
        steps = tuple(self._utility(site))
        load = Axis(f"{node} load", node, "energy", -1, firm, most, limits.bid_tranches, steps)
        if not (mw := min(site.max_reserve_mw, most - firm)):
            return LoadAsset((load,))
        reserve = _reserve_axis(f"{node} reserve", node, mw, limits, self.reserve_class, "IL")
        return LoadAsset((load, reserve), (Link(0, 1, -1, -firm),))


class Plant(SettingsModel):
    """A unit whose recorded energy offer is replaced. With a `node`, it may be a new unit."""

    offer: str
    capacity_mw: Size
    marginal_cost: Price | tuple[Step, ...]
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


class Contract(SettingsModel):
    """MW sold forward at `price` and settled against the price at `node`; negative if bought."""

    node: str
    quantity_mw: float = Field(ge=-1e5, le=1e5)
    price: Price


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
    reserve_class: ReserveClass = "FIR"

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        refuse_repeats((plant.offer for plant in self.plants), "plants.offer")
        return self

    def participant(
        self, limits: Limits | None = None, nodes: dict[str, str] | None = None
    ) -> Participant:
        """`nodes` gives the recorded node of each offer, for plants that name none."""
        limits = limits or Limits()
        assets: dict[str, PlantAsset] = {}
        for plant in self.plants:
            node = plant.node or (nodes or {}).get(plant.offer)
            if node is None:
                raise InputError(f"plants.offer: no recorded offer {plant.offer!r}; give its node")
            if node in assets:
                raise InputError(f"plants: two are at {node!r}; join them, with stepwise costs")
            assets[node] = self._asset(plant, node, limits)
        contracts = tuple(Forward(c.node, c.quantity_mw, c.price) for c in self.contracts)
        return Participant(tuple(assets.values()), contracts)

    def _asset(self, plant: Plant, node: str, limits: Limits) -> PlantAsset:
        name, size, running = plant.offer, plant.capacity_mw, plant.running_cost_per_hour
        steps = tuple((mw, -cost) for mw, cost in _steps(plant.marginal_cost, size, name))
        energy = Axis(name, node, "energy", 1, 0, size, limits.offer_tranches, steps, running)
        # A plant can always offer at its own cost.
        cap = max(round(limits.max_offer_price, 2), *(math.ceil(-rate) for _, rate in steps))
        energy = replace(energy, highest_signed_price=cap)
        physics = plant.reserve_percent, plant.ignore_availability
        if not (mw := min(plant.max_reserve_mw, size)):
            return PlantAsset((energy,), (), *physics)
        reserve = _reserve_axis(name, node, mw, limits, self.reserve_class, plant.reserve_type)
        return PlantAsset((energy, reserve), (Link(0, 1, 1, size),), *physics)
