"""What the simplex method works on: an LP in its own form, a basis, and that basis's solution.

The LP minimises cost @ x with matrix @ x = 0, where each row has a slack variable. An infinite
bound is replaced by a very large one, so any basis is made dual feasible by putting each nonbasic
variable at the bound that its reduced cost favours.
"""

from typing import NamedTuple

import numpy as np

from offerstack.common.compiling import compiled, inlined
from offerstack.solver.program import Bools, Floats, Ints
from offerstack.solver.simplex.factors import (
    MOST_UPDATES,
    Factors,
    Indices,
    Sparse,
    add_multiple,
    dot,
    factorise,
    solve,
)

#: Stands for an infinite bound. It is far more MW than any market has.
LARGE = 1e6
#: The tolerances of feasibility, which are HiGHS's.
PRIMAL_TOLERANCE = DUAL_TOLERANCE = 1e-7


class Lp(NamedTuple):
    """The matrix by columns, with the slacks last, and the costs and bounds.

    A family is the columns with entries in the same rows, such as the loss segments of a branch or
    the tranches of an offer. Those of family f are `members[firsts[f] : firsts[f + 1]]`.
    """

    columns: Sparse
    family: Indices
    firsts: Indices
    members: Indices
    cost: Floats
    lower: Floats
    upper: Floats


class Point(NamedTuple):
    """A basis and its solution. `side` is 0 if basic, 1 at the lower bound and -1 at the upper."""

    basis: Ints
    side: Floats
    x: Floats
    duals: Floats


@inlined
def _hash(columns: Sparse, j: int, is_counted: Bools) -> int:
    hashed = 0
    for p in range(columns.start[j], columns.start[j + 1]):
        if is_counted[columns.indices[p]]:
            hashed = (hashed + columns.indices[p] + 1) * 6364136223846793005
    return hashed


@compiled
def _shared_rows(columns: Sparse, everything: Bools) -> Bools:
    """Whether the columns in each row, apart from its slack, differ in which rows they are in."""
    rows = len(everything)
    seen, is_shared = np.zeros(rows, np.int64), np.zeros(rows, np.bool_)
    for j in range(len(columns.start) - 1 - rows):
        hashed = _hash(columns, j, everything)
        for p in range(columns.start[j], columns.start[j + 1]):
            i = columns.indices[p]
            is_shared[i] |= (seen[i] != 0) & (seen[i] != hashed)
            seen[i] = hashed
    return is_shared


@compiled
def find_families(columns: Sparse) -> tuple[Indices, Indices, Indices]:
    """`Lp.family`, `firsts` and `members`, by hashing the rows. A collision only costs time.

    A row that holds only like columns, such as a branch's rating in one direction, is left out.
    """
    start, index, _ = columns
    everything = np.ones(index.max() + 1 if len(index) else 0, np.bool_)
    is_shared = _shared_rows(columns, everything)
    n, count, size = len(start) - 1, 0, 1
    while size < 2 * n:
        size *= 2
    family, members = np.empty(n, np.uint32), np.empty(n, np.uint32)
    slots, hashes, firsts = (
        np.full(size, -1, np.int32),
        np.empty(n, np.int64),
        np.zeros(n + 2, np.uint32),
    )
    for j in range(n):
        hashed = _hash(columns, j, is_shared) or _hash(columns, j, everything)
        slot = (hashed >> 32) & (size - 1)
        while slots[slot] >= 0 and hashes[slots[slot]] != hashed:
            slot = (slot + 1) & (size - 1)
        if slots[slot] < 0:
            slots[slot], hashes[count] = count, hashed
            count += 1
        family[j] = slots[slot]
        firsts[family[j] + 2] += 1
    for each in range(count):
        firsts[each + 2] += firsts[each + 1]
    for j in range(n):
        members[firsts[family[j] + 1]] = j
        firsts[family[j] + 1] += 1
    return family, firsts[: count + 1], members


@compiled
def copy_bounds(variables: Ints, lower: Floats, upper: Floats, low: Floats, high: Floats) -> None:
    """Copy these variables' bounds to `low` and `high`, with `LARGE` in place of infinity."""
    for j in variables:
        low[j] = np.minimum(np.maximum(lower[j], -LARGE), LARGE)
        high[j] = np.minimum(np.maximum(upper[j], -LARGE), LARGE)


@compiled
def is_ordinary(lower: Floats, upper: Floats, cost: Floats) -> bool:
    """False if any bounds cross or are out of range, or a number is missing."""
    faults = 0
    for j in range(len(cost)):
        has_room = (lower[j] <= upper[j]) & (lower[j] < LARGE) & (upper[j] > -LARGE)
        faults += not (has_room & (abs(cost[j]) < np.inf))
    return faults == 0


@compiled
def install(lp: Lp, point: Point, factors: Factors, wanted: Ints) -> bool:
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


@inlined
def favoured_side(side: float, reduced: float, lower: float, upper: float) -> float:
    """The side that a reduced cost favours. If it favours neither, a true bound is preferred."""
    if abs(reduced) > DUAL_TOLERANCE:
        return 1.0 if reduced > 0 else -1.0
    return -side if abs(lower if side > 0 else upper) == LARGE else side


@compiled
def count_ties(lp: Lp, point: Point) -> int:
    """How many nonbasic variables could leave their bound at no cost."""
    count = 0
    for j in range(len(point.x)):
        if point.side[j] != 0 and lp.upper[j] > lp.lower[j]:
            count += abs(lp.cost[j] - dot(lp.columns, j, point.duals)) <= DUAL_TOLERANCE
    return count


@compiled
def move(lp: Lp, point: Point, factors: Factors, variables: Ints, flip: bool) -> float:
    """Put these variables on their bounds, if they are nonbasic. Returns the change in cost.

    Each goes to its other bound if `flip`, and otherwise to the one that its reduced cost favours.
    """
    basis, side, x, duals = point
    change, rise = np.zeros(len(basis)), 0.0
    for j in variables:
        if side[j] != 0:
            reduced, lower, upper = lp.cost[j] - dot(lp.columns, j, duals), lp.lower[j], lp.upper[j]
            side[j] = -side[j] if flip else favoured_side(side[j], reduced, lower, upper)
            value = lower if side[j] > 0 else upper
            add_multiple(lp.columns, j, x[j] - value, change)
            rise += (value - x[j]) * reduced
            x[j] = value
    solve(factors, change)
    for i in range(len(basis)):
        x[np.uint32(basis[i])] += change[i]
    return rise


@compiled
def stays_feasible(lp: Lp, point: Point, factors: Factors, variables: Ints, moves: Floats) -> Bools:
    """For each move of some nonbasic variables, whether every basic one stays within its bounds."""
    basis, holds = point.basis, np.ones(len(moves), np.bool_)
    rates, reach = np.zeros((len(variables), len(basis))), np.zeros(len(basis))
    for k in range(len(variables)):
        add_multiple(lp.columns, variables[k], -1.0, rates[k])
        solve(factors, rates[k])
        farthest = 0.0
        for each in range(len(moves)):
            farthest = max(farthest, abs(moves[each, k]))
        for i in range(len(basis)):
            reach[i] += abs(rates[k, i]) * farthest
    for i in range(len(basis)):
        j = np.uint32(basis[i])
        below = point.x[j] - lp.lower[j] + PRIMAL_TOLERANCE
        above = lp.upper[j] - point.x[j] + PRIMAL_TOLERANCE
        if reach[i] > min(below, above):
            for each in range(len(moves)):
                shift = 0.0
                for k in range(len(variables)):
                    shift += rates[k, i] * moves[each, k]
                holds[each] &= -below <= shift <= above
    return holds
