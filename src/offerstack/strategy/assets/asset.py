"""What every kind of asset provides, and the helpers that they share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import ClassVar, NamedTuple, Self

import numpy as np
import polars as pl

from offerstack.case import Case, Interval
from offerstack.solver.program import Floats
from offerstack.strategy.axes import MUST_BUY_PRICE, Axis, Link
from offerstack.strategy.price_series import PriceSeries
from offerstack.strategy.stacks import Stack, Stacks

Rows = list[dict[str, object]]


class Kept(NamedTuple):
    """A recorded offer that stays in the market and earns: one class of reserve, or else energy."""

    offer: str
    node: str
    reserve_class: str | None


@dataclass(frozen=True)
class Asset(ABC):
    """Something that a participant bids or offers into the market.

    Its `axes` give its products, energy first, with their ranges and its utility or cost. Its
    `links` count positions among its own axes. The methods that choose stacks see nothing else.
    """

    axes: tuple[Axis, ...]
    links: tuple[Link, ...] = ()
    #: The utility or cost of its energy by half hour, in place of that axis's `steps`.
    series: PriceSeries | None = field(default=None, kw_only=True)
    #: The MWh that it must take or give each day. A block's stations each have the whole block's.
    daily_energy_mwh: float | None = field(default=None, kw_only=True)
    #: Whether its stacks reach a case only as `tranche_rows`, so that one build can serve them all.
    only_tranches_vary: ClassVar[bool] = False

    def in_case(self, case: Case) -> Self:
        """The asset as it is in one interval."""
        return self.over([case.interval], [1.0])

    def over(self, intervals: Sequence[Interval], weights: Sequence[float]) -> Self:
        """The asset with its utility or cost fixed at the weighted mean over some intervals."""
        if self.series is None:
            return self
        price = float(np.average([self.series.at(each) for each in intervals], weights=weights))
        energy, *others = self.axes
        energy = replace(energy, steps=((energy.upper, -energy.sign * price),))
        return replace(self, axes=(energy, *others), series=None)

    @abstractmethod
    def place(self, case: Case, stacks: Stacks) -> Case:
        """The case with these stacks, one for each axis, in place of what the asset really did."""

    @property
    def kept(self) -> tuple[Kept, ...]:
        """Its recorded offers that stay, and that it is paid for."""
        return ()

    @property
    def market_key(self) -> str:
        """The settings, apart from its axes and links, that change what it does to a case."""
        own = [(each.name, getattr(self, each.name)) for each in fields(self)[len(fields(Asset)) :]]
        return repr((type(self).__name__, own))

    def add_links(self, case: Case) -> Case:
        """The case with each link as a market-node constraint."""
        limits: Rows = []
        terms: Rows = []
        for link in self.links:
            energy, reserve = self.axes[link.energy], self.axes[link.reserve]
            name = f"{energy.name} joint {reserve.reserve_class} limit"
            key = {"kind": "market_node", "constraint_name": name}
            limits.append({**key, "sense": "<=", "limit_mw": link.limit})
            terms += [key | term_row(energy, link.sign), key | term_row(reserve, 1)]
        return case.extend(constraints=limits, constraint_terms=terms) if limits else case


def term_row(axis: Axis, factor: float) -> dict[str, object]:
    """The columns of `constraint_terms` that stand for factor x this quantity."""
    return {"term": axis.term, "name": axis.name, "factor": factor, **_product(axis)}


def submitted(axis: Axis, stack: Stack) -> tuple[Floats, Floats]:
    """The real prices and the widths of the tranches that go into the market for a stack.

    Energy is always bid or offered for the whole of its range. The rest of a bid is at a price that
    never clears: the free reserve that the islands can share depends on the MW bid, and must not
    vary with the stack.
    """
    stack = stack.with_rest_at_cap(axis)
    prices, widths = stack.prices(axis), stack.widths
    if axis.term != "purchase":
        return prices, widths
    rest = max(axis.upper - stack.total_mw, 0)
    return np.append(prices, -MUST_BUY_PRICE), np.append(widths, rest)


def tranche_rows(axis: Axis, stack: Stack) -> Rows:
    """A stack's tranches as the market takes them: a number, a real price and a width."""
    return [
        {"tranche": number, "price": price, "quantity_mw": width}
        for number, (price, width) in enumerate(zip(*submitted(axis, stack), strict=True), 1)
    ]


def replace_reserve(case: Case, axis: Axis, stack: Stack, recorded: pl.Expr) -> Case:
    """The case with a reserve stack in place of the `recorded` tranches of its class."""
    is_replaced = recorded & (pl.col("reserve_class") == axis.reserve_class)
    rows = [{"offer": axis.name, **row, **_product(axis)} for row in tranche_rows(axis, stack)]
    kept = case["reserve_tranches"].filter(~is_replaced)
    return case.replace(reserve_tranches=kept).extend(reserve_tranches=rows)


def _product(axis: Axis) -> dict[str, object]:
    return {"reserve_class": axis.reserve_class, "reserve_type": axis.reserve_type}
