"""Pricing after overhang is removed: section 6 of Dunn, Zakeri and Downward."""

from dataclasses import asdict, dataclass

import numpy as np

from offerstack.common.errors import SolverError
from offerstack.common.showing import Shown
from offerstack.common.tabulating import Figures
from offerstack.overhang.facets import Inequality, Knapsack
from offerstack.overhang.models import Response
from offerstack.overhang.problem import TOLERANCE, Problem, ReserveStack
from offerstack.solver.program import Bools, Builder, Floats, Ints, Solution
from offerstack.solver.select import solve

#: The largest knapsack whose facets are found.
MAX_OPEN_TRANCHES = 14
_MAX_FACETS = 500


@dataclass(frozen=True)
class Prices(Shown):
    """Reserve prices in $/MWh and payments in $/h, as in `results.overhang_prices`.

    `reprice` returns this. An interruptible tranche is open if switching it costs no more than the
    payments. The last three fields are None if more than 14 tranches are open.
    """

    clearing_price: float
    payments_per_hour: float
    least_payment_price: float
    least_payments_per_hour: float
    open_tranches: int
    hull_price: float | None
    integer_dual_price: float | None
    facets: int | None

    def _figures(self) -> Figures:
        return asdict(self)


def reprice(problem: Problem, response: Response) -> Prices:
    """Find two ways to price reserve once overhang is removed, after Dunn, Zakeri and Downward.

    Args:
        problem: The reserve market.
        response: An optimal response of the payments model to that problem, from `respond`.

    Returns:
        The original `clearing_price`, the `least_payment_price` that minimises constrained-on and
        constrained-off payments, and the `integer_dual_price` of Gomory and Baumol, all in $/MWh.
        Its other fields are the other figures of `results.overhang_prices`.

    >>> from offerstack import Problem, reprice, respond
    >>> stack = {
    ...     "offer": ["hydro", "smelter", "thermal"],
    ...     "reserve_type": ["TWDR", "IL", "PLSR"],
    ...     "price": [1, 4, 6],
    ...     "available_mw": [60, 50, 40],
    ... }
    >>> problem = Problem(stack, required_mw=65)
    >>> prices = reprice(problem, respond(problem)[-1])
    >>> print(prices.clearing_price, prices.least_payment_price, prices.payments_per_hour)
    4.0 4.0 10.0
    """
    if response.status != "optimal":
        raise SolverError(f"a response that is {response.status} has no price")
    stack, original = ReserveStack(problem), problem.clearing_price
    mw = response.tranches["response_mw"].to_numpy()
    paid = _payments(stack, mw, 0.0)
    # Payments are convex in the price, with kinks at the tranches' prices.
    shifts = sorted([0.0, *stack.premium], key=abs)
    totals = np.array([_payments(stack, mw, shift) for shift in shifts])
    least = int(np.argmax(totals <= totals.min() + TOLERANCE))

    # An interruptible tranche is open if switching it costs no more than the optimal payments.
    # Every other tranche has the same response in all optima.
    is_open = stack.is_interruptible & (stack.available > TOLERANCE) & (stack.forced == 0)
    is_open &= np.abs(stack.premium) * stack.available <= paid + TOLERANCE
    duals: tuple[float, float, int] | tuple[None, None, None] = (None, None, None)
    if paid <= TOLERANCE:
        duals = (original, original, 0)
    elif is_open.sum() <= MAX_OPEN_TRANCHES:
        hull, imputed, count = _Relaxation(stack, mw, is_open, response.epsilon_mw or 0.0).duals()
        duals = (round(original + hull, 6), round(original + imputed, 6), count)
    cheapest = round(original + shifts[least], 6), float(totals[least])
    return Prices(original, paid, *cheapest, int(is_open.sum()), *duals)


def _payments(stack: ReserveStack, mw: Floats, shift: float) -> float:
    """Constrained on and off payments if the price were the original plus `shift`."""
    premium = stack.premium - shift
    on = np.maximum(premium, 0) @ np.maximum(mw - stack.response_to(stack.forced), 0)
    return float(on + np.maximum(-premium, 0) @ (stack.available - mw))


def _add_facets(builder: Builder, y: Ints, cuts: list[Inequality]) -> None:
    """coefficients @ y <= limit, for each facet of the knapsack's hull found so far."""
    for coefficients, limit in cuts:
        builder.constrain("facet", (y, coefficients), upper=limit)


class _Relaxation:
    """The LP relaxation over the open tranches: weights @ y + slack = total, with 0 <= y <= 1.

    Costs are measured from the original clearing price. The slack is the one spinning tranche that
    responds in part or, if none does, minus the overhang.
    """

    def __init__(self, stack: ReserveStack, mw: Floats, is_open: Bools, epsilon: float) -> None:
        self.weights = stack.available[is_open]
        self.costs = stack.premium[is_open] * self.weights
        is_part = (mw > stack.forced + TOLERANCE) & (mw < stack.available - TOLERANCE)
        self.total = float(mw[is_open].sum())
        if is_part.any():
            part = int(is_part.argmax())
            self.slack = (stack.forced[part], stack.available[part], stack.premium[part])
            self.total += mw[part]
        else:
            self.slack = (-epsilon, 0.0, 0.0)
            self.total -= stack.overhang(mw)

    def _add_requirement(self, builder: Builder, y: Ints, slack: Ints) -> None:
        """weights @ y + slack = total."""
        terms = (y, self.weights), (slack, 1)
        builder.constrain("requirement", *terms, lower=self.total, upper=self.total)

    def _solve(self, costs: Floats, slack_cost: float, cuts: list[Inequality]) -> Solution:
        builder = Builder()
        y = builder.variables("open", len(costs), upper=1, cost=costs)
        slack = builder.variables("slack", 1, *self.slack[:2], slack_cost)
        self._add_requirement(builder, y, slack)
        _add_facets(builder, y, cuts)
        # Always use HiGHS, so that the same dual is reported where several are optimal.
        found = solve(builder.build(), "highs")
        if found.status != "optimal":
            raise SolverError(f"the LP over the knapsack's hull is {found.status}")
        return found

    def duals(self) -> tuple[float, float, int]:
        """Add facets until the LP's solution is in the hull, and price the requirement.

        Returns the requirement's dual, that dual with the facets' duals imputed to it, and the
        number of facets. A facet is a multiple of the requirement with its limit tightened. Gomory
        and Baumol impute each facet's dual to the requirement in proportion to that multiple.
        """
        knapsack = Knapsack(self.weights, self.total - self.slack[1], self.total - self.slack[0])
        cuts: list[Inequality] = []
        for _ in range(_MAX_FACETS):
            found = self._solve(self.costs, self.slack[2], cuts)
            y = found.x[:-1]
            is_whole = (np.abs(y - y.round()) < TOLERANCE).all()
            if is_whole or (cut := knapsack.separate(y)) is None:
                multipliers = [-self._solve(-cut[0], 0.0, []).duals[0] for cut in cuts]
                own = float(found.duals[0])
                return own, own + float(found.duals[1:] @ multipliers), len(cuts)
            cuts.append(cut)
        raise SolverError(f"the knapsack's hull was not reached in {_MAX_FACETS} facets")
