"""The lower level: one scenario's dispatch, with the participant as a pure injection."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from offerstack.case import Case, describe
from offerstack.common.errors import SolverError
from offerstack.market.model import Market
from offerstack.solver.branching import resolve
from offerstack.solver.choices import Search
from offerstack.solver.program import Bools, Builder, Floats, Ints, Program, Solution
from offerstack.solver.select import SolverName, open_session
from offerstack.strategy.method import Options
from offerstack.strategy.mip.warm import WarmProgram
from offerstack.strategy.participant import Participant
from offerstack.strategy.placement import OpenMarket, open_market

#: Rows that only pass a quantity on to the market, or break ties.
_CONDUITS = ("balance", "reserve_supply", "generation_total", "purchase_total", "movement")


@dataclass(frozen=True)
class Follower:
    """Minimise c x with A x + B y = b and l <= x <= u, for the participant's quantities y.

    `program` holds c, A, b, l and u: the market, with a slack variable in each inequality. Its
    duals give the participant's `prices`, the `worth` B of each axis, and what it owes on its
    contracts (`hedge`). `lower` and `upper` are its range in this scenario.
    """

    market: Market
    program: Program
    prices: Floats
    shadow_price: Floats
    hedge: Floats
    lower: Floats
    upper: Floats
    #: Whether any of the market's discrete choices was fixed.
    has_fixed_choices: bool
    #: The axes whose own limits and risks stay where price-taking put them.
    detached: tuple[str, ...]

    @property
    def deficits(self) -> Ints:
        """Each bus's deficit, whose reduced cost is its penalty less the bus's price."""
        return next(b.indices for b in self.program.variable_blocks if b.name == "bus_deficit")

    def reduced_costs(self, duals: Floats) -> Floats:
        return np.asarray(self.program.cost - self._transposed @ duals)

    @cached_property
    def _transposed(self) -> csc_array:
        return csc_array(self.program.matrix.T)

    def opened(self) -> tuple[Builder, Ints]:
        """The program with variables for y and then for a share of the contracts, all at zero."""
        builder = Builder(self.program)
        injections = builder.variables("injection", len(self.shadow_price) + 1, upper=0)
        columns = np.vstack([self.shadow_price, self.hedge])
        column, row = np.nonzero(columns)
        builder.add(row, injections[column], columns[column, row])
        return builder, injections

    def require_optimal(self, solution: Solution) -> Solution:
        if solution.status != "optimal":
            raise _failure(self.market, solution)
        return solution


class Dispatcher:
    """Clears one scenario at given quantities."""

    def __init__(self, follower: Follower, solver: SolverName) -> None:
        builder, self._injections = follower.opened()
        self._session = WarmProgram(builder.build(), solver)
        self._follower = follower

    def clear(self, quantities: Floats, hedge: float = 0.0) -> Solution:
        point = np.append(quantities, hedge)
        self._session.set_bounds(self._injections, point, point)
        solution = self._follower.require_optimal(self._session.solve())
        return replace(solution, x=solution.x[: self._injections[0]])


def build_follower(case: Case, participant: Participant, options: Options) -> Follower:
    """Freeze the participant where price-taking puts it, and let it inject the difference."""
    opened = open_market(case, participant, options.physics)
    market, own = opened.market, opened.variables
    reference, lower, upper, has_fixed_choices = _reference(opened, participant, options.solver)
    lower[own] = upper[own] = reference

    count = len(own)
    shadow_price = participant.signs[:, None] * opened.prices[:count]
    sold = np.array([contract.quantity_mw for contract in participant.contracts], float)
    program = _with_slacks(
        replace(market.program, lower=lower, upper=upper), reference @ shadow_price
    )
    least, most, detached = _own_limits(opened, participant)
    hedge = sold @ opened.prices[count:]
    return Follower(
        market,
        program,
        opened.prices,
        shadow_price,
        hedge,
        least,
        most,
        has_fixed_choices,
        detached,
    )


def _failure(market: Market, solution: Solution) -> SolverError:
    cause = f"{solution.status} {solution.message}".strip()
    return SolverError(f"{describe(market.inputs.case)}: the market did not clear: {cause}")


def _reference(
    opened: OpenMarket, participant: Participant, solver: SolverName
) -> tuple[Floats, Floats, Floats, bool]:
    """Quantities offered at their average value, and bounds with the choices that this needed."""
    market, own = opened.market, opened.variables
    builder = Builder(market.program)
    matrix, limits = participant.link_rows
    builder.add(builder.rows("link", len(limits), upper=limits)[:, None], own, matrix)
    program = builder.build()
    program.cost[own] = [-axis.value(axis.upper) / axis.upper for axis in participant.axes]
    search = Search(open_session(program, solver), market.choices())
    solution = resolve(search, prove=True)
    if solution.status != "optimal":
        raise _failure(market, solution)
    lower, upper = search.bounds_with(search.imposed)
    return solution.x[own], np.minimum(lower, upper), upper, bool(search.imposed)


def _with_slacks(program: Program, shift: Floats) -> Program:
    """Make every row an equation, and add `shift` to its right side."""
    ranged = np.flatnonzero(program.row_lower != program.row_upper)
    side = program.row_lower.copy()
    side[ranged] = 0.0
    builder = Builder(replace(program, row_lower=side + shift, row_upper=side + shift))
    bounds = program.row_lower[ranged], program.row_upper[ranged]
    builder.add(ranged, builder.variables("slack", len(ranged), *bounds), -1)
    return builder.build()


def _own_limits(
    opened: OpenMarket, participant: Participant
) -> tuple[Floats, Floats, tuple[str, ...]]:
    """The range that limits on a plant alone allow, and the axes that other limits involve."""
    market, program = opened.market, opened.market.program
    totals = opened.variables.copy()
    for k, axis in enumerate(participant.axes):
        if axis.product == "energy" and axis.sign > 0:
            totals[k] = market.generation.totals[market.inputs.offers.index.names.index(axis.name)]
    is_limit: Bools = np.ones(len(program.row_lower), bool)
    for block in program.row_blocks:
        is_limit[block.indices] = block.name not in _CONDUITS
    is_other = np.ones(len(program.cost))
    is_other[totals] = is_other[market.violations] = 0
    is_shared = abs(program.matrix) @ is_other > 0
    factors = program.matrix[:, totals].toarray() * is_limit[:, None]
    is_alone = ~is_shared & ((factors != 0).sum(axis=1) == 1)
    # A plant's joint capacity with factors of 1 is no tighter than its link.
    is_link = ~is_shared & np.isin(factors, (0, 1)).all(axis=1) & _rows(program, "joint_capacity")

    lower, upper = (side.copy() for side in participant.box)
    most = np.minimum(upper, program.upper[totals])
    least = lower.copy()
    for row, k in zip(*np.nonzero(factors * is_alone[:, None]), strict=True):
        low, high = sorted(
            np.array([program.row_lower[row], program.row_upper[row]]) / factors[row, k]
        )
        least[k], most[k] = max(least[k], low), min(most[k], high)
    most = np.maximum(most, lower)
    is_involved = (factors[~is_alone & ~is_link] != 0).any(axis=0)
    names = [axis.name for axis, flag in zip(participant.axes, is_involved, strict=True) if flag]
    return np.minimum(least, most), most, tuple(dict.fromkeys(names))


def _rows(program: Program, prefix: str) -> Bools:
    found = np.zeros(len(program.row_lower), bool)
    for block in program.row_blocks:
        found[block.indices] = block.name.startswith(prefix)
    return found
