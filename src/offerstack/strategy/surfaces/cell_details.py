"""What a surface's duals do not tell: which cells are breaches, and what kept offers earn.

Both depend on the dispatch itself. It is read from the solve that gave each plane where that is
enough, and otherwise from solves inside the plane's cell.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from offerstack.solver.program import Floats
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import RecordedMarket, broken_limits
from offerstack.strategy.surfaces.oracle import CostOracle, Cut
from offerstack.strategy.surfaces.surface import Surface


def with_cell_details(
    surface: Surface,
    cuts: Sequence[Cut],
    oracle: CostOracle,
    participant: Participant,
    recorded: RecordedMarket,
) -> Surface:
    """Add the revenue of kept offers to a surface's prices, and mark its breaches.

    `cuts` are those that gave its planes.
    """
    market, count = oracle.market, surface.shadow_price.shape[1]
    is_breach = np.array([recorded.kept_any(market, cut.broken) for cut in cuts])
    # The MW of each kept offer on each plane: a constant, and then a slope for each axis.
    kept_mw = np.zeros((len(cuts), 1 + count, len(participant.kept)))
    kept_mw[:, 0] = [cut.kept_mw for cut in cuts]
    for plane in np.unique(surface.planes).tolist():
        cut = cuts[plane]
        may_breach = not is_breach[plane] and recorded.kept_any(market, cut.priced_limits)
        if not (may_breach or cut.kept_can_move):
            continue
        points = _inner_points(surface, plane)[: count + 1 if cut.kept_can_move else 1]
        cleared = []
        for point in points:
            cleared.append(oracle.cut_at(point, cut.options).kept_mw)
            is_breach[plane] |= recorded.kept_any(market, broken_limits(market, oracle.x))
        slopes = np.linalg.lstsq(points - points[0], np.array(cleared) - cleared[0], rcond=1e-6)[0]
        kept_mw[plane] = np.vstack([cleared[0] - points[0] @ slopes, slopes])

    priced = len(participant.priced)
    own_prices, kept_prices = surface.prices[:, :priced], surface.prices[:, priced:]
    if not kept_mw.any():
        kept_mw = kept_mw[:, :0]
    prices = np.hstack([own_prices, np.einsum("pak,pk->pa", kept_mw, kept_prices)])
    if not is_breach.any() or not recorded.clearing.has_prices:
        return replace(surface, prices=prices)
    was = recorded.prices(participant)
    revenue = np.einsum("pak,pk->pa", kept_mw, np.minimum(kept_prices, was[priced:]))
    breach_prices = np.hstack([np.tile(was[:priced], (len(cuts), 1)), revenue])
    return replace(surface, prices=prices, is_breach=is_breach, breach_prices=breach_prices)


def _inner_points(surface: Surface, plane: int) -> Floats:
    """The middle of a plane's first cell, and two points that span the cell from there."""
    corners = surface.cell(int(np.argmax(surface.planes == plane)))
    middle = corners.mean(axis=0)
    offsets = corners - middle
    far = offsets[np.linalg.norm(offsets, axis=1).argmax()]
    across = offsets * (far @ far) - np.outer(offsets @ far, far)
    wide = offsets[np.linalg.norm(across, axis=1).argmax()]
    return np.asarray(middle + 0.5 * np.array([np.zeros_like(far), far, wide]))
