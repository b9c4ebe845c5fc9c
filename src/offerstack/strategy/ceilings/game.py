"""The small LP that bounds profit over one polytope, solved as a matrix game.

One player mixes the polytope's vertices, and so picks a point. The other mixes columns, each of
which gives a value at every vertex and is a bound on its own. Any mix of columns is a bound too,
so the answer holds however well the game is solved.
"""

import numpy as np

from offerstack.common.compiling import compiled
from offerstack.solver.program import Floats, Ints

#: A point is charged this many times what its regime costs over a rival regime.
_DETERRENT = 1000.0
_MOST_COLUMNS, _MOST_PIVOTS = 40, 50
#: In $/h.
_CLOSE = 0.01
_TINY = 1e-9


@compiled
def play(
    vertices: Floats, gains: Floats, rate: float, intercepts: Floats, slopes: Floats, rivals: Floats
) -> tuple[float, Floats]:
    """Bound gain - rate x cost over the points of a polytope at which no rival costs less.

    `gains` and each row of `rivals` are convex functions, given by upper limits at the vertices.
    The cost is at least each of intercepts + slopes @ x. Returns the bound, and the mix of vertices
    at which it is reached.
    """
    count = len(vertices)
    columns = np.empty((_MOST_COLUMNS, count))
    # Each row gives a basic variable in terms of the others, and ends with its value. The first is
    # the objective. Variables are numbered: the vertices' weights, and then the columns' slacks.
    table = np.zeros((_MOST_COLUMNS + 1, count + 1))
    basic, others = np.zeros(_MOST_COLUMNS + 1, np.int64), np.arange(count)
    mix, bound = np.full(count, 1 / count), np.inf
    for used in range(_MOST_COLUMNS):
        column = columns[used]
        reached = _best_column(vertices, gains, rate, intercepts, slopes, rivals, mix, column)
        if used == 0:
            top = column.argmax()
            table[0, :count], table[0, count] = column - column[top], column[top]
            table[1, :count], table[1, count] = -1.0, 1.0
            table[0, top], table[1, top], basic[1], others[top] = -1.0, 0.0, top, count
        elif reached >= table[0, count] - _CLOSE:
            break
        else:
            _add_row(table, basic, others, column, used + 1)
            _restore(table[: used + 2], basic, others)
        mix[:] = 0.0
        for i in range(1, used + 2):
            if basic[i] < count:
                mix[basic[i]] = max(table[i, count], 0.0)
        mix /= mix.sum()
        bound = min(bound, _bound(table[0], others, columns))
    return bound, mix


@compiled
def _best_column(
    vertices: Floats,
    gains: Floats,
    rate: float,
    intercepts: Floats,
    slopes: Floats,
    rivals: Floats,
    mix: Floats,
    column: Floats,
) -> float:
    """Fill in the column that is least at this mix of vertices, and return its value there."""
    count, dimension = vertices.shape
    point, rival_costs = np.zeros(dimension), np.zeros(len(rivals))
    for v in range(count):
        if mix[v] > 0:
            for k in range(dimension):
                point[k] += mix[v] * vertices[v, k]
            for s in range(len(rivals)):
                rival_costs[s] += mix[v] * rivals[s, v]
    cut, cost = 0, -np.inf
    for j in range(len(intercepts)):
        height = intercepts[j]
        for k in range(dimension):
            height += slopes[j, k] * point[k]
        if height > cost:
            cut, cost = j, height
    rival = rival_costs.argmin() if len(rivals) and rival_costs.min() < cost else -1
    reached = 0.0
    for v in range(count):
        height = intercepts[cut]
        for k in range(dimension):
            height += slopes[cut, k] * vertices[v, k]
        column[v] = gains[v] - rate * height
        if rival >= 0:
            column[v] += _DETERRENT * (rivals[rival, v] - height)
        reached += mix[v] * column[v]
    return reached


@compiled
def _add_row(table: Floats, basic: Ints, others: Ints, column: Floats, row: int) -> None:
    """Add a column's slack: column @ weights - objective."""
    count = len(others)
    for c in range(count + 1):
        table[row, c] = -table[0, c]
        if c < count and others[c] < count:
            table[row, c] += column[others[c]]
    for i in range(1, row):
        if basic[i] < count:
            for c in range(count + 1):
                table[row, c] += column[basic[i]] * table[i, c]
    basic[row] = count + row - 1


@compiled
def _restore(table: Floats, basic: Ints, others: Ints) -> None:
    """Pivot by the dual simplex method until no basic variable is negative."""
    count = len(others)
    for _ in range(_MOST_PIVOTS):
        row = 1 + table[1:, count].argmin()
        if table[row, count] > -_TINY:
            return
        entering, least = -1, np.inf
        for c in range(count):
            if table[row, c] > _TINY and -table[0, c] / table[row, c] < least:
                entering, least = c, -table[0, c] / table[row, c]
        if entering < 0:
            return
        pivot, table[row, entering] = table[row, entering], -1.0
        for c in range(count + 1):
            table[row, c] /= -pivot
        for i in range(len(table)):
            if i != row:
                factor, table[i, entering] = table[i, entering], 0.0
                for c in range(count + 1):
                    table[i, c] += factor * table[row, c]
        basic[row], others[entering] = others[entering], basic[row]


@compiled
def _bound(objective: Floats, others: Ints, columns: Floats) -> float:
    """The most, at any vertex, of the columns mixed by their duals."""
    count = len(others)
    mixed, total = np.zeros(count), 0.0
    for c in range(count):
        if others[c] >= count and objective[c] < 0:
            total -= objective[c]
            for v in range(count):
                mixed[v] -= objective[c] * columns[others[c] - count, v]
    return mixed.max() / total if total > 0 else np.inf
