"""Stacks of tranches, and the rules that make one fit to submit."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING, ClassVar

import numpy as np
import polars as pl

from offerstack.common.showing import Details, Shown
from offerstack.common.wording import counted, megawatts
from offerstack.solver.program import Floats
from offerstack.strategy.axes import Axis

if TYPE_CHECKING:
    from offerstack.strategy.participant import Participant

CENT = 0.01
#: Quantities are submitted in these units.
KILOWATT = 0.001
#: A tranche ends this far from a step in price, so that rounding cannot put it on the wrong side.
CLEARANCE_MW = 0.005


@dataclass(frozen=True, init=False)
class Stack(Shown):
    """Tranches in merit order, as signed prices and the running total of MW at the end of each.

    A signed price is an offer's price, or minus a bid's. `Plan.to_frame` gives real prices.
    A bid's first tranche holds its firm load, at a price that always clears.
    """

    signed_prices: tuple[float, ...]
    ends: tuple[float, ...]
    #: Whether its prices are known to be signed. Those that a user types may be plain bid prices.
    is_signed: ClassVar[bool]

    def __init__(
        self,
        signed_prices: tuple[float, ...] = (),
        ends: tuple[float, ...] = (),
        *,
        asks: tuple[float, ...] | None = None,
        is_signed: bool = False,
    ) -> None:
        object.__setattr__(self, "is_signed", is_signed)
        object.__setattr__(self, "signed_prices", signed_prices if asks is None else asks)
        object.__setattr__(self, "ends", ends)

    @property
    def asks(self) -> tuple[float, ...]:
        """The name that `signed_prices` was released under."""
        return self.signed_prices

    @classmethod
    def of(cls, axis: Axis, tranches: Iterable[tuple[float, float]]) -> "Stack":
        """A stack from (signed price, end) pairs, in range and with no empty or equal tranches."""
        pairs = [(axis.lowest_signed_price, axis.lower), *sorted(tranches)]
        kept: dict[float, float] = {}
        reached = 0.0
        for signed_price, end in pairs:
            if min(end, axis.upper) > reached + 1e-9:
                allowed = np.clip(signed_price, axis.lowest_signed_price, axis.highest_signed_price)
                reached = kept[float(allowed) + 0.0] = float(min(end, axis.upper))
        return cls(tuple(kept), tuple(kept.values()), is_signed=True)

    @classmethod
    def fixed(cls, axis: Axis, quantity: float) -> "Stack":
        """A stack that bids or offers this quantity at any price."""
        return cls.of(axis, [(axis.lowest_signed_price, quantity)])

    def with_rest_at_cap(self, axis: Axis) -> "Stack":
        """A plant's stack, followed by the rest of its capacity at the price cap.

        A plant cannot withdraw MW that its ramp, a constraint or the load needs. Other stacks are
        returned as they are.
        """
        if axis.term != "generation" or axis.can_withdraw or self.total_mw >= axis.upper:
            return self
        is_kept = [price < axis.highest_signed_price for price in self.signed_prices]
        return Stack(
            (*compress(self.signed_prices, is_kept), axis.highest_signed_price),
            (*compress(self.ends, is_kept), axis.upper),
        )

    def __len__(self) -> int:
        return len(self.signed_prices)

    @property
    def widths(self) -> Floats:
        return np.diff(np.array((0.0, *self.ends), float)).round(9)

    @property
    def total_mw(self) -> float:
        return self.ends[-1] if self.ends else 0.0

    def prices(self, axis: Axis) -> Floats:
        """The prices as they would be submitted, in $/MWh."""
        return np.array(
            [axis.sign * signed_price + 0.0 for signed_price in self.signed_prices], float
        )

    def faults(self, axis: Axis) -> list[str]:
        """Why the stack could not be submitted; empty if it could."""
        cents = np.array(self.signed_prices) / CENT
        rules = {
            f"more than {axis.max_tranches} tranches": len(self) > axis.max_tranches,
            "prices out of order": (np.diff(self.signed_prices) <= 0).any(),
            "a price that is not in cents": not (np.abs(cents - cents.round()) <= 1e-4).all(),
            "a negative offer price": min(self.signed_prices, default=0) < axis.lowest_signed_price,
            f"a price above the cap of ${axis.highest_signed_price:,.0f}": (
                max(self.signed_prices, default=0) > axis.highest_signed_price
            ),
            "an empty tranche": (self.widths <= 0).any(),
            "a total out of range": not axis.lower - 1e-9 <= self.total_mw <= axis.upper + 1e-9,
        }
        return [fault for fault, is_broken in rules.items() if is_broken]

    def _headline(self) -> str:
        return f"{megawatts(self.total_mw)} in {counted(len(self), 'tranche')}"

    def _details(self) -> Details:
        columns = {"signed_price": self.signed_prices, "end_mw": self.ends}
        tranches = pl.DataFrame(columns, dict.fromkeys(columns, pl.Float64))
        return {"A bid's signed price is minus its price. Plan.to_frame() has real ones.": tranches}


#: One stack for each axis of a participant.
Stacks = tuple[Stack, ...]


def fixed_stacks(participant: "Participant", quantities: Iterable[float]) -> Stacks:
    return tuple(Stack.fixed(a, mw) for a, mw in zip(participant.axes, quantities, strict=True))
