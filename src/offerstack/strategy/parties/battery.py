"""A new battery."""

import math
from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field, model_validator

from offerstack.common.settings import Megawatts, SettingsModel, refuse_repeats
from offerstack.strategy.assets.battery import BatteryAsset, Discharge
from offerstack.strategy.axes import Axis
from offerstack.strategy.participant import Participant
from offerstack.strategy.parties.terms import (
    Limits,
    ReserveClasses,
    classes_of,
    reserve_axes,
)


class Battery(SettingsModel):
    """A new battery, which bids to charge and offers to discharge.

    It takes the keys of a study file's `[battery]`. `power_mw` is at the grid, and `energy_mwh` is
    the most charge. `wear_cost` is in $ for each MWh that it sells. Unless `charging_efficiency` is
    given, charging and discharging each have the square root of `round_trip_efficiency`.

    >>> import offerstack as o
    >>> battery = o.Battery(node="N", power_mw=50, energy_mwh=100, round_trip_efficiency=0.81)
    >>> [(axis.term, axis.upper) for axis in battery.participant().axes]
    [('generation', 50.0), ('purchase', 50.0)]
    """

    node: str
    power_mw: float = Field(ge=0.1, le=1e4)
    energy_mwh: float = Field(ge=0.1, le=1e7)
    round_trip_efficiency: float = Field(ge=0.01, le=1)
    wear_cost: float = Field(default=0.0, ge=0, le=1e5)
    charging_efficiency: float | None = Field(default=None, gt=0, le=1)
    initial_charge_mwh: float = Field(default=0.0, ge=0)
    max_reserve_mw: Megawatts = 0.0
    reserve_class: ReserveClasses = "FIR"
    reserve_minutes: float = Field(default=15.0, gt=0, le=1440)
    #: The multiples of it that a back-test trades too.
    sizes: tuple[Annotated[float, Field(ge=0.01, le=100)], ...] = (0.5, 2.0, 4.0)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        refuse_repeats(classes_of(self.reserve_class), "reserve_class")
        for key, limit in (("initial_charge_mwh", "energy_mwh"), ("max_reserve_mw", "power_mw")):
            if (given := getattr(self, key)) > (most := getattr(self, limit)):
                raise ValueError(
                    f"{key}: {given:g} is above {limit}; the most it can be is {most:g}"
                )
        if (self.charging_efficiency or 1) < self.round_trip_efficiency:
            raise ValueError(
                "charging_efficiency: cannot be under round_trip_efficiency, which is "
                f"{self.round_trip_efficiency:g}"
            )
        return self

    def participant(self, limits: Limits | None = None) -> Participant:
        limits, node, mw = limits or Limits(), self.node, round(self.power_mw, 3)
        name, wear = f"{node} battery", ((mw, -self.wear_cost),)
        offer = Discharge(name, node, "energy", 1, 0, mw, limits.offer_tranches, wear)
        bid = Axis(f"{name} charging", node, "energy", -1, 0, mw, limits.bid_tranches, ((mw, 0),))
        reserve = round(self.max_reserve_mw, 3)
        charging = self.charging_efficiency or math.sqrt(self.round_trip_efficiency)
        asset = BatteryAsset(
            (
                replace(offer, highest_signed_price=round(limits.max_offer_price, 2)),
                bid,
                *reserve_axes(name, node, reserve, limits, self.reserve_class, "TWDR"),
            ),
            energy_mwh=self.energy_mwh,
            initial_mwh=self.initial_charge_mwh,
            charging_efficiency=charging,
            discharging_efficiency=self.round_trip_efficiency / charging,
            reserve_hours=self.reserve_minutes / 60,
        )
        return Participant((asset,))
