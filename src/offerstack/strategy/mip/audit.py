"""What stacks earn in the market itself, which has the last word over the MIP."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from offerstack.case import describe
from offerstack.common.errors import SolverError
from offerstack.market.clearing import Engine
from offerstack.solver.program import Floats
from offerstack.strategy.method import Options, Scenario, score
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import DETERRENT
from offerstack.strategy.simulation import simulate
from offerstack.strategy.stacks import KILOWATT, Stack, Stacks


@dataclass(frozen=True)
class Audited:
    """Stacks, their simulated score in $/h, and the most MW that is dispatched on each axis.

    `merit` is the score less the search's deterrent for each breach.
    """

    stacks: Stacks
    earned: float
    merit: float
    most_mw: Floats


class Audit:
    """Simulates stacks on the scenarios."""

    def __init__(
        self, participant: Participant, scenarios: Sequence[Scenario], options: Options
    ) -> None:
        self._participant, self._scenarios, self._options = participant, scenarios, options

    def simulated(self, stacks: Stacks) -> Audited:
        options, outcomes = self._options, []
        for each in self._scenarios:
            engine = Engine(options.physics, options.solver)
            outcomes.append(outcome := simulate(each.case, self._participant, stacks, engine))
            if not outcome.has_prices:
                cause = f"{outcome.status} {outcome.message or ''}".strip()
                raise SolverError(f"{describe(each.case)}: the stacks did not clear: {cause}")
        weights = np.array([each.weight for each in self._scenarios], float)
        profits = np.array([outcome.profit for outcome in outcomes])
        charges = DETERRENT * np.array([outcome.breach_prices is not None for outcome in outcomes])
        return Audited(
            stacks,
            score(profits, weights, options.risk_weight),
            score(profits - charges, weights, options.risk_weight),
            np.max([outcome.quantities for outcome in outcomes], axis=0),
        )

    def completed(self, stacks: Stacks) -> Audited:
        """Simulate stacks, once each plant's has been extended to every MW that is dispatched."""
        best, extended = self.simulated(stacks), set()
        while (k := self._short_axis(best)) is not None:
            axis, stack = self._participant.axes[k], best.stacks[k]
            # An extension can move the dispatch. A second one goes all the way, so the loop ends.
            end = axis.upper if k in extended else _rounded_up(best.most_mw[k])
            extended.add(k)
            tranches = list(zip(stack.signed_prices, stack.ends, strict=True))
            # Grow the last tranche, or add one at the cap, if need be in the last one's place.
            rest = (axis.highest_signed_price, end)
            longer = [[*tranches[:-1], (price, end)] for price, _ in tranches[-1:]]
            longer.append([*tranches[: axis.max_tranches - 1], rest])
            before, after = best.stacks[:k], best.stacks[k + 1 :]
            found = [self.simulated((*before, Stack.of(axis, each), *after)) for each in longer]
            best = max(found, key=lambda each: each.merit)
        return best

    def _short_axis(self, audited: Audited) -> int | None:
        """The first axis that is dispatched for more than its stack offers."""
        for k, (axis, stack) in enumerate(zip(self._participant.axes, audited.stacks, strict=True)):
            needed = min(audited.most_mw[k], axis.upper)
            if axis.term == "generation" and needed > stack.total_mw + 1e-6:
                return k
        return None


def _rounded_up(mw: float) -> float:
    return round(float(np.ceil(mw / KILOWATT - 1e-3)) * KILOWATT, 3)
