"""The bi-level model as one MIP, which minimises minus the participant's score."""

from dataclasses import dataclass

import numpy as np

from offerstack.solver.program import Builder, Floats, Ints, Program
from offerstack.strategy.mip.follower import Follower, add_links
from offerstack.strategy.mip.kkt import Conditions, Formulation, widened
from offerstack.strategy.mip.leader import add_signed_prices, add_stack, add_tail, add_value
from offerstack.strategy.mip.ranges import Ranges, Span
from offerstack.strategy.participant import Participant


@dataclass(frozen=True)
class BilevelProblem:
    """Everything that the MIP is built from.

    `ranges` and `weights` have one entry for each scenario, and the weights sum to 1. If
    `is_monotone` is false, the scenarios need not share a stack, so the participant is clairvoyant.
    If it `avoids_breaches`, it may cause no penalty that a price taker would not.
    """

    participant: Participant
    ranges: list[Ranges]
    weights: Floats
    risk_weight: float
    formulation: Formulation
    is_monotone: bool = True
    avoids_breaches: bool = False

    @property
    def followers(self) -> list[Follower]:
        return [ranges.follower for ranges in self.ranges]


@dataclass(frozen=True)
class BilevelModel:
    """The MIP, with the indices of its variables by scenario and then by axis."""

    program: Program
    quantities: Ints
    signed_prices: Ints
    conditions: list[Conditions]


def build_model(problem: BilevelProblem, scale: float = 1.0) -> BilevelModel:
    """Build the MIP. `scale` multiplies every big-M value, and changes nothing else."""
    builder, participant, weights = Builder(), problem.participant, problem.weights
    cost = (problem.risk_weight - 1) * weights
    profits = builder.variables("profit", len(weights), -np.inf, cost=cost)
    quantities, shadow_prices, conditions, overall = [], [], [], Span()
    for ranges, profit in zip(problem.ranges, profits, strict=True):
        y = _add_quantities(builder, ranges.follower)
        kkt = Conditions(builder, ranges, y, problem.formulation, scale)
        span = widened(ranges.shadow_price, scale)
        shadow_price = _add_shadow_prices(builder, ranges.follower, kkt, span)
        receipts = _add_receipts(builder, kkt, len(y))
        _add_mccormick(builder, ranges.follower, receipts, y, shadow_price, span)
        _add_profit(builder, ranges.follower, profit, y, receipts, kkt)
        quantities.append(y)
        shadow_prices.append(shadow_price)
        conditions.append(kkt)
        overall.include(ranges.shadow_price.low)
        overall.include(ranges.shadow_price.high)

    y, followers = np.array(quantities), problem.followers
    signed_prices, price_ranges = add_signed_prices(
        builder, participant, followers, y, np.array(shadow_prices), overall, scale
    )
    if problem.is_monotone:
        for k, axis in enumerate(participant.axes):
            add_stack(builder, axis, y[:, k], signed_prices[:, k], price_ranges[k])
    if problem.avoids_breaches:
        for ranges, kkt, own in zip(problem.ranges, conditions, signed_prices, strict=True):
            _avoid_breaches(builder, ranges, kkt, own)
    if problem.risk_weight:
        add_tail(builder, profits, weights, problem.risk_weight)
    return BilevelModel(builder.build(), y, signed_prices, conditions)


def _add_quantities(builder: Builder, follower: Follower) -> Ints:
    """Add the participant's quantities y for one scenario, with lower <= y <= upper and links."""
    limits = follower.limits
    y = builder.variables("quantity", len(limits.lower), limits.lower, limits.upper)
    add_links(builder, y, limits.links, limits.link_limits)
    return y


def _avoid_breaches(builder: Builder, ranges: Ranges, kkt: Conditions, signed_prices: Ints) -> None:
    """Forbid one scenario's breaches, and the penalty prices on the brink of them.

    violation = 0
    signed price <= the price cap, or the highest shadow price seen without a breach
    """
    if len(breaches := ranges.breaches):
        kkt.forbid(breaches)
        caps = [axis.highest_signed_price for axis in ranges.follower.participant.axes]
        most = np.maximum(caps, ranges.highest_without_breach)
        builder.add(builder.rows("no_penalty_price", len(most), upper=most), signed_prices)


def _add_shadow_prices(
    builder: Builder, follower: Follower, kkt: Conditions, span: tuple[Floats, Floats]
) -> Ints:
    """Add each axis's shadow price, within `span`.

    shadow price = B'pi
    """
    shadow_price = builder.variables("shadow_price", len(follower.shadow_price), *span)
    rows = builder.rows("shadow_price", len(shadow_price), 0, 0)
    builder.add(rows, shadow_price, -1)
    axis, row = np.nonzero(follower.shadow_price)
    builder.add(rows[axis], kkt.duals[row], follower.shadow_price[axis, row])
    return shadow_price


def _add_receipts(builder: Builder, kkt: Conditions, count: int) -> Ints:
    """Add each axis's receipts from the market, whose sum is fixed by strong duality.

    sum(receipts) = b pi - c x + d x
    """
    receipts = builder.variables("receipts", count, -np.inf)
    builder.constrain("strong_duality", (receipts, -1), *kkt.receipts, lower=0, upper=0)
    return receipts


def _add_mccormick(
    builder: Builder,
    follower: Follower,
    receipts: Ints,
    y: Ints,
    shadow_price: Ints,
    span: tuple[Floats, Floats],
) -> None:
    """Tighten the relaxation with the McCormick envelope of receipts = shadow price p times y.

    receipts <= p_high * y + y_low * p - p_high * y_low
    receipts <= p_low * y + y_high * p - p_low * y_high
    """
    for price, quantity in ((span[1], follower.limits.lower), (span[0], follower.limits.upper)):
        rows = builder.rows("envelope", len(y), upper=-price * quantity)
        builder.add(rows, receipts)
        builder.add(rows, y, -price)
        builder.add(rows, shadow_price, -quantity)


def _add_profit(
    builder: Builder, follower: Follower, profit: int, y: Ints, receipts: Ints, kkt: Conditions
) -> None:
    """Define one scenario's profit.

    profit = receipts + kept reserve's + utility - cost + contracted MW * (its price - spot price)
    """
    participant = follower.participant
    terms = [(kkt.duals, -follower.hedge), *kkt.kept_receipts]
    terms += [t for k, axis in enumerate(participant.axes) for t in add_value(builder, axis, y[k])]
    side = -participant.contract_income
    builder.constrain("profit", (profit, -1), (receipts, 1), *terms, lower=side, upper=side)
