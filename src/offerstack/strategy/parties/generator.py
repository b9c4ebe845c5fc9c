"""A generator, with its plants and its blocks of stations."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Literal, Self

import polars as pl
from pydantic import Field, model_validator

from offerstack.case import Case
from offerstack.common.errors import InputError
from offerstack.common.settings import Megawatts, SettingsModel, Size, Step, refuse_repeats
from offerstack.strategy.assets.asset import Asset
from offerstack.strategy.assets.plant import PlantAsset, recorded_available_mw
from offerstack.strategy.assets.recorded import RecordedUnit
from offerstack.strategy.axes import Axis, Link
from offerstack.strategy.participant import Participant
from offerstack.strategy.parties.terms import (
    Contract,
    Curve,
    Energy,
    Limits,
    ReserveClasses,
    classes_of,
    forwards_of,
    reserve_axes,
    series_of,
    steps_of,
)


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
        steps_of(self.marginal_cost, self.capacity_mw, "marginal_cost")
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
        refuse_repeats(classes_of(self.reserve_class), "reserve_class")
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
        return Participant(tuple(assets), forwards_of(self.contracts))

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
                steps_of(cost, total, "marginal_cost")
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
        steps = tuple((mw, -cost) for mw, cost in steps_of(plant.marginal_cost, size, name))
        energy = Axis(name, node, "energy", 1, 0, size, limits.offer_tranches, steps, running)
        series = series_of(plant.marginal_cost)
        # A plant can always offer at its own cost.
        highest_cost = max(series.values if series else (-rate for _, rate in steps))
        cap = max(round(limits.max_offer_price, 2), math.ceil(highest_cost))
        mw = min(plant.max_reserve_mw, size)
        reserves = reserve_axes(name, node, mw, limits, self.reserve_class, plant.reserve_type)
        return PlantAsset(
            (replace(energy, highest_signed_price=cap), *reserves),
            tuple(Link(0, k + 1, 1, size) for k in range(len(reserves))),
            plant.reserve_percent,
            plant.ignore_availability,
            series=series,
            daily_energy_mwh=plant.daily_energy_mwh,
        )


def _scaled(steps: Sequence[Step], share: float) -> tuple[Step, ...]:
    return tuple(Step(quantity_mw=step.quantity_mw * share, price=step.price) for step in steps)
