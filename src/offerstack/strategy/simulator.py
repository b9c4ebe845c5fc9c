"""Simulating many policies in one scenario, on one build of its market.

The market is built with spare tranches for each of the participant's quantities. A policy then
gives those their prices and sizes. Stacks that would need another program are cleared whole.
"""

from collections import defaultdict
from copy import copy
from functools import cached_property

import numpy as np
import polars as pl

from offerstack.case import Case
from offerstack.market.clearing import Engine
from offerstack.market.cold_start import MANY_BRANCHES
from offerstack.market.inputs import Inputs, Physics
from offerstack.market.load import given_load
from offerstack.market.model import Market, build_market
from offerstack.market.restating import Restated, restate
from offerstack.solver.program import Ints
from offerstack.solver.select import SolverName, open_session
from offerstack.strategy.assets.asset import submitted
from offerstack.strategy.axes import Axis
from offerstack.strategy.baselines import price_taker
from offerstack.strategy.ladder import Ladder
from offerstack.strategy.participant import Participant, require_participant
from offerstack.strategy.penalties import recorded_market
from offerstack.strategy.placement import frozen, own_tranches, place
from offerstack.strategy.simulation import Outcome, checked, outcome_of
from offerstack.strategy.stacks import Stack, Stacks

_TABLES = {
    "generation": "energy_tranches",
    "reserve": "reserve_tranches",
    "purchase": "bid_tranches",
}
#: A stack with more tranches than this is cleared whole.
_MOST_TRANCHES = 20


class Simulator:
    """Simulates any stacks of one participant in one case.

    A warm start can change which of several equal optima is found. So each clearing has a solver
    session of its own, which starts from a basis that the case and its own stacks decide. No
    result depends on what else is simulated.
    """

    def __init__(
        self, case: Case, participant: Participant, physics: Physics, solver: SolverName
    ) -> None:
        require_participant(participant)
        self._engine = Engine(physics, solver)
        self.case, self.participant = frozen(case, physics, solver), participant.in_case(case)
        self._recorded = recorded_market(self.case, physics, solver)
        self._true_stacks = price_taker(self.participant)

    def simulate(self, stacks: Stacks | pl.DataFrame, engine: Engine | None = None) -> Outcome:
        """The outcome of these stacks. Given an `engine`, it starts from that one's last solve."""
        stacks = checked(self.participant, stacks)
        if engine is None and stacks == self._true_stacks:
            return self.as_price_taker
        return self._outcome(stacks, engine)

    @cached_property
    def as_price_taker(self) -> Outcome:
        return self._outcome(self._true_stacks, self._engine)

    def engine(self) -> Engine:
        """A new engine that starts from the price taker's basis."""
        assert self.as_price_taker
        return copy(self._engine)

    def _outcome(self, stacks: Stacks, engine: Engine | None) -> Outcome:
        if (market := self._market_with(stacks)) is None:
            clearing = (engine or self.engine()).clear(place(self.case, self.participant, stacks))
        else:
            clearing = (engine or self._engine_for(market)).clear_built(market)
        return outcome_of(clearing, self.participant, stacks, self._recorded)

    def _engine_for(self, market: Market) -> Engine:
        engine = self.engine()
        if self._ladder and (hint := self._ladder.nearest(market.program)) is not None:
            engine.hint = hint
        return engine

    @cached_property
    def _ladder(self) -> Ladder | None:
        engine, axes = self.engine(), self.participant.axes
        market = self._market_with(self._true_stacks)
        if market is None or engine.hint is None or market.network.is_lossy.sum() < MANY_BRANCHES:
            return None
        session = open_session(market.program, engine.solver, engine.settings)
        session.follow(engine.hint)
        ranges = {
            k: np.array([axis.lower, axis.upper])
            for k, axis in enumerate(axes)
            if axis.product == "energy"
        }
        return Ladder(session, [own_tranches(market, axis) for axis in axes], ranges)

    def _market_with(self, stacks: Stacks) -> Market | None:
        if self._spare is None:
            return None
        market, slots = self._spare
        parts = defaultdict(list)
        for axis, stack, positions in zip(self.participant.axes, stacks, slots, strict=True):
            prices, widths = submitted(axis, stack)
            if len(widths) > len(positions):
                return None
            if not widths.any() and axis.node in self.case["battery_pairs"]["load_node"]:
                return None  # With nothing to interrupt, the node may not count as a battery.
            unused = np.zeros(len(positions) - len(widths))
            parts[_TABLES[axis.term]].append(
                (positions, np.append(prices, unused), np.append(widths, unused))
            )
        changes = {
            table: Restated(*map(np.concatenate, zip(*own, strict=True)))
            for table, own in parts.items()
        }
        return restate(market, changes)

    @cached_property
    def _spare(self) -> tuple[Market, list[Ints]] | None:
        """The market with spare tranches, and each axis's positions among those of its kind.

        None if the market would leave out any of them, as it does at a dead node.
        """
        axes, assets = self.participant.axes, self.participant.assets
        if self.case.row("rules")["unmodelled"] or not all(a.only_tranches_vary for a in assets):
            return None
        stacks = tuple(map(_spare_stack, axes))
        inputs = Inputs(place(self.case, self.participant, stacks), self._engine.physics)
        market, grid = build_market(inputs, given_load(inputs)), inputs.grid
        of_kind = {
            "generation": market.generation.tranches,
            "reserve": market.reserves.tranches,
            "purchase": market.purchases.tranches,
        }
        slots = []
        for axis, stack in zip(axes, stacks, strict=True):
            own = own_tranches(market, axis)
            is_live = grid.node_is_live[grid.nodes[axis.node]]
            # Only the spare tranches have no price: a recorded one can share the axis's name.
            if (
                not is_live
                or len(own) != len(stack)
                or not np.isnan(market.program.cost[own]).all()
            ):
                return None
            slots.append(np.searchsorted(of_kind[axis.term], own))
        is_shared = len({(axis.term, axis.name, axis.reserve_class) for axis in axes}) < len(axes)
        return None if is_shared else (market, slots)


def _spare_stack(axis: Axis) -> Stack:
    """As many tranches as a stack and the rest of its range can need, at no price, so none ties."""
    count = min(axis.max_tranches, _MOST_TRANCHES) + 1
    return Stack((np.nan,) * count, tuple(np.linspace(0, axis.upper, count + 1)[1:].tolist()))
