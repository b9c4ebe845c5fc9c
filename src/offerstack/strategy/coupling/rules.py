"""The rules that give a half hour's order from the state, and the step that trades one."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from offerstack.case import Interval
from offerstack.common.calendar import NEW_ZEALAND, period_start, periods_in_day
from offerstack.solver.program import Floats
from offerstack.strategy.coupling.state import HOURS, Coupling, Horizon, Order

HALF_HOURS = 48


class Rule(Protocol):
    def order(self, coupling: Coupling, interval: Interval, state: float) -> tuple[Order, float]:
        """The order, before the day's own limits, and the marginal value of a MWh, or NaN."""


def clock(interval: Interval) -> int:
    """The half hour that the clock shows, from 0 to 47."""
    start = period_start(interval.trading_date, interval.trading_period).astimezone(NEW_ZEALAND)
    return 2 * start.hour + start.minute // 30


def half_hours_left(interval: Interval) -> int:
    """Those of its day from this one on."""
    return periods_in_day(interval.trading_date) - interval.trading_period + 1


@dataclass(frozen=True)
class Table:
    """For each half hour of the clock: rising states, and the order and marginal value of each."""

    states: Sequence[Floats]
    orders: Sequence[Sequence[Order]]
    marginal_values: Sequence[Floats]

    def order(self, coupling: Coupling, interval: Interval, state: float) -> tuple[Order, float]:
        step = clock(interval)
        if not coupling.battery:
            # Before the clocks change, take the state that needs the same mean MW on a usual day.
            state *= (HALF_HOURS - step) / half_hours_left(interval)
        nearest = int(np.abs(self.states[step] - state).argmin())
        order = self.orders[step][nearest]
        if not coupling.battery:
            # Stay among the table's states, from which the training days could meet the total.
            ahead = self.states[step + 1] if step + 1 < HALF_HOURS else np.zeros(1)
            ends = [coupling.axis.lower], [coupling.axis.upper], [0, ahead[0]], [0, ahead[-1]]
            order = coupling.within(order, state, Horizon(*map(np.array, ends)), 0)
        return order, float(self.marginal_values[step][nearest])


@dataclass(frozen=True)
class Flat:
    """What remains of a daily total, spread evenly over the rest of the day at any price."""

    def order(self, coupling: Coupling, interval: Interval, state: float) -> tuple[Order, float]:
        return coupling.fixed(state / (HOURS * half_hours_left(interval))), np.nan


@dataclass(frozen=True)
class Foresight:
    """The clairvoyant's plan. Each of `steps` has a half hour's timestamp, net MW and reserve.

    `profit` is what the curves give for it, in $. No stacks that meet the daily total earn more
    than `bound`, for certain if it `is_proven`. `marginal_value` is the total's multiplier. A
    battery has neither.
    """

    steps: Sequence[Sequence[float]]
    profit: float
    bound: float
    marginal_value: float
    is_proven: bool

    @cached_property
    def _by_time(self) -> dict[float, Sequence[float]]:
        return {step[0]: step[1:] for step in self.steps}

    def order(self, coupling: Coupling, interval: Interval, state: float) -> tuple[Order, float]:
        planned = self._by_time[interval.interval_start.timestamp()]
        return coupling.fixed(*planned), self.marginal_value

    def bound_with(self, remaining_mwh: float) -> float:
        """The bound on stacks that leave this much of the total."""
        return self.bound - float(np.nan_to_num(self.marginal_value)) * remaining_mwh


@dataclass(frozen=True)
class Borrowed(Foresight):
    """A clairvoyant that follows another `rule`, which earned more than its own plan."""

    rule: Rule

    def order(self, coupling: Coupling, interval: Interval, state: float) -> tuple[Order, float]:
        return self.rule.order(coupling, interval, state)[0], self.marginal_value
