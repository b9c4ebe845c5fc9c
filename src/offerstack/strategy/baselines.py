"""What a strategic policy is compared with: true value, and the best reply to a mean scenario."""

import numpy as np
from scipy.optimize import isotonic_regression

from offerstack.strategy.averaging import mean_scenario
from offerstack.strategy.axes import Axis
from offerstack.strategy.fitting import fit_tranches
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import Stack, Stacks

__all__ = ["mean_scenario", "price_taker"]


def price_taker(participant: Participant) -> Stacks:
    """Bid true value, or offer true cost, whatever the contracts.

    Reserve is offered at $0: its only cost is the energy that it displaces, which the market
    counts. A stack cannot express a running cost or a falling marginal cost, so the offer follows
    the convex envelope of total cost: it starts at the lowest average cost, and a plant that is
    dispatched part of the way through that tranche can make a loss. Steps beyond the tranche limit
    are joined by least squares. Offers are rounded up to the cent, and bids down.
    """
    return tuple(_true_stack(axis) for axis in participant.axes)


def _true_stack(axis: Axis) -> Stack:
    room = axis.max_tranches - (axis.lower > 0)
    if not room or axis.upper <= axis.lower:
        return Stack.fixed(axis, axis.lower)
    edges = np.array([axis.lower, *axis.kinks, axis.upper], float)
    widths = np.diff(edges)
    signed_prices = isotonic_regression(-np.diff(axis.value(edges)) / widths, weights=widths).x
    signed_prices, widths = fit_tranches(
        np.maximum(signed_prices, axis.lowest_signed_price), widths, room
    )
    cents = np.ceil((100 * signed_prices).round(5))
    ends = (axis.lower + widths.cumsum()).round(3)
    return Stack.of(axis, zip(cents / 100, ends, strict=True))
