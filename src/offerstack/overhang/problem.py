"""One reserve market on its own: a stack of tranches, a requirement and a price."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from offerstack.common.errors import InputError
from offerstack.common.frames import conform
from offerstack.common.showing import Details, Shown
from offerstack.common.tabulating import Figures
from offerstack.common.wording import counted, dollars, megawatts
from offerstack.data_contracts.model import OFFER, RESERVE_TYPE, RESERVE_TYPES, TRANCHE, optional
from offerstack.data_contracts.overhang import OVERHANG_TRANCHES
from offerstack.solver.program import Bools, Floats

#: Quantities (MW), prices ($/MWh) or payments ($/h) no further apart than this are equal.
TOLERANCE = 1e-6

#: The columns that sort tranches into merit order. Those after the price break its ties.
MERIT_ORDER = ("price", "offer", "reserve_type", "tranche")

_DECLARED = {column.name: column for column in OVERHANG_TRANCHES.columns}
TRANCHE_COLUMNS = (
    OFFER,
    RESERVE_TYPE,
    optional(TRANCHE, 1),
    _DECLARED["price"],
    _DECLARED["available_mw"],
    optional(_DECLARED["forced_mw"], 0.0),
    optional(_DECLARED["held_back_mw"], 0.0),
)


class Problem(Shown):
    """One island's market for one class of reserve, with generation held fixed.

    `problems` finds these in a clearing, and `respond` measures their overhang: the MW that respond
    beyond the requirement, because interruptible load trips whole.

    Args:
        tranches: The reserve stack, as a frame, a mapping of columns or a list of rows. It has
            `offer`, `price` ($/MWh), `available_mw` and `reserve_type`: PLSR (partly loaded
            spinning reserve), TWDR (tail-water depressed reserve) or IL (interruptible load).
            It may have `tranche` (its number), `forced_mw` (the least that
            must be dispatched, whatever the price) and `held_back_mw` (the part of an
            interruptible tranche that responds but cannot be dispatched).
        required_mw: The reserve that the island needs. It is raised to any forced total.
        market_price: The reserve price in the full market, in $/MWh.

    The attribute `tranches` holds the stack in merit order. `clearing_price` is the price
    nearest to `market_price` at which the stack meets the requirement. With the default of zero,
    that is the price of the marginal tranche.

    >>> from offerstack import Problem
    >>> stack = [
    ...     {"offer": "smelter", "reserve_type": "IL", "price": 4, "available_mw": 50},
    ...     {"offer": "hydro", "reserve_type": "TWDR", "price": 1, "available_mw": 60},
    ... ]
    >>> problem = Problem(stack, required_mw=65)
    >>> problem.tranches["offer"].to_list(), problem.clearing_price
    (['hydro', 'smelter'], 4.0)
    """

    def __init__(
        self,
        tranches: pl.DataFrame | Mapping[str, Sequence[Any]] | Sequence[Mapping[str, Any]],
        required_mw: float,
        market_price: float = 0.0,
    ) -> None:
        if not 0 <= required_mw < math.inf:
            raise InputError(f"required_mw must be finite and at least 0, not {required_mw}")
        if not math.isfinite(market_price):
            raise InputError(f"market_price must be finite, not {market_price}")
        try:
            frame = conform(pl.DataFrame(tranches, strict=False), TRANCHE_COLUMNS, "tranches")
        except pl.exceptions.PolarsError as error:
            raise InputError(f"tranches: {str(error).splitlines()[0]}") from error
        # Planning a Polars query takes longer than all the rest, so this keeps to Series.
        ranks = list(zip(*(frame[name].to_list() for name in MERIT_ORDER), strict=True))
        if any(None in rank for rank in ranks) or ranks != sorted(ranks):
            frame = frame.sort(MERIT_ORDER)
        kinds = frame["reserve_type"].to_list()
        is_interruptible = pl.Series("is_interruptible", [k == "IL" for k in kinds], pl.Boolean)
        self.tranches = frame.hstack([is_interruptible])
        self._price: Floats = self.tranches["price"].to_numpy()
        self._available: Floats = self.tranches["available_mw"].to_numpy()
        self._forced: Floats = self.tranches["forced_mw"].to_numpy()
        self._held_back: Floats = self.tranches["held_back_mw"].to_numpy()
        self._check()
        self.required_mw = max(float(required_mw), float(self._forced.sum()))
        self.clearing_price = self._nearest_clearing_price(float(market_price))

    def _headline(self) -> str:
        need = f"{megawatts(self.required_mw)} required"
        price = f"{dollars(self.clearing_price)}/MWh"
        return f"{need} of {counted(len(self.tranches), 'tranche')}, clearing at {price}"

    def _details(self) -> Details:
        return {"Tranches in merit order": self.tranches}

    def _figures(self) -> Figures:
        is_interruptible = self.tranches["is_interruptible"].to_numpy()
        return {
            "required_mw": self.required_mw,
            "clearing_price": self.clearing_price,
            "available_mw": float(self._available.sum()),
            "interruptible_mw": float(self._available[is_interruptible].sum()),
            "tranches": len(self.tranches),
        }

    def _check(self) -> None:
        frame, available, forced = self.tranches, self._available, self._forced
        held_back, is_interruptible = self._held_back, frame["is_interruptible"]
        is_part = (held_back > 0) & (held_back + forced + TOLERANCE < available)
        names = list(zip(*(frame[name].to_list() for name in MERIT_ORDER[1:]), strict=True))
        rules: dict[str, ArrayLike] = {
            "offer and tranche must be given": [None not in name for name in names],
            "reserve_type must be PLSR, TWDR or IL": [name[1] in RESERVE_TYPES for name in names],
            "price must be finite": np.isfinite(self._price),
            "available_mw must be finite and at least 0": np.isfinite(available) & (available >= 0),
            "forced_mw must be between 0 and available_mw": (forced >= 0) & (forced <= available),
            "held_back_mw must be 0, or only part of an IL tranche": (held_back == 0)
            | (is_part & is_interruptible.to_numpy()),
            "is listed twice": [count == 1 for count in map(Counter(names).get, names)],
        }
        for rule, holds in rules.items():
            if not np.all(holds):
                offer, reserve_type, tranche = names[int(np.argmin(holds))]
                raise InputError(f"tranches: {offer} {reserve_type} tranche {tranche}: {rule}")

    def _nearest_clearing_price(self, price: float) -> float:
        """Clip a price to the range in which the stack clears.

        The range runs from the price of the last tranche needed to that of the first with MW to
        spare. If the stack cannot meet the requirement, the price is left as it is.
        """
        needed = self.required_mw - self._forced.sum()
        flexible = self._available - self._held_back - self._forced
        supplied = np.concatenate([[0.0], np.cumsum(flexible)])
        if supplied[-1] < needed - TOLERANCE:
            return price
        steps = np.concatenate([[-np.inf], self._price, [np.inf]])
        lowest = steps[np.searchsorted(supplied, needed - TOLERANCE)]
        highest = steps[np.searchsorted(supplied, needed + TOLERANCE, side="right")]
        if price <= lowest + TOLERANCE:
            return float(lowest)
        return float(highest) if price >= highest - TOLERANCE else price


class ReserveStack:
    """A problem as the arrays that the models work on, in merit order."""

    def __init__(self, problem: Problem) -> None:
        tranches = problem.tranches
        self.required = problem.required_mw
        self.available: Floats = tranches["available_mw"].to_numpy()
        self.forced: Floats = tranches["forced_mw"].to_numpy()
        self.dispatchable: Floats = self.available - tranches["held_back_mw"].to_numpy()
        self.is_interruptible: Bools = tranches["is_interruptible"].to_numpy()
        premium = tranches["price"].to_numpy() - problem.clearing_price
        #: Each tranche's price less the clearing price (p - pi); exactly zero within tolerance.
        self.premium: Floats = np.where(np.abs(premium) > TOLERANCE, premium, 0.0)

    def response_to(self, dispatch: Floats) -> Floats:
        """The MW that respond to an event. Interruptible load dispatched at all trips whole."""
        response = np.where(self.is_interruptible, self.available, dispatch)
        return np.where(dispatch > TOLERANCE, np.minimum(response, self.available), 0.0)

    def overhang(self, response: Floats) -> float:
        """The MW that respond beyond the requirement: sum(w x) - b."""
        excess = float(response.sum()) - self.required
        return excess if excess > TOLERANCE else 0.0

    def payments(self, response: Floats, base: Floats) -> Floats:
        """Each tranche's payment in $/h for moving from `base`: (p - pi) w (y - x).

        Tranches under the clearing price can only fall and those over it can only rise, so no
        payment is negative.
        """
        change = np.abs(response - base)
        return np.where(change > TOLERANCE, np.abs(self.premium) * change, 0.0)
