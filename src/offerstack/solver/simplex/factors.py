"""Sparse LU factors of a simplex basis, and solves with them. Compiled by numba.

A position in the basis is known by the row that its column was pivoted on, so both solves work in
place on a vector with an element for each row. A change of basis appends an eta column, as in the
product form of the inverse.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from offerstack.common.compiling import compiled, inlined
from offerstack.solver.program import Floats, Ints

#: Unsigned, which spares numba a test for negative indices.
Indices = NDArray[np.uint32]

#: The basis is factorised afresh after this many changes.
MOST_UPDATES = 64
#: A pivot is at least this share of the largest entry in its column.
_THRESHOLD = 0.1
_LEAST_PIVOT = 1e-9
#: A smaller entry is taken to be zero.
TINY = 1e-14


class Sparse(NamedTuple):
    """Sparse vectors end to end: vector k has `indices[start[k]:start[k + 1]]` and those values."""

    start: Indices
    indices: Indices
    value: Floats


class Steps(NamedTuple):
    """The entries of a triangular factor, in the order of elimination: each has a pivot's row."""

    row: Indices
    indices: Indices
    value: Floats
    size: Indices


class Factors(NamedTuple):
    """The elimination pivoted on 1 / `scale[i]` in row i.

    `lower` has the multipliers, and `upper` the rest of each pivot row, divided by its pivot. Later
    change k pivoted on `pivot[k]` in `row[k]`. `updates[0]` counts those changes.
    """

    scale: Floats
    lower: Steps
    upper: Steps
    row: Indices
    pivot: Floats
    etas: Sparse
    updates: Indices


def allocate(rows: int, entries: int) -> Factors:
    """Room for a basis of a matrix with this many rows and entries. It has no factors yet."""

    def steps() -> Steps:
        room = entries + 20 * rows + 1000
        row, indices = np.empty((2, room), np.uint32)
        return Steps(row, indices, np.empty(room), np.zeros(1, np.uint32))

    size = MOST_UPDATES * rows + 1
    return Factors(
        np.empty(rows),
        steps(),
        steps(),
        np.empty(MOST_UPDATES, np.uint32),
        np.empty(MOST_UPDATES),
        Sparse(np.zeros(MOST_UPDATES + 1, np.uint32), np.empty(size, np.uint32), np.empty(size)),
        np.full(1, MOST_UPDATES, np.uint32),
    )


def parts_in_use(factors: Factors) -> list[tuple[NDArray[Any], int]]:
    """Each array of the factors, and how much of it is in use."""
    scale, lower, upper, row, pivot, (start, index, value), updates = factors
    count, entries = int(updates[0]), int(start[updates[0]])
    parts: list[tuple[NDArray[Any], int]] = [(scale, len(scale)), (updates, 1), (start, count + 1)]
    parts += [(row, count), (pivot, count), (index, entries), (value, entries)]
    return parts + [(part, int(steps.size[0]) or 1) for steps in (lower, upper) for part in steps]


@compiled
def factorise(matrix: Sparse, columns: Ints, factors: Factors, basis: Ints) -> int:
    """Eliminate as many of these columns as are independent, sparsest first (Markowitz's rule).

    `basis` gets the column pivoted on each row, or -1. Returns the rank, or -1 if the factors
    outgrow their room. They can be used only if every column and every row has a pivot.
    """
    m, k, room = len(basis), len(columns), len(factors.upper.indices)
    # What is left of each column and row is a run in a pool, moved to the end when it outgrows it.
    c_start, c_size, c_room = np.zeros(k, np.int32), np.zeros(k, np.int32), np.zeros(k, np.int32)
    r_start, r_size, r_room = np.zeros(m, np.int32), np.zeros(m, np.int32), np.zeros(m, np.int32)
    c_row, c_value, r_column = np.empty(room, np.int32), np.empty(room), np.empty(room, np.int32)
    c_end = r_end = 0
    for j in columns:
        c_end += matrix.start[j + 1] - matrix.start[j]
    if c_end > room:
        return -1
    c_end = 0
    for j in range(k):
        c_start[j] = c_end
        for p in range(matrix.start[columns[j]], matrix.start[columns[j] + 1]):
            c_row[c_end], c_value[c_end] = matrix.indices[p], matrix.value[p]
            r_room[matrix.indices[p]] += 1
            c_end += 1
        c_size[j] = c_room[j] = c_end - c_start[j]
    for i in range(m):
        r_start[i] = r_end
        r_end += r_room[i]
    for j in range(k):
        for p in range(c_start[j], c_start[j] + c_size[j]):
            r_column[r_start[c_row[p]] + r_size[c_row[p]]] = j
            r_size[c_row[p]] += 1

    # Columns with one entry wait in `single` as j, and rows with one entry as -1 - i.
    single, waiting = np.empty(room, np.int32), 0
    for i in range(m):
        if r_size[i] == 1:
            single[waiting] = -1 - i
            waiting += 1
    for j in range(k):
        if c_size[j] == 1:
            single[waiting] = j
            waiting += 1
    left, left_count, position, sparsest = np.arange(k), k, -1, 2
    row_of, place = np.full(k, -1, np.int32), np.full(m, -1, np.int32)
    lower, upper, rank, l_end, u_end = factors.lower, factors.upper, 0, 0, 0
    basis[:] = -1
    while True:
        j = i = -1
        if waiting:
            waiting -= 1
            j = single[waiting]
            if j < 0:
                i = -1 - j
                if r_size[i] != 1:
                    continue
                j = r_column[r_start[i]]
        else:
            # Go on round the columns until one is as sparse as the last, or all have been seen.
            seen = 0
            while seen < left_count and (j < 0 or c_size[j] > sparsest):
                position = position + 1 if position + 1 < left_count else 0
                column = left[position]
                if c_size[column] == 0:
                    left_count -= 1
                    left[position] = left[left_count]
                    position -= 1
                    continue
                seen += 1
                if j < 0 or c_size[column] < c_size[j]:
                    j = column
            if j < 0:
                break
            sparsest = c_size[j]
        first, last, largest, at = c_start[j], c_start[j] + c_size[j], 0.0, -1
        for p in range(first, last):
            largest = max(largest, abs(c_value[p]))
        for p in range(first, last):
            is_stable = abs(c_value[p]) >= max(_THRESHOLD * largest, _LEAST_PIVOT)
            if is_stable and (at < 0 or r_size[c_row[p]] < r_size[c_row[at]]):
                at = p
        if i >= 0 and (at < 0 or r_size[c_row[at]] > 1):
            continue
        # Take the column out of its rows. If it has no pivot, it depends on the others.
        for p in range(first, last):
            row = c_row[p]
            q = r_start[row]
            while r_column[q] != j:
                q += 1
            r_size[row] -= 1
            r_column[q] = r_column[r_start[row] + r_size[row]]
            if r_size[row] == 1:
                single[waiting] = -1 - row
                waiting += 1
        c_size[j] = 0
        if at < 0:
            continue
        i, pivot, l_first = c_row[at], c_value[at], l_end
        if max(l_end, u_end, waiting) + m + k > room:
            return -1
        for p in range(first, last):
            if p != at:
                lower.row[l_end], lower.indices[l_end] = i, c_row[p]
                lower.value[l_end] = c_value[p] / pivot
                l_end += 1
        for q in range(r_start[i], r_start[i] + r_size[i]):
            other = r_column[q]
            p = c_start[other]
            while c_row[p] != i:
                p += 1
            entry = c_value[p]
            upper.row[u_end], upper.indices[u_end], upper.value[u_end] = i, other, entry / pivot
            u_end += 1
            c_size[other] -= 1
            end = c_start[other] + c_size[other]
            c_row[p], c_value[p] = c_row[end], c_value[end]
            if l_end > l_first:
                if c_size[other] + l_end - l_first > c_room[other]:
                    c_room[other] = 2 * (c_size[other] + l_end - l_first)
                    if c_end + c_room[other] > room:
                        return -1
                    for p in range(c_size[other]):
                        c_row[c_end + p] = c_row[c_start[other] + p]
                        c_value[c_end + p] = c_value[c_start[other] + p]
                    c_start[other] = c_end
                    c_end += c_room[other]
                for p in range(c_start[other], c_start[other] + c_size[other]):
                    place[c_row[p]] = p
                for s in range(l_first, l_end):
                    row = lower.indices[s]
                    if place[row] >= 0:
                        c_value[place[row]] -= lower.value[s] * entry
                        continue
                    end = c_start[other] + c_size[other]
                    c_row[end], c_value[end] = row, -lower.value[s] * entry
                    c_size[other] += 1
                    if r_size[row] == r_room[row]:
                        r_room[row] = 2 * r_room[row] + 2
                        if r_end + r_room[row] > room:
                            return -1
                        for p in range(r_size[row]):
                            r_column[r_end + p] = r_column[r_start[row] + p]
                        r_start[row] = r_end
                        r_end += r_room[row]
                    r_column[r_start[row] + r_size[row]] = other
                    r_size[row] += 1
                for p in range(c_start[other], c_start[other] + c_size[other]):
                    place[c_row[p]] = -1
            if c_size[other] == 1:
                single[waiting] = other
                waiting += 1
        r_size[i], row_of[j], basis[i] = 0, i, columns[j]
        factors.scale[i] = 1 / pivot
        rank += 1
    for p in range(u_end):
        upper.indices[p] = row_of[upper.indices[p]]
    lower.size[0], upper.size[0], factors.updates[0] = l_end, u_end, 0
    return rank


@inlined
def add_multiple(vectors: Sparse, k: int | np.uint32, factor: float, x: Floats) -> None:
    """x += factor x vector k."""
    for p in range(vectors.start[k], vectors.start[k + 1]):
        x[vectors.indices[p]] += factor * vectors.value[p]


@inlined
def dot(vectors: Sparse, k: int | np.uint32, x: Floats) -> float:
    total = 0.0
    for p in range(vectors.start[k], vectors.start[k + 1]):
        total += vectors.value[p] * x[vectors.indices[p]]
    return total


@compiled
def _through_factors(first: Steps, scale: Floats, second: Steps, x: Floats) -> None:
    """Solve with two triangular factors. Skipping zeros would cost more than it saves."""
    row, index, value, count = first
    for p in range(count[0]):
        x[index[p]] -= value[p] * x[row[p]]
    for i in range(len(x)):
        x[i] *= scale[i]
    row, index, value, count = second
    for back in range(count[0]):
        q = np.uint32(count[0] - 1 - back)
        x[row[q]] -= value[q] * x[index[q]]


@compiled
def solve(factors: Factors, x: Floats) -> None:
    """Replace x by the inverse of the basis times x."""
    scale, lower, upper, row, pivot, etas, updates = factors
    _through_factors(lower, scale, upper, x)
    for k in range(updates[0]):
        if abs(x[row[k]]) > TINY:
            x[row[k]] /= pivot[k]
            add_multiple(etas, k, -x[row[k]], x)


@compiled
def solve_transposed(factors: Factors, y: Floats) -> None:
    """Replace y by y times the inverse of the basis."""
    scale, lower, upper, row, pivot, etas, updates = factors
    for k in range(np.int64(updates[0]) - 1, -1, -1):
        y[row[k]] = (y[row[k]] - dot(etas, k, y)) / pivot[k]
    _through_factors(upper, scale, lower, y)


@compiled
def update(factors: Factors, position: int, solved: Floats) -> Indices:
    """Put a column at a position of the basis, given the result of `solve` on it.

    Returns the other positions at which that result is not zero.
    """
    k, (start, index, value) = factors.updates[0], factors.etas
    end = start[k]
    for i in range(len(solved)):
        index[end], value[end] = i, solved[i]
        end = np.uint32(end + ((abs(solved[i]) > TINY) & (i != position)))
    start[k + 1] = end
    factors.row[k], factors.pivot[k], factors.updates[0] = position, solved[position], k + 1
    return index[start[k] : end]
