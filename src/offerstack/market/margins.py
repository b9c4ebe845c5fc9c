"""The left and right derivatives of a clearing's objective: the range of a price's valid duals."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from offerstack.common.errors import SolverError
from offerstack.data_contracts.model import ISLANDS, RESERVE_CLASSES
from offerstack.market.arrays import entries
from offerstack.market.physical import physical_choices
from offerstack.market.prices import dead_nodes, disconnected_buses, price_sources
from offerstack.market.result import Clearing
from offerstack.solver.choices import TOLERANCE, Search
from offerstack.solver.program import Builder, Floats, Ints
from offerstack.solver.select import open_session

#: Well above the solver's feasibility tolerance, and too little to matter to the market.
_STEP_MW = 1e-4


class Margin(NamedTuple):
    """What one MW less saves, and what one more costs, in $/MWh."""

    left: float
    right: float


class Margins:
    """Re-solves a cleared interval, with its discrete choices fixed and one quantity moved."""

    def __init__(
        self, clearing: Clearing, rows: Sequence[int] = (), branches: Sequence[str] = ()
    ) -> None:
        """Name the `rows` and `branches` whose own margins will be asked for."""
        market = clearing._market
        self._market, self._x = market, clearing._x
        builder = Builder(market.program)
        reserve = [market.pricing_rows(self._x, *where) for where in np.ndindex(2, 2)]
        self._rows = np.concatenate([market.network.balance, *reserve, np.array(rows, np.int64)])
        self._rows = np.array([*dict.fromkeys(self._rows.tolist())], np.int64)
        self._moves = builder.variables("move", len(self._rows), upper=0)
        builder.add(self._rows, self._moves, -1)
        self._beyond = {name: self._add_beyond(builder, name) for name in branches}
        session = open_session(builder.build(), "highs")
        session.follow(market.first_basis())
        choices = market.choices()
        self._search = Search(session, choices + physical_choices(market))
        self._options = self._fix_choices(len(choices), clearing.objective)

    def _add_beyond(self, builder: Builder, name: str) -> Ints:
        """Add a variable, held at zero, for flow beyond a branch's capacity, if it is full."""
        market, grid = self._market, self._market.inputs.grid
        if (branch := grid.branches[name]) < 0:
            return np.empty(0, np.int64)
        network, flow = market.network, market.network.flows(self._x)[branch]
        capacity = grid.branch_data[f"{'forward' if flow >= 0 else 'reverse'}_capacity_mw"][branch]
        if abs(flow) < capacity - TOLERANCE:
            return np.empty(0, np.int64)
        last = network.last_segment(branch, np.sign(flow))
        _, rows, factors = entries(market.program.matrix, network.variables[[last]])
        # The other statements of its capacity do not count this flow.
        others = ["forward_capacity", "reverse_capacity"]
        if (self._x[network.sent] >= market.program.upper[network.sent] - TOLERANCE).any():
            others.append("hvdc_sent")
        restated = [each.indices for each in market.program.row_blocks if each.name in others]
        counts = ~np.isin(rows, np.concatenate([np.empty(0, np.int64), *restated]))
        beyond = builder.variables(f"beyond_{name}", 1, upper=0)
        builder.add(
            rows[counts], beyond, np.sign(flow) * network.segments.direction[last] * factors[counts]
        )
        return beyond

    def _fix_choices(self, market_choices: int, objective: float) -> list[int]:
        """Fix the market's choices as cleared, and directions only where the LP needs them.

        Fixing the direction of every idle branch would make almost any price there a valid dual.
        """
        search = self._search
        cleared = np.array(search.nearest(self._x), np.int64)
        holds = search.distances(self._x)[cleared] <= TOLERANCE
        is_fixed = holds & (np.arange(len(cleared)) < market_choices)
        while True:
            options: list[int] = cleared[is_fixed].tolist()
            found = search.solve_with(options)
            if found.status != "optimal":
                raise SolverError(f"the re-solve with its choices fixed ended {found.status}")
            is_broken = holds & ~is_fixed & (search.breaches(found.x) > TOLERANCE)
            if found.objective >= objective - TOLERANCE or not is_broken.any():
                return options
            is_fixed |= is_broken

    def of_node(self, node: str) -> Margin:
        """The derivatives with respect to a node's load.

        A dead node has those of the node whose price it takes. Dead buses add nothing.
        """
        inputs, grid = self._market.inputs, self._market.inputs.grid
        is_disconnected = disconnected_buses(self._market, self._x)
        is_dead = dead_nodes(grid, is_disconnected)
        source = price_sources(grid, is_dead, inputs.rules["price_transfer"])[grid.nodes[node]]
        is_priced = ~is_disconnected & (grid.electrical_island > 0)
        own = (grid.link_node == source) & is_priced[grid.link_bus]
        return self._margin(grid.link_bus[own], grid.link_share[own])

    def of_reserve(self, island: str, reserve_class: str) -> Margin:
        """The derivatives with respect to an island's need for reserve of one class.

        Where the price is the sum of the duals of the island's risks, all those risks move
        together.
        """
        where = ISLANDS.index(island), RESERVE_CLASSES.index(reserve_class)
        positions = np.flatnonzero(np.isin(self._rows, self._market.pricing_rows(self._x, *where)))
        return self._margin(positions, np.ones(len(positions)))

    def of_row(self, row: int) -> Margin:
        """The derivatives with respect to a row's limit."""
        return self._margin(np.flatnonzero(self._rows == row), np.ones(1))

    def of_capacity(self, branch: str) -> Margin:
        """The derivatives with respect to a branch's capacity, on the same loss curve."""
        beyond = self._beyond[branch]
        return self._slopes(beyond, np.ones(1)) if len(beyond) else Margin(0.0, 0.0)

    def _margin(self, positions: Ints, shares: Floats) -> Margin:
        return self._slopes(self._moves[positions], shares)

    def _slopes(self, variables: Ints, shares: Floats) -> Margin:
        """Move these variables a small step each way. Their reduced costs are the derivatives."""
        slopes, columns = [], self._search.session.program.matrix[:, variables]
        for sign in (-1, 1):
            step = sign * _STEP_MW * shares
            self._search.set_bounds(variables, step, step)
            found = self._search.solve_with(self._options)
            self._search.set_bounds(variables, 0, 0)
            if found.status == "optimal":
                slopes.append(float(shares @ -(columns.T @ found.duals)) + 0.0)
            elif found.status == "infeasible":
                slopes.append(sign * np.inf)
            else:
                raise SolverError(f"the re-solve for a derivative ended {found.status}")
        return Margin(*slopes)
