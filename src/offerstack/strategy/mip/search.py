"""Solving the MIP, and believing nothing that the solver says until it has been checked."""

import time
from dataclasses import dataclass, replace

import numpy as np

from offerstack.solver.program import Floats, Program, Solution
from offerstack.solver.select import solve
from offerstack.solver.session import Settings
from offerstack.strategy.method import Options, relative_gap, score
from offerstack.strategy.mip.follower import Dispatcher, Follower
from offerstack.strategy.mip.model import Model, Problem, build_model
from offerstack.strategy.mip.replay import Cleared

#: How much larger the big-M values are made, to see if they bind and again if they do.
_ENLARGEMENT = 10.0
_ATTEMPTS = 3
_PRICE_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Answer:
    """A checked solution: the score, and each scenario's point on each stack."""

    objective: float
    quantities: Floats
    signed_prices: Floats
    point: Floats


@dataclass
class Result:
    """`answer` is None if no solution passed the checks, and `bound` infinite if none did."""

    answer: Answer | None = None
    bound: float = np.inf
    solver: str = ""
    is_out_of_time: bool = False
    message: str = ""
    size: tuple[int, int, int] | None = None


def tolerance(objective: float) -> float:
    """The difference in $/h that rounding in the solvers can explain."""
    return 1e-3 + 1e-6 * abs(objective)


def search(problem: Problem, start: list[Cleared], options: Options, deadline: float) -> Result:
    """Solve from a start. Try again, with care or larger big-M values, if a check fails."""
    room, is_careful = 1.0, False
    model = build_model(problem)
    rows, variables = model.program.matrix.shape
    result = Result(size=(rows, variables, int(model.program.integer.sum())))
    result.answer = complete(problem, model, start, options, deadline)
    for _ in range(_ATTEMPTS):
        if (left := deadline - time.monotonic()) <= 0:
            result.is_out_of_time = True
            break
        settings = Settings(left, options.target_gap / 2, careful=is_careful)
        before = result.answer
        found = solve(model.program, options.solver, settings, before.point if before else None)
        result.solver, result.is_out_of_time = found.solver, found.status == "time_limit"
        answer = _polish(problem, model, found.x, options, deadline) if found.has_point else None
        if answer and (not before or answer.objective >= before.objective):
            result.answer = answer
        best = result.answer
        if best is None and result.is_out_of_time:
            result.bound = min(result.bound, -found.bound)
            break
        if best is None or found.status not in ("optimal", "time_limit"):
            result.message = f"the solver gave no answer that passed the checks ({found.status})"
            is_careful = True
            continue

        wider = build_model(problem, room * _ENLARGEMENT)
        x = _solve_lp(_pinned(wider.program, best.point), options, deadline)
        freed = None if x is None else _checked(problem, wider, x, options)
        if freed and freed.objective > best.objective + tolerance(best.objective):
            result.message = "a big-M value was binding"
            model, room, result.answer, result.bound = wider, room * _ENLARGEMENT, freed, np.inf
            continue
        if -found.bound >= best.objective - tolerance(best.objective):
            result.bound = min(result.bound, max(-found.bound, best.objective))
            if result.is_out_of_time or is_closed(best.objective, result.bound, options):
                result.message = "" if freed else "the big-M values could not be checked"
                break
        result.message = "the solver's optimum did not survive exact binaries"
        if is_careful:
            break
        is_careful = True
    return result


def is_closed(objective: float, bound: float, options: Options) -> bool:
    gap = relative_gap(objective + tolerance(objective), bound)
    return gap <= options.target_gap


def _pinned(program: Program, point: Floats) -> Program:
    """The program with the binaries and SOS2 stretches of a point fixed. NaN leaves one free."""
    lower, upper = program.lower.copy(), program.upper.copy()
    fixed = program.integer & ~np.isnan(point)
    lower[fixed] = upper[fixed] = point[fixed].round()
    for weights in program.sos2:
        stretch = int(np.argmax(point[weights[:-1]] + point[weights[1:]]))
        upper[np.delete(weights, [stretch, stretch + 1])] = 0.0
    return replace(program, lower=lower, upper=upper, integer=program.integer & ~fixed, sos2=())


def complete(
    problem: Problem, model: Model, start: list[Cleared], options: Options, deadline: float
) -> Answer | None:
    """A point of the MIP with the dispatch of the start. The solver only orders the scenarios."""
    point, known = np.full(len(model.program.cost), np.nan), [model.quantities.ravel()]
    point[model.quantities] = [outcome.quantities for outcome in start]
    for conditions, outcome in zip(model.conditions, start, strict=True):
        known.append(conditions.mark(point, outcome.dispatch))
    program, fixed = _pinned(model.program, point), np.concatenate(known)
    program.lower[fixed] = program.upper[fixed] = point[fixed]
    if (left := deadline - time.monotonic()) <= 0:
        return None
    found = solve(program, options.solver, Settings(left / 2, relative_gap=0.5))
    return _polish(problem, model, found.x, options, deadline) if found.has_point else None


def _polish(
    problem: Problem, model: Model, point: Floats, options: Options, deadline: float
) -> Answer | None:
    """Fix the binaries at whole numbers and solve the LP that is left.

    If that LP fails, a point that needs no rounding stands as it is.
    """
    program = _pinned(model.program, point)
    rounded = point.clip(program.lower, program.upper)
    rows = program.matrix @ rounded
    is_exact = np.abs(rows - rows.clip(program.row_lower, program.row_upper)).max() <= 1e-6
    x = _solve_lp(program, options, -np.inf if is_exact else deadline)
    if x is None and not is_exact:
        return None
    return _checked(problem, model, rounded if x is None else x, options)


def _solve_lp(program: Program, options: Options, deadline: float) -> Floats | None:
    """Presolve can take these degenerate LPs for infeasible: try without it while there is time."""
    found = solve(program, options.solver)
    if found.status != "optimal" and (left := deadline - time.monotonic()) > 0:
        found = solve(program, options.solver, Settings(left, careful=True))
    return found.x if found.status == "optimal" else None


def _checked(problem: Problem, model: Model, x: Floats, options: Options) -> Answer | None:
    """None unless the dispatch LP confirms each scenario's prices, and they give the objective."""
    quantities, profits = x[model.quantities], []
    for follower, kkt, y in zip(problem.followers, model.conditions, quantities, strict=True):
        duals = x[kkt.duals]
        if not are_optimal(follower, duals, Dispatcher(follower, options.solver).clear(y)):
            return None
        profits.append(problem.participant.profit(y, follower.prices @ duals))
    objective = score(np.array(profits), problem.weights, problem.risk_weight)
    # The MIP can be the lower: a plant that is marked as running at no output pays for it.
    if objective < -float(model.program.cost @ x) - tolerance(objective):
        return None
    return Answer(objective, quantities, x[model.signed_prices], x)


def are_optimal(follower: Follower, duals: Floats, dispatch: Solution) -> bool:
    """Whether duals are complementary to a dispatch that is known to be optimal."""
    program, reduced = follower.program, follower.reduced_costs(duals)
    priced = np.abs(reduced) > _PRICE_TOLERANCE
    bound = np.where(reduced > 0, program.lower, program.upper)
    gap = np.abs(reduced[priced] * (dispatch.x - bound)[priced]).sum()
    return bool(gap <= 1e-3 + 1e-8 * abs(dispatch.objective))
