"""Finding the variables and rows of the market's LP that belong to a participant."""

import numpy as np

from offerstack.market.model import Market
from offerstack.solver.program import Bools, Floats, Ints


def totals_of(market: Market, tranches: Ints) -> Ints:
    """The variables that add up any of these tranches of energy."""
    offers = market.inputs.offers.energy_owner[np.isin(market.generation.tranches, tranches)]
    bids = market.inputs.bids.owner[np.isin(market.purchases.tranches, tranches)]
    totals = market.generation.totals[offers], market.purchases.totals[bids]
    return np.unique(np.concatenate(totals))


def marked(market: Market, *variables: Ints) -> Bools:
    is_marked = np.zeros(len(market.program.cost), bool)
    for each in variables:
        is_marked[each] = True
    return is_marked


def rows_with(market: Market, is_marked: Bools) -> Bools:
    """Which rows have any marked variable, leaving out those whose duals are prices."""
    rows = np.asarray(abs(market.program.matrix) @ is_marked.astype(float) > 0)
    rows[market.network.balance] = rows[market.reserves.supply] = False
    return rows


def rows_within(market: Market, is_marked: Bools) -> Bools:
    """Which rows have only marked variables, leaving out those whose duals are prices."""
    return rows_with(market, is_marked) & ~rows_with(market, ~is_marked)


def own_range(market: Market, tranche: Ints) -> Floats:
    """The least and the most MW of an axis's tranche, within each limit that holds it alone.

    These are a unit's availability, ramps and floors. Where they conflict, it may be anywhere
    between them.
    """
    program, is_own = market.program, marked(market, tranche, totals_of(market, tranche))
    least, most = program.lower[tranche].item(), program.upper[tranche].item()
    factors = program.matrix @ is_own.astype(float)
    rows = rows_within(market, is_own | marked(market, market.violations)) & (factors != 0)
    ends = np.sort(np.array([program.row_lower[rows], program.row_upper[rows]]) / factors[rows], 0)
    limits = ends[0].max(initial=least), ends[1].min(initial=program.upper[is_own].min())
    return np.asarray(np.sort(limits).clip(least, most))
