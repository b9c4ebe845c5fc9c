"""Working out a basis's solution afresh, which is what every answer rests on.

A full check prices every column, and takes as long as four pivots. In a run of small re-solves, a
guarantee saves most of that. It proves that the columns which are not on the shortlist keep their
bounds for as long as the duals stay in a box, so a later check prices only the rest.
"""

from typing import NamedTuple

import numpy as np

from offerstack.common.compiling import compiled, inlined
from offerstack.solver.program import Bools, Floats, Ints
from offerstack.solver.simplex.entering import FAR, Shortlist
from offerstack.solver.simplex.factors import Factors, add_multiple, dot, solve, solve_transposed
from offerstack.solver.simplex.state import (
    DUAL_TOLERANCE,
    LARGE,
    PRIMAL_TOLERANCE,
    Lp,
    Point,
    favoured_side,
)

#: The positions in `Guarantee.counts`.
HOLDS, UNSURE, WAIT = 0, 1, 2


class Guarantee(NamedTuple):
    """While it holds, only the shortlist and the `unsure` columns can change within the `box`.

    `held` has each nonbasic variable's value at the last check. `totals` has what they left for the
    basis to meet in each row, and then their cost. `counts` says whether it holds, how many columns
    are unsure, and how many chances to make another guarantee are to be passed up.
    """

    box: Floats
    unsure: Ints
    held: Floats
    totals: Floats
    counts: Ints


def no_guarantee(rows: int, columns: int) -> Guarantee:
    unsure, counts = np.empty(columns, np.int64), np.zeros(3, np.int64)
    return Guarantee(np.empty((2, rows)), unsure, np.empty(columns), np.empty(rows + 1), counts)


@compiled
def recompute(
    lp: Lp,
    point: Point,
    factors: Factors,
    shortlist: Shortlist,
    guarantee: Guarantee,
    has_flipped: Bools,
) -> tuple[float, bool]:
    """Work out the basis's solution. Returns its cost, and whether it can be relied on.

    `has_flipped` is set for each family in which a variable had to move to its other bound. The
    guarantee lapses if the duals have left its box.
    """
    basis, side, x, duals = point
    columns, family, _, _, cost, lower, upper = lp
    box, unsure, held, totals, counts = guarantee
    m, listed = len(basis), shortlist.size[0]
    for i in range(m):
        duals[i] = cost[basis[i]]
    solve_transposed(factors, duals)
    for i in range(m if counts[HOLDS] else 0):
        if not box[0, i] <= duals[i] <= box[1, i]:
            counts[HOLDS], counts[WAIT] = 0, 4
    is_full, is_sound = not counts[HOLDS], True
    if is_full:
        totals[:] = 0.0
    objective = totals[m]
    for k in range(len(x) if is_full else listed + counts[UNSURE]):
        j = np.uint32(k if is_full else shortlist.columns[k] if k < listed else unsure[k - listed])
        value = 0.0
        if side[j] != 0:
            reduced = cost[j] - dot(columns, j, duals)
            if side[j] * reduced <= DUAL_TOLERANCE:
                favoured = favoured_side(side[j], reduced, lower[j], upper[j])
                has_flipped[family[j]] |= (favoured != side[j]) & (upper[j] > lower[j])
                side[j] = favoured
            x[j] = value = lower[j] if side[j] > 0 else upper[j]
            is_sound &= abs(value) < LARGE
        if not is_full:
            value, held[j] = value - held[j], value
        if value != 0:
            objective += cost[j] * value
            add_multiple(columns, j, -value, totals)
    totals[m] = objective
    rest, values = totals[:m].copy(), totals[:m].copy()
    solve(factors, values)
    for i in range(m):
        j = np.uint32(basis[i])
        x[j] = values[i]
        objective += cost[j] * values[i]
        add_multiple(columns, j, -values[i], rest)
        is_sound &= abs(cost[j] - dot(columns, j, duals)) <= DUAL_TOLERANCE
    for i in range(m):
        is_sound &= abs(rest[i]) <= PRIMAL_TOLERANCE
    counts[HOLDS] &= is_sound
    return objective, is_sound


@inlined
def _likeness(lp: Lp, j: int, basic: int) -> float:
    """1 or -1 if a column is in the same rows as a basic one, by the sign of its first; else 0."""
    start, index, value = lp.columns
    size = start[j + 1] - start[j]
    is_like = basic >= 0 and size > 0 and start[basic + 1] - start[basic] == size
    for p in range(size if is_like else 0):
        is_like &= index[start[j] + p] == index[start[basic] + p]
    return float(np.sign(value[start[j]] * value[start[basic]])) if is_like else 0.0


@compiled
def make_guarantee(lp: Lp, point: Point, shortlist: Shortlist, guarantee: Guarantee) -> None:
    """Make a guarantee just after a full check that was sound.

    A basic column's reduced cost stays zero, so it can be taken from that of a like column. What is
    left of a loss segment's is a multiple of a price, and keeps its sign while that price does. The
    box lets each dual move by half of `FAR`, but not through zero if some column depends on that.
    """
    (start, index, value), _, firsts, members, cost, lower, upper = lp
    _, side, x, duals = point
    box, unsure, held, _, counts = guarantee
    reach, count = FAR / 2, 0
    for i in range(len(duals)):
        box[0, i], box[1, i] = duals[i] - reach, duals[i] + reach
    for j in range(len(x)):
        held[j] = x[j] * abs(side[j])
    for family in range(len(shortlist.is_listed)):
        if shortlist.is_listed[family]:
            continue
        basic = -1
        for k in range(firsts[family], firsts[family + 1]):
            if side[members[k]] == 0:
                basic = members[k]
        for k in range(firsts[family], firsts[family + 1]):
            j = members[k]
            if side[j] == 0 or upper[j] == lower[j]:
                continue
            like, offset = _likeness(lp, j, basic), np.int64(start[max(basic, 0)]) - start[j]
            margin = side[j] * (cost[j] - like * cost[max(basic, 0)])
            most = until_zero = 0.0
            for p in range(start[j], start[j + 1]):
                # The margin falls at this rate as the row's dual rises.
                rate = side[j] * (value[p] - like * value[p + offset] if like else value[p])
                dual = duals[index[p]]
                margin -= rate * dual
                most += abs(rate) * reach
                until_zero += abs(rate) * (min(abs(dual), reach) if rate * dual < 0 else reach)
            if until_zero > margin + DUAL_TOLERANCE / 10:
                unsure[count] = j
                count += 1
            elif most > margin:
                for p in range(start[j], start[j + 1]):
                    rate = side[j] * (value[p] - like * value[p + offset] if like else value[p])
                    if rate < 0 < duals[index[p]]:
                        box[0, index[p]] = max(box[0, index[p]], 0.0)
                    elif rate > 0 > duals[index[p]]:
                        box[1, index[p]] = min(box[1, index[p]], 0.0)
    counts[HOLDS], counts[UNSURE] = 1, count
