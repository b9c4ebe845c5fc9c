"""Writing into a plant's stack the MW that the market must take from it.

While stacks are searched for, the capacity that a stack leaves out stands behind it at the price
cap. A plan has to offer whatever part of that is dispatched in any of its scenarios.
"""

import numpy as np

from offerstack.strategy.stacks import KILOWATT, Stack
from offerstack.strategy.surfaces.ascent import Ascent, Candidate
from offerstack.strategy.surfaces.grids import true_signed_prices

#: Offering a floor rounded up to the kilowatt can cost this much, in $/h.
_ROUNDING = 0.25


def offer_must_run(ascent: Ascent, best: Candidate) -> Candidate:
    """Extend each plant's stack to the most MW that it is dispatched for.

    Of $0, the plant's own cost and the cap, those MW get the lowest price that loses no profit.
    """
    for k, axis in enumerate(ascent.participant.axes):
        if axis.term != "generation":
            continue
        stack = best.stacks[k]
        most = max(responder.quantities(best.stacks)[k] for responder in ascent.responders)
        end = round(float(np.ceil(most / KILOWATT - 1e-3)) * KILOWATT, 3)
        if end <= stack.total_mw:
            continue
        tranches = list(zip(stack.signed_prices, stack.ends, strict=True))
        cost = float(np.ceil(100 * true_signed_prices(axis).max() - 1e-6) / 100)
        cap = axis.highest_signed_price
        options = [Stack.of(axis, [*tranches, (price, end)]) for price in (0.0, cost, cap)]
        # With no tranche to spare, the last one has to grow.
        options += [Stack.of(axis, [*tranches[:-1], (price, end)]) for price, _ in tranches[-1:]]
        found = [
            ascent.assess((*best.stacks[:k], option, *best.stacks[k + 1 :]))
            for option in options
            if len(option) <= axis.max_tranches
        ]
        top = max(candidate.score for candidate in found)
        best = next(candidate for candidate in found if candidate.score >= top - _ROUNDING)
    return best
