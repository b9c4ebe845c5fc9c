"""Two LPs whose difference bounds what the market pays a participant.

Prices are a subgradient of dispatch cost. So withdrawing a share of the participant's net sales
again, at the same nodes, adds at least that share of its revenue to the cost:

    revenue <= (cost with the share withdrawn - cost) / share

This holds in the regime that the market chooses, where both costs are convex in the coordinates.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from offerstack.solver.program import Builder, Floats, Ints, Program
from offerstack.solver.select import SolverName
from offerstack.strategy.axes import MUST_BUY_PRICE
from offerstack.strategy.ceilings.coordinates import Coordinates
from offerstack.strategy.ceilings.costs import ConvexCost, Cut, Meter, NoBound
from offerstack.strategy.ceilings.rows import marked, rows_with, rows_within, totals_of

#: In $/MWh. Charging this for leaving a point rules out those at which the market cannot clear.
_STRAYING_PRICE = 1e4


class Withdrawal:
    """The market's `cost` at any point, and its cost with a `share` of net sales `withdrawn`.

    Offers whose MW the market chooses are withdrawn by scaling them by 1 - share. That accounts for
    their revenue less their offered cost, so `cost` leaves out the same share of that offered cost.
    """

    def __init__(self, space: Coordinates, share: float, solver: SolverName, meter: Meter) -> None:
        self._space, self.share, self._solver, self._meter = space, share, solver, meter
        market, program = space.market, space.market.program
        #: Row k marks the variables that equal coordinate k: its own, and its offer's total.
        self._fixed = np.array(
            [marked(market, each, totals_of(market, each)) for each in space.variables[:, None]]
        )
        totals = (totals_of(market, each) for each in space.following)
        is_scaled = marked(market, *space.following, *totals, *space.helpers)
        is_slack = (np.diff(program.matrix.indptr) == 1) & ~self._fixed.any(axis=0)
        is_own = is_scaled | is_slack | self._fixed.any(axis=0)
        #: The rows that limit only the scaled offers, whose slack variables are scaled with them.
        self._own_rows = rows_with(market, is_scaled) & rows_within(market, is_own)
        in_own_rows = abs(program.matrix).T @ self._own_rows.astype(float) > 0
        self._is_scaled = is_scaled | (is_slack & in_own_rows)
        self._left_out = share * self._is_scaled * program.cost

    @cached_property
    def cost(self) -> ConvexCost:
        market, program = self._space.market, self._space.market.program
        cheaper = replace(program, cost=program.cost - self._left_out)
        builder, coordinates = self._with_coordinates(cheaper, _STRAYING_PRICE)
        return ConvexCost(builder.build(), coordinates, market, self._solver, self._meter)

    @cached_property
    def withdrawn(self) -> ConvexCost:
        return ConvexCost(*self._withdrawing(), self._space.market, self._solver, self._meter)

    def whole_cost(self, cut: Cut) -> float:
        """What a solution of `cost` costs with every offer at its full price."""
        return cut.cost + float(self._left_out @ cut.solution.x[: len(self._left_out)])

    def _with_coordinates(self, program: Program, straying: float) -> tuple[Builder, Ints]:
        """Add the coordinates, which the market may leave at the most that any stack could charge.

            cleared = coordinate + rise - fall

        More energy costs at most the price cap, and less of any offer costs nothing. No more
        reserve can be had. `straying` is added to each of these prices.
        """
        axes, builder = self._space.axes, Builder(program)
        count, terms = len(axes), np.array([axis.term for axis in axes])
        caps = np.where(terms == "purchase", MUST_BUY_PRICE, [a.highest_signed_price for a in axes])
        most = np.where(terms == "reserve", 0.0, np.inf)
        rises = builder.variables("own_rise", count, upper=most, cost=caps + straying)
        falls = builder.variables("own_fall", count, cost=caps * (terms == "purchase") + straying)
        coordinates = builder.variables("coordinate", count)
        rows = builder.rows("coordinate", count, 0, 0)
        builder.add(rows, self._space.variables, -1)
        builder.add(rows, [coordinates, rises, falls], [[1], [1], [-1]])
        return builder, coordinates

    def _withdrawing(self) -> tuple[Program, Ints]:
        space, contracts, program = self._space, self._space.participant.contracts, self._scaled()
        sold = self.share * np.array([each.quantity_mw for each in contracts])
        relief = sold @ space.opened.prices[len(space.participant.axes) :]
        program.row_lower[: len(relief)] -= relief
        program.row_upper[: len(relief)] -= relief
        builder, coordinates = self._with_coordinates(program, 0.0)
        in_own_rows = self._own_rows * (program.matrix @ self._fixed.T.astype(float)).T
        factors = -self.share * (space.revenue + in_own_rows)
        which, rows = np.nonzero(factors)
        builder.add(rows, coordinates[which], factors[which, rows])
        return builder.build(), coordinates

    def _scaled(self) -> Program:
        """Scale the bounds and the own rows of the offers whose MW the market chooses.

        A row that they share with others, such as a risk's, is tightened by the most that the
        scaling could ease it.
        """
        market, share = self._space.market, self.share
        program, most = market.program, self._most_mw()
        shared = rows_with(market, self._is_scaled) & ~self._own_rows
        net, gross = shared * (program.matrix @ most), shared * (abs(program.matrix) @ most)
        row_scale, scale = 1 - share * self._own_rows, 1 - share * self._is_scaled
        row_lower = row_scale * program.row_lower - share * (net - gross) / 2
        row_upper = row_scale * program.row_upper - share * (net + gross) / 2
        if (row_lower > row_upper).any():
            raise NoBound("an equality ties one of the participant's offers to a rival's")
        lower, upper = scale * program.lower, scale * program.upper
        return replace(program, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)

    def _most_mw(self) -> Floats:
        """The most that each scaled tranche and total can be. The least is 0."""
        market = self._space.market
        upper, most = market.program.upper, np.zeros(len(market.program.cost))
        for tranches in self._space.following:
            totals = totals_of(market, tranches)
            most[tranches] = upper[tranches]
            most[totals] = np.minimum(upper[totals], upper[tranches].sum())
        return most
