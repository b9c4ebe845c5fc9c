"""The tranches that set prices.

A marginal tranche is partly cleared, and free to move when load does. Many more are partly cleared
only because their unit is at a limit of its own, as a wind farm is at its potential.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from offerstack.data_contracts.model import RESERVE_CLASSES
from offerstack.market.arrays import entries
from offerstack.market.reasons.solved import AT_LIMIT_MW, NO_PRICE, Solved
from offerstack.solver.program import Bools, Floats

#: The rows that add up tranches, the rows that limit units, and those that cap single reserves.
_TOTALS = ("generation_total", "purchase_total")
_LIMITS = ("ramp", "constraint", *(f"joint_capacity_{name}" for name in RESERVE_CLASSES))
_CAPS = ("spinning_share", *(f"interruptible_{name}" for name in RESERVE_CLASSES))


class MarginalTranche(NamedTuple):
    offer: str
    product: str
    reserve_type: str | None
    tranche: int
    price: float
    cleared_mw: float
    market_price: float


def marginal_tranches(
    solved: Solved, node_prices: Floats, reserve_prices: Floats
) -> Iterator[MarginalTranche]:
    """The marginal tranches of energy, bids and reserve. `reserve_prices` is by island and class.

    If load ends exactly where a tranche does, none is partly cleared. Then those count that are at
    one of their ends, and would neither gain nor lose by moving.
    """
    market, x = solved.market, solved.x
    program, offers, bids = market.program, market.inputs.offers, market.inputs.bids
    energy, bought = market.generation.tranches, market.purchases.tranches
    reserve = market.reserves.tranches
    is_indifferent = np.abs(solved.reduced_costs) < NO_PRICE
    is_inside = (x > program.lower + AT_LIMIT_MW) & (x < program.upper - AT_LIMIT_MW)
    for totals in (market.generation.totals, market.purchases.totals):
        is_inside[totals] |= is_indifferent[totals]
    is_marginal = _unheld(solved, is_inside)
    wanted = [np.concatenate([energy, bought[~bids.data["is_discrete"][bids.owner]]])]
    for name in range(len(RESERVE_CLASSES)):
        is_priced = reserve_prices[offers.island[offers.reserve_owner], name] > 0
        wanted.append(reserve[(offers.reserve_class == name) & is_priced])
    if lacking := [each for each in wanted if len(each) and not is_marginal[each].any()]:
        is_tied = _unheld(solved, is_indifferent & (program.upper > program.lower))
        for variables in lacking:
            is_marginal[variables] = is_tied[variables]

    for product, key, data, variables, nodes in (
        ("energy", "offer", offers.energy, energy, offers.node[offers.energy_owner]),
        ("bid", "bid", bids.tranches, bought, bids.node[bids.owner]),
    ):
        for i in np.flatnonzero(is_marginal[variables] & (nodes >= 0)).tolist():
            figures = data["price"][i], x[variables[i]], node_prices[nodes[i]]
            yield MarginalTranche(data[key][i], product, None, int(data["tranche"][i]), *figures)
    data = offers.reserve
    for i in np.flatnonzero(is_marginal[reserve]).tolist():
        paid = reserve_prices[offers.island[offers.reserve_owner[i]], offers.reserve_class[i]]
        names = data["offer"][i], data["reserve_class"][i], data["reserve_type"][i]
        yield MarginalTranche(
            *names, int(data["tranche"][i]), data["price"][i], x[reserve[i]], paid
        )


def _unheld(solved: Solved, is_loose: Bools) -> Bools:
    """Those of the loose variables that no unit's own limits hold in place.

    A binding row with one loose variable holds it, which can leave another row with only one.
    """
    market, is_priced = solved.market, np.abs(solved.duals) > NO_PRICE
    is_binding, is_cap = np.zeros((2, len(is_priced)), bool)
    for name in _TOTALS:
        is_binding[solved.rows[name].indices] = True
    for names, marks in ((_LIMITS, is_binding), (_CAPS, is_cap)):
        rows = np.concatenate([solved.rows[name].indices for name in names])
        marks[rows] = is_priced[rows]
    loose, is_loose = np.flatnonzero(is_loose), is_loose.copy()
    which, rows, factors = entries(market.program.matrix, loose)
    variables = loose[which]
    # A capped reserve only follows its unit. If it is at its own end as well, it holds the unit.
    is_follower = is_cap[rows] & (factors > 0)
    is_loose[variables[is_follower]] = False
    is_cap[rows[is_follower]] = False
    is_binding |= is_cap
    while True:
        counts = is_binding[rows] & is_loose[variables]
        rows, variables = rows[counts], variables[counts]
        is_alone = np.bincount(rows)[rows] == 1
        if not is_alone.any():
            return is_loose
        is_loose[variables[is_alone]] = False
