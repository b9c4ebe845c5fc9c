"""The groups of units and branches that trip together, as they bear on one island."""

from dataclasses import dataclass

import numpy as np

from offerstack.market.arrays import Columns, take
from offerstack.market.inputs import Inputs
from offerstack.solver.program import Bools, Floats, Ints


@dataclass(frozen=True)
class RiskGroup:
    """A group of units and branches that trip together.

    `offers` marks all of its offers, and `units` those that are in service in the island.
    `branches` are its AC branches in service, and `factors` the weight of each one's flow in the
    risk. `is_link` is true if any of those branches starts in the island.
    """

    name: str
    offers: Bools
    units: Bools
    branches: Ints
    factors: Floats
    is_link: bool

    @property
    def has_units(self) -> bool:
        return bool(self.units.any())


def risk_groups(inputs: Inputs, risk: str, event: str, island: int) -> list[RiskGroup]:
    """The groups of one kind of risk and event, in order of name."""
    members = inputs.risk_groups
    members = members.where((members["risk"] == risk) & (members["event"] == event))
    return [
        _group(inputs, name, members.where(members["risk_group"] == name), island)
        for name in sorted(set(members["risk_group"]))
    ]


def _group(inputs: Inputs, name: str, members: Columns, island: int) -> RiskGroup:
    offers, grid = inputs.offers, inputs.grid
    found = offers.index.find(members["name"][members["member"] == "offer"])
    is_member = np.bincount(found + 1, minlength=len(offers) + 1)[1:] > 0
    branch = np.where(members["member"] == "branch", grid.branches.find(members["name"]), -1)
    is_line = take(~grid.is_hvdc, branch, False) & (members["factor"] != 0)
    return RiskGroup(
        name,
        is_member,
        is_member & offers.in_service & (offers.island == island),
        branch[is_line],
        members["factor"][is_line],
        bool((grid.bus_island[grid.from_bus[branch[is_line]]] == island).any()),
    )
