"""A clearing's optimal solution, and the moves away from it that explain a price.

A *move* is a change to each variable of the program, for one more MW of load.
"""

from functools import cached_property

import numpy as np
from scipy.sparse import eye_array, hstack

from offerstack.common.errors import SolverError
from offerstack.explain.labels import Labels
from offerstack.market.result import Clearing
from offerstack.solver.highs import HighsSession
from offerstack.solver.program import Bools, Floats, Ints, Program
from offerstack.solver.session import Settings

#: Fewer MW than this, or a smaller reduced cost, is the solver's noise.
NOISE = 1e-7
#: How hard a move avoids a variable: one between its bounds, one that would leave a bound, and one
#: that would pass a bound.
_BETWEEN, _LEAVING, _PASSING = 1e-3, 1.0, 1e3
#: The rows that get power from an offer to a node, whatever the limits.
_DELIVERY = ("balance", "loop", "hvdc_sent", "generation_total", "purchase_total")


class Optimum:
    """The values, duals and reduced costs of a clearing that has prices."""

    def __init__(self, clearing: Clearing) -> None:
        self.market, self.program = clearing._market, clearing._market.program
        self.x, self.duals = clearing._x, clearing._solution.duals
        self.reduced = clearing._solved.reduced_costs
        # Penalties make duals of a million, and rounding errors grow with them.
        self._no_cost = NOISE + 1e-13 * np.abs(self.duals).max(initial=0)

    @cached_property
    def labels(self) -> Labels:
        return Labels.of(self.market)

    @cached_property
    def is_held(self) -> Bools:
        """The variables that only a discrete choice keeps from moving to a lower cost."""
        gains_up = (self.reduced < -self._no_cost) & (self.x < self.program.upper - NOISE)
        gains_down = (self.reduced > self._no_cost) & (self.x > self.program.lower + NOISE)
        return np.asarray(gains_up | gains_down)

    def rows_of(self, *families: str) -> Bools:
        chosen = np.zeros(len(self.duals), bool)
        for block in self.program.row_blocks:
            chosen[block.indices] = block.name in families
        return chosen

    def redispatch(self, load: Floats) -> Floats:
        """The move of the optimal basis that meets these MW at each bus. Its cost is their price.

        Only variables with no reduced cost move, and every row with a dual stays at its limit.
        Where ties leave several optimal bases, this takes one that keeps within bounds if it can.
        """
        program, count = self.program, len(self.x)
        value = np.concatenate([self.x, program.matrix @ self.x])
        below = value - np.concatenate([program.lower, program.row_lower]) > NOISE
        above = np.concatenate([program.upper, program.row_upper]) - value > NOISE
        inward = np.where(below & above, _BETWEEN, _LEAVING)
        effort = np.array([np.where(above, inward, _PASSING), np.where(below, inward, _PASSING)])
        effort[:, count:][:, program.row_lower == program.row_upper] *= _PASSING
        effort[:, np.abs(np.concatenate([self.reduced, self.duals])) > self._no_cost] = np.inf
        if (move := self._least_move(load, effort)) is None:
            raise SolverError("no move of the marginal offers has the cost that the duals give")
        return move

    def delivery(self, load: Floats, source: Ints, redispatch: Floats) -> Floats | None:
        """The move in which one offer alone meets the load, as if nothing had a limit.

        `source` has the offer's variables. Each AC branch stays on its loss segment, and HVDC links
        move only as they do in the `redispatch`. None if the offer cannot reach the load.
        """
        network, count = self.market.network, len(self.x)
        effort = np.full((2, count + len(self.duals)), np.inf)
        effort[:, count:][:, ~self.rows_of(*_DELIVERY)] = 0.0
        effort[:, np.concatenate([source, network.sent, self._carriers])] = 0.0
        links = network.variables[network.hvdc_segments]
        for way, sign in zip(effort, (1, -1), strict=True):
            moved = links[sign * redispatch[links] > NOISE]
            way[moved] = np.abs(redispatch[links]).max(initial=0) / np.abs(redispatch[moved])
        return self._least_move(load, effort)

    @cached_property
    def _carriers(self) -> Ints:
        """For each AC branch, the segment at its margin: of those in use, the nearest to basic."""
        network = self.market.network
        segments, variables = network.segments, network.variables
        is_unused = np.abs(self.x[variables]) < NOISE
        keys = np.abs(self.reduced[variables]), is_unused, segments.is_overload, segments.branch
        order = np.lexsort(keys)
        branches, first = np.unique(segments.branch[order], return_index=True)
        return np.asarray(variables[order[first]][~network.grid.is_hvdc[branches]])

    def _least_move(self, load: Floats, effort: Floats) -> Floats | None:
        """The move of least effort that meets the load, or None if there is none.

        `effort` has a row for rising and one for falling, and a column for each variable and then
        for each row's value. It is infinite for what cannot move.
        """
        rows = len(self.duals)
        way, moving = np.nonzero(np.isfinite(effort))
        signs = 1.0 - 2.0 * way
        columns = hstack([self.program.matrix, -eye_array(rows)], format="csc")[:, moving]
        needed, zeros = np.zeros(rows), np.zeros(len(moving))
        needed[self.market.network.balance] = load
        program = Program(
            effort[way, moving],
            zeros,
            zeros + np.inf,
            zeros > 0,
            (columns * signs).tocsc(),
            needed,
            needed,
        )
        found = HighsSession(program, Settings()).solve()
        if found.status == "infeasible":
            return None
        if found.status != "optimal":
            raise SolverError(f"the search for the marginal offers ended {found.status}")
        move = np.bincount(moving, signs * found.x, effort.shape[1])
        return np.asarray(move[: len(self.x)], float)
