"""The mixed-integer program of the intelligent-selection and payments models.

The solver chooses only which interruptible tranches to switch on or off from a base response. The
other tranches then follow from the merit order, and every limit is checked on those exact figures.
So the result depends neither on a solver's tolerances nor on its choice among equal optima. Most
markets have few selections that are cheap enough to matter, and those are simply listed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Literal

import numpy as np

from offerstack.overhang.problem import TOLERANCE, ReserveStack
from offerstack.solver.program import Bools, Builder, Floats, Ints, Program, Status
from offerstack.solver.select import SolverName, solve
from offerstack.solver.session import Settings

Goal = Literal["payments", "overhang"]
_Estimator = Callable[[Floats, Floats], tuple[Floats, float]]

_SETTINGS = Settings(time_limit_s=30.0, absolute_gap=TOLERANCE / 10, careful=True)

#: The program is this much looser than the exact check, so it cuts off nothing that would pass.
_SLACK = 2 * TOLERANCE

#: Give up after this many selections in a row pass in the solver and fail the exact check.
_ATTEMPTS = 50

#: One solve breaks the ties of this many tranches, with costs that halve from each to the next.
#: With more, the range of the costs would be too wide for the solver's tolerances.
_TIES_PER_SOLVE = 14

#: Listing more selections than this takes longer than solving the program.
_MOST_LISTED = 20_000


@dataclass(frozen=True, eq=False)
class SolveResult:
    """Each tranche's response in MW; empty unless the status is optimal."""

    status: Status
    solver: str
    response: Floats = field(default_factory=lambda: np.empty(0))
    message: str = ""


class SelectionModel:
    """Changes to the `movable` tranches of `start` that leave at most `epsilon` MW of overhang.

    The variables are a binary switch for each movable interruptible tranche, then the change in
    MW of each other movable tranche.
    """

    def __init__(
        self,
        stack: ReserveStack,
        start: SolveResult,
        movable: Bools,
        epsilon: float,
        solver: SolverName,
    ) -> None:
        base = start.response
        self._stack, self._base, self._solver = stack, base, solver
        self._base_solver = start.solver
        self._epsilon = epsilon
        self._floor = stack.response_to(stack.forced)
        movable = movable & (stack.available - self._floor > TOLERANCE)
        self._interruptible = np.flatnonzero(movable & stack.is_interruptible)
        self._divisible = np.flatnonzero(movable & ~stack.is_interruptible)
        self._step = np.where(base > 0, -stack.available, stack.available)[self._interruptible]
        mw = np.concatenate([self._step, np.ones(len(self._divisible))])
        premium = stack.premium[np.concatenate([self._interruptible, self._divisible])]
        self._factors: dict[Goal, Floats] = {"overhang": mw, "payments": premium * mw}
        self._limits: dict[Goal, float] = {"overhang": epsilon, "payments": np.inf}
        self._is_fixed = np.zeros(len(self._interruptible), bool)
        self._switched = np.zeros(len(self._interruptible), bool)
        self._rejected: list[Bools] = []
        self._has_solution = False

    def minimise(self, *goals: Goal) -> SolveResult:
        """Minimise each goal in turn without worsening those before it, and then break ties."""
        if (listed := self._promising_selections(goals[0])) is not None:
            return self._best_of(listed, goals)
        outcome = self._improve(self._factors[goals[0]])
        for goal in goals:
            # A goal that is already zero cannot be improved.
            if outcome.status == "optimal" and goal != goals[0] and self._value(goal, outcome):
                outcome = self._improve(self._factors[goal])
            if outcome.status != "optimal":
                return outcome
            self._limits[goal] = self._value(goal, outcome)
            self._has_solution = True
        return self._break_ties(outcome)

    def _promising_selections(self, goal: Goal) -> Bools | None:
        """A row for each selection that may be best, or None if too many must be looked at.

        The switches are added one at a time, cheapest first. None has a negative cost, so a
        selection whose switches cost more than a known answer can be dropped with all that would
        be built on it.
        """
        count = len(self._interruptible)
        costs = self._factors["payments"][:count]
        if _MOST_LISTED < 1 or count >= 64 or (costs < 0).any():
            return None
        # A selection is a binary number. The tie-break prefers the smallest.
        bits = 1 << np.arange(count, dtype=np.int64)[::-1]
        numbers, mw, paid = np.zeros(1, np.int64), np.zeros(1), np.zeros(1)
        estimate, error = self._estimator(goal)
        values, best = estimate(mw, paid)
        for switch in np.lexsort((bits, costs)):
            budget = best + error if goal == "payments" else np.inf
            kept = paid + costs[switch] <= budget
            if not kept.any() or (goal == "overhang" and best <= TOLERANCE / 10):
                break
            if len(numbers) + kept.sum() > _MOST_LISTED:
                return None
            more_mw, more_paid = mw[kept] + self._step[switch], paid[kept] + costs[switch]
            more_values, least = estimate(more_mw, more_paid)
            numbers = np.concatenate([numbers, numbers[kept] + bits[switch]])
            mw, paid = np.concatenate([mw, more_mw]), np.concatenate([paid, more_paid])
            values, best = np.concatenate([values, more_values]), min(best, least)
        close = np.isfinite(values) & (values <= best + error)
        # Selections that switch the same MW at the same cost differ only in the tie-break.
        firsts: dict[tuple[float, float], int] = {}
        effects = zip(mw[close].round(9).tolist(), paid[close].round(9).tolist(), strict=True)
        for number, effect in sorted(zip(numbers[close].tolist(), effects, strict=True)):
            firsts.setdefault(effect, number)
        if len(firsts) > _ATTEMPTS:
            return None
        selections: Bools = (np.array([*firsts.values()], np.int64)[:, None] & bits) > 0
        return selections

    def _estimator(self, goal: Goal) -> tuple[_Estimator, float]:
        """A quick form of `_response` and `_value` for many selections, and its greatest error.

        From the MW that each selection switches and the cost of its switches, it gives the goal's
        value, or infinity if the limits are surely broken. It also gives the least value among
        those that surely keep to the limits.
        """
        stack, divisible = self._stack, self._divisible
        room, premium = (stack.available - self._floor)[divisible], stack.premium[divisible]
        above_floor = (self._base - self._floor)[divisible]
        lacking_at_first = stack.required - self._base.sum() + above_floor.sum()
        before, cheap, most = np.cumsum(room) - room, room[premium < 0].sum(), room.sum()
        corners = np.unique(np.concatenate([before, before + above_floor, [most]]))
        moved = np.abs(np.clip(corners[:, None] - before, 0, room) - above_floor)
        paid_at_corners = (moved * np.abs(premium)).sum(axis=1)

        def estimate(mw: Floats, paid: Floats) -> tuple[Floats, float]:
            lacking = lacking_at_first - mw
            filled = np.clip(np.clip(cheap, lacking, lacking + self._epsilon), 0, most)
            excess = filled - lacking
            beyond = np.maximum(-excess, excess - self._epsilon)
            values = excess
            if goal == "payments":
                values = paid + np.interp(filled, corners, paid_at_corners)
            least = values.min(where=beyond <= TOLERANCE / 2, initial=np.inf)
            return np.where(beyond <= _SLACK, values, np.inf), float(least)

        # The exact payments ignore any change within the tolerance.
        ignored = float(np.abs(premium).sum()) if goal == "payments" else 0.0
        return estimate, _SLACK * (2 + ignored)

    def _best_of(self, selections: Bools, goals: Sequence[Goal]) -> SolveResult:
        """The first of the selections that are best by the exact figures."""
        outcomes = [
            SolveResult("optimal", self._base_solver, self._response(each)) for each in selections
        ]
        outcomes = [each for each in outcomes if self._is_within_limits(each)]
        if not outcomes:
            return SolveResult("infeasible", self._base_solver)
        for goal in goals:
            values = [self._value(goal, each) for each in outcomes]
            outcomes = list(compress(outcomes, np.array(values) <= min(values) + TOLERANCE))
        return outcomes[0]

    def _break_ties(self, outcome: SolveResult) -> SolveResult:
        """Going down the merit order, leave each interruptible tranche as it was if it can be."""
        unswitched = SolveResult(
            "optimal", outcome.solver, self._response(np.zeros_like(self._is_fixed))
        )
        if self._is_within_limits(unswitched):
            return unswitched
        switch_cost = self._factors["payments"][: len(self._interruptible)]
        self._is_fixed = switch_cost > self._limits["payments"] + _SLACK
        while outcome.status == "optimal" and (self._switched & ~self._is_fixed).any():
            first = np.argmax(self._switched & ~self._is_fixed)
            self._is_fixed[:first] = True  # These are already unswitched, as the rule prefers.
            ties = np.flatnonzero(~self._is_fixed)[:_TIES_PER_SOLVE]
            cost = np.zeros(len(self._factors["overhang"]))
            cost[ties] = 2.0 ** np.arange(len(ties))[::-1]
            outcome = self._improve(cost)
            self._is_fixed[ties] = True
        return outcome

    def _improve(self, cost: Floats) -> SolveResult:
        """Find the selection of least `cost` that passes the exact check of the limits."""
        for _ in range(_ATTEMPTS):
            found = solve(self._program(cost), self._solver, _SETTINGS)
            if found.status == "infeasible" and self._has_solution:
                return SolveResult(
                    "failed", found.solver, message="the solver lost a known solution"
                )
            if found.status != "optimal":
                return SolveResult(found.status, found.solver, message=found.message)
            switched = found.x[: len(self._interruptible)] > 0.5
            outcome = SolveResult("optimal", found.solver, self._response(switched))
            if self._is_within_limits(outcome):
                self._switched = switched
                return outcome
            self._rejected.append(switched)
        return SolveResult(
            "failed", found.solver, message="the solver's tolerances hide the optimum"
        )

    def _program(self, cost: Floats) -> Program:
        stack, base, count = self._stack, self._base, len(self._interruptible)
        builder = Builder()
        switches = builder.variables(
            "switch",
            count,
            self._switched & self._is_fixed,
            self._switched | ~self._is_fixed,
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
        self._add_requirement(builder, variables)
        self._add_payment_limit(builder, variables)
        self._add_no_good_cuts(builder, switches)
        return builder.build()

    def _add_requirement(self, builder: Builder, variables: Ints) -> None:
        """required <= base response + change in response <= required + overhang limit."""
        gap = self._stack.required - float(self._base.sum())
        builder.constrain(
            "requirement",
            (variables, self._factors["overhang"]),
            lower=gap - _SLACK,
            upper=gap + self._limits["overhang"] + _SLACK,
        )

    def _add_payment_limit(self, builder: Builder, variables: Ints) -> None:
        """sum((price - clearing price) * change in MW) <= the least payments, once known."""
        if np.isfinite(budget := self._limits["payments"]):
            builder.constrain(
                "budget", (variables, self._factors["payments"]), upper=budget + _SLACK
            )

    def _add_no_good_cuts(self, builder: Builder, switches: Ints) -> None:
        """Exclude each selection S that failed the exact check.

        sum(1 - switch, over S) + sum(switch, over the other tranches) >= 1
        """
        for switched in self._rejected:
            differs = (switches, np.where(switched, -1, 1))
            builder.constrain("rejected", differs, lower=1 - int(switched.sum()))

    def _response(self, switched: Bools) -> Floats:
        """Switch these tranches, and fill the divisible ones in merit order.

        Those under the clearing price stay full as far as epsilon allows, since cutting them
        costs money. The others give only what the requirement lacks.
        """
        stack, divisible = self._stack, self._divisible
        response = self._base.copy()
        response[self._interruptible] += self._step * switched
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
