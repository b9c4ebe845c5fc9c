"""The quantities that a participant chooses, and the limits that join them.

Buyers and sellers differ only by `sign`. A tranche's *signed price* is its price for an offer and
minus its price for a bid, so it rises along every stack. The *shadow price* of a quantity is what
one more MW of it saves the rest of the market. A tranche clears while its signed price is below the
shadow price.
"""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from offerstack.solver.program import Floats

#: A bid at this price always clears.
MUST_BUY_PRICE = 1_000_000.0
#: A plant that produces less than this is off, and pays no running cost.
OFF_MW = 1e-4


@dataclass(frozen=True)
class Axis:
    """One quantity that has a stack of its own: an asset's energy, or one class of its reserve.

    `name` is that of its offer or bid in the market. `sign` is 1 if it is sold and -1 if it is
    bought, and it lies between `lower` and `upper` MW. `steps` are (MW, $/MWh): the marginal
    utility of load, or minus the marginal cost of output. `running_cost` is in $/h.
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
    #: FIR or SIR, and PLSR, TWDR or IL. Both are None for energy.
    reserve_class: str | None = None
    reserve_type: str | None = None
    #: The cap on an offer's price, in $/MWh.
    highest_signed_price: float = MUST_BUY_PRICE
    #: Whether generation that a stack leaves out is withdrawn, and not offered at the cap.
    can_withdraw: ClassVar[bool] = False

    @property
    def term(self) -> Literal["generation", "purchase", "reserve"]:
        """What the quantity is in the market, as a constraint's term would name it."""
        if self.product == "reserve":
            return "reserve"
        return "generation" if self.sign > 0 else "purchase"

    @property
    def lowest_signed_price(self) -> float:
        """An offer's price cannot be negative, and a bid's can be high enough always to clear."""
        return 0.0 if self.sign > 0 else -MUST_BUY_PRICE

    @property
    def lowest_ask(self) -> float:
        """The name that `lowest_signed_price` was released under."""
        return self.lowest_signed_price

    @property
    def kinks(self) -> Floats:
        """Quantities inside the range at which the marginal utility or cost changes."""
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
    """sign x energy + reserve <= limit, where `energy` and `reserve` are positions of axes.

    The market enforces it, as it does a unit's joint capacity. While it binds, a tranche can be
    held back although it is in the money.
    """

    energy: int
    reserve: int
    sign: Literal[1, -1]
    limit: float
