"""The upper level: the participant's value and risk, and the stacks that give its quantities.

Arrays of variables are by scenario and then by axis.
"""

from collections.abc import Sequence

import numpy as np

from offerstack.solver.program import Builder, Floats, Ints
from offerstack.strategy.method import TAIL
from offerstack.strategy.mip.follower import Follower
from offerstack.strategy.mip.kkt import Term, padded, widened
from offerstack.strategy.mip.ranges import Span
from offerstack.strategy.participant import Axis, Participant


def add_value(builder: Builder, axis: Axis, quantity: int) -> list[Term]:
    """Utility or minus cost, by steps. Binaries keep them in order where it is not concave."""
    if not axis.steps:
        return []
    ends = np.minimum(np.cumsum([width for width, _ in axis.steps]), axis.upper)
    widths, rates = np.diff(ends, prepend=0.0), np.array([rate for _, rate in axis.steps], float)
    widths, rates = widths[widths > 0], rates[widths > 0]
    steps = builder.variables("step", len(widths), upper=widths)
    builder.constrain("steps", (steps, 1), (quantity, -1), lower=0, upper=0)
    terms = [(steps, rates)]
    for cut in np.flatnonzero(np.diff(rates) > 0) + 1:
        passed = builder.variables("passed", 1, upper=1, integer=True)
        builder.constrain("step_full", (steps[:cut], 1), (passed, -widths[:cut].sum()), lower=0)
        builder.constrain("step_open", (steps[cut:], 1), (passed, -widths[cut:].sum()), upper=0)
    if axis.running_cost:
        runs = builder.variables("runs", 1, upper=1, integer=True)
        builder.constrain("runs", (quantity, 1), (runs, -axis.upper), upper=0)
        terms.append((runs, np.array([-axis.running_cost])))
    return terms


def add_signed_prices(
    builder: Builder,
    participant: Participant,
    followers: Sequence[Follower],
    quantities: Ints,
    shadow_prices: Ints,
    span: Span,
    room: float,
) -> tuple[Ints, Floats]:
    """ask = worth - the multipliers of the limits that the market enforces on the participant.

    Returns the asks, and their least and greatest on each axis, given the `span` of each worth.
    A link's multiplier need never exceed the worth of its reserve, whose ask is then zero.
    """
    matrix, limits = participant.link_rows
    lower, upper = participant.box
    enough = np.maximum(span.high[[link.reserve for link in participant.links]], 0)
    floor = np.array([axis.lowest_signed_price for axis in participant.axes])
    net = Span(span.low - enough @ matrix.clip(min=0), span.high - enough @ matrix.clip(max=0))
    least, greatest = widened(net, room)
    low, high = np.maximum(least, floor), np.maximum(greatest, floor)
    most, lift = padded(enough, room), padded(high - least, room)
    reach = limits - np.minimum(matrix * lower, matrix * upper).sum(axis=1)
    unit = np.eye(len(lower))

    signed_prices = []
    for follower, y, shadow_price in zip(followers, quantities, shadow_prices, strict=True):
        signed_price = builder.variables("signed_price", len(y), low, high)
        rows = builder.rows("signed_price", len(y), 0, 0)
        builder.add(rows, signed_price)
        builder.add(rows, shadow_price, -1)
        # A quantity at its least can have a worth below the lowest ask that is allowed.
        floored, capped = (follower.lower > lower) | (net.low < floor), follower.upper < upper
        width = follower.upper - follower.lower
        for factors, limit, slack, multiplier in (
            (matrix, limits, reach, most),
            (-unit[floored], -follower.lower[floored], width[floored], lift[floored]),
            (unit[capped], follower.upper[capped], width[capped], lift[capped]),
        ):
            multipliers = _add_multipliers(builder, y, factors, limit, slack, multiplier)
            builder.add(rows, multipliers[:, None], factors)
        signed_prices.append(signed_price)
    return np.array(signed_prices), np.array([low, high])


def _add_multipliers(
    builder: Builder, y: Ints, factors: Floats, limit: Floats, most_slack: Floats, most: Floats
) -> Ints:
    """A multiplier for each of factors @ y <= limit, which is zero unless that binds."""
    multipliers = builder.variables("own_multiplier", len(limit), upper=most)
    binds = builder.variables("own_limit_binds", len(limit), upper=1, integer=True)
    rows = builder.rows("own_multiplier_off", len(limit), upper=0)
    builder.add(rows, multipliers)
    builder.add(rows, binds, -most)
    rows = builder.rows("own_slack_off", len(limit), lower=limit - most_slack)
    builder.add(rows[:, None], y, factors)
    builder.add(rows, binds, -most_slack)
    return multipliers


def add_stack(
    builder: Builder, axis: Axis, y: Ints, signed_prices: Ints, low: float, high: float
) -> None:
    """Put the scenarios' points (y, ask) on one rising stack with no more tranches than allowed."""
    if len(y) <= axis.max_tranches:
        _add_monotonicity(builder, axis, y, signed_prices, high - low)
    else:
        _add_tranches(builder, axis, y, signed_prices, low, high)


def _add_monotonicity(
    builder: Builder, axis: Axis, y: Ints, signed_prices: Ints, spread: float
) -> None:
    """Of each two scenarios, one has both the smaller quantity and the smaller ask."""
    i, j = np.triu_indices(len(y), 1)
    is_later = builder.variables("is_later", len(i), upper=1, integer=True)
    for values, most in ((y, axis.upper - axis.lower), (signed_prices, spread)):
        rows = builder.rows("monotone", len(i), -most, 0)
        builder.add(rows, values[i])
        builder.add(rows, values[j], -1)
        builder.add(rows, is_later, -most)


def _add_tranches(
    builder: Builder, axis: Axis, y: Ints, signed_prices: Ints, low: float, high: float
) -> None:
    """The stack itself, with each scenario's place on it.

    A tranche that has started has a price at most the scenario's ask, and one that is not full a
    price at least that ask. The first end is that of the tranche which holds any firm load.
    """
    is_firm = axis.lower > 0
    count, width, spread = axis.max_tranches - is_firm, axis.upper - axis.lower, high - low
    most = np.append(axis.upper * is_firm, np.full(count, axis.upper))
    ends = builder.variables("end", count + 1, axis.lower, most)
    prices = builder.variables("tranche_ask", count, low, high)
    shape = len(y), 2 * count
    passed = builder.variables("passed", shape[0] * shape[1], upper=1, integer=True).reshape(shape)
    started, full = passed[:, ::2], passed[:, 1::2]

    def at_most(first: Ints, second: Ints, unless: Ints | None = None, big: float = 0) -> None:
        """first <= second: unless a binary is 1 if `big` is positive, or 0 if it is negative."""
        first, second = np.broadcast_arrays(first, second)
        rows = builder.rows("tranche", first.size, upper=max(-big, 0)).reshape(first.shape)
        builder.add(rows, first)
        builder.add(rows, second, -1)
        if unless is not None:
            builder.add(rows, unless, -big)

    at_most(ends[:-1], ends[1:])
    at_most(prices[:-1], prices[1:])
    at_most(passed[:, 1:], passed[:, :-1])
    at_most(ends[:1], y)
    at_most(y, ends[-1:])
    at_most(y[:, None], ends[:-1], started, width)
    at_most(prices, signed_prices[:, None], started, -spread)
    at_most(ends[1:], y[:, None], full, -width)
    at_most(signed_prices[:, None], prices, full, spread)


def add_tail(builder: Builder, profits: Ints, weights: Floats, risk_weight: float) -> None:
    """The mean of the worst 5% is the most that t - mean(max(t - profit, 0)) / 5% can be."""
    threshold = builder.variables("threshold", 1, -np.inf, cost=-risk_weight)
    shortfalls = builder.variables("shortfall", len(profits), cost=risk_weight * weights / TAIL)
    rows = builder.rows("shortfall", len(profits), lower=0)
    builder.add(rows, shortfalls)
    builder.add(rows, profits)
    builder.add(rows, threshold, -1)
