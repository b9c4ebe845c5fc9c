"""What a strategic policy is compared with: true value, and the best reply to a mean scenario."""

from dataclasses import replace

import numpy as np

from offerstack.market.clearing import Engine
from offerstack.strategy.averaging import mean_scenario
from offerstack.strategy.axes import Axis
from offerstack.strategy.fitting import fit_tranches
from offerstack.strategy.method import Options, Plan, Scenario
from offerstack.strategy.participant import Participant
from offerstack.strategy.simulation import Outcome, simulate
from offerstack.strategy.stacks import CENT, Stack, Stacks

__all__ = ["mean_scenario", "price_taker", "restrain"]

#: A change in profit below this, in $/h, is the solver's noise.
_NOISE = 0.01


def price_taker(participant: Participant) -> Stacks:
    """Bid true value, or offer true cost, whatever the contracts.

    Reserve is offered at $0: its only cost is the energy that it displaces, which the market
    counts. A stack cannot express a running cost or a falling marginal cost, so the offer follows
    the convex envelope of total cost: it starts at the lowest average cost, and a plant that is
    dispatched part of the way through that tranche can make a loss. Steps beyond the tranche limit
    are joined by least squares. Offers are rounded up to the cent, and bids down.

    Args:
        participant: From `Consumer.participant` or `Generator.participant`.

    Returns:
        One stack for each of the participant's axes, ready for `simulate`.

    >>> import offerstack as o
    >>> mill = o.Consumer(utility=100, sites=[{"node": "N", "max_load_mw": 60}]).participant()
    >>> (bid,) = o.price_taker(mill)
    >>> bid.total_mw, bid.prices(mill.axes[0]).tolist()
    (60.0, [100.0])
    """
    return tuple(_true_stack(axis) for axis in participant.axes)


def _true_stack(axis: Axis) -> Stack:
    room = axis.max_tranches - (axis.lower > 0)
    if not room or axis.upper <= axis.lower:
        return Stack.fixed(axis, axis.lower)
    from scipy.optimize import isotonic_regression  # It is slow to import.

    edges = np.array([axis.lower, *axis.kinks, axis.upper], float)
    widths = np.diff(edges)
    signed_prices = isotonic_regression(-np.diff(axis.value(edges)) / widths, weights=widths).x
    signed_prices, widths = fit_tranches(
        np.maximum(signed_prices, axis.lowest_signed_price), widths, room
    )
    cents = np.ceil((100 * signed_prices).round(5))
    ends = (axis.lower + widths.cumsum()).round(3)
    return Stack.of(axis, zip(cents / 100, ends, strict=True))


def restrain(plan: Plan, participant: Participant, scenario: Scenario, options: Options) -> Plan:
    """Make a plan for one scenario no keener than true utility or cost, where that loses nothing.

    One scenario fixes a plan's quantities but not its prices, so the plan may bid any price for
    load, and elsewhere buy above its utility. Each stack keeps its MW and its firm load. If true
    prices would lose in the scenario, as they can with a contract, the stack moves as far towards
    them as the scenario's own price allows.
    """
    engine, stacks = Engine(options.physics, options.solver), plan.stacks
    before = simulate(scenario.case, participant, stacks, engine)
    if not before.has_prices:
        return plan
    for group in participant.in_case(scenario.case).groups:
        axis, own = group.axis, group.joined(stacks)
        price = min(axis.sign * before.prices[k] for k in group.members)
        true = _true_stack(replace(axis, max_tranches=len(axis.kinks) + 2))
        clears = float(np.ceil(price / CENT - 0.1) - 1) * CENT
        levels = {*true.signed_prices, round(clears, 2)}
        raised = (_raised(axis, own, true, each) for each in sorted(levels)[::-1])
        for stack in dict.fromkeys(raised):
            if stack == own:
                break
            changed = group.placed(stacks, stack)
            if _loses_nothing(before, simulate(scenario.case, participant, changed, engine)):
                stacks = changed
                break
    return replace(plan, stacks=stacks)


def _loses_nothing(before: Outcome, after: Outcome) -> bool:
    is_new_breach = before.breach_prices is None and after.breach_prices is not None
    return after.profit >= before.profit - _NOISE and not is_new_breach


def _raised(axis: Axis, stack: Stack, true: Stack, level: float) -> Stack:
    """Raise each MW's signed price to the true one, or to `level` if that is lower.

    Tranches are split where the true price steps, at the largest steps that the limit allows.
    """

    def price_at(source: Stack, end: float) -> float:
        return source.signed_prices[min(int(np.searchsorted(source.ends, end)), len(source) - 1)]

    def split_at(ends: list[float]) -> Stack:
        prices = (max(price_at(stack, end), min(price_at(true, end), level)) for end in ends)
        return Stack.of(axis, zip(prices, ends, strict=True))

    rises = zip(np.diff(true.signed_prices), true.ends, strict=False)
    splits = [end for _, end in sorted(rises, reverse=True) if end < stack.total_mw]
    found = (split_at([*stack.ends, *splits[:count]]) for count in range(len(splits), -1, -1))
    return next((each for each in found if len(each) <= axis.max_tranches), stack)
