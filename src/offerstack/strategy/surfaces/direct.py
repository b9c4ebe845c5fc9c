"""How a scenario responds to stacks where it has no surface: with a block, or many quantities."""

from typing import NamedTuple

from offerstack.case import Case, describe
from offerstack.common.errors import SolverError
from offerstack.solver.program import Floats
from offerstack.strategy.method import Options
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import DETERRENT, RecordedMarket
from offerstack.strategy.simulator import Simulator
from offerstack.strategy.stacks import Stacks
from offerstack.strategy.surfaces.residual import Residual
from offerstack.strategy.surfaces.sweep import Sweeper


class _Cleared(NamedTuple):
    profit: float
    quantities: Floats
    is_breach: bool


class DirectResponder:
    """A `Responder` that traces each curve on the market's LP, and simulates stacks for profit."""

    def __init__(self, case: Case, participant: Participant, options: Options) -> None:
        self.case, self.participant = case, participant
        self._simulator = Simulator(case, participant, options.physics, options.solver)
        recorded = RecordedMarket(case, options.physics, options.solver)
        self._sweeper = Sweeper(case, participant, options, recorded)
        self.solver = self._sweeper.solver
        #: Whether `profit` has the search's charge for a breach.
        self.deters = True
        self._cleared: dict[Stacks, _Cleared] = {}
        #: Each group's last curve, with the other stacks that it was traced against.
        self._curves: dict[int, tuple[Stacks, Residual]] = {}

    def profit(self, stacks: Stacks) -> float:
        found = self._clear(stacks)
        return found.profit - DETERRENT * (found.is_breach and self.deters)

    def quantities(self, stacks: Stacks) -> Floats:
        return self._clear(stacks).quantities

    def _clear(self, stacks: Stacks) -> _Cleared:
        if stacks not in self._cleared:
            outcome = self._simulator.simulate(stacks)
            if not outcome.has_prices:
                where = describe(self.case)
                raise SolverError(f"{where}: the market did not clear: {outcome.status}")
            is_breach = outcome.breach_prices is not None
            self._cleared[stacks] = _Cleared(outcome.profit, outcome.quantities, is_breach)
        return self._cleared[stacks]

    def residual(self, stacks: Stacks, axis: int) -> Residual:
        group = self.participant.groups[axis]
        others = tuple(stack for k, stack in enumerate(stacks) if k not in group.members)
        if axis not in self._curves or self._curves[axis][0] != others:
            self._curves[axis] = others, self._sweeper.residual(stacks, group)
        return self._curves[axis][1]
