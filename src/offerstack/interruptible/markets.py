"""One market for interruptible load. The discount and compensation markets have the same form."""

from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from offerstack.common.settings import Megawatts, SettingsModel, Size
from offerstack.solver.program import Floats

TOLERANCE_MW = 1e-9


class Customer(SettingsModel):
    """A customer whose rate for Q MW is (intercept + slope x Q) times the normal price."""

    name: str = Field(min_length=1)
    intercept: float = Field(ge=0)
    slope: float = Field(ge=0)
    max_mw: Size
    min_mw: Megawatts = 0.0

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.min_mw > self.max_mw:
            raise ValueError(f"min_mw: is above max_mw; the most it can be is {self.max_mw:g}")
        return self


class Market:
    """Share a total MW among customers at least cost: the paper's (1)-(3) and (7)-(9).

    It minimises the sum of (intercept + slope x Q) x Q, with each Q in its range. Each Q is
    piecewise linear in the Lagrange multiplier of the total, with kinks where some customer reaches
    a bound. So the awards are computed at the kinks, and interpolated exactly between them.
    """

    def __init__(self, customers: Sequence[Customer]) -> None:
        data = np.array([(c.intercept, c.slope, c.min_mw, c.max_mw) for c in customers], float)
        self._intercept, self._slope, least, most = data.reshape(-1, 4).T
        first, last = (self._intercept + 2 * self._slope * mw for mw in (least, most))
        awards = [least]
        for multiplier in np.unique([first, last]):
            rising = np.divide(multiplier - first, last - first, out=0 * first, where=last > first)
            # A customer with no slope jumps from its least to its most MW at one multiplier, so
            # record the awards both before and after the jump.
            for is_full in (multiplier > last, multiplier >= last):
                awards.append(least + np.where(is_full, 1, rising.clip(0, 1)) * (most - least))
        #: The totals between which cost is quadratic.
        self.kinks, distinct = np.unique(np.sum(awards, axis=1), return_index=True)
        self._awards = np.array(awards)[distinct]
        self.capacity_mw = float(most.sum())

    def award(self, total_mw: float) -> Floats:
        """Each customer's MW. A market that is used at all gives every customer its minimum."""
        if total_mw <= TOLERANCE_MW:
            return np.zeros(len(self._slope))
        return np.array([np.interp(total_mw, self.kinks, column) for column in self._awards.T])

    def costs(self, awards: Floats) -> Floats:
        """What each customer is paid an hour, per unit of the normal price."""
        return np.asarray((self._intercept + self._slope * awards) * awards)
