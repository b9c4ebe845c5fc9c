"""The dual simplex method for bounded variables. Compiled by numba.

It minimises cost @ x with matrix @ x = 0, where each row has a slack variable. An infinite bound is
replaced by a very large one, so any basis is made dual feasible by putting each nonbasic variable
at the bound that its reduced cost favours. An answer is given only after it has been recomputed
from the matrix and found primal and dual feasible, with no variable at such a large bound.
"""

from typing import NamedTuple

import numpy as np

from offerstack.common.compiling import compiled
from offerstack.solver.program import Bools, Floats
from offerstack.solver.simplex.factors import (
    MOST_UPDATES,
    TINY,
    Factors,
    Indices,
    Sparse,
    add_multiple,
    dot,
    factorise,
    solve,
    solve_transposed,
    update,
)

OPTIMAL, CUT_OFF, UNDECIDED = 0, 1, 2
#: Stands for an infinite bound. It is far more MW than any market has.
LARGE = 1e6
#: The tolerances of feasibility, which are HiGHS's.
PRIMAL_TOLERANCE = DUAL_TOLERANCE = 1e-7
_LEAST_PIVOT = 1e-8


class Lp(NamedTuple):
    """The matrix by columns and by rows, with the slacks last, and the costs and bounds."""

    columns: Sparse
    rows: Sparse
    cost: Floats
    lower: Floats
    upper: Floats


class Point(NamedTuple):
    """A basis and its solution. `side` is 0 if basic, 1 at the lower bound and -1 at the upper."""

    basis: Indices
    side: Floats
    x: Floats
    duals: Floats
    reduced: Floats


@compiled
def install(lp: Lp, point: Point, factors: Factors, wanted: Indices) -> bool:
    """Factorise these columns as the basis, less any that are dependent, plus slacks to fill it."""
    basis, side = point.basis, point.side
    m, slacks = len(basis), len(side) - len(basis)
    rank = factorise(lp.columns, wanted, factors, basis)
    if rank >= 0 and (rank < m or len(wanted) > m):
        for i in range(m):
            if basis[i] < 0:
                basis[i] = slacks + i
        rank = factorise(lp.columns, basis.copy(), factors, basis)
    if rank < m:
        factors.updates[0] = MOST_UPDATES
        return False
    for j in range(len(side)):
        if side[j] == 0:
            side[j] = 1.0
    for i in range(m):
        side[basis[i]] = 0.0
    return True


@compiled
def _recompute(lp: Lp, point: Point, factors: Factors) -> tuple[float, bool]:
    """Work out the basis's solution afresh. Returns its cost, and whether it can be relied on."""
    basis, side, x, duals, reduced = point
    columns, _, cost, lower, upper = lp
    m = len(basis)
    for i in range(m):
        duals[i] = cost[basis[i]]
    solve_transposed(factors, duals)
    rest, objective, is_sound = np.zeros(m), 0.0, True
    for j in range(len(x)):
        reduced[j] = d = cost[j] - dot(columns, j, duals)
        if side[j] == 0:
            is_sound &= abs(d) <= DUAL_TOLERANCE
            continue
        if side[j] * d < -DUAL_TOLERANCE:
            side[j] = -side[j]
        x[j] = lower[j] if side[j] > 0 else upper[j]
        if abs(x[j]) == LARGE and abs(d) <= DUAL_TOLERANCE:
            side[j] = -side[j]
            x[j] = lower[j] if side[j] > 0 else upper[j]
        if x[j] != 0:
            is_sound &= abs(x[j]) < LARGE
            objective += cost[j] * x[j]
            add_multiple(columns, j, -x[j], rest)
    values = rest.copy()
    solve(factors, values)
    for i in range(m):
        x[basis[i]] = values[i]
        objective += cost[basis[i]] * values[i]
        add_multiple(columns, basis[i], -values[i], rest)
    for i in range(m):
        is_sound &= abs(rest[i]) <= PRIMAL_TOLERANCE
    return objective, is_sound


@compiled
def _leaving(lp: Lp, point: Point, weights: Floats) -> tuple[int, float]:
    """The position of the most infeasible basic variable by Devex weights, and its excess."""
    best, position, found = 0.0, -1, 0.0
    basis, x, lower, upper = point.basis, point.x, lp.lower, lp.upper
    for i in range(len(basis)):
        j = np.uint32(basis[i])
        excess = min(x[j] - lower[j], 0.0) + max(x[j] - upper[j], 0.0)
        if abs(excess) > PRIMAL_TOLERANCE and excess * excess > best * weights[j]:
            best, position, found = excess * excess / weights[j], i, excess
    return position, found


@compiled
def _pivot_row(lp: Lp, inverse_row: Floats, row: Floats, touched: Indices) -> int:
    """Put a row of the tableau in `row`, which is all zeros, and list its entries in `touched`."""
    count = 0
    start, index, value = lp.rows
    for i in range(len(inverse_row)):
        factor = inverse_row[i]
        if abs(factor) > TINY:
            for p in range(np.uint32(start[i]), np.uint32(start[i + 1])):
                j = np.uint32(index[p])
                touched[count] = j
                count += row[j] == 0
                # The tiny term keeps an entry that cancels from being listed twice.
                row[j] = row[j] + factor * value[p] + 1e-200
    return count


@compiled
def _entering(
    lp: Lp, point: Point, row: Floats, touched: Indices, excess: float, flips: Indices
) -> tuple[int, int]:
    """The bound-flipping ratio test: the variable to enter, or -1, and the number of `flips`.

    Candidates are passed in groups, within Harris's tolerance of each other, for as long as
    flipping them to their other bounds leaves some of the excess. The largest pivot in the last
    group enters.
    """
    side, reduced, lower, upper = point.side, point.reduced, lp.lower, lp.upper
    direction, count, ratios = 1.0 if excess > 0 else -1.0, np.uint32(0), np.empty(len(touched) + 1)
    least = np.inf
    for p in range(len(touched)):
        j = np.uint32(touched[p])
        rate = side[j] * direction * row[j]
        is_candidate = (rate > _LEAST_PIVOT) & (upper[j] > lower[j])
        flips[count], ratios[count] = j, side[j] * reduced[j] / max(rate, _LEAST_PIVOT)
        least = min(least, ratios[count] if is_candidate else np.inf)
        count += np.uint32(is_candidate)
    passed, left, near, limit = 0, abs(excess), 0, 0.0
    while passed < count:
        if passed == near:
            # Bring the next few candidates to the front, so that each group need not scan them all.
            limit = 4 * max(ratios[passed:count].min() if passed else least, 1e-4)
            near = _move_to_front(flips, ratios, passed, count, limit)
        reach = limit
        for p in range(passed, near):
            reach = min(reach, max(ratios[p], 0.0) + DUAL_TOLERANCE / abs(row[flips[p]]))
        end, best = _move_to_front(flips, ratios, passed, near, reach), flips[passed]
        for j in flips[passed:end]:
            left -= abs(row[j]) * (upper[j] - lower[j])
            if abs(row[j]) > abs(row[best]):
                best = j
        if left <= PRIMAL_TOLERANCE:
            return best, passed
        if end == passed:
            break
        passed = end
    return -1, 0


@compiled
def _move_to_front(candidates: Indices, ratios: Floats, first: int, end: int, most: float) -> int:
    """Reorder a run of candidates to start with those up to a ratio, and say where they end."""
    for p in range(np.uint32(first), np.uint32(end)):
        if ratios[p] <= most:
            candidates[p], candidates[first] = candidates[first], candidates[p]
            ratios[p], ratios[first] = ratios[first], ratios[p]
            first += 1
    return first


@compiled
def _flip(lp: Lp, point: Point, factors: Factors, flips: Indices, change: Floats) -> float:
    """Move these nonbasic variables to their other bounds. Returns the change in cost."""
    side, x, rise = point.side, point.x, 0.0
    change[:] = 0.0
    for j in flips:
        step = side[j] * (lp.upper[j] - lp.lower[j])
        side[j], x[j], rise = -side[j], x[j] + step, rise + step * point.reduced[j]
        add_multiple(lp.columns, j, -step, change)
    solve(factors, change)
    for i in range(len(change)):
        x[point.basis[i]] += change[i]
    return rise


@compiled
def minimise(
    lp: Lp, point: Point, factors: Factors, cutoff: float, most_iterations: int
) -> tuple[int, float, int]:
    """Solve from the point's basis. Returns the verdict, the cost and the iterations.

    `CUT_OFF` says that the cost cannot be below `cutoff`. Anything in doubt is `UNDECIDED`.
    """
    basis, side, x, _, reduced = point
    m, n = len(basis), len(x)
    weights, row, column = np.ones(n), np.zeros(n), np.zeros(m)
    touched, flips = np.empty(n + 1, np.int32), np.empty(n + 1, np.int32)
    objective, iterations, is_fresh, is_sound, is_due = 0.0, 0, False, False, True
    while iterations < most_iterations:
        if factors.updates[0] == MOST_UPDATES:
            if not install(lp, point, factors, basis.copy()):
                break
            is_due = True
        if is_due:
            objective, is_sound = _recompute(lp, point, factors)
            is_fresh, is_due = True, False
        position, excess = _leaving(lp, point, weights)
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
        iterations, is_fresh = iterations + 1, False
        column[:] = 0.0
        column[position] = 1.0
        solve_transposed(factors, column)
        count = _pivot_row(lp, column, row, touched)
        entering, flipped = _entering(lp, point, row, touched[:count], excess, flips)
        if entering < 0:
            break
        if flipped:
            objective += _flip(lp, point, factors, flips[:flipped], column)
        column[:] = 0.0
        add_multiple(lp.columns, entering, 1.0, column)
        solve(factors, column)
        pivot, leaving = column[position], basis[position]
        if abs(pivot - row[entering]) > 1e-6 * abs(pivot):
            # The row and the column disagree, so the factors have drifted.
            if factors.updates[0] == 0:
                break
            row[:] = 0.0
            factors.updates[0] = MOST_UPDATES
            continue
        bound = lp.upper[leaving] if excess > 0 else lp.lower[leaving]
        step, weight = (x[leaving] - bound) / pivot, weights[leaving] / pivot**2
        for i in range(m):
            if column[i] != 0:
                x[basis[i]] -= step * column[i]
                weights[basis[i]] = max(weights[basis[i]], weight * column[i] ** 2)
        x[entering] += step
        x[leaving], weights[entering] = bound, max(weight, 1.0)
        objective += step * reduced[entering]
        # A reduced cost that is of the wrong sign, within the tolerance, counts as zero.
        dual_step = side[entering] * max(side[entering] * reduced[entering], 0.0) / pivot
        for p in range(count):
            j = np.uint32(touched[p])
            reduced[j] -= dual_step * row[j]
            row[j] = 0.0
        reduced[entering], reduced[leaving] = 0.0, -dual_step
        basis[position], side[entering], side[leaving] = entering, 0.0, -1.0 if excess > 0 else 1.0
        update(factors, position, column)
    return UNDECIDED, objective, iterations


@compiled
def stays_feasible(
    lp: Lp, point: Point, factors: Factors, variables: Indices, moves: Floats
) -> Bools:
    """For each move of some nonbasic variables, whether every basic one stays within its bounds."""
    basis, holds = point.basis, np.ones(len(moves), np.bool_)
    rates, farthest = np.zeros((len(variables), len(basis))), np.zeros(len(variables))
    for k in range(len(variables)):
        add_multiple(lp.columns, variables[k], -1.0, rates[k])
        solve(factors, rates[k])
        for move in range(len(moves)):
            farthest[k] = max(farthest[k], abs(moves[move, k]))
    for i in range(len(basis)):
        below = point.x[basis[i]] - lp.lower[basis[i]] + PRIMAL_TOLERANCE
        above = lp.upper[basis[i]] - point.x[basis[i]] + PRIMAL_TOLERANCE
        reach = 0.0
        for k in range(len(variables)):
            reach += abs(rates[k, i]) * farthest[k]
        if reach > min(below, above):
            for move in range(len(moves)):
                shift = 0.0
                for k in range(len(variables)):
                    shift += rates[k, i] * moves[move, k]
                holds[move] &= -below <= shift <= above
    return holds
