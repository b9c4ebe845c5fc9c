"""A price maker as every method sees it: the quantities that it controls, and its profit.

Buyers and sellers differ only by `sign`. A tranche's *ask* is sign x its price, so every stack has
rising asks. The *worth* of a quantity is what one more MW of it saves the rest of the market, and a
tranche clears while its ask is below that worth.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from offerstack.solver.program import Floats

#: A bid at this price always clears.
MUST_BUY_PRICE = 1_000_000.0
#: A plant that produces less than this is off, and pays no running cost.
OFF_MW = 1e-4


@dataclass(frozen=True)
class Axis:
    """One quantity: energy or reserve, at one site or plant.

    `steps` are (MW, $/MWh): the marginal utility of load, or minus the marginal cost of output.
    """

    name: str
    node: str
    product: Literal["energy", "reserve"]
    sign: Literal[1, -1]
    lower: float
    upper: float
    max_tranches: int
    steps: tuple[tuple[float, float], ...] = ()
    running_cost: float = 0.0

    @property
    def lowest_signed_price(self) -> float:
        """Offers cannot be negative; a bid can be as keen as it likes."""
        return 0.0 if self.sign > 0 else -MUST_BUY_PRICE

    @property
    def kinks(self) -> Floats:
        """Quantities inside the range at which marginal value changes."""
        ends = np.cumsum([width for width, _ in self.steps])
        return np.asarray(ends[(ends > self.lower + 1e-9) & (ends < self.upper - 1e-9)], float)

    def value(self, quantity: ArrayLike) -> Floats:
        """Utility, or minus cost, in $/h."""
        mw = np.asarray(quantity, float)
        ends = np.cumsum([0.0, *(width for width, _ in self.steps)])
        totals = np.cumsum([0.0, *(width * rate for width, rate in self.steps)])
        return np.asarray(np.interp(mw, ends, totals) - self.running_cost * (mw > OFF_MW))


@dataclass(frozen=True)
class Link:
    """sign x energy + reserve <= limit, where energy and reserve are positions of axes.

    The market enforces it, as it does joint capacity. While it binds, neither quantity need lie on
    its own stack.
    """

    energy: int
    reserve: int
    sign: Literal[1, -1]
    limit: float


@dataclass(frozen=True)
class Forward:
    """MW sold ahead at a fixed price and settled against a node's; negative if bought."""

    node: str
    quantity_mw: float
    price: float


@dataclass(frozen=True)
class Participant:
    """Prices come as one for each axis, then one for each contract."""

    axes: tuple[Axis, ...]
    links: tuple[Link, ...] = ()
    contracts: tuple[Forward, ...] = ()
    reserve_class: str = "FIR"

    @property
    def priced(self) -> tuple[Axis | Forward, ...]:
        return (*self.axes, *self.contracts)

    @cached_property
    def signs(self) -> Floats:
        return np.array([axis.sign for axis in self.axes], float)

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        lower, upper = np.array([(axis.lower, axis.upper) for axis in self.axes], float).T
        return lower, upper

    @cached_property
    def link_rows(self) -> tuple[Floats, Floats]:
        """The links as matrix @ quantities <= limits."""
        matrix = np.zeros((len(self.links), len(self.axes)))
        for row, link in enumerate(self.links):
            matrix[row, [link.energy, link.reserve]] = link.sign, 1
        return matrix, np.array([link.limit for link in self.links], float)

    @property
    def contract_income(self) -> float:
        """What the contracts pay before they are settled against spot prices, in $/h."""
        return sum(contract.quantity_mw * contract.price for contract in self.contracts)

    def payments(self, quantities: Floats, prices: Floats) -> Floats:
        """Market receipts on each axis, then on each contract, in $/h. Leading axes broadcast."""
        count = len(self.axes)
        sold, strike = np.array([(c.quantity_mw, c.price) for c in self.contracts]).reshape(-1, 2).T
        spot = self.signs * quantities * prices[..., :count]
        hedges = np.broadcast_to(
            sold * (strike - prices[..., count:]), (*spot.shape[:-1], len(sold))
        )
        return np.concatenate([spot, hedges], axis=-1)

    def value(self, quantities: Floats) -> Floats:
        return np.asarray(sum(axis.value(quantities[..., k]) for k, axis in enumerate(self.axes)))

    def profit(self, quantities: Floats, prices: Floats) -> Floats:
        """Profit in $/h."""
        return np.asarray(self.payments(quantities, prices).sum(axis=-1) + self.value(quantities))
