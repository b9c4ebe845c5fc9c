"""A load that bids for energy, and may offer to be interrupted as reserve."""

from dataclasses import dataclass

import polars as pl

from offerstack.case import Case
from offerstack.strategy.assets.asset import Asset, Rows, replace_reserve, tranche_rows
from offerstack.strategy.axes import MUST_BUY_PRICE, Axis
from offerstack.strategy.stacks import Stack, Stacks


@dataclass(frozen=True)
class LoadAsset(Asset):
    """It replaces the demand, the bids and the interruptible load recorded at its node."""

    def place(self, case: Case, stacks: Stacks) -> Case:
        for axis, stack in zip(self.axes, stacks, strict=True):
            place = _place_bid if axis.product == "energy" else _place_reserve
            case = place(case, axis, stack)
        return case


def _place_bid(case: Case, axis: Axis, stack: Stack) -> Case:
    # The rest of the range is bid too, at a price that never clears. The free reserve that the
    # islands can share depends on the MW bid, and must not vary with the stack.
    rest: dict[str, object] = {
        "price": -MUST_BUY_PRICE,
        "quantity_mw": max(axis.upper - stack.total_mw, 0),
    }
    tranches: Rows = [*tranche_rows(axis, stack), {"tranche": len(stack) + 1, **rest}]
    bids = case["bids"].filter(pl.col("node").ne_missing(axis.node))
    return case.replace(
        demand=case["demand"].filter(pl.col("node") != axis.node),
        bids=bids,
        bid_tranches=case["bid_tranches"].join(bids, on="bid", how="semi"),
    ).extend(
        bids=[{"bid": axis.name, "node": axis.node}],
        bid_tranches=[{"bid": axis.name, **row} for row in tranches],
    )


def _place_reserve(case: Case, axis: Axis, stack: Stack) -> Case:
    at_node = case["offers"].filter(node=axis.node)["offer"].to_list()
    if axis.name not in at_node:
        case = case.extend(offers=[{"offer": axis.name, "node": axis.node}])
    recorded = pl.col("offer").is_in(at_node) & (pl.col("reserve_type") == "IL")
    return replace_reserve(case, axis, stack, recorded)
