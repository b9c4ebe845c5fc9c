"""The load to be met: as given, or calculated from meters; and its adjustment between solves."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from offerstack.data_contracts.model import ISLANDS
from offerstack.market.arrays import Columns, Index, take, total
from offerstack.market.inputs import Inputs
from offerstack.solver.program import Bools, Floats

_SHORTFALL_MW = 1e-7


def node_values(inputs: Inputs, column: str) -> NDArray[Any]:
    """A column of `demand` for every node; zero or false for a node without a row."""
    demand, rows = inputs.demand
    return take(demand[column], rows, 0)


def given_load(inputs: Inputs) -> Floats:
    """Each node's demand in MW, or zero where a dispatchable bid takes its place."""
    bids = inputs.bids
    replacing = total(
        bids.node, bids.total_mw * ~bids.data["is_difference"], len(inputs.grid.nodes)
    )
    return np.where(replacing > 0, 0.0, node_values(inputs, "demand_mw"))


class Loads:
    """Each node's load, with what SPD remembers from one solve of an interval to the next."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.mw = given_load(inputs)
        count = len(self.mw)
        self._is_moved = np.zeros(count, bool)
        self._is_unscalable = np.zeros(count, bool)
        self._ignores_meter = np.zeros(count, bool)
        self._may_move = inputs.grid.node_data["has_outage"].copy()
        self._transfer_node = inputs.grid.transfer_node
        if inputs.rules["calculates_load"]:
            self.calculate(self._island_values("initial_losses_mw"))

    def _island_values(self, column: str) -> Floats:
        islands = Columns(self.inputs.case["islands"])
        return total(Index(ISLANDS).find(islands["island"]), islands[column], 2)

    def _scale(self, mw: Floats, is_scalable: Bools, target: Floats) -> Floats:
        """Scale the scalable loads so that each island's total is its target."""
        island = self.inputs.grid.node_island
        fixed, scalable = total(island, mw * ~is_scalable, 2), total(island, mw * is_scalable, 2)
        factor = np.divide(target - fixed, scalable, out=np.ones(2), where=scalable != 0)
        return np.where(is_scalable, mw * take(factor, island, 0), mw)

    def calculate(self, losses: Floats) -> None:
        """Share each island's injection, less these losses, among its nodes by metered load."""
        inputs = self.inputs
        is_nonconforming = node_values(inputs, "is_nonconforming")
        is_overridden = node_values(inputs, "is_overridden")
        conforming = node_values(inputs, "conforming_mw")
        served = self._island_values("initial_generation_mw") - losses
        forecast = np.where(is_nonconforming, node_values(inputs, "nonconforming_mw"), conforming)
        estimate = self._scale(forecast, ~is_nonconforming & (conforming > 0), served)

        initial = node_values(inputs, "initial_load_mw") * ~self._ignores_meter
        is_metered = inputs.rules["uses_actual_load"]
        is_estimated = node_values(inputs, "is_bad_reading") | (not is_metered)
        initial = np.where(is_estimated & ~is_overridden, estimate, initial)
        capped = np.minimum(initial, node_values(inputs, "max_load_mw"))
        initial = np.where(is_overridden & is_metered, capped, initial)
        initial = np.where(self._is_moved, self.mw, initial)

        unmetered = node_values(inputs, "dispatched_generation_mw")
        unmetered = unmetered - node_values(inputs, "dispatched_load_mw")
        target = served + self._island_values("load_change_mw")
        target += total(inputs.grid.node_island, unmetered, 2)
        is_fixed = is_nonconforming | is_overridden | self._is_unscalable | self._is_moved
        shed = node_values(inputs, "shed_mw") * node_values(inputs, "is_shedding")
        self.mw = self._scale(initial, ~is_fixed & (initial >= 0), target) + shed * ~self._is_moved

    def recalculate(self, solved_losses: Floats) -> None:
        """Calculate again with the losses of a solve, or with SPD's own where they are given."""
        islands = Columns(self.inputs.case["islands"])
        given = take(
            islands["final_losses_mw"], Index(islands["island"]).find(np.array(ISLANDS)), np.nan
        )
        self.calculate(np.where(np.isnan(given), solved_losses, given))

    def move_shortfalls(self, shortfall: Floats, is_dead: Bools) -> bool:
        """Apply SPD's shortfall transfer, and return whether the interval must be solved again.

        Load that went unserved because of an outage, a bad meter reading or a dead node is taken
        off its node, and goes to the node's transfer node if that can be reached. Any other load
        that went unserved is not scaled in the next calculation.
        """
        inputs, rules = self.inputs, self.inputs.rules
        electrical_island = inputs.grid.node_electrical_island()
        self._ignores_meter |= is_dead & (electrical_island > 0)
        is_short = shortfall > _SHORTFALL_MW
        is_protected = node_values(inputs, "is_overridden") | node_values(inputs, "is_shedding")
        is_checked = is_short & ~is_protected
        is_estimated = node_values(inputs, "is_bad_reading") | (not rules["uses_actual_load"])
        is_removed = is_checked & (self._may_move | is_estimated | is_dead)
        amount = (shortfall + rules["shortfall_margin_mw"] * ~is_dead) * is_removed
        self.mw = np.where(is_removed, np.maximum(self.mw - amount, 0), self.mw)
        self._is_moved |= is_removed

        self._retarget(is_short, is_dead)
        is_reachable = take(electrical_island, self._transfer_node, -1) == electrical_island
        moves = is_removed & take(~is_protected, self._transfer_node, False)
        moves &= is_reachable | (electrical_island == 0)
        arriving = total(self._transfer_node, amount * moves, len(self.mw))
        self.mw = self.mw + arriving
        self._may_move |= arriving > 0
        self._is_moved |= arriving > 0

        is_newly_short = (is_checked & ~self._is_unscalable).any() and rules["calculates_load"]
        self._is_unscalable = is_checked & ~is_removed
        return bool(is_removed.any() or is_newly_short)

    def _retarget(self, is_short: Bools, is_dead: Bools) -> None:
        """If a transfer node is itself short or dead, use that node's own transfer node."""
        target = self._transfer_node
        onward = take(target, target, -1)
        target = np.where(take(is_short, target, False) & (onward >= 0), onward, target)
        target[is_short & (target == np.arange(len(target)))] = -1
        target = np.where(take(is_dead, target, False), take(target, target, -1), target)
        self._transfer_node = np.where(take(is_dead, target, False), -1, target)
