"""Keeping a participant from gaining by a penalty or scarcity price that it causes.

An outcome is a *breach* if the market sheds load, falls short of reserve or breaks a limit where
the recorded market did not. In a breach, each price is the worse for the participant of the actual
one and the recorded one. The search for stacks also avoids breaches wherever it can.
"""

from functools import cached_property, lru_cache

import numpy as np

from offerstack.case import Case
from offerstack.market.clearing import Clearing, Engine
from offerstack.market.inputs import Physics
from offerstack.market.model import Market
from offerstack.solver.program import Bools, Floats, Ints
from offerstack.solver.select import SolverName
from offerstack.strategy.axes import Axis
from offerstack.strategy.participant import Participant

#: The search, and only the search, charges this much for a breach, in $/h.
DETERRENT = 1e6
#: Less than this is the solver's noise.
_BROKEN_MW = 1e-4


class RecordedMarket:
    """A frozen case without the participant's stacks. It is cleared only if that is needed."""

    def __init__(self, case: Case, physics: Physics, solver: SolverName) -> None:
        self._case, self._physics, self._solver = case, physics, solver

    @cached_property
    def clearing(self) -> Clearing:
        return Engine(self._physics, self._solver).clear(self._case)

    @cached_property
    def _broken_keys(self) -> Ints:
        if not self.clearing.has_prices:
            return np.empty(0, np.int64)
        market = self.clearing._market
        return market.program.keys[market.violations[broken_limits(market, self.clearing._x)]]

    def kept_any(self, market: Market, limits: Bools) -> bool:
        """Whether it kept any of these limits, marked among another market's `violations`."""
        return bool(limits.any() and self.kept(market)[limits].any())

    def kept(self, market: Market) -> Bools:
        """Which of another market's `violations` it did not use."""
        return ~np.isin(market.program.keys[market.violations], self._broken_keys)

    def prices(self, participant: Participant) -> Floats:
        """The price of each axis and contract, and then of each kept reserve."""
        return published_prices(self.clearing, participant)


#: Every policy of a study is simulated in one case before the next, so two are enough to keep.
recorded_market = lru_cache(maxsize=2)(RecordedMarket)


def broken_limits(market: Market, x: Floats) -> Bools:
    """Which of a market's `violations` a solution uses."""
    return np.asarray(np.abs(x[market.violations]) > _BROKEN_MW)


def published_prices(clearing: Clearing, participant: Participant) -> Floats:
    """The price of each axis and contract, and then of each kept reserve, in $/MWh."""
    markets = [
        (item.node, item.reserve_class if isinstance(item, Axis) else None)
        for item in participant.priced
    ]
    markets += [(node, reserve_class) for _, node, reserve_class in participant.kept_reserve]
    return np.array([clearing._price_at(*each) for each in markets])


def worse_prices(participant: Participant, prices: Floats, recorded: Floats) -> Floats:
    """For each axis and contract, the lower price if it is received, or else the higher."""
    # A contract for MW sold forward pays the spot price.
    is_received = [*(participant.signs > 0), *(c.quantity_mw < 0 for c in participant.contracts)]
    return np.where(is_received, np.minimum(prices, recorded), np.maximum(prices, recorded))
