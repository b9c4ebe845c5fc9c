"""A generating unit that offers energy, and may offer reserve."""

from dataclasses import dataclass

import polars as pl

from offerstack.case import Case
from offerstack.strategy.assets.asset import Asset, replace_reserve, tranche_rows
from offerstack.strategy.axes import Axis
from offerstack.strategy.stacks import Stack, Stacks


@dataclass(frozen=True)
class PlantAsset(Asset):
    """It replaces the recorded offer of the same name, and keeps that unit's ramps and risk."""

    def place(self, case: Case, stacks: Stacks) -> Case:
        for axis, stack in zip(self.axes, stacks, strict=True):
            if axis.product == "energy":
                case = _place_energy(case, axis, stack)
            else:
                case = replace_reserve(case, axis, stack, pl.col("offer") == axis.name)
        return case


def _place_energy(case: Case, axis: Axis, stack: Stack) -> Case:
    is_own = pl.col("offer") == axis.name
    recorded = case["offers"].filter(is_own).rows(named=True)
    unit = {**(recorded[0] if recorded else {}), "offer": axis.name, "node": axis.node}
    unit["is_dispatchable"] = True
    if unit.get("capacity_mw") is not None:
        unit["capacity_mw"] = max(unit["capacity_mw"], axis.upper)
    if not case["energy_tranches"].filter(is_own)["quantity_mw"].sum():
        # A unit that offered nothing has no real ramp rates on record.
        unit |= {"ramp_up_mw_per_hour": None, "ramp_down_mw_per_hour": None}
    tranches = [{"offer": axis.name, **row} for row in tranche_rows(axis, stack)]
    return case.replace(
        offers=case["offers"].filter(~is_own),
        energy_tranches=case["energy_tranches"].filter(~is_own),
    ).extend(offers=[unit], energy_tranches=tranches)
