"""The dual simplex method for bounded variables.

The variable that is farthest out of its bounds leaves the basis. On the national market, Devex and
steepest-edge weights save no pivots.

An answer is given only after it has been recomputed from the matrix and found primal and dual
feasible, with no variable at a bound that stands for infinity.
"""

import numpy as np

from offerstack.common.compiling import compiled, inlined
from offerstack.solver.program import Floats, Ints
from offerstack.solver.simplex.checking import HOLDS, WAIT, Guarantee, make_guarantee, recompute
from offerstack.solver.simplex.entering import (
    FAR,
    NONE,
    STALE,
    WATCHED_LISTS,
    Shortlist,
    choose,
    draw_up,
    list_family,
)
from offerstack.solver.simplex.factors import (
    MOST_UPDATES,
    Factors,
    add_multiple,
    dot,
    solve,
    solve_transposed,
    update,
)
from offerstack.solver.simplex.state import (
    PRIMAL_TOLERANCE,
    Lp,
    Point,
    install,
    is_ordinary,
    move,
)

OPTIMAL, CUT_OFF, UNDECIDED = 0, 1, 2
#: A guarantee pays only among re-solves that take fewer iterations than this.
_FEW = 8
#: A list is long once it has this share of the columns.
_LONG_LIST = 0.07


@inlined
def _excess(value: float, lower: float, upper: float) -> float:
    excess = min(value - lower, 0.0) + max(value - upper, 0.0)
    return excess if abs(excess) > PRIMAL_TOLERANCE else 0.0


@compiled
def _measure(lp: Lp, point: Point, excesses: Floats) -> None:
    """How far each basic variable is beyond its bounds."""
    basis, x, lower, upper = point.basis, point.x, lp.lower, lp.upper
    for i in range(len(basis)):
        j = np.uint32(basis[i])
        excesses[i] = _excess(x[j], lower[j], upper[j])


@compiled
def _leaving(excesses: Floats) -> int:
    """The position of the most infeasible basic variable, or -1."""
    best, position = 0.0, -1
    for i in range(len(excesses)):
        if abs(excesses[i]) > best:
            best, position = abs(excesses[i]), i
    return position


@compiled
def _moves_far(duals: Floats, step: float, inverse_row: Floats, before: Floats) -> bool:
    count = 0
    for i in range(len(duals)):
        count += abs(duals[i] + step * inverse_row[i] - before[i]) > FAR / 2
    return count > 0


@compiled
def minimise(
    lp: Lp,
    point: Point,
    factors: Factors,
    shortlist: Shortlist,
    guarantee: Guarantee,
    objective: float,
    moved: Ints,
    cutoff: float,
    most_iterations: int,
) -> tuple[int, float, int]:
    """Solve from the point's basis. Returns the verdict, the cost and the iterations.

    If the point is the last answer, and only the bounds of the `moved` variables have changed
    since, give its `objective`; otherwise give NaN. `CUT_OFF` says that the cost cannot be below
    `cutoff`. Anything in doubt is `UNDECIDED`.
    """
    basis, side, x, duals = point
    m, lower, upper = len(basis), lp.lower, lp.upper
    excesses, inverse_row, column = np.empty(m), np.empty(m), np.empty(m)
    flips, has_flipped = np.empty(len(x), np.int64), np.zeros(len(shortlist.is_listed), np.bool_)
    iterations, is_fresh, is_sound, is_due = 0, False, False, np.isnan(objective)
    needs_list, lists_all, is_warm, counts = is_due, False, not is_due, guarantee.counts
    counts[HOLDS] &= is_warm
    if not (
        is_ordinary(lower, upper, lp.cost)
        if is_due
        else is_ordinary(lower[moved], upper[moved], lp.cost[moved])
    ):
        return UNDECIDED, objective, 0
    if not is_due:
        objective += move(lp, point, factors, moved, False)
        _measure(lp, point, excesses)
        for j in moved:
            list_family(lp, shortlist, lp.family[j])
    for _ in range(3 * most_iterations):
        if factors.updates[0] == MOST_UPDATES:
            if not install(lp, point, factors, basis.copy()):
                break
            # A guarantee lasts only as long as its list, which is kept until it has grown long.
            is_due = True
            needs_list |= not counts[HOLDS] or shortlist.size[0] > _LONG_LIST * len(x)
        if is_due:
            has_flipped[:] = False
            is_first = np.isnan(objective)
            objective, is_sound = recompute(lp, point, factors, shortlist, guarantee, has_flipped)
            _measure(lp, point, excesses)
            is_fresh, is_due = True, False
            for family in range(0 if is_first else len(has_flipped)):
                if has_flipped[family]:
                    shortlist.watch[family], needs_list = WATCHED_LISTS, True
        if needs_list:
            draw_up(lp, point, shortlist, lists_all)
            needs_list, counts[HOLDS] = False, 0
        if is_fresh and is_sound and is_warm and iterations < _FEW and not counts[HOLDS]:
            counts[WAIT] -= 1
            if counts[WAIT] < 0:
                make_guarantee(lp, point, shortlist, guarantee)
        position = _leaving(excesses)
        if position < 0 or objective >= cutoff:
            if not is_fresh:
                is_due = True
                continue
            if is_sound:
                return (CUT_OFF if position >= 0 else OPTIMAL), objective, iterations
            if position < 0 and factors.updates[0] == 0:
                break
            if position < 0:
                factors.updates[0] = MOST_UPDATES
                continue
        if iterations == most_iterations:
            break
        leaving, excess = basis[position], excesses[position]
        inverse_row[:] = 0.0
        inverse_row[position] = 1.0
        solve_transposed(factors, inverse_row)
        list_family(lp, shortlist, lp.family[leaving])
        listed = shortlist.columns[: shortlist.size[0]]
        entering, pivot, dual_step, flipped = choose(lp, point, listed, inverse_row, excess, flips)
        if entering == STALE:
            is_due = True
            continue
        is_far = entering == NONE or _moves_far(duals, dual_step, inverse_row, shortlist.duals)
        if is_far and not lists_all:
            needs_list = lists_all = True
            continue
        if entering == NONE:
            break
        column[:] = 0.0
        add_multiple(lp.columns, entering, 1.0, column)
        solve(factors, column)
        if abs(pivot - column[position]) > 1e-6 * abs(pivot):
            # The row and the column disagree, so the factors have drifted.
            if factors.updates[0] == 0:
                break
            factors.updates[0] = MOST_UPDATES
            continue
        iterations, is_fresh, needs_list, lists_all = iterations + 1, False, lists_all, False
        if flipped:
            objective += move(lp, point, factors, flips[:flipped], True)
            _measure(lp, point, excesses)
        bound = upper[leaving] if excess > 0 else lower[leaving]
        step = (x[leaving] - bound) / column[position]
        for i in update(factors, position, column):
            j = np.uint32(basis[i])
            x[j] -= step * column[i]
            excesses[i] = _excess(x[j], lower[j], upper[j])
        objective += step * (lp.cost[entering] - dot(lp.columns, entering, duals))
        for i in range(m):
            duals[i] += dual_step * inverse_row[i]
        x[entering] += step
        x[leaving] = bound
        excesses[position] = _excess(x[entering], lower[entering], upper[entering])
        basis[position], side[entering], side[leaving] = entering, 0.0, -1.0 if excess > 0 else 1.0
    return UNDECIDED, objective, iterations
