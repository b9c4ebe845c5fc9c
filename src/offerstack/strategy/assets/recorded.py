"""A unit that keeps its recorded offers, and whose revenue counts."""

from dataclasses import dataclass, replace
from typing import Self

from offerstack.case import Case
from offerstack.data_contracts.model import RESERVE_CLASSES
from offerstack.strategy.assets.asset import Asset, Kept
from offerstack.strategy.assets.plant import losing_ties, recorded_node
from offerstack.strategy.axes import Axis
from offerstack.strategy.stacks import Stacks


@dataclass(frozen=True, kw_only=True)
class RecordedUnit(Asset):
    """It has no stacks, and no cost. It is paid for whatever energy and reserve clear."""

    offer: str
    node: str
    #: Whether its node is still to be looked up in each case.
    finds_node: bool = False
    axes: tuple[Axis, ...] = ()
    only_tranches_vary = True

    def in_case(self, case: Case) -> Self:
        if not self.finds_node or case["offers"].is_empty():
            return self
        return replace(self, node=recorded_node(case, self.offer), finds_node=False)

    def place(self, case: Case, stacks: Stacks) -> Case:
        return losing_ties(case, self.offer)

    @property
    def kept(self) -> tuple[Kept, ...]:
        return tuple(Kept(self.offer, self.node, each) for each in (None, *RESERVE_CLASSES))
