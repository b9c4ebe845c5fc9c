"""The paper's three models: current operation, intelligent selection and payments."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from offerstack.common.errors import InputError
from offerstack.overhang.problem import TOLERANCE, Problem, ReserveStack
from offerstack.overhang.selection import SelectionModel, SolveResult
from offerstack.solver.program import Builder, Status
from offerstack.solver.select import SolverName, solve

Method = Literal["current", "intelligent", "payments"]

#: Figures are rounded to this many places, so that no solver's last digits show.
_DECIMALS = 9


@dataclass(frozen=True, eq=False)
class Response:
    """One model's answer. Its figures are None, or null, unless `status` is optimal.

    `tranches` is the problem's, with `response_mw` and `payment_per_hour` added.
    """

    method: Method
    epsilon_mw: float | None
    status: Status
    overhang_mw: float | None
    payments_per_hour: float | None
    solver: str
    message: str | None
    tranches: pl.DataFrame


def respond(
    problem: Problem, epsilons: Iterable[float] = (0.0,), solver: SolverName = "auto"
) -> list[Response]:
    """Current operation, intelligent selection, then payments for each distinct epsilon (MW)."""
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

    return [
        report("current", None, merit),
        report("intelligent", None, selected),
        *(report("payments", mw, payments(stack, selected, mw, solver)) for mw in thresholds),
    ]


def distinct_epsilons(epsilons: Iterable[float]) -> list[float]:
    distinct = list(dict.fromkeys(float(epsilon) + 0.0 for epsilon in epsilons))  # -0.0 is 0.0
    for epsilon in distinct:
        if not 0 <= epsilon < math.inf:
            raise InputError(f"epsilon must be finite and at least 0 MW, not {epsilon}")
    return distinct


def current(stack: ReserveStack, solver: SolverName) -> SolveResult:
    """ReserveClearingCurrent: min sum(p w x) with sum(w x) >= b and 0 <= x <= 1.

    Each price is replaced by its place in the merit order. That leaves a single optimum: the
    one, among those at the true prices, that the tie rule picks.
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
    """ReserveClearingIntelligent: min sum(w x) - b, moving only tranches at the clearing price."""
    if merit.status != "optimal" or not stack.overhang(merit.response):
        return merit
    selection = SelectionModel(stack, merit.response, stack.premium == 0, math.inf, solver)
    return selection.minimise("overhang")


def payments(
    stack: ReserveStack, selected: SolveResult, epsilon: float, solver: SolverName
) -> SolveResult:
    """ReserveClearingPayments: min sum((p - pi) w (y - x)) with b <= sum(w y) <= b + epsilon."""
    if selected.status != "optimal" or stack.overhang(selected.response) <= epsilon + TOLERANCE:
        return selected
    selection = SelectionModel(stack, selected.response, stack.available > 0, epsilon, solver)
    return selection.minimise("payments", "overhang")
