"""Scoring stacks quickly, by clearing them in the same dispatch LPs that the MIP models."""

from dataclasses import dataclass, replace

import numpy as np

from offerstack.solver.program import Builder, Floats, Ints, Solution
from offerstack.solver.select import SolverName
from offerstack.strategy.method import score
from offerstack.strategy.mip.follower import Dispatcher, Follower, add_links
from offerstack.strategy.mip.warm import WarmProgram
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import DETERRENT, broken_limits, worse_prices
from offerstack.strategy.stacks import Stacks

#: A shift that breaks ties. It is well above solver tolerances, and below a kilowatt or a cent.
_NUDGE = 1e-4


@dataclass(frozen=True)
class Cleared:
    """One scenario's outcome: the participant's MW, the LP's solution, and profit in $/h."""

    quantities: Floats
    dispatch: Solution
    profit: float
    is_breach: bool


def _add_tranches(builder: Builder, y: Ints, shape: tuple[int, int]) -> Ints:
    """Add tranches by axis, of zero width for now, with y = sum(tranches) on each axis."""
    tranches = builder.variables("tranche", shape[0] * shape[1], upper=0)
    rows = builder.rows("tranche_total", shape[0], 0, 0)
    builder.add(rows, y, -1)
    builder.add(rows[:, None], tranches.reshape(shape))
    return tranches


class _ScenarioLP:
    """One scenario's LP, with a variable for each tranche that the participant may submit."""

    def __init__(self, follower: Follower, solver: SolverName) -> None:
        self.follower, limits = follower, follower.limits
        builder, injections = follower.opened()
        self._y = injections[:-1]
        self._tranches = _add_tranches(builder, self._y, _shape(follower.participant))
        add_links(builder, self._y, limits.links, limits.link_limits)
        self._session = WarmProgram(builder.build(), solver)
        self._session.set_bounds(self._y, limits.lower, limits.upper)

    def clear(self, signed_prices: Floats, widths: Floats) -> Cleared | None:
        """Clear these tranches. Returns None if they cannot meet the participant's own limits."""
        self._session.set_costs(self._tranches, signed_prices.ravel())
        self._session.set_bounds(self._tranches, np.zeros(widths.size), widths.ravel())
        found = self._session.solve()
        if found.status == "infeasible":
            return None
        follower, y = self.follower, self.follower.require_optimal(found).x[self._y]
        rows, columns = follower.program.matrix.shape
        dispatch = replace(found, x=found.x[:columns], duals=found.duals[:rows])
        market, recorded = follower.market, follower.recorded
        profit = follower.profit(y, dispatch.x, dispatch.duals)
        is_breach = recorded.kept_any(market, broken_limits(market, dispatch.x))
        if is_breach and recorded.clearing.has_prices:
            # The search counts nothing for kept reserve in a breach.
            own, prices = follower.participant, follower.prices @ dispatch.duals
            was = recorded.prices(own)[: len(prices)]
            profit = float(own.profit(y, worse_prices(own, prices, was)))
        return Cleared(y, dispatch, profit, is_breach)


def _shape(participant: Participant) -> tuple[int, int]:
    """The number of axes, and the most tranches on any, with one for the rest of a plant."""
    return len(participant.axes), 1 + max(axis.max_tranches for axis in participant.axes)


class Replay:
    """Scores stacks on the scenarios."""

    def __init__(
        self,
        participant: Participant,
        followers: list[Follower],
        weights: Floats,
        risk_weight: float,
        solver: SolverName,
    ) -> None:
        self.participant, self.followers = participant, followers
        self._weights, self._risk_weight, self._solver = weights, risk_weight, solver
        self._scenario_lps = [_ScenarioLP(follower, solver) for follower in followers]

    def clear(self, stacks: Stacks, shift: float = 0.0) -> list[Cleared]:
        """Return each scenario's outcome, or an empty list if any scenario cannot clear.

        A positive `shift` makes every tranche slightly cheaper and longer, and a negative one
        dearer and shorter. This decides which way ties and price steps go.
        """
        axes = self.participant.axes
        signed_prices, widths = np.zeros((2, *_shape(self.participant)))
        for k, (axis, submitted) in enumerate(zip(axes, stacks, strict=True)):
            stack = submitted.with_rest_at_cap(axis)
            ends = np.array(stack.ends, float)
            is_inside = (ends > axis.lower) & (ends < axis.upper)
            # Each axis has its own shift, or a tie between two of them would go unseen.
            own = shift * np.sqrt(k + 1)
            signed_prices[k, : len(stack)] = np.array(stack.signed_prices) - own
            widths[k, : len(stack)] = np.diff(ends + own * is_inside, prepend=0.0).clip(0)
        outcomes = [lp.clear(signed_prices, widths) for lp in self._scenario_lps]
        return [] if None in outcomes else [outcome for outcome in outcomes if outcome]

    def score(self, outcomes: list[Cleared]) -> float:
        """Return the search's score in $/h, which charges a deterrent for each breach."""
        if not outcomes:
            return -np.inf
        profits = np.array([each.profit - DETERRENT * each.is_breach for each in outcomes])
        return score(profits, self._weights, self._risk_weight)

    def safe_score(self, stacks: Stacks) -> float:
        """Return the worse of the scores with ties and price steps broken each way."""
        return min(self.score(self.clear(stacks, shift)) for shift in (_NUDGE, -_NUDGE))

    def ceiling(self) -> float:
        """Return a bound that needs no MIP: nobody is paid more than they save the market.

        Each axis is valued at its best marginal rate, and the saving is measured from a dispatch in
        which the participant injects just its contracted MW. Kept reserve is in both dispatches,
        so a participant that has any gets no bound.
        """
        profits = []
        for lp in self._scenario_lps:
            if len(lp.follower.limits.kept):
                return np.inf
            own = lp.follower.participant
            rates = [max((rate for _, rate in axis.steps), default=0.0) for axis in own.axes]
            signed_prices, widths = np.zeros((2, *_shape(own)))
            signed_prices[:, 0], widths[:, 0] = np.negative(rates), own.box[1]
            without = Dispatcher(lp.follower, self._solver).clear(np.zeros(len(rates)), 1.0)
            best = lp.clear(signed_prices, widths)
            if best is None:
                return np.inf
            profits.append(without.objective - best.dispatch.objective + own.contract_income)
        return score(np.array(profits), self._weights, self._risk_weight)
