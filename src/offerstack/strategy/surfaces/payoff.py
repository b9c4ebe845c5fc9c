"""A participant's profit as a compiled function, for the search's many millions of outcomes."""

import numpy as np

from offerstack.common.compiling import compiled
from offerstack.solver.program import Floats
from offerstack.strategy.axes import OFF_MW
from offerstack.strategy.participant import Participant


class Payoff:
    """`Participant.profit`, for quantities and prices that have a row for each outcome."""

    def __init__(self, participant: Participant) -> None:
        axes = participant.axes
        steps = np.zeros((len(axes), max(len(axis.steps) for axis in axes), 2))
        for own, axis in zip(steps, axes, strict=True):
            own[: len(axis.steps)] = np.reshape(axis.steps, (-1, 2))
        contracts = [(each.quantity_mw, each.price) for each in participant.contracts]
        self._terms = (
            participant.signs,
            steps,
            np.array([axis.running_cost for axis in axes], float),
            np.array(contracts, float).reshape(-1, 2),
        )

    def __call__(self, quantities: Floats, prices: Floats) -> Floats:
        return _profits(
            np.ascontiguousarray(quantities), np.ascontiguousarray(prices), *self._terms
        )


@compiled
def _profits(
    quantities: Floats,
    prices: Floats,
    signs: Floats,
    steps: Floats,
    running_costs: Floats,
    contracts: Floats,
) -> Floats:
    count, kept = len(signs), len(signs) + len(contracts)
    profits = np.empty(len(prices))
    for i in range(len(prices)):
        paid = value = 0.0
        for k in range(count):
            mw = quantities[i, k]
            paid += signs[k] * mw * prices[i, k]
            if mw > OFF_MW:
                value -= running_costs[k]
            for step in range(steps.shape[1]):
                value += min(max(mw, 0.0), steps[k, step, 0]) * steps[k, step, 1]
                mw -= steps[k, step, 0]
        for k in range(len(contracts)):
            paid += contracts[k, 0] * (contracts[k, 1] - prices[i, count + k])
        if prices.shape[1] > kept:
            paid += prices[i, kept]
            for k in range(count):
                paid += prices[i, kept + 1 + k] * quantities[i, k]
        profits[i] = paid + value
    return profits
