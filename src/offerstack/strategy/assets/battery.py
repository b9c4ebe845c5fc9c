"""A battery that bids to charge and offers to discharge, and may offer reserve."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from offerstack.case import Case
from offerstack.strategy.assets.asset import Asset, tranche_rows
from offerstack.strategy.axes import Axis
from offerstack.strategy.stacks import Stacks


@dataclass(frozen=True)
class Discharge(Axis):
    """A battery's energy offer. It may have no charge for the MW that its stack leaves out."""

    can_withdraw: ClassVar[bool] = True


@dataclass(frozen=True, kw_only=True)
class BatteryAsset(Asset):
    """A new unit, beside all that is recorded at its node. It has no ramp, and is not a risk.

    Its axes are its offer, its bid and then any reserve. A half hour's stacks know nothing of its
    charge: `strategy.coupling` keeps them within that.
    """

    energy_mwh: float
    initial_mwh: float
    #: MWh stored for each MWh bought, and MWh sold for each MWh taken from the store.
    charging_efficiency: float
    discharging_efficiency: float
    #: How long its charge must be able to sustain the reserve that it offers.
    reserve_hours: float
    only_tranches_vary = True

    def place(self, case: Case, stacks: Stacks) -> Case:
        offer, bid, *reserves = self.axes
        return case.extend(
            offers=[{"offer": offer.name, "node": offer.node}],
            energy_tranches=[{"offer": offer.name, **r} for r in tranche_rows(offer, stacks[0])],
            bids=[{"bid": bid.name, "node": bid.node, "is_difference": True}],
            bid_tranches=[{"bid": bid.name, **row} for row in tranche_rows(bid, stacks[1])],
            reserve_tranches=[
                {"offer": axis.name, "reserve_class": axis.reserve_class, **row}
                | {"reserve_type": axis.reserve_type}
                for axis, stack in zip(reserves, stacks[2:], strict=True)
                for row in tranche_rows(axis, stack)
            ],
        )

    @property
    def market_key(self) -> str:
        return type(self).__name__

    def scaled(self, size: float) -> Self:
        """The battery with this multiple of its power, energy, reserve and first charge."""

        def scale(axis: Axis) -> Axis:
            mw = round(axis.upper * size, 3)
            return replace(axis, upper=mw, steps=tuple((mw, rate) for _, rate in axis.steps))

        return replace(
            self,
            axes=tuple(map(scale, self.axes)),
            energy_mwh=self.energy_mwh * size,
            initial_mwh=self.initial_mwh * size,
        )
