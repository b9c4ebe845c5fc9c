"""Solving the MIP, and checking each of the solver's answers against the dispatch LPs."""

import time
from dataclasses import dataclass, replace

import numpy as np

from offerstack.solver.program import Floats, Program, Solution
from offerstack.solver.select import solve
from offerstack.solver.session import Settings
from offerstack.strategy.method import Options, relative_gap, score
from offerstack.strategy.mip.follower import Dispatcher, Follower
from offerstack.strategy.mip.model import BilevelModel, BilevelProblem, build_model
from offerstack.strategy.mip.replay import Cleared

#: The factor by which big-M values are enlarged to test whether they bind. If so, it is kept.
_ENLARGEMENT = 10.0
_ATTEMPTS = 3
_PRICE_TOLERANCE = 1e-5


@dataclass(frozen=True)
class CheckedSolution:
    """A solution that passed the checks.

    `objective` is its score in $/h. `quantities` and `signed_prices` say where each scenario clears
    on each stack, and `point` holds every variable of the MIP.
    """

    objective: float
    quantities: Floats
    signed_prices: Floats
    point: Floats


@dataclass
class SearchResult:
    """The best checked solution, if any, and the best bound, which is infinite if there is none.

    `size` counts the MIP's constraints, variables and binaries.
    """

    answer: CheckedSolution | None = None
    bound: float = np.inf
    solver: str = ""
    is_out_of_time: bool = False
    message: str = ""
    size: tuple[int, int, int] | None = None


def tolerance(objective: float) -> float:
    """The difference in $/h that rounding in the solvers can explain."""
    return 1e-3 + 1e-6 * abs(objective)


def search(
    problem: BilevelProblem, start: list[Cleared], options: Options, deadline: float
) -> SearchResult:
    """Solve the MIP, starting from the scenarios' outcomes under some known stacks.

    If a check fails, the MIP is solved again with careful settings or larger big-M values.
    """
    scale, is_careful = 1.0, False
    model = build_model(problem)
    rows, variables = model.program.matrix.shape
    result = SearchResult(size=(rows, variables, int(model.program.integer.sum())))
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

        # If the same binaries earn more with larger big-M values, one of those values was binding.
        wider = build_model(problem, scale * _ENLARGEMENT)
        x = _solve_lp(_with_fixed_binaries(wider.program, best.point), options, deadline)
        freed = None if x is None else _checked(problem, wider, x, options)
        if freed and freed.objective > best.objective + tolerance(best.objective):
            result.message = "a big-M value was binding"
            model, scale, result.answer, result.bound = wider, scale * _ENLARGEMENT, freed, np.inf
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
    """Whether the gap meets the target, once the solvers' rounding is allowed for."""
    gap = relative_gap(objective + tolerance(objective), bound)
    return gap <= options.target_gap


def _with_fixed_binaries(program: Program, point: Floats) -> Program:
    """Fix the binaries and SOS2 segments as they are in `point`. A NaN leaves a binary free."""
    lower, upper = program.lower.copy(), program.upper.copy()
    fixed = program.integer & ~np.isnan(point)
    lower[fixed] = upper[fixed] = point[fixed].round()
    for weights in program.sos2:
        stretch = int(np.argmax(point[weights[:-1]] + point[weights[1:]]))
        upper[np.delete(weights, [stretch, stretch + 1])] = 0.0
    return replace(program, lower=lower, upper=upper, integer=program.integer & ~fixed, sos2=())


def complete(
    problem: BilevelProblem,
    model: BilevelModel,
    start: list[Cleared],
    options: Options,
    deadline: float,
) -> CheckedSolution | None:
    """Extend the scenarios' starting dispatches to a feasible point of the MIP, if possible.

    The dispatches and their duals are fixed, so the solver has only to fit stacks through them.
    """
    point, known = np.full(len(model.program.cost), np.nan), [model.quantities.ravel()]
    point[model.quantities] = [outcome.quantities for outcome in start]
    for conditions, outcome in zip(model.conditions, start, strict=True):
        known.append(conditions.write_dispatch(point, outcome.dispatch))
    program, fixed = _with_fixed_binaries(model.program, point), np.concatenate(known)
    program.lower[fixed] = program.upper[fixed] = point[fixed]
    if (left := deadline - time.monotonic()) <= 0:
        return None
    found = solve(program, options.solver, Settings(left / 2, relative_gap=0.5))
    return _polish(problem, model, found.x, options, deadline) if found.has_point else None


def _polish(
    problem: BilevelProblem, model: BilevelModel, point: Floats, options: Options, deadline: float
) -> CheckedSolution | None:
    """Round and fix the binaries, solve the LP that is left, and check the result.

    If that LP fails, the rounded point itself is checked, provided that it satisfies every row.
    """
    program = _with_fixed_binaries(model.program, point)
    rounded = point.clip(program.lower, program.upper)
    rows = program.matrix @ rounded
    is_exact = np.abs(rows - rows.clip(program.row_lower, program.row_upper)).max() <= 1e-6
    x = _solve_lp(program, options, -np.inf if is_exact else deadline)
    if x is None and not is_exact:
        return None
    return _checked(problem, model, rounded if x is None else x, options)


def _solve_lp(program: Program, options: Options, deadline: float) -> Floats | None:
    """Solve an LP, and return None if it fails.

    Presolve can wrongly call these degenerate LPs infeasible, so a failure is tried again without
    presolve if there is time.
    """
    found = solve(program, options.solver)
    if found.status != "optimal" and (left := deadline - time.monotonic()) > 0:
        found = solve(program, options.solver, Settings(left, careful=True))
    return found.x if found.status == "optimal" else None


def _checked(
    problem: BilevelProblem, model: BilevelModel, x: Floats, options: Options
) -> CheckedSolution | None:
    """Check a point of the MIP, and return None if it fails.

    Each scenario's duals must be optimal in its dispatch LP, and the profits at those prices must
    give at least the MIP's objective.
    """
    quantities, profits = x[model.quantities], []
    for follower, kkt, y in zip(problem.followers, model.conditions, quantities, strict=True):
        duals = x[kkt.duals]
        if not are_optimal(follower, duals, Dispatcher(follower, options.solver).clear(y)):
            return None
        profits.append(follower.profit(y, kkt.read_dispatch(x), duals))
    objective = score(np.array(profits), problem.weights, problem.risk_weight)
    # The MIP's objective may be lower than the true one, because it can charge the running cost
    # of a plant that has no output. It must not be higher.
    if objective < -float(model.program.cost @ x) - tolerance(objective):
        return None
    return CheckedSolution(objective, quantities, x[model.signed_prices], x)


def are_optimal(follower: Follower, duals: Floats, dispatch: Solution) -> bool:
    """Whether duals are complementary to a dispatch that is known to be optimal."""
    program, reduced = follower.program, follower.reduced_costs(duals)
    priced = np.abs(reduced) > _PRICE_TOLERANCE
    bound = np.where(reduced > 0, program.lower, program.upper)
    gap = np.abs(reduced[priced] * (dispatch.x - bound)[priced]).sum()
    return bool(gap <= 1e-3 + 1e-8 * abs(dispatch.objective))
