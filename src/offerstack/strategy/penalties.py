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
        """The price of each axis and contract, and then of each kept offer."""
        return published_prices(self.clearing, participant)


#: Every policy of a study is simulated in one case before the next, so two are enough to keep.
recorded_market = lru_cache(maxsize=2)(RecordedMarket)


def broken_limits(market: Market, x: Floats) -> Bools:
    """Which of a market's `violations` a solution uses."""
    return np.asarray(np.abs(x[market.violations]) > _BROKEN_MW)


def published_prices(clearing: Clearing, participant: Participant) -> Floats:
    """The price of each axis and contract, and then of each kept offer, in $/MWh."""
    markets = [
        (item.node, item.reserve_class if isinstance(item, Axis) else None)
        for item in participant.priced
    ]
    kept = (_price_on_grid(clearing, *each[1:]) for each in participant.kept)
    return np.array([*(clearing._price_at(*each) for each in markets), *kept])


def _price_on_grid(clearing: Clearing, node: str, reserve_class: str | None) -> float:
    """A price, or 0 where a unit that is left as recorded is not on this interval's grid."""
    try:
        return clearing._price_at(node, reserve_class)
    except KeyError:
        return 0.0


def worse_prices(participant: Participant, prices: Floats, recorded: Floats) -> Floats:
    """For each axis and contract, the lower price if it is received, or else the higher."""
    # A contract for MW sold forward pays the spot price.
    is_received = [*(participant.signs > 0), *(c.quantity_mw < 0 for c in participant.contracts)]
    return np.where(is_received, np.minimum(prices, recorded), np.maximum(prices, recorded))
