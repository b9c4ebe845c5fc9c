"""A load that bids for energy, and may offer to be interrupted as reserve."""

from dataclasses import dataclass

import polars as pl

from offerstack.case import Case
from offerstack.strategy.assets.asset import Asset, replace_reserve, tranche_rows
from offerstack.strategy.stacks import Stack, Stacks


@dataclass(frozen=True)
class LoadAsset(Asset):
    """It replaces the demand, the bids and the interruptible load recorded at its node.

    If it `adds_load`, all of those stay and it comes on top of them.
    """

    adds_load: bool = False
    only_tranches_vary = True

    def place(self, case: Case, stacks: Stacks) -> Case:
        case = self._place_bid(case, stacks[0])
        for axis, stack in zip(self.axes[1:], stacks[1:], strict=True):
            at_node = case["offers"].filter(node=axis.node)["offer"].to_list()
            if axis.name not in at_node:
                case = case.extend(offers=[{"offer": axis.name, "node": axis.node}])
            replaced = [] if self.adds_load else at_node
            recorded = pl.col("offer").is_in(replaced) & (pl.col("reserve_type") == "IL")
            case = replace_reserve(case, axis, stack, recorded)
        return case

    def _place_bid(self, case: Case, stack: Stack) -> Case:
        axis = self.axes[0]
        if not self.adds_load:
            bids = case["bids"].filter(pl.col("node").ne_missing(axis.node))
            case = case.replace(
                demand=case["demand"].filter(pl.col("node") != axis.node),
                bids=bids,
                bid_tranches=case["bid_tranches"].join(bids, on="bid", how="semi"),
            )
        return case.extend(
            bids=[{"bid": axis.name, "node": axis.node, "is_difference": self.adds_load}],
            bid_tranches=[{"bid": axis.name, **row} for row in tranche_rows(axis, stack)],
        )
