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
from offerstack.solver.program import Builder, Floats, Ints, Program, Solution
from offerstack.solver.select import SolverName, open_session
from offerstack.strategy.method import Options
from offerstack.strategy.mip.own_limits import OwnLimits, find_own_limits
from offerstack.strategy.mip.warm import WarmProgram
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import RecordedMarket, broken_limits
from offerstack.strategy.placement import OpenMarket, open_market


@dataclass(frozen=True)
class Follower:
    """One scenario's dispatch LP in standard form, for the participant's quantities y.

        minimise c x  subject to  A x + B y = b,  l <= x <= u

    `program` holds c, A, b, l and u. It is the market's LP with a slack variable in each
    inequality. Multiplied by its duals, `prices` gives the participant's prices, `shadow_price`
    (the transpose of B) gives each axis's shadow price, and `hedge` gives the spot value of the MW
    that it has sold on contract. `participant` has this scenario's utility, costs and nodes.
    """

    participant: Participant
    market: Market
    program: Program
    prices: Floats
    shadow_price: Floats
    hedge: Floats
    limits: OwnLimits
    #: The price-taking quantities, at which the participant's own variables are fixed.
    reference: Floats
    recorded: RecordedMarket
    #: The violations that would be a breach, and that a price taker does not cause.
    penalties: Ints
    #: Whether any of the market's discrete choices was fixed.
    has_fixed_choices: bool

    @property
    def deficits(self) -> Ints:
        """The deficit variable of each bus. Its reduced cost is its penalty less the bus price."""
        return next(b.indices for b in self.program.variable_blocks if b.name == "bus_deficit")

    def reduced_costs(self, duals: Floats) -> Floats:
        return np.asarray(self.program.cost - self._transposed @ duals)

    @cached_property
    def _transposed(self) -> csc_array:
        return csc_array(self.program.matrix.T)

    @cached_property
    def kept_prices(self) -> Floats:
        """The matrix that takes the duals to the price of each tranche of kept reserve."""
        rows = self.program.matrix[:, self.limits.kept].toarray().T
        rows[:, self.limits.kept_rows] = 0.0
        return np.asarray(rows)

    def profit(self, quantities: Floats, x: Floats, duals: Floats) -> float:
        """The participant's profit in $/h at the market's prices, with its kept reserve's."""
        kept = x[self.limits.kept] @ self.kept_prices @ duals
        return float(self.participant.profit(quantities, self.prices @ duals) + kept)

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
    difference from them. The limits on its kept reserve move with y. Its risks and shared
    constraints do not.
    """
    participant = participant.in_case(case)
    opened = open_market(case, participant, options.physics)
    market, own = opened.market, opened.variables
    x, lower, upper, has_fixed_choices = _clear_as_price_taker(opened, participant, options.solver)
    reference = lower[own] = upper[own] = x[own]
    limits = find_own_limits(opened, participant, reference)

    count = len(own)
    shadow_price = participant.signs[:, None] * opened.prices[:count]
    shadow_price[:, limits.kept_rows] = limits.kept_factors.T
    sold = np.array([contract.quantity_mw for contract in participant.contracts], float)
    program = _with_slacks(
        replace(market.program, lower=lower, upper=upper), reference @ shadow_price
    )
    recorded = RecordedMarket(case, options.physics, options.solver)
    return Follower(
        participant,
        market,
        program,
        opened.prices,
        shadow_price,
        sold @ opened.prices[count:],
        limits,
        reference,
        recorded,
        market.violations[recorded.kept(market) & ~broken_limits(market, x)],
        has_fixed_choices,
    )


def add_links(builder: Builder, quantities: Ints, matrix: Floats, limits: Floats) -> None:
    """Add joint limits on energy and reserve.

    factor * energy + reserve <= limit
    """
    builder.add(builder.rows("link", len(limits), upper=limits)[:, None], quantities, matrix)


def _failure(market: Market, solution: Solution) -> SolverError:
    cause = f"{solution.status} {solution.message}".strip()
    return SolverError(f"{describe(market.inputs.case)}: the market did not clear: {cause}")


def _clear_as_price_taker(
    opened: OpenMarket, participant: Participant, solver: SolverName
) -> tuple[Floats, Floats, Floats, bool]:
    """Clear the market with each axis offered at its average cost or value.

    Returns the values of all variables, their lower and upper bounds under the discrete
    choices that this clearing had to make, and whether it made any.
    """
    market, own = opened.market, opened.variables
    builder = Builder(market.program)
    add_links(builder, own, *participant.link_rows)
    program = builder.build()
    program.cost[own] = [-axis.value(axis.upper) / axis.upper for axis in participant.axes]
    search = Search(open_session(program, solver), market.choices())
    solution = resolve(search, prove=True)
    if solution.status != "optimal":
        raise _failure(market, solution)
    lower, upper = search.bounds_with(search.imposed)
    return solution.x, np.minimum(lower, upper), upper, bool(search.imposed)


def _with_slacks(program: Program, shift: Floats) -> Program:
    """Make every row an equation, and add `shift` to its right side."""
    ranged = np.flatnonzero(program.row_lower != program.row_upper)
    side = program.row_lower.copy()
    side[ranged] = 0.0
    builder = Builder(replace(program, row_lower=side + shift, row_upper=side + shift))
    bounds = program.row_lower[ranged], program.row_upper[ranged]
    builder.add(ranged, builder.variables("slack", len(ranged), *bounds), -1)
    return builder.build()
