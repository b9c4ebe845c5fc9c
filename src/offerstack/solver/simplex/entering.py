"""Choosing the variable that enters the basis, from a short list of those that could.

Nine columns in ten are loss segments of a branch that has another segment in the basis. Their
reduced costs keep their signs until a price passes through zero. Most of the rest are penalties,
whose reduced costs are far from zero. So neither kind is listed. This only saves time: no answer is
given until `checking` has vouched for every reduced cost.
"""

from typing import NamedTuple

import numpy as np

from offerstack.common.compiling import compiled
from offerstack.solver.program import Bools, Floats, Ints
from offerstack.solver.simplex.state import DUAL_TOLERANCE, PRIMAL_TOLERANCE, Lp, Point

NONE, STALE = -1, -2
#: A reduced cost beyond this is far from zero. The list lasts until a dual has moved half as much.
FAR = 4000.0
WATCHED_LISTS = 8
_LEAST_PIVOT = 1e-8


class Shortlist(NamedTuple):
    """The first `size[0]` of `columns`, which are the families in `is_listed`.

    `duals` are those at which it was drawn up. A family that has been wrongly left out is on the
    next few lists, which `watch` counts down.
    """

    columns: Ints
    size: Ints
    is_listed: Bools
    watch: Ints
    duals: Floats


@compiled
def list_family(lp: Lp, shortlist: Shortlist, family: int) -> None:
    if not shortlist.is_listed[family]:
        shortlist.is_listed[family] = True
        for k in range(lp.firsts[family], lp.firsts[family + 1]):
            shortlist.columns[shortlist.size[0]] = lp.members[k]
            shortlist.size[0] += 1


@compiled
def draw_up(lp: Lp, point: Point, shortlist: Shortlist, is_whole: bool) -> None:
    """List the watched families, and those that have no basic member and could soon enter.

    A list that `is_whole` has every family.
    """
    (start, index, value), _, firsts, members, cost, lower, upper = lp
    side, duals, (columns, count, is_listed, watch, _) = point.side, point.duals, shortlist
    listed, has_basic = 0, np.zeros(len(is_listed), np.bool_)
    for j in point.basis:
        has_basic[lp.family[j]] = True
    for family in range(len(is_listed)):
        is_near = is_whole
        if not (is_whole or has_basic[family]):
            for k in range(firsts[family], firsts[family + 1]):
                j = members[k]
                reduced = cost[j]
                for p in range(start[j], start[j + 1]):
                    reduced -= value[p] * duals[index[p]]
                is_near |= (upper[j] > lower[j]) & (side[j] * reduced < FAR)
        is_listed[family] = is_near | (watch[family] > 0)
        watch[family] -= watch[family] > 0
        if is_listed[family]:
            for k in range(firsts[family], firsts[family + 1]):
                columns[listed] = members[k]
                listed += 1
    count[0] = listed
    for i in range(len(duals)):
        shortlist.duals[i] = duals[i]


@compiled
def choose(
    lp: Lp, point: Point, columns: Ints, inverse_row: Floats, excess: float, flips: Ints
) -> tuple[int, float, float, int]:
    """The bound-flipping ratio test, for a basic variable that is `excess` beyond its bound.

    Candidates are passed in groups, within Harris's tolerance of each other, for as long as
    flipping them to their other bounds leaves some of the excess. The largest pivot in the last
    group enters. Returns that variable, its pivot, the dual step and the number of `flips`. The
    variable is `NONE` if nothing can enter, and `STALE` if a reduced cost has the wrong sign.
    """
    (start, index, value), _, _, _, cost, lower, upper = lp
    side, duals = point.side, point.duals
    direction, count = 1.0 if excess > 0 else -1.0, 0
    ratios, rates = np.empty(len(columns)), np.empty(len(columns))
    for each in columns:
        j, rate = np.uint32(each), 0.0
        for p in range(start[j], start[j + 1]):
            rate += value[p] * inverse_row[index[p]]
        rate *= side[j] * direction
        if (rate > _LEAST_PIVOT) & (upper[j] > lower[j]):
            reduced = cost[j]
            for p in range(start[j], start[j + 1]):
                reduced -= value[p] * duals[index[p]]
            if side[j] * reduced < -100 * DUAL_TOLERANCE:
                return STALE, 0.0, 0.0, 0
            # A reduced cost that is of the wrong sign, within the tolerance, counts as zero.
            flips[count], rates[count], ratios[count] = j, rate, max(side[j] * reduced, 0.0) / rate
            count += 1
    passed, left = 0, abs(excess)
    while passed < count:
        reach = np.inf
        for p in range(passed, count):
            reach = min(reach, ratios[p] + DUAL_TOLERANCE / rates[p])
        end = best = passed
        for p in range(passed, count):
            if ratios[p] <= reach:
                flips[p], flips[end] = flips[end], flips[p]
                rates[p], rates[end] = rates[end], rates[p]
                ratios[p], ratios[end] = ratios[end], ratios[p]
                left -= rates[end] * (upper[flips[end]] - lower[flips[end]])
                if rates[end] > rates[best]:
                    best = end
                end += 1
        if left <= PRIMAL_TOLERANCE:
            pivot = rates[best] * side[flips[best]] * direction
            return flips[best], pivot, direction * ratios[best], passed
        if end == passed:
            break
        passed = end
    return NONE, 0.0, 0.0, 0
