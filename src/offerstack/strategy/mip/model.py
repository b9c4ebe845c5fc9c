"""The bi-level model as one MIP, which minimises minus the participant's score."""

from dataclasses import dataclass

import numpy as np

from offerstack.solver.program import Builder, Floats, Ints, Program
from offerstack.strategy.mip.follower import Follower
from offerstack.strategy.mip.kkt import Conditions, Formulation, Term, widened
from offerstack.strategy.mip.leader import add_signed_prices, add_stack, add_tail, add_value
from offerstack.strategy.mip.ranges import Ranges, Span
from offerstack.strategy.participant import Participant


@dataclass(frozen=True)
class Problem:
    """`weights` sum to 1. Without `is_monotone`, each scenario is played with foresight."""

    participant: Participant
    ranges: list[Ranges]
    weights: Floats
    risk_weight: float
    formulation: Formulation
    is_monotone: bool = True

    @property
    def followers(self) -> list[Follower]:
        return [ranges.follower for ranges in self.ranges]


@dataclass(frozen=True)
class Model:
    """The MIP, and its variables by scenario and axis."""

    program: Program
    quantities: Ints
    signed_prices: Ints
    conditions: list[Conditions]


def build_model(problem: Problem, room: float = 1.0) -> Model:
    """`room` multiplies every big-M, and changes nothing else."""
    builder, participant, weights = Builder(), problem.participant, problem.weights
    cost = (problem.risk_weight - 1) * weights
    profits = builder.variables("profit", len(weights), -np.inf, cost=cost)
    quantities, shadow_prices, conditions, overall = [], [], [], Span()
    for ranges, profit in zip(problem.ranges, profits, strict=True):
        y = _add_quantities(builder, participant, ranges.follower)
        kkt = Conditions(builder, ranges, y, problem.formulation, room)
        span = widened(ranges.shadow_price, room)
        shadow_price = _add_shadow_prices(builder, ranges.follower, kkt, span)
        receipts = _add_receipts(builder, ranges.follower, kkt, y, shadow_price, span)
        _add_profit(builder, participant, profit, y, receipts, (kkt.duals, -ranges.follower.hedge))
        quantities.append(y)
        shadow_prices.append(shadow_price)
        conditions.append(kkt)
        overall.include(ranges.shadow_price.low)
        overall.include(ranges.shadow_price.high)

    y, followers = np.array(quantities), problem.followers
    signed_prices, ends = add_signed_prices(
        builder, participant, followers, y, np.array(shadow_prices), overall, room
    )
    if problem.is_monotone:
        for k, axis in enumerate(participant.axes):
            add_stack(builder, axis, y[:, k], signed_prices[:, k], *ends[:, k])
    if problem.risk_weight:
        add_tail(builder, profits, weights, problem.risk_weight)
    return Model(builder.build(), y, signed_prices, conditions)


def _add_quantities(builder: Builder, participant: Participant, follower: Follower) -> Ints:
    """The participant's quantities, within their range and their links."""
    y = builder.variables("quantity", len(follower.lower), follower.lower, follower.upper)
    matrix, limits = participant.link_rows
    builder.add(builder.rows("link", len(limits), upper=limits)[:, None], y, matrix)
    return y


def _add_shadow_prices(
    builder: Builder, follower: Follower, kkt: Conditions, span: tuple[Floats, Floats]
) -> Ints:
    shadow_price = builder.variables("shadow_price", len(follower.shadow_price), *span)
    rows = builder.rows("shadow_price", len(shadow_price), 0, 0)
    builder.add(rows, shadow_price, -1)
    axis, row = np.nonzero(follower.shadow_price)
    builder.add(rows[axis], kkt.duals[row], follower.shadow_price[axis, row])
    return shadow_price


def _add_receipts(
    builder: Builder,
    follower: Follower,
    kkt: Conditions,
    y: Ints,
    shadow_price: Ints,
    span: tuple[Floats, Floats],
) -> Ints:
    """Receipts by axis. Strong duality fixes their sum.

    Each is also below the McCormick envelope of worth x quantity, which tightens the relaxation.
    """
    receipts = builder.variables("receipts", len(y), -np.inf)
    builder.constrain("strong_duality", (receipts, -1), *kkt.receipts, lower=0, upper=0)
    for price, quantity in ((span[1], follower.lower), (span[0], follower.upper)):
        rows = builder.rows("envelope", len(y), upper=-price * quantity)
        builder.add(rows, receipts)
        builder.add(rows, y, -price)
        builder.add(rows, shadow_price, -quantity)
    return receipts


def _add_profit(
    builder: Builder, participant: Participant, profit: int, y: Ints, receipts: Ints, owed: Term
) -> None:
    """profit = receipts + utility - cost + contracted MW x (their price - the market's)."""
    values = [t for k, axis in enumerate(participant.axes) for t in add_value(builder, axis, y[k])]
    side = -participant.contract_income
    builder.constrain("profit", (profit, -1), (receipts, 1), owed, *values, lower=side, upper=side)
