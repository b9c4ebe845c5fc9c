"""The lower level: one scenario's dispatch, with the participant as a fixed injection."""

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

#: Rows that do not limit a quantity: they only add it into the market's totals, or break ties.
_PASS_THROUGH_ROWS = ("balance", "reserve_supply", "generation_total", "purchase_total", "movement")


@dataclass(frozen=True)
class Follower:
    """One scenario's dispatch LP in standard form, for the participant's quantities y.

        minimise c x  subject to  A x + B y = b,  l <= x <= u

    `program` holds c, A, b, l and u. It is the market's LP with a slack variable in each
    inequality. Multiplied by its duals, `prices` gives the participant's prices, `shadow_price`
    (the transpose of B) gives each axis's shadow price, and `hedge` gives the spot value of the MW
    that it has sold on contract. `lower` and `upper` bound y in this scenario, in MW.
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
    #: The names of axes that appear in a risk or a shared constraint. In those rows the quantity
    #: is frozen at its price-taking value.
    with_frozen_limits: tuple[str, ...]

    @property
    def deficits(self) -> Ints:
        """The deficit variable of each bus. Its reduced cost is its penalty less the bus price."""
        return next(b.indices for b in self.program.variable_blocks if b.name == "bus_deficit")

    def reduced_costs(self, duals: Floats) -> Floats:
        return np.asarray(self.program.cost - self._transposed @ duals)

    @cached_property
    def _transposed(self) -> csc_array:
        return csc_array(self.program.matrix.T)

    def opened(self) -> tuple[Builder, Ints]:
        """Start a copy of the LP with extra variables, all fixed at zero, and return them too.

        There is one for each quantity in y, and a last one that injects that share of the
        contracted MW at the contracts' nodes.
        """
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
        """Solve the dispatch at these MW, with the share `hedge` of the contracted MW injected."""
        point = np.append(quantities, hedge)
        self._session.set_bounds(self._injections, point, point)
        solution = self._follower.require_optimal(self._session.solve())
        return replace(solution, x=solution.x[: self._injections[0]])


def build_follower(case: Case, participant: Participant, options: Options) -> Follower:
    """Build the dispatch LP of a frozen case, in which the participant is only an injection.

    The participant's own variables are fixed at their price-taking values, and y injects the
    difference from them. Its risks and shared constraints therefore do not move with y.
    """
    opened = open_market(case, participant, options.physics)
    market, own = opened.market, opened.variables
    reference, lower, upper, has_fixed_choices = _clear_as_price_taker(
        opened, participant, options.solver
    )
    lower[own] = upper[own] = reference

    count = len(own)
    shadow_price = participant.signs[:, None] * opened.prices[:count]
    sold = np.array([contract.quantity_mw for contract in participant.contracts], float)
    program = _with_slacks(
        replace(market.program, lower=lower, upper=upper), reference @ shadow_price
    )
    least, most, with_frozen_limits = _own_limits(opened, participant)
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
        with_frozen_limits,
    )


def add_links(builder: Builder, participant: Participant, quantities: Ints) -> None:
    """Add the participant's joint limits on energy and reserve.

    sign * energy + reserve <= limit
    """
    matrix, limits = participant.link_rows
    builder.add(builder.rows("link", len(limits), upper=limits)[:, None], quantities, matrix)


def _failure(market: Market, solution: Solution) -> SolverError:
    cause = f"{solution.status} {solution.message}".strip()
    return SolverError(f"{describe(market.inputs.case)}: the market did not clear: {cause}")


def _clear_as_price_taker(
    opened: OpenMarket, participant: Participant, solver: SolverName
) -> tuple[Floats, Floats, Floats, bool]:
    """Clear the market with each axis offered at its average cost or value.

    Returns the cleared quantities, the lower and upper bounds of all variables under the discrete
    choices that this clearing had to make, and whether it made any.
    """
    market, own = opened.market, opened.variables
    builder = Builder(market.program)
    add_links(builder, participant, own)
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
    """Return the least and most MW on each axis, given the limits that involve it alone.

    Ramp rates and wind potential are such limits. The third result names the axes that also appear
    in rows with other variables, such as risks.
    """
    market, program = opened.market, opened.market.program
    totals = opened.variables.copy()
    for k, axis in enumerate(participant.axes):
        if axis.term == "generation":
            totals[k] = market.generation.totals[market.inputs.offers.index.names.index(axis.name)]
    is_limit: Bools = np.ones(len(program.row_lower), bool)
    for block in program.row_blocks:
        is_limit[block.indices] = block.name not in _PASS_THROUGH_ROWS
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
    """Mark the rows of the blocks whose names start with `prefix`."""
    found = np.zeros(len(program.row_lower), bool)
    for block in program.row_blocks:
        found[block.indices] = block.name.startswith(prefix)
    return found
