"""Consumers and generators as users describe them, in a study file or a notebook."""

from typing import Literal, Self

from pydantic import Field, model_validator

from offerstack.common.errors import InputError
from offerstack.common.settings import Megawatts, Price, SettingsModel, Size, Step, refuse_repeats
from offerstack.strategy.participant import Axis, Forward, Link, Participant

ReserveClass = Literal["FIR", "SIR"]


class Limits(SettingsModel):
    """The most tranches that a stack may have."""

    offer_tranches: int = Field(default=5, ge=1, le=20)
    bid_tranches: int = Field(default=10, ge=1, le=20)
    reserve_tranches: int = Field(default=3, ge=1, le=20)


def _steps(curve: float | tuple[Step, ...], size: float, key: str) -> list[tuple[float, float]]:
    if not isinstance(curve, tuple):
        return [(size, curve)]
    covered = sum(step.quantity_mw for step in curve)
    if covered < size - 1e-9:
        raise ValueError(f"{key}: the steps cover {covered:g} MW, and must cover {size:g}")
    return [(step.quantity_mw, step.price) for step in curve]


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
    """`utility` is the value of load at each site that gives none of its own."""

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
        axes: list[Axis] = []
        links = []
        for site in self.sites:
            node, firm, most = site.node, site.firm_load_mw, site.max_load_mw
            steps = tuple(self._utility(site))
            axes.append(
                Axis(f"{node} load", node, "energy", -1, firm, most, limits.bid_tranches, steps)
            )
            if reserve := min(site.max_reserve_mw, most - firm):
                links.append(Link(len(axes) - 1, len(axes), -1, -firm))
                axes.append(
                    Axis(f"{node} reserve", node, "reserve", 1, 0, reserve, limits.reserve_tranches)
                )
        return Participant(tuple(axes), tuple(links), (), self.reserve_class)


class Plant(SettingsModel):
    """A unit whose recorded energy offer is replaced. With a `node`, it may be a new unit."""

    offer: str
    capacity_mw: Size
    marginal_cost: Price | tuple[Step, ...]
    running_cost_per_hour: float = Field(default=0.0, ge=0)
    max_reserve_mw: Megawatts = 0.0
    node: str | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        _steps(self.marginal_cost, self.capacity_mw, "marginal_cost")
        return self


class Contract(SettingsModel):
    """MW sold forward at `price` and settled against the price at `node`; negative if bought."""

    node: str
    quantity_mw: float = Field(ge=-1e5, le=1e5)
    price: Price


class Generator(SettingsModel):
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
        axes: list[Axis] = []
        links = []
        for plant in self.plants:
            name, size = plant.offer, plant.capacity_mw
            node = plant.node or (nodes or {}).get(name)
            if node is None:
                raise InputError(f"plants.offer: no recorded offer {name!r}; give its node")
            if any(axis.node == node for axis in axes):
                raise InputError(f"plants: two are at {node!r}; join them, with stepwise costs")
            steps = tuple((mw, -cost) for mw, cost in _steps(plant.marginal_cost, size, name))
            running = plant.running_cost_per_hour
            axes.append(
                Axis(name, node, "energy", 1, 0, size, limits.offer_tranches, steps, running)
            )
            if reserve := min(plant.max_reserve_mw, size):
                links.append(Link(len(axes) - 1, len(axes), 1, size))
                axes.append(Axis(name, node, "reserve", 1, 0, reserve, limits.reserve_tranches))
        contracts = tuple(Forward(c.node, c.quantity_mw, c.price) for c in self.contracts)
        return Participant(tuple(axes), tuple(links), contracts, self.reserve_class)
