"""A price maker as every method sees it: the quantities that it controls, and its profit."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from offerstack.case import Case, Interval
from offerstack.common.errors import InputError
from offerstack.common.showing import Details, Shown
from offerstack.common.wording import counted, megawatts
from offerstack.solver.program import Floats
from offerstack.strategy.assets.asset import Asset, Kept
from offerstack.strategy.assets.battery import BatteryAsset
from offerstack.strategy.assets.plant import PlantAsset
from offerstack.strategy.axes import Axis, Link
from offerstack.strategy.groups import Group
from offerstack.strategy.stacks import Stacks


@dataclass(frozen=True)
class Forward:
    """MW sold ahead at a fixed price and settled against a node's; negative if bought."""

    node: str
    quantity_mw: float
    price: float


@dataclass(frozen=True, repr=False)
class Participant(Shown):
    """A trader's assets and contracts, as `optimise` and `simulate` take them.

    It comes from `Consumer.participant` or `Generator.participant`. Its `axes` are the quantities
    that each have a stack: the energy, and each class of reserve, of each site or plant.

    An array of quantities has one entry for each axis, in MW. An array of prices has one for each
    axis and then one for each contract, in $/MWh. Where kept offers earn anything, the prices are
    followed by that revenue as a linear function: $/h, and then $/h for each MW on each axis.

    Participants add up, so that a trader can have load beside its generation.
    """

    assets: tuple[Asset, ...]
    contracts: tuple[Forward, ...] = ()

    def __add__(self, other: "Participant") -> "Participant":
        if not isinstance(other, Participant):
            require_participant(other)
        if shared := sorted(self._nodes & other._nodes):
            raise InputError(
                f"two assets are at {shared[0]!r}, and results are by node. Leave one out"
            )
        return Participant(self.assets + other.assets, self.contracts + other.contracts)

    @property
    def _nodes(self) -> set[str]:
        return {axis.node for axis in self.axes} | {each.node for each in self.kept}

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(axis for asset in self.assets for axis in asset.axes)

    @cached_property
    def links(self) -> tuple[Link, ...]:
        """Every asset's links, with their positions counted among all of the axes."""
        return tuple(
            replace(link, energy=first + link.energy, reserve=first + link.reserve)
            for asset, first in self._first_axes()
            for link in asset.links
        )

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        """What the stacks are chosen for. Without blocks, each axis is a group by itself."""
        members: dict[str | int, list[int]] = {}
        for asset, first in self._first_axes():
            block = asset.block if isinstance(asset, PlantAsset) else None
            for k in range(first, first + len(asset.axes)):
                members.setdefault(block or k, []).append(k)
        return tuple(Group.of(str(name), own, self.axes) for name, own in members.items())

    @cached_property
    def kept(self) -> tuple[Kept, ...]:
        """The recorded energy and reserve that have no stack, but still earn."""
        return tuple(each for asset in self.assets for each in asset.kept)

    def in_case(self, case: Case) -> "Participant":
        """The participant with the utility, costs and nodes that it has in one interval."""
        return self._with(asset.in_case(case) for asset in self.assets)

    def over(self, intervals: Sequence[Interval], weights: Sequence[float]) -> "Participant":
        """The participant with its utility and costs at their weighted means over intervals."""
        return self._with(asset.over(intervals, weights) for asset in self.assets)

    def _with(self, assets: Iterable[Asset]) -> "Participant":
        changed = tuple(assets)
        return self if changed == self.assets else replace(self, assets=changed)

    def by_asset(self, stacks: Stacks) -> list[tuple[Asset, Stacks]]:
        """Each asset with its own stacks."""
        return [
            (each, stacks[first : first + len(each.axes)]) for each, first in self._first_axes()
        ]

    def _first_axes(self) -> Iterator[tuple[Asset, int]]:
        first = 0
        for asset in self.assets:
            yield asset, first
            first += len(asset.axes)

    @property
    def is_coupled(self) -> bool:
        """Whether a daily total or a battery's charge links each half hour to the next."""
        return any(a.daily_energy_mwh or isinstance(a, BatteryAsset) for a in self.assets)

    @property
    def reserve_class(self) -> str:
        """The class of the first reserve axis, or FIR if there is none."""
        return next((axis.reserve_class for axis in self.axes if axis.reserve_class), "FIR")

    @property
    def priced(self) -> tuple[Axis | Forward, ...]:
        """What each entry of an array of prices belongs to."""
        return (*self.axes, *self.contracts)

    @property
    def needed_nodes(self) -> dict[str, bool]:
        """The nodes that a case must have, and whether each must be live.

        A block runs without a station whose node is dead.
        """
        stations = {part.node for group in self.groups if group.is_block for part in group.parts}
        stations -= {contract.node for contract in self.contracts}
        return {node: node not in stations for node in sorted(item.node for item in self.priced)}

    @cached_property
    def signs(self) -> Floats:
        return np.array([axis.sign for axis in self.axes], float)

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The least and the most of each quantity."""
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
        """Market receipts on each axis, then on each contract, in $/h.

        The arrays may hold many outcomes, with the last dimension running over axes and contracts.
        """
        count = len(self.axes)
        sold, strike = np.array([(c.quantity_mw, c.price) for c in self.contracts]).reshape(-1, 2).T
        spot = self.signs * quantities * prices[..., :count]
        hedges = np.broadcast_to(
            sold * (strike - prices[..., count : count + len(sold)]), (*spot.shape[:-1], len(sold))
        )
        return np.concatenate([spot, hedges], axis=-1)

    def value(self, quantities: Floats) -> Floats:
        """Utility less cost, in $/h."""
        return np.asarray(sum(axis.value(quantities[..., k]) for k, axis in enumerate(self.axes)))

    def profit(self, quantities: Floats, prices: Floats) -> Floats:
        """Profit in $/h."""
        profit = self.payments(quantities, prices).sum(axis=-1) + self.value(quantities)
        if (kept := prices[..., len(self.priced) :]).shape[-1]:
            profit = profit + kept[..., 0] + (kept[..., 1:] * quantities).sum(axis=-1)
        return np.asarray(profit)

    def _headline(self) -> str:
        parts = [
            f"{'offers' if axis.sign > 0 else 'bids for'} up to {megawatts(axis.upper)} of "
            f"{axis.reserve_class or axis.product} at {axis.node}"
            for axis in self.axes
        ]
        if len(parts) > 2:
            nodes = {axis.node for axis in self.axes}
            parts = [f"{len(parts)} stacks at {counted(len(nodes), 'node')}"]
        if units := sum(each.reserve_class is None for each in self.kept):
            parts.append(f"{counted(units, 'unit')} as recorded")
        if self.contracts:
            parts.append(counted(len(self.contracts), "contract"))
        return "; ".join(parts)

    def _details(self) -> Details:
        stacks = [
            {
                "name": axis.name,
                "node": axis.node,
                "side": "offer" if axis.sign > 0 else "bid",
                "product": axis.reserve_class or axis.product,
                "least_mw": float(axis.lower),
                "most_mw": float(axis.upper),
                "most_tranches": axis.max_tranches,
            }
            for axis in self.axes
        ]
        kept = (f"{each.offer} ({each.reserve_class or 'energy'})" for each in self.kept)
        return {
            "Kept as recorded": ", ".join(kept),
            "Its axes, each of which has a stack": pl.DataFrame(stacks),
            "Contracts": pl.DataFrame([asdict(each) for each in self.contracts]),
        }


def require_participant(given: object) -> None:
    if not isinstance(given, Participant):
        raise InputError(
            f"participant: this is a {type(given).__name__}. Call .participant() on a Consumer or "
            "a Generator"
        )
    if not given.axes:
        raise InputError(
            "participant: it has no stack to choose; give it a plant, a block or a site"
        )


def require_uncoupled(participant: Participant) -> None:
    if participant.is_coupled:
        raise InputError(
            "participant: one set of stacks cannot keep to a daily total or a battery's charge. "
            "Use optimise_schedule, or a study with [backtest]"
        )
