"""Programs for the tests of solvers."""

import numpy as np

from offerstack.solver.program import Builder


def market_split():
    """A small MIP with easy solutions, whose optimum takes hours to prove."""
    builder = Builder()
    weights = np.random.default_rng(0).integers(0, 100, (6, 50))
    half = weights.sum(axis=1) // 2
    rows = builder.rows("split", 6, half, half)
    builder.add(rows[:, None], builder.variables("x", 50, upper=1, integer=True), weights)
    builder.add(rows, builder.variables("short", 6, cost=1))
    return builder.build()
