"""Every outcome that a participant can cause in a scenario, enclosed in boxes.

The market can clear inside a cell, at that cell's prices. It can also clear on an edge or a corner,
at any mix of the prices of the cells that meet there. Cells, edges and corners are all called
faces. Profit is bilinear in quantity and price on each face, so it is greatest at one of the face's
corners with the prices of one plane.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from offerstack.common.compiling import compiled
from offerstack.solver.program import Bools, Floats, Ints
from offerstack.strategy.participant import Participant
from offerstack.strategy.surfaces.grids import true_signed_prices
from offerstack.strategy.surfaces.meeting import SAME_MW
from offerstack.strategy.surfaces.payoff import Payoff
from offerstack.strategy.surfaces.response import plane_rows, price_caps
from offerstack.strategy.surfaces.surface import Surface

_NEAR_COST = 0.5


@dataclass(frozen=True)
class OutcomeBoxes:
    """For each face of a surface, the ranges of quantity and shadow price, and the most profit.

    Arrays are indexed by face, and then by axis where that applies. Profits are in $/h.
    """

    least_mw: Floats
    most_mw: Floats
    least_shadow_price: Floats
    most_shadow_price: Floats
    #: The most profit apart from the axis's own shadow price x quantity and its utility or cost.
    rest: Floats
    #: The most profit in all.
    best: Floats
    #: The most by which a binding link can set a signed price apart from the shadow price.
    link_shadow_price: Floats
    #: The most extra profit that the surface's tolerance can hide.
    allowance: Floats
    #: A true outcome lies within this many MW, and `slack_price` $/MWh, of some face.
    slack_mw: float
    slack_price: float

    @property
    def ceiling(self) -> float:
        """The most that any stacks can earn in this scenario."""
        return float((self.best + self.allowance).max())


def within_range(surface: Surface, participant: Participant) -> Surface:
    """Trim a surface to the participant's range, and split it where marginal value changes."""
    for k, axis in enumerate(participant.axes):
        surface = surface.split_at(k, axis.upper, keep_above=False)
        for kink in axis.kinks:
            surface = surface.split_at(k, kink)
    return surface


def is_reachable(participant: Participant, most_mw: Floats, most_shadow_price: Floats) -> Bools:
    """For each row, whether stacks that obey the price floors could clear there.

    A quantity clears above its minimum only if its shadow price reaches the lowest signed price
    that is allowed.
    """
    lowest = np.array([axis.lowest_signed_price for axis in participant.axes])
    is_least = most_mw <= participant.box[0] + SAME_MW
    return np.asarray(((most_shadow_price >= lowest - 1e-3) | is_least).all(axis=1))


def enclose(surface: Surface, participant: Participant) -> OutcomeBoxes:
    """Put a box round each face of a surface that the participant can reach."""
    surface = within_range(surface, participant)
    count, (matrix, limits) = len(participant.axes), participant.link_rows
    starts, corner, plane = _faces(surface)
    sizes, own = np.diff(starts), np.arange(len(corner))

    def most(values: Floats, rows: Ints) -> Floats:
        """The most on each face. Values are by `corner`, by `plane`, or by a pair's `own` place."""
        columns = np.ascontiguousarray(values, float).reshape(len(values), -1)
        return _most(columns, rows, starts).reshape(-1, *values.shape[1:])

    least_mw, most_mw = -most(-surface.corners, corner), most(surface.corners, corner)
    least_shadow_price = -most(-surface.shadow_price, plane)
    most_shadow_price = most(surface.shadow_price, plane)
    mw, shadow_price = surface.corners.take(corner, 0), surface.shadow_price.take(plane, 0)
    prices = surface.prices.take(plane, 0)
    if surface.is_breach.any():
        is_breach = np.minimum.reduceat(surface.is_breach[plane], starts[:-1]).repeat(sizes)
        prices = np.where(is_breach[:, None], surface.paid_prices(participant)[plane], prices)
    link_shadow_price = np.zeros(len(sizes))
    for link, row, limit in zip(participant.links, matrix, limits, strict=True):
        is_on_link = most(limit - surface.corners @ row, corner) < SAME_MW
        link_shadow_price = np.maximum(most_shadow_price[:, link.reserve], 0) * is_on_link

    keep = is_reachable(participant, most_mw, most_shadow_price)
    if np.isfinite(caps := price_caps(participant)).any():
        # Short of its whole range, a plant's shadow price is at most its cap plus a link's
        # multiplier. Its price can exceed that only as far as it exceeds some plane's shadow price.
        is_short = most_mw < participant.box[1] - SAME_MW
        caps = np.where(is_short, caps + link_shadow_price[:, None], np.inf)
        highest = caps + most(prices[:, :count] - shadow_price, own).clip(min=0)
        prices[:, :count] = np.minimum(prices[:, :count], highest.repeat(sizes, axis=0))
        keep &= (least_shadow_price <= caps + 1e-3).all(axis=1)
    profit = Payoff(participant)(mw, prices)
    rest, margin = np.empty(most_mw.shape), np.zeros(len(sizes))
    for k, axis in enumerate(participant.axes):
        values = axis.value(surface.corners[:, k]).take(corner)
        rest[:, k] = most(profit - shadow_price[:, k] * mw[:, k] - values, own)
        signed, true = axis.sign * prices[:, k], true_signed_prices(axis)
        margin += most(np.maximum(signed - true.min(), true.max() - signed), own)

    # By the Brondsted-Rockafellar theorem, if cost is known to within e, each true pair of quantity
    # and shadow price is within d MW and e / d $/MWh of a pair on the surface, for any d.
    slack_mw, slack_price = 2 * np.sqrt(surface.tolerance), np.sqrt(surface.tolerance) / 2
    exposure = participant.box[1].sum() + sum(abs(c.quantity_mw) for c in participant.contracts)
    kept = np.flatnonzero(keep)
    return OutcomeBoxes(
        least_mw.take(kept, 0),
        most_mw.take(kept, 0),
        least_shadow_price.take(kept, 0),
        most_shadow_price.take(kept, 0),
        rest.take(kept, 0),
        most(profit, own)[kept],
        link_shadow_price[kept],
        (slack_mw * margin + slack_price * exposure)[kept],
        slack_mw,
        slack_price,
    )


@compiled
def _most(values: Floats, rows: Ints, starts: Ints) -> Floats:
    """The most of each column, among the `rows` from each start to the next."""
    found = np.empty((len(starts) - 1, values.shape[1]))
    for face in range(len(found)):
        for k in range(values.shape[1]):
            most = -np.inf
            for i in range(starts[face], starts[face + 1]):
                most = max(most, values[rows[i], k])
            found[face, k] = most
    return found


def loose_ceiling(surface: Surface, participant: Participant) -> float:
    """Return the most earned at any quantities, with each price at the best seen anywhere.

    This bounds a surface that is not proved, where it is not known which price goes with which
    quantity. Profit is linear between corners and in each price, so only extremes are tried.
    """
    cells = within_range(surface, participant)
    prices, profits = cells.prices[cells.corner_plane], []
    for extremes in product(*surface.price_range.T):
        prices[:, : len(extremes)] = extremes
        profits.append(participant.profit(cells.corners, prices).max())
    return float(max(profits))


def _faces(surface: Surface) -> tuple[Ints, Ints, Ints]:
    """Pair each corner of each face with each plane that meets on that face.

    Returns where each face's pairs start, with the end of the last, and the pairs' corners and
    planes. The corners come first as faces, then the edges, and then the cells.
    """
    own, count = surface.corner_plane.astype(np.int64), len(surface.corners)
    corner, plane = _planes_at_corners(
        *plane_rows(surface),
        surface.regime.astype(np.int64)[own],
        own,
        np.ascontiguousarray(surface.corners, float),
    )
    met = corner * len(surface.regime) + plane
    following = surface.following[corner]
    wanted = following * len(surface.regime) + plane
    on_edge = met.take(met.searchsorted(wanted), mode="clip") == wanted
    edge, cell = corner[on_edge], np.repeat(np.arange(surface.pieces), surface.sizes)
    face = np.concatenate([corner, count + edge.repeat(2), 2 * count + cell])
    edge_ends = np.column_stack([edge, following[on_edge]]).ravel()
    return (
        np.flatnonzero(np.diff(face, prepend=-1, append=-1)),
        np.concatenate([corner, edge_ends, np.arange(count)]),
        np.concatenate([plane, plane[on_edge].repeat(2), own]),
    )


@compiled
def _planes_at_corners(
    planes: Floats, regimes: Ints, regime: Ints, own: Ints, corners: Floats
) -> tuple[Ints, Ints]:
    """List each corner with each plane of its regime that meets its `own` plane there."""
    at_corner, at_plane = [0][:0], [0][:0]
    heights = np.empty(planes.shape[1])
    for i in range(len(corners)):
        first, end = regimes[regime[i]], regimes[regime[i] + 1]
        near, intercepts = heights[first:end], planes[0, first:end]
        for j in range(len(near)):
            near[j] = intercepts[j]
        for k in range(corners.shape[1]):
            mw, slopes = corners[i, k], planes[k + 1, first:end]
            for j in range(len(near)):
                near[j] -= mw * slopes[j]
        cost = heights[own[i]]
        for j in range(len(near)):
            if near[j] - cost > -_NEAR_COST:
                steepness = 0.0
                for k in range(1, len(planes)):
                    steepness += abs(planes[k, first + j] - planes[k, own[i]])
                if near[j] - cost > -1e-6 - 1e-7 * steepness:
                    at_corner.append(i)
                    at_plane.append(first + j)
    return np.array(at_corner), np.array(at_plane)
