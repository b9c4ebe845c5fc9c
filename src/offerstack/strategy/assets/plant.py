"""A generating unit that offers energy, and may offer reserve."""

from dataclasses import dataclass, replace
from typing import Self

import polars as pl

from offerstack.case import Case, describe
from offerstack.common.errors import InputError
from offerstack.common.names import nearest
from offerstack.strategy.assets.asset import Asset, Kept, replace_reserve, term_row, tranche_rows
from offerstack.strategy.axes import Axis
from offerstack.strategy.stacks import Stack, Stacks

#: Traders fill unused reserve tranches with a kilowatt, and repeat the unit's percentage on each.
_PLACEHOLDER_MW = 0.01
#: In $/MWh: well above the solver's noise, and far below a cent.
_TIE_PRICE = 2e-5


@dataclass(frozen=True)
class PlantAsset(Asset):
    """It replaces the recorded offer of the same name, and keeps that unit's physical limits.

    These are its ramps, its risk, its constraints and, unless it `ignores_availability`, the MW
    that it had available. Its recorded reserve stays in any class that it has no stack for.
    Spinning reserve is at most `reserve_percent` of generation: by default, as recorded.
    """

    reserve_percent: float | None = None
    ignores_availability: bool = False
    #: Whether its node is still to be looked up in each case.
    finds_node: bool = False
    #: The name of the block that it is a station of.
    block: str | None = None
    only_tranches_vary = True

    def in_case(self, case: Case) -> Self:
        asset, name = super().in_case(case), self.axes[0].name
        if not self.finds_node or case["offers"].is_empty():
            return asset
        node = recorded_node(case, name, "" if self.block else ". For a new unit, give its node")
        axes = tuple(replace(axis, node=node) for axis in asset.axes)
        return replace(asset, axes=axes, finds_node=False)

    def place(self, case: Case, stacks: Stacks) -> Case:
        recorded, energy = case, self.axes[0]
        case = losing_ties(self._place_energy(case, stacks[0]), energy.name)
        if (available := self.available_mw(recorded)) < energy.upper:
            case = _add_limit(case, f"{energy.name} availability", [(energy, 1)], available)
        for axis, stack in zip(self.axes[1:], stacks[1:], strict=True):
            case = replace_reserve(case, axis, stack, pl.col("offer") == axis.name)
            if (percent := self.spinning_percent(recorded, axis)) is not None:
                name = f"{axis.name} spinning {axis.reserve_class}"
                case = _add_limit(case, name, [(axis, 1), (energy, -percent / 100)], 0)
        return case

    @property
    def kept(self) -> tuple[Kept, ...]:
        energy, chosen = self.axes[0], {axis.reserve_class for axis in self.axes}
        return tuple(
            Kept(energy.name, energy.node, each) for each in ("FIR", "SIR") if each not in chosen
        )

    def available_mw(self, recorded: Case) -> float:
        """The most that the unit could generate: what it offered, within its recorded capacity.

        A new unit has no such limit, and nor has one that is recorded with no capacity. A block's
        stations are never new, so they always have it.
        """
        name = self.axes[0].name
        capacity = recorded["offers"].filter(offer=name)["capacity_mw"].drop_nulls()
        if self.ignores_availability or (capacity.is_empty() and not self.block):
            return float("inf")
        return recorded_available_mw(recorded, name)

    def spinning_percent(self, recorded: Case, axis: Axis) -> float | None:
        """The cap on a reserve axis as a percentage of generation, or None if it has none.

        The recorded cap is the sum of those of the unit's tranches. A unit with no spinning reserve
        on record gets 100% in a market that caps anyone's, so that it must be running.
        """
        if axis.reserve_type != "PLSR" or self.reserve_percent is not None:
            return self.reserve_percent if axis.reserve_type == "PLSR" else None
        spinning = recorded["reserve_tranches"].filter(reserve_type="PLSR")
        own = spinning.filter(offer=axis.name, reserve_class=axis.reserve_class)
        if own["generation_percent"].has_nulls():
            return None
        real = own.filter(pl.col("quantity_mw") > _PLACEHOLDER_MW)["generation_percent"].sum()
        if percent := max([real, *own["generation_percent"]]):
            return float(percent)
        return 100.0 if spinning["generation_percent"].count() else None

    def _place_energy(self, case: Case, stack: Stack) -> Case:
        axis = self.axes[0]
        is_own = pl.col("offer") == axis.name
        recorded = case["offers"].filter(is_own).rows(named=True)
        unit = {**(recorded[0] if recorded else {}), "offer": axis.name, "node": axis.node}
        unit["is_dispatchable"] = True
        if self.ignores_availability and unit.get("capacity_mw") is not None:
            unit["capacity_mw"] = max(unit["capacity_mw"], axis.upper)
        if not _offered_mw(case, axis.name):
            # A unit that offered nothing has no real ramp rates on record.
            unit |= {"ramp_up_mw_per_hour": None, "ramp_down_mw_per_hour": None}
        rows = tranche_rows(axis, stack)
        return case.replace(
            offers=case["offers"].filter(~is_own),
            energy_tranches=case["energy_tranches"].filter(~is_own),
        ).extend(offers=[unit], energy_tranches=[{"offer": axis.name, **row} for row in rows])


def recorded_node(case: Case, offer: str, advice: str = "") -> str:
    nodes = case["offers"].filter(offer=offer)["node"].drop_nulls()
    if nodes.is_empty():
        raise InputError(
            f"{describe(case)}: no offer {offer!r} is recorded at a node; "
            f"{nearest(offer, case['offers']['offer'])}{advice}"
        )
    return str(nodes[0])


def recorded_available_mw(case: Case, offer: str) -> float:
    """What a unit offered, within any capacity that is recorded for it."""
    capacity = case["offers"].filter(offer=offer)["capacity_mw"].drop_nulls()
    return float(min([_offered_mw(case, offer), *capacity]))


def losing_ties(case: Case, offer: str) -> Case:
    """Make a unit's recorded reserve lose any tie, which the solver would decide arbitrarily."""
    price = pl.col("price") + _TIE_PRICE * (pl.col("offer") == offer)
    return case.replace(reserve_tranches=case["reserve_tranches"].with_columns(price))


def _offered_mw(case: Case, offer: str) -> float:
    if not case["offers"].filter(offer=offer)["is_dispatchable"].any():
        return 0.0
    return float(case["energy_tranches"].filter(offer=offer)["quantity_mw"].sum())


def _add_limit(case: Case, name: str, terms: list[tuple[Axis, float]], limit: float) -> Case:
    """The sum of factor x quantity <= limit, which no penalty can relax."""
    key = {"kind": "linking", "constraint_name": name}
    return case.extend(
        constraints=[{**key, "sense": "<=", "limit_mw": limit}],
        constraint_terms=[key | term_row(axis, factor) for axis, factor in terms],
    )
