"""The offers and bids that can clear in one interval."""

import numpy as np

from offerstack.case import Case
from offerstack.data_contracts.model import RESERVE_CLASSES
from offerstack.market.arrays import Columns, Index, take, total
from offerstack.market.grid import Grid
from offerstack.solver.program import Bools


class Offers:
    """The offers as arrays, in which each is known by its position.

    `energy` and `reserve` are the tranches that can clear, and `energy_owner` and `reserve_owner`
    give the offer of each. `primary` is the primary offer of a secondary unit, or -1.
    """

    def __init__(self, case: Case, grid: Grid) -> None:
        self.data = data = Columns(case["offers"])
        self.index = Index(data["offer"])
        count = len(self.index)
        self.node = grid.nodes.find(data["node"])
        self.island = take(grid.node_island, self.node, -1)
        self.primary = self.index.find(data["primary_offer"])

        reserve = Columns(case["reserve_tranches"])
        owner = self.index.find(reserve["offer"])
        is_interruptible = reserve["reserve_type"] == "IL"
        # Interruptible load counts even at a dead node, where its real load is elsewhere.
        has_interruptible = total(owner, reserve["quantity_mw"] * is_interruptible, count) > 0
        self.in_service: Bools = (self.island >= 0) & (
            take(grid.node_is_live, self.node, False) | has_interruptible
        )
        can_reserve = self.in_service & ~data["is_commissioning"]
        keep = take(can_reserve, owner, False) & (reserve["quantity_mw"] > 0)
        self.reserve, self.reserve_owner = reserve.where(keep), owner[keep]
        self.reserve_class = Index(RESERVE_CLASSES).find(self.reserve["reserve_class"])
        self.is_interruptible: Bools = is_interruptible[keep]

        energy = Columns(case["energy_tranches"])
        owner = self.index.find(energy["offer"])
        keep = take(data["is_dispatchable"], owner, False) & (energy["quantity_mw"] > 0)
        self.energy, self.energy_owner = energy.where(keep), owner[keep]
        self.offered_mw = total(self.energy_owner, self.energy["quantity_mw"], count)

        self.follows_weather: Bools = data["is_intermittent"] & data["is_price_responsive"]
        self.capacity = data.limit("capacity_mw")
        potential = data["potential_mw"]
        #: Capacity used by a MW of spinning reserve, by class and offer.
        self.reserve_factor = np.stack([data["fir_factor"], data["sir_factor"]])
        held = self.follows_weather & (potential > 0) & (potential < self.capacity)
        held &= np.isfinite(self.capacity)
        self.reserve_factor[:, held] = self.capacity[held] / potential[held]

    def __len__(self) -> int:
        return len(self.index)


class Bids:
    """The bids at live nodes, and their tranches that can clear. `owner` is each tranche's bid."""

    def __init__(self, case: Case, grid: Grid) -> None:
        data = Columns(case["bids"])
        node = grid.nodes.find(data["node"])
        is_live = take(grid.node_is_live, node, False)
        self.data, self.node = data.where(is_live), node[is_live]
        self.index = Index(self.data["bid"])
        tranches = Columns(case["bid_tranches"])
        owner = self.index.find(tranches["bid"])
        keep = take(self.data["is_dispatchable"], owner, False) & (tranches["quantity_mw"] != 0)
        self.tranches, self.owner = tranches.where(keep), owner[keep]
        self.total_mw = total(self.owner, self.tranches["quantity_mw"], len(self.index))

    def __len__(self) -> int:
        return len(self.index)
