"""Among equally cheap dispatches, the one that is nearest to another clearing's."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array

from offerstack.market.model import Market
from offerstack.market.physical import is_physical
from offerstack.market.result import Clearing
from offerstack.solver.choices import TOLERANCE
from offerstack.solver.program import Bools, Builder, Floats, Program, Solution
from offerstack.solver.select import solve

#: A smaller reduced cost or dual than this, in $/MWh, is the solver's noise.
_TIE = 1e-7
_NOISE_MW = 1e-9


def nearest_dispatch(clearing: Clearing, other: Clearing) -> Clearing:
    """Move a dispatch as far towards another as it can go at the same cost and prices.

    Offers at one price often tie, and a solver picks among them by chance. Without this, the
    difference between two clearings would have swaps of MW that nothing caused.
    """
    if not (clearing.has_prices and other.has_prices):
        return clearing
    market, solution = clearing._market, clearing._solution
    target = _matched(market.program, other._market.program, other._solution.x)
    x = solution.x + _free_move(market.program, solution, target)
    breaks_choice = (_choices_met(market, solution.x) & ~_choices_met(market, x)).any()
    network = market.network
    if breaks_choice or (is_physical(network, solution.x) and not is_physical(network, x)):
        return clearing
    return replace(clearing, _solution=replace(solution, x=x))


def _matched(program: Program, other: Program, x: Floats) -> Floats:
    """The other program's values of this one's variables, or zero, brought within their bounds."""
    ours, theirs = program.keys[: len(program.cost)], other.keys[: len(x)]
    _, here, there = np.intersect1d(ours, theirs, return_indices=True)
    values = np.zeros(len(ours))
    values[here] = x[there]
    return np.asarray(np.clip(values, program.lower, program.upper))


def _free_move(program: Program, solution: Solution, target: Floats) -> Floats:
    """The longest move towards `target` that keeps complementary slackness with the duals.

    Only variables with no reduced cost move, and rows that have a dual stay where they are.
    """
    gap, move = target - solution.x, np.zeros(len(target))
    reduced_cost = program.cost - program.matrix.T @ solution.duals
    free = np.flatnonzero((np.abs(reduced_cost) < _TIE) & (np.abs(gap) > _NOISE_MW))
    if not len(free):
        return move
    terms, gap = coo_array(program.matrix[:, free]), gap[free]
    used, row = np.unique(terms.row, return_inverse=True)
    value, is_held = (program.matrix @ solution.x)[used], np.abs(solution.duals[used]) >= _TIE
    builder = Builder()
    steps = builder.variables(
        "step", len(free), np.minimum(gap, 0), np.maximum(gap, 0), -np.sign(gap)
    )
    rows = builder.rows(
        "room",
        len(used),
        np.where(is_held, 0, np.minimum(program.row_lower[used] - value, 0)),
        np.where(is_held, 0, np.maximum(program.row_upper[used] - value, 0)),
    )
    builder.add(rows[row], steps[terms.col], terms.data)
    found = solve(builder.build(), "highs")
    if found.is_priced:  # Otherwise the dispatch stays, and is no less optimal for that.
        move[free] = found.x
    return move


def _choices_met(market: Market, x: Floats) -> Bools:
    """For each discrete choice, whether one of its options holds."""
    return np.array(
        [
            any(
                np.allclose(
                    x[each.variables], x[each.variables].clip(each.lower, each.upper), 0, TOLERANCE
                )
                for each in choice
            )
            for choice in market.choices()
        ],
        bool,
    )
