"""The paper's three models: current operation, intelligent selection and payments."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from offerstack.common.errors import InputError
from offerstack.common.showing import Details, Shown
from offerstack.common.tabulating import Figures, Results
from offerstack.common.wording import dollars, megawatts
from offerstack.overhang.problem import TOLERANCE, Problem, ReserveStack
from offerstack.overhang.selection import SelectionModel, SolveResult
from offerstack.solver.program import Builder, Status
from offerstack.solver.select import SolverName, solve

Method = Literal["current", "intelligent", "payments"]

#: Figures are rounded to this many places, so that no solver's last digits show.
_DECIMALS = 9


@dataclass(frozen=True, eq=False, repr=False)
class Response(Shown):
    """The reserve that responds to an event under one overhang model. `respond` returns these.

    Attributes:
        method: "current", "intelligent" or "payments".
        epsilon_mw: The overhang that the payments model may leave. None for the other models.
        status: How the solve ended. Unless it is "optimal", every figure is None or null.
        overhang_mw: The response beyond the requirement.
        payments_per_hour: The constrained-on and constrained-off payments, in $/h.
        solver: The solver that found the response.
        message: Why the solve failed, if the solver says.
        tranches: The problem's tranches, with `response_mw` and `payment_per_hour` added.

    >>> from offerstack import Problem, respond
    >>> stack = {
    ...     "offer": ["hydro", "smelter", "thermal"],
    ...     "reserve_type": ["TWDR", "IL", "PLSR"],
    ...     "price": [1, 4, 6],
    ...     "available_mw": [60, 50, 40],
    ... }
    >>> response = respond(Problem(stack, required_mw=65))[-1]
    >>> response.tranches.select("offer", "response_mw", "payment_per_hour").rows()
    [('hydro', 60.0, 0.0), ('smelter', 0.0, 0.0), ('thermal', 5.0, 10.0)]
    """

    method: Method
    epsilon_mw: float | None
    status: Status
    overhang_mw: float | None
    payments_per_hour: float | None
    solver: str
    message: str | None
    tranches: pl.DataFrame

    def _headline(self) -> str:
        model = self.method + (f" within {megawatts(self.epsilon_mw)}" if self.epsilon_mw else "")
        if self.overhang_mw is None or self.payments_per_hour is None:
            return f"{model}, {self.status}. {self.message or ''}"
        paid = f"{dollars(self.payments_per_hour)}/h paid"
        return f"{model}, {megawatts(self.overhang_mw)} of overhang, {paid}"

    def _details(self) -> Details:
        matters = (pl.col("response_mw") > 0) | (pl.col("payment_per_hour") > 0)
        shown = self.tranches.filter(matters).drop("forced_mw", "held_back_mw", "is_interruptible")
        return {"Tranches that respond or are paid": shown}

    def _figures(self) -> Figures:
        return {name: value for name, value in vars(self).items() if name != "tranches"}


def respond(
    problem: Problem, epsilons: Iterable[float] = (0.0,), solver: SolverName = "auto"
) -> Results[Response]:
    """Solve the three overhang models for one reserve market.

    `current` clears in merit order. `intelligent` cuts overhang at no cost, by choosing among the
    tranches at the clearing price. `payments` pays tranches to move until overhang is small enough.

    Args:
        problem: The reserve stack and its requirement.
        epsilons: Thresholds for the payments model: the most overhang that it may leave, in MW.
        solver: "auto", "gurobi" or "highs". All give the same responses.

    Returns:
        A `Response` for current operation, one for intelligent selection, and then one of the
        payments model for each distinct threshold.

    Here the market needs 5 MW of the smelter's interruptible load, and all 50 MW trip. Taking 5 MW
    from the thermal unit instead, at $2/MWh over the clearing price, costs $10/h.

    >>> from offerstack import Problem, respond
    >>> stack = {
    ...     "offer": ["hydro", "smelter", "thermal"],
    ...     "reserve_type": ["TWDR", "IL", "PLSR"],
    ...     "price": [1, 4, 6],
    ...     "available_mw": [60, 50, 40],
    ... }
    >>> for each in respond(Problem(stack, required_mw=65)):
    ...     print(each.method, each.overhang_mw, each.payments_per_hour)
    current 45.0 0.0
    intelligent 45.0 0.0
    payments 0.0 10.0
    """
    thresholds = distinct_epsilons(epsilons)
    stack = ReserveStack(problem)
    merit = current(stack, solver)
    selected = intelligent(stack, merit, solver)

    def report(method: Method, epsilon: float | None, outcome: SolveResult) -> Response:
        overhang = total = None
        response = paid = np.full(len(stack.available), np.nan)
        if outcome.status == "optimal":
            base = selected if method == "payments" else outcome
            response = np.minimum(outcome.response.round(_DECIMALS), stack.available)
            paid = stack.payments(outcome.response, base.response).round(_DECIMALS)
            overhang = round(stack.overhang(outcome.response), _DECIMALS)
            total = round(float(paid.sum()), _DECIMALS)
        tranches = problem.tranches.hstack(
            [
                pl.Series("response_mw", response, nan_to_null=True),
                pl.Series("payment_per_hour", paid, nan_to_null=True),
            ]
        )
        message = outcome.message or None
        return Response(
            method, epsilon, outcome.status, overhang, total, outcome.solver, message, tranches
        )

    paying = (report("payments", mw, payments(stack, selected, mw, solver)) for mw in thresholds)
    return Results([report("current", None, merit), report("intelligent", None, selected), *paying])


def distinct_epsilons(epsilons: Iterable[float]) -> list[float]:
    distinct = list(dict.fromkeys(float(epsilon) + 0.0 for epsilon in epsilons))  # -0.0 is 0.0
    for epsilon in distinct:
        if not 0 <= epsilon < math.inf:
            raise InputError(f"epsilon must be finite and at least 0 MW, not {epsilon}")
    return distinct


def current(stack: ReserveStack, solver: SolverName) -> SolveResult:
    """Clear in merit order: the paper's ReserveClearingCurrent.

    Minimise sum(p w x) with sum(w x) >= b and 0 <= x <= 1, where a tranche has price p, size w and
    cleared share x, and b is the requirement. Each price is replaced by the tranche's rank in the
    merit order, so that ties in price are always broken in the same way.
    """
    builder = Builder()
    places = np.arange(1, len(stack.available) + 1)
    dispatch = builder.variables("dispatch", len(places), stack.forced, stack.dispatchable, places)
    offered = float(stack.dispatchable.sum())
    required = offered if 0 < stack.required - offered <= TOLERANCE else stack.required
    builder.constrain("requirement", (dispatch, 1), lower=required)
    found = solve(builder.build(), solver)
    if found.status != "optimal":
        return SolveResult(found.status, found.solver, message=found.message)
    return SolveResult("optimal", found.solver, stack.response_to(found.x))


def intelligent(stack: ReserveStack, merit: SolveResult, solver: SolverName) -> SolveResult:
    """Reduce overhang at no cost: the paper's ReserveClearingIntelligent.

    Minimise sum(w x) - b, changing only the tranches that are offered at the clearing price.
    """
    if merit.status != "optimal" or not stack.overhang(merit.response):
        return merit
    selection = SelectionModel(stack, merit, stack.premium == 0, math.inf, solver)
    return selection.minimise("overhang")


def payments(
    stack: ReserveStack, selected: SolveResult, epsilon: float, solver: SolverName
) -> SolveResult:
    """Pay to bring overhang within `epsilon` MW: the paper's ReserveClearingPayments.

    Minimise sum((p - pi) w (y - x)) with b <= sum(w y) <= b + epsilon, where pi is the clearing
    price, x is a tranche's share after intelligent selection and y is its new share.
    """
    if selected.status != "optimal" or stack.overhang(selected.response) <= epsilon + TOLERANCE:
        return selected
    selection = SelectionModel(stack, selected, stack.available > 0, epsilon, solver)
    return selection.minimise("payments", "overhang")
