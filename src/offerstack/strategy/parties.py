"""Consumers and generators as users describe them, in a study file or a notebook."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from statistics import fmean
from typing import Annotated, Literal, Self

import polars as pl
from pydantic import Field, model_validator

from offerstack.case import Case
from offerstack.common.errors import InputError
from offerstack.common.settings import Megawatts, Price, SettingsModel, Size, Step, refuse_repeats
from offerstack.strategy.assets.asset import Asset
from offerstack.strategy.assets.battery import BatteryAsset, Discharge
from offerstack.strategy.assets.load import LoadAsset
from offerstack.strategy.assets.plant import PlantAsset, recorded_available_mw
from offerstack.strategy.assets.recorded import RecordedUnit
from offerstack.strategy.axes import Axis, Link
from offerstack.strategy.participant import Forward, Participant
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


def _scaled(steps: Sequence[Step], share: float) -> tuple[Step, ...]:
    return tuple(Step(quantity_mw=step.quantity_mw * share, price=step.price) for step in steps)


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
    daily_energy_mwh: Energy | None = None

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
        """The consumer as `optimise` and `simulate` take it, with `limits` on its tranches."""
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
        asset = LoadAsset((load, *reserves), links, site.adds_load, series=series)
        return replace(asset, daily_energy_mwh=site.daily_energy_mwh)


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
    daily_energy_mwh: Energy | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        _steps(self.marginal_cost, self.capacity_mw, "marginal_cost")
        if self.reserve_type == "TWDR" and self.reserve_percent is not None:
            raise ValueError("reserve_percent: tail-water reserve does not depend on generation")
        return self


class Block(SettingsModel):
    """Recorded stations for which one stack is chosen, and shared in proportion to capacity.

    `capacity_mw` is a list with each station's, or the whole block's. By default a station's is the
    most that it had available in the record.
    """

    name: str = Field(min_length=1)
    offers: tuple[str, ...] = Field(min_length=1)
    marginal_cost: Curve
    capacity_mw: Size | tuple[Size, ...] | None = None
    daily_energy_mwh: Energy | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if isinstance(self.capacity_mw, tuple) and len(self.capacity_mw) != len(self.offers):
            raise ValueError(
                f"capacity_mw: has {len(self.capacity_mw)} values for {len(self.offers)} offers; "
                "give one for each, or one number for the whole block"
            )
        return self

    def capacities(self, recorded: Mapping[str, float]) -> dict[str, float]:
        """Each station's MW, to the kilowatt, given the most that the `recorded` units had."""
        if isinstance(self.capacity_mw, tuple):
            sizes = list(self.capacity_mw)
        elif missing := [offer for offer in self.offers if offer not in recorded]:
            raise ValueError(
                f"capacity_mw: there is no record of {missing[0]!r}; list each station's, or give "
                "participant() some cases that have it"
            )
        else:
            sizes = [recorded[offer] for offer in self.offers]
            if self.capacity_mw and (total := sum(sizes)):
                sizes = [mw * self.capacity_mw / total for mw in sizes]
        # Rounding the running total keeps the MW of the whole.
        ends = [round(mw, 3) for mw in accumulate(sizes, initial=0.0)]
        if not ends[-1]:
            raise ValueError("offers: none of them has any MW available in these half hours")
        return {o: round(b - a, 3) for o, (a, b) in zip(self.offers, pairwise(ends), strict=True)}


class Generator(SettingsModel):
    """A seller of energy and reserve, which may hold forward contracts.

    It takes the keys of a study file's `[generator]`. Each of `plants` has an `offer`, its
    `capacity_mw` and its `marginal_cost` in $/MWh. Each of `contracts` has a `node`, the
    `quantity_mw` sold and its `price` in $/MWh. Each of `blocks` has a `name`, the `offers` of its
    stations and their `marginal_cost`. The offers in `as_recorded` stay, and their revenue counts.

    >>> import offerstack as o
    >>> plant = {"offer": "new", "node": "OTA2201", "capacity_mw": 100, "marginal_cost": 80}
    >>> sale = {"node": "OTA2201", "quantity_mw": 40, "price": 120}
    >>> o.Generator(plants=[plant], contracts=[sale]).participant().contract_income
    4800.0
    """

    plants: tuple[Plant, ...] = ()
    contracts: tuple[Contract, ...] = ()
    reserve_class: ReserveClasses = "FIR"
    blocks: tuple[Block, ...] = ()
    as_recorded: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        refuse_repeats((plant.offer for plant in self.plants), "plants.offer")
        refuse_repeats((block.name for block in self.blocks), "blocks.name")
        refuse_repeats(_classes(self.reserve_class), "reserve_class")
        if not (self.plants or self.blocks or self.as_recorded):
            raise ValueError("plants: must not be empty, unless there are blocks")
        first: dict[str, str] = {}
        for key, offer in self.named_offers():
            if first.setdefault(offer, key) != key:
                raise ValueError(f"{key}: {offer!r} is also {first[offer]}; give it once")
        return self

    def named_offers(self) -> Iterator[tuple[str, str]]:
        """The key and the name of every offer."""
        for number, plant in enumerate(self.plants, 1):
            yield f"plants[{number}].offer", plant.offer
        for number, block in enumerate(self.blocks, 1):
            for place, offer in enumerate(block.offers, 1):
                yield f"blocks[{number}].offers[{place}]", offer
        for number, offer in enumerate(self.as_recorded, 1):
            yield f"as_recorded[{number}]", offer

    @property
    def stations(self) -> list[str]:
        """The offers of all its blocks."""
        return [offer for block in self.blocks for offer in block.offers]

    def participant(
        self,
        limits: Limits | None = None,
        nodes: dict[str, str] | None = None,
        *,
        cases: Iterable[Case] = (),
        capacities: Mapping[str, float] | None = None,
    ) -> Participant:
        """The generator as `optimise` and `simulate` take it, with `limits` on its tranches.

        A unit that names no node is where `nodes` puts its offer, or else each case does.

        The recorded capacity of a block's station is the most that it had available in any of
        `cases`, or in `capacities`.
        """
        limits, nodes, most = limits or Limits(), dict(nodes or {}), dict(capacities or {})
        named = [offer for _, offer in self.named_offers()]
        for case in cases:
            listed = case["offers"].filter(pl.col("offer").is_in(named)).drop_nulls("node")
            for offer, node in listed.select("offer", "node").rows():
                nodes.setdefault(offer, node)
                most[offer] = max(most.get(offer, 0.0), recorded_available_mw(case, offer))
        nodes |= {plant.offer: plant.node for plant in self.plants if plant.node}
        self._check_nodes(nodes)
        units = [(plant, None) for plant in self.plants] + list(self._stations(most))
        assets: list[Asset] = [
            replace(
                self._asset(plant, nodes.get(plant.offer, plant.offer), limits),
                finds_node=plant.offer not in nodes,
                block=block,
            )
            for plant, block in units
        ]
        # A station that never had any MW has no stack, so it stays as recorded too.
        offered = {plant.offer for plant, _ in units}
        assets += [
            RecordedUnit(offer=each, node=nodes.get(each, each), finds_node=each not in nodes)
            for each in named
            if each not in offered
        ]
        return Participant(tuple(assets), _forwards(self.contracts))

    def _check_nodes(self, nodes: Mapping[str, str]) -> None:
        """Stacks and results are by node, so only units that are left as recorded can share one."""
        taken: dict[str, str] = {}
        for key, offer in self.named_offers():
            if (node := nodes.get(offer, offer)) in taken:
                if key.startswith("plants"):
                    raise InputError(f"plants: two are at {node!r}; join them, with stepwise costs")
                raise InputError(
                    f"{key}: {offer!r} is at {node!r}, and so is {taken[node]!r}. Stacks and "
                    "results are by node, so leave one out"
                )
            if offer not in self.as_recorded:
                taken[node] = offer

    def _stations(self, recorded: Mapping[str, float]) -> Iterator[tuple[Plant, str | None]]:
        """Each block's stations as plants, with the block's name. They share its steps of cost."""
        for number, block in enumerate(self.blocks, 1):
            try:
                sizes, cost = block.capacities(recorded), block.marginal_cost
                total = round(sum(sizes.values()), 3)
                _steps(cost, total, "marginal_cost")
            except ValueError as error:
                raise InputError(f"blocks[{number}].{error}") from None
            for offer, mw in sizes.items():
                if mw:
                    own = _scaled(cost, mw / total) if isinstance(cost, tuple) else cost
                    water = block.daily_energy_mwh
                    plant = Plant(
                        offer=offer, capacity_mw=mw, marginal_cost=own, daily_energy_mwh=water
                    )
                    yield plant, block.name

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
            daily_energy_mwh=plant.daily_energy_mwh,
        )


class Battery(SettingsModel):
    """A new battery, which bids to charge and offers to discharge.

    It takes the keys of a study file's `[battery]`. `power_mw` is at the grid, and `energy_mwh` is
    the most charge. `wear_cost` is in $ for each MWh that it sells. Unless `charging_efficiency` is
    given, charging and discharging each have the square root of `round_trip_efficiency`.

    >>> import offerstack as o
    >>> battery = o.Battery(node="N", power_mw=50, energy_mwh=100, round_trip_efficiency=0.81)
    >>> [(axis.term, axis.upper) for axis in battery.participant().axes]
    [('generation', 50.0), ('purchase', 50.0)]
    """

    node: str
    power_mw: float = Field(ge=0.1, le=1e4)
    energy_mwh: float = Field(ge=0.1, le=1e7)
    round_trip_efficiency: float = Field(ge=0.01, le=1)
    wear_cost: float = Field(default=0.0, ge=0, le=1e5)
    charging_efficiency: float | None = Field(default=None, gt=0, le=1)
    initial_charge_mwh: float = Field(default=0.0, ge=0)
    max_reserve_mw: Megawatts = 0.0
    reserve_class: ReserveClasses = "FIR"
    reserve_minutes: float = Field(default=15.0, gt=0, le=1440)
    #: The multiples of it that a back-test trades too.
    sizes: tuple[Annotated[float, Field(ge=0.01, le=100)], ...] = (0.5, 2.0, 4.0)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        refuse_repeats(_classes(self.reserve_class), "reserve_class")
        for key, limit in (("initial_charge_mwh", "energy_mwh"), ("max_reserve_mw", "power_mw")):
            if (given := getattr(self, key)) > (most := getattr(self, limit)):
                raise ValueError(
                    f"{key}: {given:g} is above {limit}; the most it can be is {most:g}"
                )
        if (self.charging_efficiency or 1) < self.round_trip_efficiency:
            raise ValueError(
                "charging_efficiency: cannot be under round_trip_efficiency, which is "
                f"{self.round_trip_efficiency:g}"
            )
        return self

    def participant(self, limits: Limits | None = None) -> Participant:
        limits, node, mw = limits or Limits(), self.node, round(self.power_mw, 3)
        name, wear = f"{node} battery", ((mw, -self.wear_cost),)
        offer = Discharge(name, node, "energy", 1, 0, mw, limits.offer_tranches, wear)
        bid = Axis(f"{name} charging", node, "energy", -1, 0, mw, limits.bid_tranches, ((mw, 0),))
        reserve = round(self.max_reserve_mw, 3)
        charging = self.charging_efficiency or math.sqrt(self.round_trip_efficiency)
        asset = BatteryAsset(
            (
                replace(offer, highest_signed_price=round(limits.max_offer_price, 2)),
                bid,
                *_reserve_axes(name, node, reserve, limits, self.reserve_class, "TWDR"),
            ),
            energy_mwh=self.energy_mwh,
            initial_mwh=self.initial_charge_mwh,
            charging_efficiency=charging,
            discharging_efficiency=self.round_trip_efficiency / charging,
            reserve_hours=self.reserve_minutes / 60,
        )
        return Participant((asset,))


def participant_of(
    generator: Generator | None,
    consumer: Consumer | None,
    limits: Limits,
    nodes: dict[str, str],
    capacities: Mapping[str, float],
) -> Participant:
    """A study's generator and consumer as one participant. An error starts with its key."""
    whole = Participant(())
    try:
        if generator:
            whole = generator.participant(limits, nodes, capacities=capacities)
    except InputError as error:
        raise InputError(f"generator.{error}") from None
    try:
        return whole + consumer.participant(limits) if consumer else whole
    except InputError as error:
        raise InputError(f"consumer.sites: {error}") from None
