"""Changes to an interval as users describe them, in a study file or a notebook."""

from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
import polars as pl
from pydantic import Field, model_validator

from offerstack.case import Case
from offerstack.common.settings import Megawatts, Price, SettingsModel, Step
from offerstack.data_contracts.model import ISLANDS
from offerstack.market.grid import Grid
from offerstack.market.inputs import Inputs
from offerstack.market.load import given_load
from offerstack.whatif.losses import with_break_points, with_fine_chords, with_segments

Names = Annotated[tuple[str, ...], Field(min_length=1)]
Factor = Annotated[float, Field(ge=0, le=1000)]
Share = Annotated[float, Field(gt=0, lt=1)]


def _given(settings: SettingsModel, *keys: str) -> list[str]:
    values = {key: getattr(settings, key) for key in keys}
    return [key for key, value in values.items() if value is not None and value is not False]


def _require_one(settings: SettingsModel, *keys: str) -> None:
    given = _given(settings, *keys)
    if not given:
        raise ValueError(f"{keys[0]}: missing; give one of {', '.join(keys)}")
    if len(given) > 1:
        raise ValueError(f"{given[1]}: cannot go with {given[0]}")


def _among(column: str, names: Collection[str] | None) -> pl.Expr:
    return pl.lit(value=True) if names is None else pl.col(column).is_in(list(names))


def _where(chosen: pl.Expr, column: str, value: pl.Expr | float | None) -> pl.Expr:
    return pl.when(chosen).then(value).otherwise(column).alias(column)


class DemandChange(SettingsModel):
    """Scale the positive demand at some nodes, in an island, or everywhere."""

    factor: Factor
    nodes: Names | None = None
    island: Literal["NI", "SI"] | None = None

    def apply(self, case: Case) -> Case:
        chosen = _among("node", self.nodes) & (pl.col("demand_mw") > 0)
        if self.island:
            grid = Grid(case)
            is_there = grid.node_island == ISLANDS.index(self.island)
            chosen &= _among("node", grid.node_data["node"][is_there].tolist())
        scaled = _where(chosen, "demand_mw", pl.col("demand_mw") * self.factor)
        return case.replace(demand=case["demand"].with_columns(scaled))


class OfferChange(SettingsModel):
    """Withdraw some offers, replace their energy stacks, or change some of their tranches."""

    names: Names | None = None
    product: Literal["energy", "reserve"] = "energy"
    priced_up_to: Price | None = None
    price: Price | None = None
    price_factor: Factor | None = None
    quantity_factor: Factor | None = None
    tranches: tuple[Step, ...] | None = Field(default=None, min_length=1)
    withdraw: bool = False

    @model_validator(mode="after")
    def _is_one_change(self) -> Self:
        _require_one(self, "price", "price_factor", "quantity_factor", "tranches", "withdraw")
        for key in _given(self, "tranches", "withdraw"):
            if self.names is None:
                raise ValueError(f"names: missing; {key} needs it")
            if self.product != "energy" or self.priced_up_to is not None:
                raise ValueError(f"{key}: cannot go with product or priced_up_to")
        return self

    def apply(self, case: Case) -> Case:
        chosen = _among("offer", self.names)
        if self.withdraw:
            return case.replace(
                offers=case["offers"].with_columns(_where(chosen, "node", None)),
                energy_tranches=case["energy_tranches"].filter(~chosen),
                reserve_tranches=case["reserve_tranches"].filter(~chosen),
            )
        if self.tranches:
            stacks = [
                {"offer": offer, "tranche": number, **step.model_dump()}
                for offer in case["offers"].filter(chosen)["offer"]
                for number, step in enumerate(self.tranches, 1)
            ]
            others = case["energy_tranches"].filter(~chosen)
            return case.replace(energy_tranches=others).extend(energy_tranches=stacks)
        if self.priced_up_to is not None:
            chosen &= pl.col("price") <= self.priced_up_to
        if self.quantity_factor is not None:
            change = _where(chosen, "quantity_mw", pl.col("quantity_mw") * self.quantity_factor)
        elif self.price_factor is not None:
            change = _where(chosen, "price", pl.col("price") * self.price_factor)
        else:
            change = _where(chosen, "price", self.price)
        table = f"{self.product}_tranches"
        return case.replace(**{table: case[table].with_columns(change)})


class BranchChange(SettingsModel):
    """Change the capacity of some branches, each way. Zero takes them out of service."""

    names: Names
    capacity_factor: Factor | None = None
    capacity_mw: Megawatts | None = None

    @model_validator(mode="after")
    def _is_one_change(self) -> Self:
        _require_one(self, "capacity_factor", "capacity_mw")
        return self

    def apply(self, case: Case) -> Case:
        factor = self.capacity_factor
        changes = (
            _where(
                _among("branch", self.names) & (pl.col(column) > 0),
                column,
                self.capacity_mw if factor is None else pl.col(column) * factor,
            )
            for column in ("forward_capacity_mw", "reverse_capacity_mw")
        )
        return case.replace(branches=case["branches"].with_columns(changes))


class Losses(SettingsModel):
    """The curve of every lossy branch."""

    segments: int | None = Field(default=None, ge=0, le=100)
    break_points: tuple[Share, ...] | None = Field(default=None, min_length=1, max_length=99)
    quadratic_within_mw: float | None = Field(default=None, ge=1e-5)

    @model_validator(mode="after")
    def _is_one_curve(self) -> Self:
        _require_one(self, "segments", "break_points", "quadratic_within_mw")
        if any(one >= other for one, other in pairwise(self.break_points or ())):
            raise ValueError("break_points: each must be above the one before")
        return self

    def apply(self, case: Case) -> Case:
        if self.segments is not None:
            return with_segments(case, self.segments)
        if self.quadratic_within_mw is not None:
            return with_fine_chords(case, self.quadratic_within_mw)
        return with_break_points(case, self.break_points or ())


class Variant(SettingsModel):
    """A named set of changes to an interval's inputs and rules, for `what_if`.

    The arguments are the keys of `[[what_if.variants]]` in a study file. Lists apply in order.

    Args:
        name: Its label in the results. Any but "base".
        demand: Each has a `factor` on positive demand, and may have `nodes` or an `island`.
        offers: Each has the offers' `names`, and one of `price` ($/MWh), `price_factor`,
            `quantity_factor`, `tranches` and `withdraw`. `product` and `priced_up_to` ($/MWh)
            choose the tranches to reprice or resize.
        branches: Each has `names`, and `capacity_mw` or `capacity_factor`. Zero is an outage.
        losses: Another loss curve: one of `segments`, `break_points` and `quadratic_within_mw`.
        allow_circulation: Whether to skip the integer re-solve that removes circulating flow.
        pricing: "nodal", or "two_island" for one energy price in each island.

    >>> from offerstack import Case, Variant
    >>> case = Case.build(demand=[{"node": "A", "demand_mw": 100}])
    >>> cold = Variant(name="cold", demand=[{"nodes": ["A"], "factor": 1.25}])
    >>> cold.apply(case)["demand"]["demand_mw"].to_list()
    [125.0]
    """

    name: str = Field(min_length=1)
    demand: tuple[DemandChange, ...] = ()
    offers: tuple[OfferChange, ...] = ()
    branches: tuple[BranchChange, ...] = ()
    losses: Losses | None = None
    allow_circulation: bool = False
    pricing: Literal["nodal", "two_island"] = "nodal"

    def apply(self, case: Case) -> Case:
        for changes in (self.demand, self.offers, self.branches):
            for change in changes:
                case = change.apply(case)
        return self.losses.apply(case) if self.losses else case

    def idle_changes(self, case: Case) -> Iterator[str]:
        """Yield the key, such as `demand[1]`, of each change that has no effect on this case."""
        for key in ("demand", "offers", "branches"):
            for number, change in enumerate(getattr(self, key), 1):
                before, case = case, change.apply(case)
                if key == "demand":  # Where a bid replaces the demand, changing it does nothing.
                    old, new = (given_load(Inputs(each, "full")) for each in (before, case))
                    is_same = np.array_equal(old, new)
                else:
                    is_same = all(case[name].equals(before[name]) for name in case.tables)
                if is_same:
                    yield f"{key}[{number}]"

    def references(self) -> Iterator[tuple[str, str, str]]:
        """Yield (key, market table, name) for each node, offer and branch that it names."""
        for key, table, inner in (
            ("demand", "nodes", "nodes"),
            ("offers", "offers", "names"),
            ("branches", "branches", "names"),
        ):
            for number, change in enumerate(getattr(self, key), 1):
                for name in getattr(change, inner) or ():
                    yield f"{key}[{number}].{inner}", table, name
