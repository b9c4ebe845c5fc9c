"""Sensitivity analysis on a simplex basis, for a solver that only tells which members it has.

A basis is a set of basic columns and an equal number of tight rows, whose slacks are not basic.
"""

import numpy as np
from scipy.sparse import csr_array

from offerstack.solver.program import Bools, Floats, Ints, Program

_FEASIBILITY = 1e-7


def repaired(matrix: csr_array, is_basic: Bools, is_tight: Bools) -> tuple[Bools, Bools]:
    """Make a basis square, by a maximum matching of its basic columns with its tight rows."""
    from scipy.sparse.csgraph import maximum_bipartite_matching  # It is slow to import.

    columns, rows = np.flatnonzero(is_basic), np.flatnonzero(is_tight)
    is_basic, is_tight = np.zeros_like(is_basic), np.zeros_like(is_tight)
    if len(columns) and len(rows):
        partner = maximum_bipartite_matching(matrix[rows][:, columns], perm_type="column")
        is_basic[columns[partner[partner >= 0]]] = True
        is_tight[rows[partner >= 0]] = True
    return is_basic, is_tight


def response(matrix: csr_array, is_basic: Bools, is_tight: Bools, moved: Ints) -> Floats | None:
    """How each variable changes for one more unit of each `moved` one, with tight rows held.

    None if a moved variable is basic, or if the basis is singular.
    """
    from scipy.sparse.linalg import splu  # It is slow to import.

    if is_basic[moved].any() or is_basic.sum() != is_tight.sum():
        return None
    rates = np.zeros((len(is_basic), len(moved)))
    rates[moved, np.arange(len(moved))] = 1.0
    if is_basic.any():
        tight = matrix[np.flatnonzero(is_tight)].tocsc()
        try:
            factors = splu(tight[:, np.flatnonzero(is_basic)])
        except RuntimeError:
            return None
        rates[is_basic] = factors.solve(-tight[:, moved].toarray())
    return rates


def stays_feasible(
    program: Program,
    bounds: tuple[Floats, Floats],
    x: Floats,
    rates: Floats,
    moved: Ints,
    moves: Floats,
) -> Bools:
    """For each move, whether x + rates @ move keeps the rows and the other variables in bounds."""
    values = np.concatenate([x, program.matrix @ x])
    rates = np.vstack([rates, program.matrix @ rates])
    rates[moved] = 0.0
    below = values - np.concatenate([bounds[0], program.row_lower]) + _FEASIBILITY
    above = np.concatenate([bounds[1], program.row_upper]) - values + _FEASIBILITY
    near = np.abs(rates) @ np.abs(moves).max(axis=0, initial=0) > np.minimum(below, above)
    shifts = moves @ rates[near].T
    return np.asarray(((shifts >= -below[near]) & (shifts <= above[near])).all(axis=1))
