"""Sorting the market's rows that limit a participant by how the MIP can model them."""

from dataclasses import dataclass

import numpy as np

from offerstack.solver.program import Bools, Floats, Ints
from offerstack.strategy.participant import Participant
from offerstack.strategy.placement import OpenMarket

#: Rows that do not limit a quantity: they only add it into the market's totals, or break ties.
_PASS_THROUGH_ROWS = ("balance", "reserve_supply", "generation_total", "purchase_total", "movement")


@dataclass(frozen=True)
class OwnLimits:
    """One scenario's limits on the participant's quantities y.

    Rows on one quantity, such as ramps and availability, give `lower` <= y <= `upper`. Rows on one
    energy and one reserve, such as a spinning percentage, join the participant's own links in
    `links` @ y <= `link_limits`. In each of those, the reserve has a factor of 1.
    """

    lower: Floats
    upper: Floats
    links: Floats
    link_limits: Floats
    #: The market's variable for each quantity.
    totals: Ints
    #: The tranches of kept reserve.
    kept: Ints
    #: The rows that hold kept reserve and nothing of anyone else's. They stay in the dispatch LP.
    kept_rows: Ints
    #: The factors of y in `kept_rows`, by row and then by axis.
    kept_factors: Floats
    #: The names of offers in any other row, such as a risk. The MIP does not model those exactly.
    inexact: tuple[str, ...]


def find_own_limits(opened: OpenMarket, participant: Participant, reference: Floats) -> OwnLimits:
    """Read the limits from the market's rows. `reference` is a y that the market would clear."""
    market, program, axes = opened.market, opened.market.program, participant.axes
    totals = opened.variables.copy()
    for k, axis in enumerate(axes):
        if axis.term == "generation":
            totals[k] = market.generation.totals[market.inputs.offers.index.names.index(axis.name)]
    kept = np.concatenate([np.empty(0, np.int64), *opened.kept.tranches])
    is_limit = np.ones(len(program.row_lower), bool)
    for block in program.row_blocks:
        is_limit[block.indices] = block.name not in _PASS_THROUGH_ROWS

    def holds(variables: Ints) -> Bools:
        return np.asarray(is_limit & (abs(program.matrix[:, variables]).sum(axis=1) > 0))

    ours = np.concatenate([totals, kept, market.violations])
    is_shared = holds(np.setdiff1d(np.arange(len(program.cost)), ours))
    is_kept = holds(kept) & ~is_shared
    factors = program.matrix[:, totals].toarray() * is_limit[:, None]
    is_reserve = np.array([axis.product == "reserve" for axis in axes])
    count = (factors != 0).sum(axis=1) * ~(is_shared | is_kept)
    is_link = (count == 2) & ((factors[:, ~is_reserve] != 0).sum(axis=1) == 1)
    is_link &= (factors[:, is_reserve].sum(axis=1) > 0) & np.isneginf(program.row_lower)

    lower, upper = participant.box[0].copy(), np.minimum(participant.box[1], program.upper[totals])
    # Reserve is never negative, so a link also bounds its energy.
    alone = factors * ((count == 1)[:, None] | (is_link[:, None] & ~is_reserve))
    for row, k in zip(*np.nonzero(alone), strict=True):
        sides = np.array([program.row_lower[row], program.row_upper[row]]) / alone[row, k]
        lower[k], upper[k] = max(lower[k], sides.min()), min(upper[k], sides.max())
    # Where limits conflict, their penalties decide which is broken.
    conflicts = lower > upper
    lower[conflicts] = upper[conflicts] = reference[conflicts]

    is_inexact = (factors[is_shared | ((count > 1) & ~is_link)] != 0).any(axis=0)
    is_inexact |= is_reserve & (lower > 0)
    inexact = {axis.name for axis, flag in zip(axes, is_inexact, strict=True) if flag}
    for (offer, *_), tranches in zip(participant.kept, opened.kept.tranches, strict=True):
        if (holds(tranches) & is_shared).any():
            inexact.add(offer)
    scale = factors[is_link][:, is_reserve].sum(axis=1)
    links = _with_links(
        participant, factors[is_link] / scale[:, None], program.row_upper[is_link] / scale
    )
    kept_rows = np.flatnonzero(is_kept)
    return OwnLimits(
        lower, upper, *links, totals, kept, kept_rows, factors[kept_rows], tuple(sorted(inexact))
    )


def _with_links(participant: Participant, matrix: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """Add rows to the participant's links. Of those with the same factors, keep the tightest."""
    tightest: dict[tuple[float, ...], float] = {}
    for rows, sides in (participant.link_rows, (matrix, limits)):
        for row, side in zip(map(tuple, rows), sides, strict=True):
            tightest[row] = min(side, tightest.get(row, np.inf))
    shape = len(tightest), len(participant.axes)
    return np.array(list(tightest), float).reshape(shape), np.array(list(tightest.values()), float)
