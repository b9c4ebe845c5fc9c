"""Changes to the tranches of offers and bids."""

from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, Literal, Self

import polars as pl
from pydantic import Field, model_validator

from offerstack.case import Case
from offerstack.common.settings import Price, Step
from offerstack.market.inputs import Inputs
from offerstack.market.load import given_load
from offerstack.whatif.changes.change import (
    Change,
    Factor,
    InForce,
    Names,
    Note,
    ReserveClass,
    ReserveType,
    among,
    constraints_on,
    given,
    listed,
    matching,
    require_one,
    updated,
)
from offerstack.whatif.changes.reach import offers_in_force, reach_notes


def stack_rows(steps: Sequence[Step], **columns: Any) -> list[dict[str, Any]]:
    return [
        {"tranche": number, **step.model_dump(), **columns} for number, step in enumerate(steps, 1)
    ]


class _StackChange(Change):
    names: Names | None = None
    priced_up_to: Price | None = None
    price: Price | None = None
    price_factor: Factor | None = None
    quantity_factor: Factor | None = None
    tranches: tuple[Step, ...] | None = Field(default=None, min_length=1)
    withdraw: bool = False

    @model_validator(mode="after")
    def _is_one_change(self) -> Self:
        require_one(self, "price", "price_factor", "quantity_factor", "tranches", "withdraw")
        for key in given(self, "tranches", "withdraw"):
            if self.names is None:
                raise ValueError(f"names: missing; {key} needs it")
            if self.priced_up_to is not None:
                raise ValueError(f"{key}: cannot go with priced_up_to")
        return self

    def _edit(self, case: Case, table: str, chosen: pl.Expr) -> Case:
        """Reprice or resize the chosen tranches."""
        if self.priced_up_to is not None:
            chosen &= pl.col("price") <= self.priced_up_to
        if self.quantity_factor is not None:
            resized = pl.col("quantity_mw") * self.quantity_factor
            return updated(case, table, chosen, quantity_mw=resized)
        factor = self.price_factor
        price = self.price if factor is None else pl.col("price") * factor
        return updated(case, table, chosen, price=price)


def _replaced(case: Case, table: str, chosen: pl.Expr, rows: list[dict[str, Any]]) -> Case:
    return case.replace(**{table: case[table].filter(~chosen)}).extend(**{table: rows})


class OfferChange(_StackChange):
    """Withdraw some offers, replace their stacks, or change some of their tranches."""

    TABLE: ClassVar[str] = "offers"

    product: Literal["energy", "reserve"] = "energy"
    reserve_class: ReserveClass | None = None
    reserve_type: ReserveType | None = None

    @model_validator(mode="after")
    def _has_its_product(self) -> Self:
        if self.product == "energy":
            for key in given(self, "reserve_class", "reserve_type"):
                raise ValueError(f'{key}: needs product = "reserve"')
        elif self.withdraw:
            raise ValueError("withdraw: cannot go with product; use quantity_factor = 0")
        elif self.tranches:
            for key in ("reserve_class", "reserve_type"):
                if getattr(self, key) is None:
                    raise ValueError(f"{key}: missing; tranches of reserve need it")
        return self

    def apply(self, case: Case) -> Case:
        named, table = among("offer", self.names), f"{self.product}_tranches"
        if self.withdraw:
            case = _replaced(_replaced(case, table, named, []), "reserve_tranches", named, [])
            return updated(case, "offers", named, node=None)
        chosen = named & matching(self, "reserve_class", "reserve_type")
        if not self.tranches:
            return self._edit(case, table, chosen)
        rows = []
        for offer in case["offers"].filter(named)["offer"]:
            rows += stack_rows(self.tranches, offer=offer, **self._reserve_columns(case, offer))
        return _replaced(case, table, chosen, rows)

    def _reserve_columns(self, case: Case, offer: str) -> dict[str, Any]:
        """A new stack of spinning reserve keeps the largest share of generation of the old one."""
        if self.product == "energy":
            return {}
        product = {"reserve_class": self.reserve_class, "reserve_type": self.reserve_type}
        old = case["reserve_tranches"].filter(pl.col("quantity_mw") > 0, offer=offer, **product)
        return {**product, "generation_percent": old["generation_percent"].max()}

    @staticmethod
    def in_force(inputs: Inputs) -> InForce:
        return offers_in_force(inputs)

    def caveats(self, without: Inputs, varied: Inputs) -> Iterator[Note]:
        yield from reach_notes(without, varied)


class BidChange(_StackChange):
    """Withdraw some bids, replace their stacks, or change some of their tranches."""

    TABLE: ClassVar[str] = "bids"

    def apply(self, case: Case) -> Case:
        chosen = among("bid", self.names)
        if not self.withdraw and not self.tranches:
            return self._edit(case, "bid_tranches", chosen)
        bids = case["bids"].filter(chosen)["bid"]
        rows = [row for bid in bids for row in stack_rows(self.tranches or (), bid=bid)]
        return _replaced(case, "bid_tranches", chosen, rows)

    @staticmethod
    def in_force(inputs: Inputs) -> InForce:
        stacks: dict[str, list[tuple[float, float]]] = {}
        for bid, price, mw in sorted(inputs.bids.tranches.keys("bid", "price", "quantity_mw")):
            stacks.setdefault(bid, []).append((price, mw))
        return stacks

    def caveats(self, without: Inputs, varied: Inputs) -> Iterator[Note]:
        old, new, nodes = given_load(without), given_load(varied), varied.grid.node_data["node"]
        for is_moved, outcome in (
            ((old != new) & (old == 0), "the recorded demand takes the place of the bid"),
            ((old != new) & (old != 0), "the bid takes the place of the recorded demand"),
        ):
            if is_moved.any():
                yield Note("adjusted", f"{listed(nodes[is_moved])}: {outcome}")
        is_cut = varied.bids.total_mw < without.bids.total_mw
        cut = set(varied.bids.data["bid"][is_cut])
        if floors := [
            *constraints_on(varied, cut, "purchase").filter(pl.col("sense") != "<=")[
                "constraint_name"
            ]
        ]:
            yield Note("stale", f"{listed(floors)}: still set for the recorded bids")
        offered = varied.offers.reserve["offer"][varied.offers.is_interruptible]
        if not varied.rules["ties_reserve_to_bids"] and (untied := cut & set(offered)):
            yield Note("stale", f"{listed(untied)}: interruptible load is still offered in full")
