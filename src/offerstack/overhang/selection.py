"""The mixed-integer program behind intelligent selection and payments, solved to one answer.

The solver chooses only which interruptible tranches to switch from a base response. The other
tranches then follow from the merit order, and every limit is checked on those exact figures, so
neither a solver's tolerances nor its choice among equal optima reach the result.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from offerstack.overhang.problem import TOLERANCE, ReserveStack
from offerstack.solver.program import Bools, Builder, Floats, Program, Status
from offerstack.solver.select import SolverName, solve
from offerstack.solver.session import Settings

Goal = Literal["payments", "overhang"]

_SETTINGS = Settings(time_limit_s=30.0, absolute_gap=TOLERANCE / 10, careful=True)

#: The program is this much looser than the exact check, so it cuts off nothing that would pass.
_SLACK = 2 * TOLERANCE

#: Most selections in a row that may pass the solver's tolerances and fail the exact check.
_ATTEMPTS = 50

#: Tranches whose ties one solve settles, by weights that halve. More would strain tolerances.
_TIES_PER_SOLVE = 14


@dataclass(frozen=True, eq=False)
class SolveResult:
    """Each tranche's response in MW; empty unless the status is optimal."""

    status: Status
    solver: str
    response: Floats = field(default_factory=lambda: np.empty(0))
    message: str = ""


class Selection:
    """Changes to the `movable` tranches of `base` that leave at most `epsilon` MW of overhang.

    The variables are a binary switch for each movable interruptible tranche, then the change in
    MW of each other movable tranche.
    """

    def __init__(
        self, stack: ReserveStack, base: Floats, movable: Bools, epsilon: float, solver: SolverName
    ) -> None:
        self._stack, self._base, self._solver = stack, base, solver
        self._epsilon = epsilon
        self._floor = stack.response_to(stack.forced)
        movable = movable & (stack.available - self._floor > TOLERANCE)
        self._whole = np.flatnonzero(movable & stack.is_interruptible)
        self._divisible = np.flatnonzero(movable & ~stack.is_interruptible)
        self._step = np.where(base > 0, -stack.available, stack.available)[self._whole]
        mw = np.concatenate([self._step, np.ones(len(self._divisible))])
        premium = stack.premium[np.concatenate([self._whole, self._divisible])]
        self._factors: dict[Goal, Floats] = {"overhang": mw, "payments": premium * mw}
        self._limits: dict[Goal, float] = {"overhang": epsilon, "payments": np.inf}
        self._settled = np.zeros(len(self._whole), bool)
        self._switched = np.zeros(len(self._whole), bool)
        self._rejected: list[Bools] = []
        self._has_solution = False

    def minimise(self, *goals: Goal) -> SolveResult:
        """Minimise each goal in turn, holding those before it, and then break the ties."""
        outcome = self._improve(self._factors[goals[0]])
        for goal in goals:
            if outcome.status == "optimal" and goal != goals[0] and self._value(goal, outcome):
                outcome = self._improve(self._factors[goal])
            if outcome.status != "optimal":
                return outcome
            self._limits[goal] = self._value(goal, outcome)
            self._has_solution = True
        return self._break_ties(outcome)

    def _break_ties(self, outcome: SolveResult) -> SolveResult:
        """Going down the merit order, leave each interruptible tranche as it was if it can be."""
        unswitched = SolveResult(
            "optimal", outcome.solver, self._response(np.zeros_like(self._settled))
        )
        if self._is_within_limits(unswitched):
            return unswitched
        switch_cost = self._factors["payments"][: len(self._whole)]
        self._settled = switch_cost > self._limits["payments"] + _SLACK
        while outcome.status == "optimal" and (self._switched & ~self._settled).any():
            first = np.argmax(self._switched & ~self._settled)
            self._settled[:first] = True  # Unswitched already, which cannot be bettered.
            ties = np.flatnonzero(~self._settled)[:_TIES_PER_SOLVE]
            cost = np.zeros(len(self._factors["overhang"]))
            cost[ties] = 2.0 ** np.arange(len(ties))[::-1]
            outcome = self._improve(cost)
            self._settled[ties] = True
        return outcome

    def _improve(self, cost: Floats) -> SolveResult:
        """Move to the cheapest selection that keeps the limits exactly."""
        for _ in range(_ATTEMPTS):
            found = solve(self._program(cost), self._solver, _SETTINGS)
            if found.status == "infeasible" and self._has_solution:
                return SolveResult(
                    "failed", found.solver, message="the solver lost a known solution"
                )
            if found.status != "optimal":
                return SolveResult(found.status, found.solver, message=found.message)
            switched = found.x[: len(self._whole)] > 0.5
            outcome = SolveResult("optimal", found.solver, self._response(switched))
            if self._is_within_limits(outcome):
                self._switched = switched
                return outcome
            self._rejected.append(switched)
        return SolveResult(
            "failed", found.solver, message="the solver's tolerances hide the optimum"
        )

    def _program(self, cost: Floats) -> Program:
        stack, base, count = self._stack, self._base, len(self._whole)
        builder = Builder()
        switches = builder.variables(
            "switch",
            count,
            self._switched & self._settled,
            self._switched | ~self._settled,
            cost[:count],
            integer=True,
        )
        changes = builder.variables(
            "change",
            len(self._divisible),
            (self._floor - base)[self._divisible],
            (stack.available - base)[self._divisible],
            cost[count:],
        )
        variables = np.concatenate([switches, changes])
        gap = stack.required - float(base.sum())
        builder.constrain(
            "requirement",
            (variables, self._factors["overhang"]),
            lower=gap - _SLACK,
            upper=gap + self._limits["overhang"] + _SLACK,
        )
        if np.isfinite(budget := self._limits["payments"]):
            builder.constrain(
                "budget", (variables, self._factors["payments"]), upper=budget + _SLACK
            )
        for switched in self._rejected:
            differs = (switches, np.where(switched, -1, 1))
            builder.constrain("rejected", differs, lower=1 - int(switched.sum()))
        return builder.build()

    def _response(self, switched: Bools) -> Floats:
        """Switch these tranches, and fill the divisible ones in merit order.

        Those under the clearing price stay full as far as epsilon allows, since cutting them
        costs money. The others give only what the requirement lacks.
        """
        stack, divisible = self._stack, self._divisible
        response = self._base.copy()
        response[self._whole] += self._step * switched
        response[divisible] = self._floor[divisible]
        room = (stack.available - self._floor)[divisible]
        lacking = stack.required - response.sum()
        total = np.clip(room[stack.premium[divisible] < 0].sum(), lacking, lacking + self._epsilon)
        response[divisible] += np.clip(total - (np.cumsum(room) - room), 0, room)
        return response

    def _value(self, goal: Goal, outcome: SolveResult) -> float:
        if goal == "overhang":
            return self._stack.overhang(outcome.response)
        return float(self._stack.payments(outcome.response, self._base).sum())

    def _is_within_limits(self, outcome: SolveResult) -> bool:
        return outcome.response.sum() >= self._stack.required - TOLERANCE and all(
            self._value(goal, outcome) <= limit + TOLERANCE for goal, limit in self._limits.items()
        )
