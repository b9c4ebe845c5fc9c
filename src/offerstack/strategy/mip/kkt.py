"""A follower's KKT conditions, derived from its LP, and the participant's linear receipts."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from offerstack.solver.program import Bools, Builder, Floats, Ints, Solution
from offerstack.strategy.mip.ranges import Ranges, Span

Formulation = Literal["big-m", "strong-big-m", "sos2"]
#: Part of a linear expression: variables and their coefficients.
Term = tuple[Ints, Floats]

_ZERO = 1e-7
#: Prices closer than this count as tied when tranches are put in order.
_TIE = 1e-4
#: SOS2 weights sum to this instead of 1, so that a weight within the solver's tolerance of zero
#: moves a price very little.
_WEIGHT_TOTAL = 1000.0


def padded(size: Floats, scale: float) -> Floats:
    """Return a big-M just above a proven size, so that it cannot bind, times `scale`."""
    return scale * (1.001 * size + 0.001)


def widened(span: Span, scale: float) -> tuple[Floats, Floats]:
    """Return the lower and upper limits of a span whose width is padded as a big-M is."""
    size = padded(span.high - span.low, scale)
    return span.high - size, span.low + size


@dataclass(frozen=True)
class _Bounds:
    """The variables' lower bounds (sign 1) or upper bounds (sign -1), with big-M values."""

    sign: int
    bound: Floats
    #: Whether the bound binds at some quantities and is slack at others, and so needs a binary.
    is_switched: Bools
    #: Whether the variable is at this bound at all quantities.
    is_held: Bools
    most_slack: Floats
    most_multiplier: Floats


def _classify_bounds(ranges: Ranges, scale: float) -> tuple[_Bounds, _Bounds]:
    """Use the ranges to tell which lower and upper bounds bind always, sometimes or never."""
    program, x, reduced = ranges.follower.program, ranges.x, ranges.reduced
    width = program.upper - program.lower

    def side(sign: int, bound: Floats, near: Floats, far: Floats, multiplier: Floats) -> _Bounds:
        slack = sign * (far - bound)
        is_held = slack <= _ZERO
        is_switched = (sign * (near - bound) <= _ZERO) & (multiplier > _ZERO) & ~is_held
        most = np.where(is_switched, padded(multiplier, scale), 0.0)
        return _Bounds(
            sign, bound, is_switched, is_held, np.minimum(padded(slack, scale), width), most
        )

    return (
        side(1, program.lower, x.low, x.high, reduced.high),
        side(-1, program.upper, x.high, x.low, -reduced.low),
    )


class Conditions:
    """The rows that make a follower's dispatch x and duals pi optimal for quantities y.

    The reduced costs are d = c - A'pi. Strong duality makes the participant's receipts linear:

        y B'pi = b pi - c x + d x

    Each term of d x is a multiplier times its bound, which is a constant. `receipts` collects the
    terms of the right side, and `duals` holds the variables for pi.

    Kept reserve is in x, and y is in its rows. The participant's whole revenue is therefore the
    same sum without those rows and their variables. `kept_receipts` collects the difference.
    """

    def __init__(
        self,
        builder: Builder,
        ranges: Ranges,
        quantities: Ints,
        formulation: Formulation,
        scale: float,
    ) -> None:
        self._builder, self._follower = builder, ranges.follower
        self._low, self._high = _classify_bounds(ranges, scale)
        self._binaries: list[tuple[int, Ints, Ints]] = []
        self._staircases: list[tuple[Ints, Ints, Floats]] = []
        self.receipts: list[Term] = []
        self.kept_receipts: list[Term] = []
        program, limits = self._follower.program, self._follower.limits
        self._is_kept = abs(program.matrix[limits.kept_rows]).sum(axis=0) > 0
        self._is_kept[limits.kept], self._is_kept[limits.totals] = True, False
        self._add_primal(quantities)
        self._add_stationarity()
        if formulation == "sos2":
            for members in self._stacks():
                self._add_staircase(members)
            return
        at_lower, at_upper = self._add_switches(self._low), self._add_switches(self._high)
        if formulation == "strong-big-m":
            for members in self._stacks():
                self._add_merit_order(members, at_lower, at_upper)

    def _add_primal(self, quantities: Ints) -> None:
        """Add primal feasibility.

            A x + B y = b,  l <= x <= u

        Variables that never leave a bound are moved to the right side as constants.
        """
        builder, program, low, high = self._builder, self._follower.program, self._low, self._high
        moves = np.flatnonzero(~(low.is_held | high.is_held))
        self._held = held = np.select([low.is_held, high.is_held], [low.bound, high.bound], 0.0)
        side = program.row_lower - program.matrix @ held
        self._x = np.full(len(held), -1)
        self._x[moves] = builder.variables(
            "dispatch", len(moves), low.bound[moves], high.bound[moves]
        )
        rows = builder.rows("primal", len(side), side, side)
        entries = program.matrix[:, moves].tocoo()
        builder.add(rows[entries.row], self._x[moves][entries.col], entries.data)
        axis, row = np.nonzero(self._follower.shadow_price)
        builder.add(rows[row], quantities[axis], self._follower.shadow_price[axis, row])
        self.duals = builder.variables("dual", len(side), -np.inf)
        self.receipts += [(self.duals, side), (self._x[moves], -program.cost[moves])]
        own, kept_rows = moves[self._is_kept[moves]], self._follower.limits.kept_rows
        kept_side = program.matrix @ (held * self._is_kept)
        constants = self._follower.limits.kept_factors @ self._follower.reference
        kept_side[kept_rows] += constants - program.row_lower[kept_rows]
        self.kept_receipts += [(self.duals, kept_side), (self._x[own], program.cost[own])]

    def _add_stationarity(self) -> None:
        """Add dual feasibility, whose terms in d are filled in by the complementarity rows.

            A'pi + d = c

        A variable that is always at its lower bound needs only A'pi <= c, and one that is always at
        its upper bound only A'pi >= c.
        """
        builder, program = self._builder, self._follower.program
        lower = np.where(self._low.is_held, -np.inf, program.cost)
        upper = np.where(self._high.is_held, np.inf, program.cost)
        kept = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper))
        self._stationarity = np.full(len(lower), -1)
        self._stationarity[kept] = builder.rows("stationarity", len(kept), lower[kept], upper[kept])
        entries = program.matrix[:, kept].tocoo()
        builder.add(self._stationarity[kept][entries.col], self.duals[entries.row], entries.data)

    def _add_switches(self, side: _Bounds) -> Ints:
        """Add big-M complementarity, with a binary s that is 1 if a variable is at its bound.

            multiplier <= most_multiplier * s
            distance from the bound <= most_slack * (1 - s)

        Returns the index of each variable's binary, or -1 if it has none.
        """
        builder, chosen = self._builder, np.flatnonzero(side.is_switched)
        count, bound, most = len(chosen), side.bound[chosen], side.most_multiplier[chosen]
        multipliers = builder.variables("multiplier", count, upper=most)
        binaries = builder.variables("at_bound", count, upper=1, integer=True)
        builder.add(self._stationarity[chosen], multipliers, side.sign)
        self.receipts.append((multipliers, side.sign * bound))
        self.kept_receipts.append((multipliers, -side.sign * bound * self._is_kept[chosen]))
        rows = builder.rows("multiplier_off", count, upper=0)
        builder.add(rows, multipliers)
        builder.add(rows, binaries, -most)
        rows = builder.rows("slack_off", count, upper=side.most_slack[chosen] + side.sign * bound)
        builder.add(rows, self._x[chosen], side.sign)
        builder.add(rows, binaries, side.most_slack[chosen])
        self._binaries.append((side.sign, chosen, binaries))
        found = np.full(len(self._x), -1)
        found[chosen] = binaries
        return found

    def _stacks(self) -> list[Ints]:
        """Group the variables that have binaries into stacks, each sorted cheapest first.

        Variables with the same column face the same price, as the tranches of one offer do. Rows
        that are always slack have a dual of zero, so they are left out of the comparison.
        """
        program, low, high = self._follower.program, self._low, self._high
        matrix, is_switched = program.matrix, low.is_switched | high.is_switched
        is_idle = (self._x >= 0) & ~is_switched & (program.cost == 0)
        is_priced = np.ones(matrix.shape[0], bool)
        is_priced[matrix[:, is_idle & (np.diff(matrix.indptr) == 1)].indices] = False
        stacks: dict[object, list[int]] = defaultdict(list)
        chosen = np.flatnonzero(is_switched)
        for j in chosen[np.argsort(program.cost[chosen], kind="stable")]:
            entries = slice(*matrix.indptr[j : j + 2])
            rows, factors = matrix.indices[entries], matrix.data[entries]
            column = rows[is_priced[rows]].tobytes(), factors[is_priced[rows]].tobytes()
            stacks[column if np.isfinite(high.bound[j] - low.bound[j]) else j].append(j)
        return [np.array(members) for members in stacks.values()]

    def _add_merit_order(self, members: Ints, at_lower: Ints, at_upper: Ints) -> None:
        """Add valid inequalities that make the neighbouring tranches of a stack clear in order.

        at_upper[cheap] >= at_upper[dear]
        at_lower[dear] >= at_lower[cheap]
        at_upper[cheap] + at_lower[dear] >= 1, if their prices differ
        """
        builder, cost = self._builder, self._follower.program.cost
        for cheap, dear in pairwise(members):
            for first, second in (at_upper[[cheap, dear]], at_lower[[dear, cheap]]):
                if min(first, second) >= 0:
                    builder.constrain("merit_order", (first, 1), (second, -1), lower=0)
            pair = np.array([at_upper[cheap], at_lower[dear]])
            if pair.min() >= 0 and cost[dear] - cost[cheap] > _TIE:
                builder.constrain("one_marginal", (pair, 1), lower=1)

    def _add_staircase(self, members: Ints) -> None:
        """Add complementarity for one stack, as SOS2 weights w on the corners of its curve.

            x = sum(w * corner's quantities),  d = sum(w * (c - corner's price)),  sum(w) = 1

        Only two neighbouring weights can be above zero. Between two corners, either the price or
        one quantity moves but never both, so d x is linear in w.
        """
        builder, low, high = self._builder, self._low, self._high
        cost, first, last = self._follower.program.cost[members], members[0], members[-1]
        empty, full = low.bound[members], high.bound[members]
        if not low.is_switched[first]:
            empty[0] = high.bound[first] - high.most_slack[first]
        if not high.is_switched[last]:
            full[-1] = low.bound[last] + low.most_slack[last]
        ends = cost[0] - low.most_multiplier[first], cost[-1] + high.most_multiplier[last]
        prices = np.concatenate([ends[:1], cost.repeat(2), ends[1:]])
        filled = np.arange(len(prices))[:, None] > 2 * np.arange(len(members)) + 1
        kept = slice(int(not low.is_switched[first]), len(prices) - (not high.is_switched[last]))
        prices, quantities = prices[kept], np.where(filled, full, empty)[kept]
        reduced = cost - prices[:, None]

        weights = builder.variables("corner", len(prices), upper=_WEIGHT_TOTAL)
        builder.sos2.append(weights)
        builder.constrain("one_point", (weights, 1), lower=_WEIGHT_TOTAL, upper=_WEIGHT_TOTAL)
        rows = builder.rows("on_stack", len(members), 0, 0)
        builder.add(rows, self._x[members], -1)
        builder.add(rows, weights[:, None], quantities / _WEIGHT_TOTAL)
        builder.add(self._stationarity[members], weights[:, None], reduced / _WEIGHT_TOTAL)
        products = reduced * quantities / _WEIGHT_TOTAL
        self.receipts.append((weights, products.sum(axis=1)))
        self.kept_receipts.append((weights, -products @ self._is_kept[members]))
        self._staircases.append((members, weights, quantities.sum(axis=1) - reduced[:, 0]))

    def forbid(self, variables: Ints) -> None:
        """Hold some of the dispatch's variables, none of which can be negative, at zero."""
        own = self._x[variables]
        self._builder.constrain("forbidden", (own[own >= 0], 1), upper=0)

    def read_dispatch(self, point: Floats) -> Floats:
        """Return the dispatch x at a point of the MIP."""
        return np.where(self._x >= 0, point[self._x], self._held)

    def write_dispatch(self, point: Floats, dispatch: Solution) -> Ints:
        """Write a solved dispatch into a point of the MIP, with its binaries and SOS2 segments.

        Returns the MIP's variables for the dispatch and its duals.
        """
        reduced = self._follower.reduced_costs(dispatch.duals)
        for sign, chosen, binaries in self._binaries:
            point[binaries] = sign * reduced[chosen] > _ZERO
        for members, weights, distances in self._staircases:
            travelled = dispatch.x[members].sum() - reduced[members[0]]
            stretch = np.searchsorted(distances[1:-1], travelled)
            point[weights] = 0.0
            point[weights[stretch : stretch + 2]] = _WEIGHT_TOTAL / 2
        moves = self._x >= 0
        point[self._x[moves]], point[self.duals] = dispatch.x[moves], dispatch.duals
        return np.concatenate([self._x[moves], self.duals])
