"""Scoring stacks quickly, by clearing them in the same dispatch LPs that the MIP models."""

from dataclasses import dataclass, replace

import numpy as np

from offerstack.solver.program import Builder, Floats, Ints, Solution
from offerstack.solver.select import SolverName
from offerstack.strategy.method import score
from offerstack.strategy.mip.follower import Dispatcher, Follower, add_links
from offerstack.strategy.mip.warm import WarmProgram
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import KILOWATT, Stacks

#: A shift that breaks ties. It is well above solver tolerances, and below a kilowatt or a cent.
_NUDGE = 1e-4


@dataclass(frozen=True)
class Cleared:
    """One scenario's outcome: the participant's MW, the LP's solution, and profit in $/h."""

    quantities: Floats
    dispatch: Solution
    profit: float


def _add_tranches(builder: Builder, y: Ints, shape: tuple[int, int]) -> Ints:
    """Add tranches by axis, of zero width for now, with y = sum(tranches) on each axis."""
    tranches = builder.variables("tranche", shape[0] * shape[1], upper=0)
    rows = builder.rows("tranche_total", shape[0], 0, 0)
    builder.add(rows, y, -1)
    builder.add(rows[:, None], tranches.reshape(shape))
    return tranches


class _ScenarioLP:
    """One scenario's LP, with a variable for each tranche that the participant may submit."""

    def __init__(self, follower: Follower, participant: Participant, solver: SolverName) -> None:
        self.follower, self.participant = follower, participant
        builder, injections = follower.opened()
        self._y = injections[:-1]
        shape = len(self._y), max(axis.max_tranches for axis in participant.axes)
        self._tranches = _add_tranches(builder, self._y, shape)
        add_links(builder, participant, self._y)
        self._session = WarmProgram(builder.build(), solver)
        self._session.set_bounds(self._y, follower.lower, follower.upper)

    def clear(self, signed_prices: Floats, widths: Floats) -> Cleared | None:
        """Clear these tranches. Returns None if they offer less than a plant can ramp down to."""
        self._session.set_costs(self._tranches, signed_prices.ravel())
        self._session.set_bounds(self._tranches, np.zeros(widths.size), widths.ravel())
        found = self._session.solve()
        if found.status == "infeasible":
            return None
        follower, y = self.follower, self.follower.require_optimal(found).x[self._y]
        rows, columns = follower.program.matrix.shape
        dispatch = replace(found, x=found.x[:columns], duals=found.duals[:rows])
        profit = self.participant.profit(y, follower.prices @ dispatch.duals)
        return Cleared(y, dispatch, float(profit))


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
        self._scenario_lps = [_ScenarioLP(follower, participant, solver) for follower in followers]

    def clear(self, stacks: Stacks, shift: float = 0.0) -> list[Cleared]:
        """Return each scenario's outcome, or an empty list if any scenario cannot clear.

        A positive `shift` makes every tranche slightly cheaper and longer, and a negative one
        dearer and shorter. This decides which way ties and price steps go.
        """
        axes = self.participant.axes
        signed_prices, widths = np.zeros((2, len(axes), max(axis.max_tranches for axis in axes)))
        for k, (axis, stack) in enumerate(zip(axes, stacks, strict=True)):
            ends = np.array(stack.ends, float)
            is_inside = (ends > axis.lower) & (ends < axis.upper)
            is_inside &= ends > max(follower.lower[k] for follower in self.followers) + KILOWATT
            # Each axis has its own shift, or a tie between two of them would go unseen.
            own = shift * np.sqrt(k + 1)
            signed_prices[k, : len(stack)] = np.array(stack.signed_prices) - own
            widths[k, : len(stack)] = np.diff(ends + own * is_inside, prepend=0.0).clip(0)
        outcomes = [lp.clear(signed_prices, widths) for lp in self._scenario_lps]
        return [] if None in outcomes else [outcome for outcome in outcomes if outcome]

    def score(self, outcomes: list[Cleared]) -> float:
        if not outcomes:
            return -np.inf
        profits = np.array([outcome.profit for outcome in outcomes])
        return score(profits, self._weights, self._risk_weight)

    def safe_score(self, stacks: Stacks) -> float:
        """Return the worse of the scores with ties and price steps broken each way."""
        return min(self.score(self.clear(stacks, shift)) for shift in (_NUDGE, -_NUDGE))

    def ceiling(self) -> float:
        """Return a bound that needs no MIP: nobody is paid more than they save the market.

        Each axis is valued at its best marginal rate, and the saving is measured from a dispatch in
        which the participant injects just its contracted MW.
        """
        participant, profits = self.participant, []
        rates = [max((rate for _, rate in axis.steps), default=0.0) for axis in participant.axes]
        signed_prices, widths = np.zeros(
            (2, len(rates), max(a.max_tranches for a in participant.axes))
        )
        signed_prices[:, 0], widths[:, 0] = np.negative(rates), participant.box[1]
        for lp in self._scenario_lps:
            without = Dispatcher(lp.follower, self._solver).clear(np.zeros(len(rates)), 1.0)
            best = lp.clear(signed_prices, widths)
            saving = without.objective - best.dispatch.objective if best else np.inf
            profits.append(saving + participant.contract_income)
        return score(np.array(profits), self._weights, self._risk_weight)
