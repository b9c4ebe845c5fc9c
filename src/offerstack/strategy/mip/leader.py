"""The upper level: the participant's costs or utility, its risk, and its stacks.

Arrays of variables are indexed by scenario and then by axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from offerstack.solver.program import Builder, Floats, Ints
from offerstack.strategy.axes import Axis
from offerstack.strategy.method import TAIL
from offerstack.strategy.mip.follower import Follower
from offerstack.strategy.mip.kkt import Term, padded, widened
from offerstack.strategy.mip.ranges import Span
from offerstack.strategy.participant import Participant


@dataclass(frozen=True)
class PriceRange:
    """The least and the greatest signed price on one axis.

    `takes_rest` says that the market may need the capacity that a plant's stack leaves out.
    """

    low: float
    high: float
    takes_rest: bool


def add_value(builder: Builder, axis: Axis, quantity: int) -> list[Term]:
    """Split a quantity into steps, and return the terms of its utility, or minus its cost.

    quantity = sum(steps),  0 <= steps <= widths
    """
    if not axis.steps:
        return []
    ends = np.minimum(np.cumsum([width for width, _ in axis.steps]), axis.upper)
    widths, rates = np.diff(ends, prepend=0.0), np.array([rate for _, rate in axis.steps], float)
    widths, rates = widths[widths > 0], rates[widths > 0]
    steps = builder.variables("step", len(widths), upper=widths)
    builder.constrain("steps", (steps, 1), (quantity, -1), lower=0, upper=0)
    terms = [(steps, rates)]
    _add_step_order(builder, steps, widths, rates)
    if axis.running_cost:
        terms.append(_add_running_cost(builder, axis, quantity))
    return terms


def _add_step_order(builder: Builder, steps: Ints, widths: Floats, rates: Floats) -> None:
    """Wherever marginal value rises, add a binary that makes the earlier steps fill first.

    sum(earlier steps) >= passed * sum(their widths)
    sum(later steps) <= passed * sum(their widths)
    """
    for rise in np.flatnonzero(np.diff(rates) > 0) + 1:
        passed = builder.variables("passed", 1, upper=1, integer=True)
        builder.constrain("step_full", (steps[:rise], 1), (passed, -widths[:rise].sum()), lower=0)
        builder.constrain("step_open", (steps[rise:], 1), (passed, -widths[rise:].sum()), upper=0)


def _add_running_cost(builder: Builder, axis: Axis, quantity: int) -> Term:
    """Add a binary that is 1 if the plant runs, and return its term in the profit.

    quantity <= capacity * runs
    """
    runs = builder.variables("runs", 1, upper=1, integer=True)
    builder.constrain("runs", (quantity, 1), (runs, -axis.upper), upper=0)
    return runs, np.array([-axis.running_cost])


def add_signed_prices(
    builder: Builder,
    participant: Participant,
    followers: Sequence[Follower],
    quantities: Ints,
    shadow_prices: Ints,
    span: Span,
    scale: float,
) -> tuple[Ints, list[PriceRange]]:
    """Add the signed price at which each scenario clears on each stack.

        signed price = shadow price - sum(multiplier * the axis's coefficient in that limit)

    The sum is over the limits that the market enforces on the participant: its links, and any floor
    or cap on a quantity. A link's multiplier need never exceed the shadow price of its reserve,
    because the reserve's signed price is then zero.

    The rest of a plant's capacity stands at the price cap, so its signed price is never higher.

    `span` is the range of each axis's shadow price. Returns the new variables, and their range on
    each axis.
    """
    axes, (lower, upper) = participant.axes, participant.box
    is_plant = np.array([axis.term == "generation" for axis in axes])
    # A link has one reserve, with a factor of 1, so this picks out that reserve's highest price.
    reserve_high = np.maximum(span.high, 0) * [axis.product == "reserve" for axis in axes]
    net = Span()
    for links in (follower.limits.links for follower in followers):
        net.include(span.low - links @ reserve_high @ links.clip(min=0))
        net.include(span.high - links @ reserve_high @ links.clip(max=0))
    floor, cap = np.array([(a.lowest_signed_price, a.highest_signed_price) for a in axes]).T
    least, greatest = widened(net, scale)
    passes_cap = net.high > cap
    low = least.clip(floor, cap)
    high = greatest.clip(floor, np.where(passes_cap & ~is_plant, np.inf, cap))
    most = padded(np.maximum(greatest, high) - np.minimum(least, low), scale)
    unit = np.eye(len(lower))

    signed_prices = []
    for follower, y, shadow_price in zip(followers, quantities, shadow_prices, strict=True):
        signed_price = builder.variables("signed_price", len(y), low, high)
        rows = builder.rows("signed_price", len(y), 0, 0)
        builder.add(rows, signed_price)
        builder.add(rows, shadow_price, -1)
        own = follower.limits
        # At its minimum, a quantity's shadow price can be below the lowest allowed signed price.
        # At its maximum, a plant's can be above the cap.
        floored = (own.lower > lower) | (net.low < floor)
        capped = (own.upper < upper) | (passes_cap & is_plant)
        width = own.upper - own.lower
        link_slack = own.link_limits - np.minimum(own.links * lower, own.links * upper).sum(axis=1)
        for factors, limit, slack, multiplier in (
            (own.links, own.link_limits, link_slack, padded(own.links @ reserve_high, scale)),
            (-unit[floored], -own.lower[floored], width[floored], most[floored]),
            (unit[capped], own.upper[capped], width[capped], most[capped]),
        ):
            multipliers = _add_multipliers(builder, y, factors, limit, slack, multiplier)
            builder.add(rows, multipliers[:, None], factors)
        signed_prices.append(signed_price)
    has_floor = np.any([follower.limits.lower > lower for follower in followers], axis=0)
    takes_rest = is_plant & (passes_cap | has_floor)
    return np.array(signed_prices), list(map(PriceRange, low, high, takes_rest.tolist()))


def _add_multipliers(
    builder: Builder, y: Ints, factors: Floats, limit: Floats, most_slack: Floats, most: Floats
) -> Ints:
    """Add a multiplier for each limit factors @ y <= limit, which is zero unless it binds.

    multiplier <= most * binds
    limit - factors @ y <= most_slack * (1 - binds)
    """
    multipliers = builder.variables("own_multiplier", len(limit), upper=most)
    binds = builder.variables("own_limit_binds", len(limit), upper=1, integer=True)
    rows = builder.rows("own_multiplier_off", len(limit), upper=0)
    builder.add(rows, multipliers)
    builder.add(rows, binds, -most)
    rows = builder.rows("own_slack_off", len(limit), lower=limit - most_slack)
    builder.add(rows[:, None], y, factors)
    builder.add(rows, binds, -most_slack)
    return multipliers


def add_stack(builder: Builder, axis: Axis, y: Ints, signed_prices: Ints, span: PriceRange) -> None:
    """Make the scenarios' quantities and signed prices lie on one stack that can be submitted.

    With no more scenarios than tranches, it is enough that the points are monotone, and that any
    above the price cap are at the end of the stack.
    """
    if len(y) > axis.max_tranches:
        _add_tranches(builder, axis, y, signed_prices, span)
        return
    _add_monotonicity(builder, axis, y, signed_prices, span.high - span.low)
    if span.high > axis.highest_signed_price:
        _add_price_cap(builder, axis, y, signed_prices, span.high)


def _add_price_cap(builder: Builder, axis: Axis, y: Ints, signed_prices: Ints, high: float) -> None:
    """Make the whole stack clear in any scenario whose signed price p is above the cap.

    y <= total,  p <= cap unless is_above,  total <= y if is_above
    """
    cap = builder.variables("cap", 1, axis.highest_signed_price, axis.highest_signed_price)
    total = builder.variables("total", 1, axis.lower, axis.upper)
    is_above = builder.variables("is_above", len(y), upper=1, integer=True)
    _add_at_most(builder, y, total)
    _add_at_most(builder, signed_prices, cap, is_above, high - axis.highest_signed_price)
    _add_at_most(builder, total, y, is_above, axis.lower - axis.upper)


def _add_monotonicity(
    builder: Builder, axis: Axis, y: Ints, signed_prices: Ints, spread: float
) -> None:
    """Order each pair of scenarios i and j the same way in quantity y and signed price p.

    -M (1 - is_later) <= y[i] - y[j] <= M is_later, and the same for p
    """
    i, j = np.triu_indices(len(y), 1)
    is_later = builder.variables("is_later", len(i), upper=1, integer=True)
    for values, most in ((y, axis.upper - axis.lower), (signed_prices, spread)):
        rows = builder.rows("monotone", len(i), -most, 0)
        builder.add(rows, values[i])
        builder.add(rows, values[j], -1)
        builder.add(rows, is_later, -most)


def _add_tranches(
    builder: Builder, axis: Axis, y: Ints, signed_prices: Ints, span: PriceRange
) -> None:
    """Add the stack's own tranche ends and prices as variables, with each scenario on it.

    Tranche t runs from ends[t] to ends[t + 1], and anything below ends[0] is firm load. For each
    scenario, `passed` holds two binaries for each tranche: whether it has started, and whether it
    is full. If the market may need the rest of a plant's capacity, that is one more tranche.
    """
    is_firm, low, high = axis.lower > 0, span.low, span.high
    count = axis.max_tranches - is_firm + span.takes_rest
    least, cheapest = np.full(count + 1, float(axis.lower)), np.full(count, low)
    if span.takes_rest:
        least[-1], cheapest[-1] = axis.upper, high
    most = np.append(axis.upper * is_firm, np.full(count, axis.upper))
    ends = builder.variables("end", count + 1, least, most)
    dearest = min(high, axis.highest_signed_price)
    prices = builder.variables("tranche_signed_price", count, cheapest, dearest)
    shape = len(y), 2 * count
    passed = builder.variables("passed", shape[0] * shape[1], upper=1, integer=True).reshape(shape)
    _add_tranche_order(builder, ends, prices, passed)
    _add_points_on_stack(
        builder, y, signed_prices, ends, prices, passed, axis.upper - axis.lower, high - low
    )


def _add_tranche_order(builder: Builder, ends: Ints, prices: Ints, passed: Ints) -> None:
    """Make the stack rise, and make each scenario fill its tranches in order.

    ends[t] <= ends[t + 1],  prices[t] <= prices[t + 1]
    started[t] >= full[t] >= started[t + 1]
    """
    _add_at_most(builder, ends[:-1], ends[1:])
    _add_at_most(builder, prices[:-1], prices[1:])
    _add_at_most(builder, passed[:, 1:], passed[:, :-1])


def _add_points_on_stack(
    builder: Builder,
    y: Ints,
    signed_prices: Ints,
    ends: Ints,
    prices: Ints,
    passed: Ints,
    width: float,
    spread: float,
) -> None:
    """Put each scenario's quantity y and signed price p on the stack.

        ends[0] <= y <= ends[-1]
        prices[t] <= p if tranche t has started, and y <= ends[t] if not
        ends[t + 1] <= y if tranche t is full, and p <= prices[t] if not

    `width` is the big-M for quantities, and `spread` the big-M for prices.
    """
    started, full = passed[:, ::2], passed[:, 1::2]
    _add_at_most(builder, ends[:1], y)
    _add_at_most(builder, y, ends[-1:])
    _add_at_most(builder, y[:, None], ends[:-1], started, width)
    _add_at_most(builder, prices, signed_prices[:, None], started, -spread)
    _add_at_most(builder, ends[1:], y[:, None], full, -width)
    _add_at_most(builder, signed_prices[:, None], prices, full, spread)


def _add_at_most(
    builder: Builder, first: Ints, second: Ints, binary: Ints | None = None, big_m: float = 0
) -> None:
    """Add first <= second, which a binary may switch off.

    A positive `big_m` switches the row off when the binary is 1, and a negative one when it is 0.
    """
    first, second = np.broadcast_arrays(first, second)
    rows = builder.rows("tranche", first.size, upper=max(-big_m, 0)).reshape(first.shape)
    builder.add(rows, first)
    builder.add(rows, second, -1)
    if binary is not None:
        builder.add(rows, binary, -big_m)


def add_tail(builder: Builder, profits: Ints, weights: Floats, risk_weight: float) -> None:
    """Add CVaR, the mean of the worst 5% of profits, in Rockafellar and Uryasev's form.

    shortfall >= threshold - profit,  shortfall >= 0
    CVaR = the maximum of threshold - weights @ shortfall / 5%
    """
    threshold = builder.variables("threshold", 1, -np.inf, cost=-risk_weight)
    shortfalls = builder.variables("shortfall", len(profits), cost=risk_weight * weights / TAIL)
    rows = builder.rows("shortfall", len(profits), lower=0)
    builder.add(rows, shortfalls)
    builder.add(rows, profits)
    builder.add(rows, threshold, -1)
