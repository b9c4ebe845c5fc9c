"""Changes to the load that does not bid."""

from collections.abc import Iterator
from typing import ClassVar, Self

import numpy as np
import polars as pl
from pydantic import model_validator

from offerstack.case import Case
from offerstack.data_contracts.model import ISLANDS
from offerstack.market.arrays import take, total
from offerstack.market.inputs import Inputs
from offerstack.market.load import Loads, given_load
from offerstack.whatif.changes.change import (
    ROUNDING_MW,
    Change,
    Factor,
    InForce,
    Island,
    Names,
    Note,
    SignedMegawatts,
    among,
    listed,
    require_one,
    updated,
)

#: Less bid load than this share of the scaled load, such as a small battery's, earns no note.
_NOTED_SHARE = 0.01


class DemandChange(Change):
    """Scale the positive demand, or add MW, at some nodes, in an island, or everywhere."""

    TABLE: ClassVar[str] = "nodes"
    NAMES_KEY: ClassVar[str] = "nodes"

    factor: Factor | None = None
    add_mw: SignedMegawatts | None = None
    nodes: Names | None = None
    island: Island | None = None

    @model_validator(mode="after")
    def _is_one_change(self) -> Self:
        require_one(self, "factor", "add_mw")
        return self

    def apply(self, case: Case) -> Case:
        inputs = Inputs(case, "full")
        grid, chosen = inputs.grid, self._chosen(inputs)
        if self.factor is not None:
            demand = pl.col("demand_mw")
            return updated(case, "demand", chosen & (demand > 0), demand_mw=demand * self.factor)
        if not self.add_mw:
            return case
        loads = pl.DataFrame({"node": grid.nodes.series, "mw": given_load(inputs)})
        loads, mw = loads.filter(pl.Series(grid.node_island >= 0), chosen), pl.col("mw")
        if self.nodes:
            return _with_demand(case, loads.with_columns(mw + self.add_mw))
        return _with_demand(
            case, loads.filter(mw > 0).with_columns(mw * (1 + self.add_mw / mw.sum()))
        )

    def _chosen(self, inputs: Inputs) -> pl.Expr:
        if not self.island:
            return among("node", self.nodes)
        is_there = inputs.grid.node_island == ISLANDS.index(self.island)
        there = inputs.grid.node_data["node"][is_there].tolist()
        return among("node", self.nodes) & among("node", there)

    def _unscaled_bids(self, inputs: Inputs) -> list[str]:
        """The nodes whose load is bid, and so not scaled, if they hold much of the chosen load."""
        bids, grid = inputs.bids, inputs.grid
        bid_mw = total(bids.node, bids.total_mw * ~bids.data["is_difference"], len(grid.nodes))
        loads = pl.DataFrame({"node": grid.nodes.series, "bid": bid_mw, "mw": given_load(inputs)})
        loads = loads.filter(self._chosen(inputs))
        is_much = loads["bid"].clip(0).sum() > _NOTED_SHARE * float(loads["mw"].clip(0).sum()) > 0
        return loads.filter(pl.col("bid") > 0)["node"].to_list() if is_much else []

    @staticmethod
    def in_force(inputs: Inputs) -> InForce:
        loads = zip(inputs.grid.nodes.names, Loads(inputs).mw.tolist(), strict=True)
        return dict(
            each for each, at in zip(loads, inputs.grid.node_island, strict=True) if at >= 0
        )

    def caveats(self, without: Inputs, varied: Inputs) -> Iterator[Note]:
        old, new, offers = given_load(without), given_load(varied), varied.offers
        nodes = varied.grid.node_data["node"]
        if self.factor not in (None, 1) and (bidding := self._unscaled_bids(varied)):
            yield Note("limited", f"{listed(bidding)}: load that bids is not scaled; see bids")
        if (is_dead := (new > old) & (old == 0) & ~varied.grid.node_is_live).any():
            yield Note("limited", f"{listed(nodes[is_dead])}: not connected, so load goes unserved")
        if (is_reversed := (new < -ROUNDING_MW) & (old >= 0)).any():
            yield Note(
                "limited", f"{listed(nodes[is_reversed])}: load falls below zero, and injects"
            )
        # Interruptible load can stand for load elsewhere, so a recorded excess is no fault.
        at = take(offers.node, offers.reserve_owner, -1)
        offered = offers.reserve["quantity_mw"] * offers.is_interruptible
        most = np.max(
            [total(at, offered * (offers.reserve_class == c), len(new)) for c in (0, 1)], 0
        )
        is_stale = (most > np.maximum(new, 0)) & (new < old) & ((most <= old) | (new <= 0))
        if is_stale.any():
            yield Note(
                "stale",
                f"{listed(nodes[is_stale])}: more interruptible load is still offered than the "
                "load that is left; change it in offers",
            )


def _with_demand(case: Case, loads: pl.DataFrame) -> Case:
    """Make `mw` the demand at each `node`, beside whatever the node's bids buy."""
    new = dict(loads.select("node", "mw").iter_rows())
    missing = sorted(new.keys() - set(case["demand"]["node"]))
    case = case.extend(demand=[{"node": node, "demand_mw": 0.0} for node in missing])
    demand = pl.col("node").replace_strict(new, default=None, return_dtype=pl.Float64)
    case = updated(case, "demand", among("node", new), demand_mw=demand)
    return updated(case, "bids", among("node", new), is_difference=True)
