"""How an asset's state moves, and the limits that it puts on each half hour's stacks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from offerstack.case import Case, Interval
from offerstack.common.errors import InputError
from offerstack.solver.program import Floats
from offerstack.strategy.assets.battery import BatteryAsset
from offerstack.strategy.assets.plant import PlantAsset
from offerstack.strategy.axes import Axis
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import Stack, Stacks

HOURS = 0.5
#: A daily total counts as met within this share of it.
TOLERANCE = 0.01
#: The shares of its most reserve that an asset chooses among in each half hour.
_RESERVE_SHARES = (0.0, 0.25, 0.5, 1.0)


class Order(NamedTuple):
    """A half hour's choice: a stack for each of the coupling's `sides`, and MW of reserve at $0."""

    stacks: Stacks
    reserve_mw: float = 0.0


class Horizon(NamedTuple):
    """Some half hours in a row: the range of net MW in each, and of the state at each start.

    The states have one more entry, for the end. From any of them the total can still be met.
    """

    least_mw: Floats
    most_mw: Floats
    low_mwh: Floats
    high_mwh: Floats


@dataclass(frozen=True)
class Coupling:
    """A participant with one site, plant or block that has a daily total, or with a battery."""

    participant: Participant

    def __post_init__(self) -> None:
        if not self.participant.is_coupled:
            raise InputError("the participant has neither a battery nor a daily_energy_mwh")
        energy = [each.axis for each in self.participant.groups if each.axis.product == "energy"]
        if len(energy) > len(self.sides):
            raise InputError(
                f"it must be the only one with stacks, and there are {energy[0].name} and "
                f"{energy[-1].name}. Study each alone; a generator's other units can be as_recorded"
            )
        if not self.battery and self.axis.max_tranches < 2:
            raise InputError(
                "it needs two tranches or more in [limits], because the first holds what must clear"
            )

    @cached_property
    def battery(self) -> BatteryAsset | None:
        return next((a for a in self.participant.assets if isinstance(a, BatteryAsset)), None)

    @cached_property
    def start_mwh(self) -> float:
        """The daily total, or the battery's first charge."""
        if self.battery:
            return self.battery.initial_mwh
        return next(a.daily_energy_mwh for a in self.participant.assets if a.daily_energy_mwh)

    @property
    def state_name(self) -> str:
        return "charge_mwh" if self.battery else "remaining_mwh"

    @cached_property
    def axis(self) -> Axis:
        """The net MW, with their utility or cost."""
        axis = self.participant.groups[0].axis
        return replace(axis, lower=-axis.upper) if self.battery else axis

    @cached_property
    def sides(self) -> tuple[tuple[int, Axis], ...]:
        """Each energy stack's axis, and the net MW that one of its MW is."""
        if self.battery:
            return (1, self.battery.axes[0]), (-1, self.battery.axes[1])
        return ((1, self.axis),)

    @cached_property
    def reserves(self) -> tuple[Axis, ...]:
        return tuple(axis for axis in self.participant.axes if axis.product == "reserve")

    @cached_property
    def reserve_options(self) -> tuple[float, ...]:
        """The MW that it may offer in each of its classes of reserve."""
        most = self.reserves[0].upper if self.reserves else 0.0
        return tuple(sorted({round(share * most, 3) for share in _RESERVE_SHARES}))

    def scaled(self, size: float) -> "Coupling":
        """The same with a multiple of its battery."""
        if not self.battery or size == 1:
            return self
        assets = (a.scaled(size) if a is self.battery else a for a in self.participant.assets)
        return Coupling(replace(self.participant, assets=tuple(assets)))

    def with_total(self, mwh: float) -> "Coupling":
        assets = self.participant.assets
        changed = (replace(a, daily_energy_mwh=mwh) if a.daily_energy_mwh else a for a in assets)
        return Coupling(replace(self.participant, assets=tuple(changed)))

    def axis_in(self, intervals: Sequence[Interval]) -> Axis:
        """The net MW with their mean utility or cost over some half hours."""
        own = self.participant.over(intervals, [1.0] * len(intervals))
        return self.axis if own is self.participant else Coupling(own).axis

    @property
    def _rates(self) -> tuple[float, float]:
        """The MWh that the state falls by for each net MW, when those are positive and negative."""
        if not self.battery:
            return HOURS, HOURS
        return HOURS / self.battery.discharging_efficiency, HOURS * self.battery.charging_efficiency

    def drawn_mwh(self, mw: ArrayLike) -> Floats:
        """How far the state falls in a half hour at these net MW."""
        mw = np.asarray(mw, float)
        return np.asarray(mw * np.where(mw > 0, *self._rates))

    def mw_drawing(self, mwh: ArrayLike) -> Floats:
        mwh = np.asarray(mwh, float)
        return np.asarray(mwh / np.where(mwh > 0, *self._rates))

    def after(self, state: float, mw: float) -> float:
        """The state at the end of a half hour, without the solver's noise."""
        state = round(state - float(self.drawn_mwh(mw)), 9) + 0.0
        return min(max(state, 0.0), self.battery.energy_mwh) if self.battery else state

    def net_mw(self, quantities: Floats) -> float:
        if self.battery:
            return float(quantities[0] - quantities[1]) + 0.0
        return round(float(quantities[list(self.participant.groups[0].members)].sum()), 9)

    def reserve_mw(self, quantities: Floats) -> float:
        return float(quantities[len(quantities) - len(self.reserves) :].sum())

    def backing_mwh(self, reserve_mw: float) -> float:
        """The charge that a battery must hold for this reserve."""
        if not self.battery:
            return 0.0
        return reserve_mw * self.battery.reserve_hours / self.battery.discharging_efficiency

    def available_mw(self, case: Case) -> tuple[float, ...]:
        """The most net MW of each of its stations, or of itself, in a recorded half hour."""
        return tuple(
            min(a.axes[0].upper, a.available_mw(case) if isinstance(a, PlantAsset) else np.inf)
            for a in self.participant.assets
            if a.axes
        )

    def horizon(self, most_mw: ArrayLike, least_mw: ArrayLike | None = None) -> Horizon:
        """The half hours that have these limits. A total beyond them is met as nearly as can be."""
        most = np.asarray(most_mw, float)
        least = np.minimum(self.axis.lower if least_mw is None else least_mw, most)
        if self.battery:
            low = np.zeros(len(most) + 1)
            return Horizon(least, most, low, low + self.battery.energy_mwh)
        low, high = (np.append(np.cumsum(HOURS * mw[::-1])[::-1], 0.0) for mw in (least, most))
        total = np.clip(self.start_mwh, low[0], high[0])
        # The state cannot have fallen by more, or by less, than the earlier half hours allow.
        reached = (
            np.maximum(low, total - (high[0] - high)),
            np.minimum(high, total - (low[0] - low)),
        )
        return Horizon(least, most, *reached)

    def limits(
        self, state: ArrayLike, horizon: Horizon, step: int, reserve_mw: float = 0.0
    ) -> tuple[Floats, Floats]:
        """The least and the most net MW, to the kilowatt, that keep the state in the horizon."""
        state, least, most = np.asarray(state), horizon.least_mw[step], horizon.most_mw[step]
        low, high = horizon.low_mwh[step + 1], horizon.high_mwh[step + 1]
        if not self.battery:
            ends = self.mw_drawing([state - high, state - low]).clip(least, most).round(3)
            return ends[0], ends[1]
        least_mw = self.mw_drawing(state - high).clip(least, 0)
        spare = max(min(most, self.axis.upper - reserve_mw), 0)
        most_mw = self.mw_drawing(state - self.backing_mwh(reserve_mw)).clip(0, spare)
        return -_rounded_down(-least_mw), _rounded_down(most_mw)

    def within(self, order: Order, state: float, horizon: Horizon, step: int) -> Order:
        """The order, cut or filled to what the state allows."""
        reserve = order.reserve_mw
        if self.backing_mwh(reserve) > state:
            reserve = float(_rounded_down(state / self.backing_mwh(1.0)))
        ends = np.array(self.limits(state, horizon, step, reserve))
        stacks = []
        for (direction, axis), stack in zip(self.sides, order.stacks, strict=True):
            lower, upper = sorted((direction * ends).clip(min=0).tolist())
            tranches = zip(stack.signed_prices, stack.ends, strict=True)
            stacks.append(Stack.of(replace(axis, lower=lower, upper=upper), tranches))
        return Order(tuple(stacks), reserve)

    def fixed(self, mw: float, reserve_mw: float = 0.0) -> Order:
        """An order for these net MW at any price. A battery bids the price cap."""
        if not self.battery:
            return Order((Stack.fixed(self.axis, round(mw, 3)),), reserve_mw)
        (_, offer), (_, bid) = self.sides
        charging = Stack.of(bid, [(-offer.highest_signed_price, round(-mw, 3))])
        return Order((Stack.fixed(offer, round(mw, 3)), charging), reserve_mw)

    def stacks(self, order: Order, available_mw: Sequence[float] = ()) -> Stacks:
        """An order as the participant's stacks. A block shares by what its stations have."""
        group, energy = self.participant.groups[0], order.stacks
        if group.is_block:
            if sum(available_mw):
                sizes = zip(group.parts, available_mw, strict=True)
                parts = tuple(replace(part, upper=mw) for part, mw in sizes)
                group = replace(
                    group, axis=replace(group.axis, upper=sum(available_mw)), parts=parts
                )
            energy = group.split(order.stacks[0])
        return (*energy, *(Stack.fixed(axis, order.reserve_mw) for axis in self.reserves))

    def shortfall(self, most_mw: Sequence[float]) -> str | None:
        """Why half hours with these limits cannot meet the daily total, if they cannot."""
        least, most = HOURS * len(most_mw) * self.axis.lower, HOURS * sum(most_mw)
        if self.battery or least - 1e-6 <= self.start_mwh <= most + 1e-6:
            return None
        return (
            f"{self.start_mwh:,.10g} MWh cannot be met in {len(most_mw)} half hours, whose limits "
            f"allow {least:,.10g} to {most:,.10g} MWh"
        )


def _rounded_down(mw: ArrayLike) -> Floats:
    return np.asarray(np.floor(np.round(np.multiply(mw, 1000), 6)) / 1000)
