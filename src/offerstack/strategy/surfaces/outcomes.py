"""Every outcome that a participant can cause in a scenario, enclosed in boxes.

The market can clear inside a cell, at that cell's prices. It can also clear on an edge or a corner,
at any mix of the prices of the cells that meet there. Cells, edges and corners are all called
faces. Profit is bilinear in quantity and price on each face, so it is greatest at one of the face's
corners with the prices of one plane.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from offerstack.solver.program import Bools, Floats, Ints
from offerstack.strategy.participant import Participant
from offerstack.strategy.surfaces.grids import true_signed_prices
from offerstack.strategy.surfaces.response import price_caps
from offerstack.strategy.surfaces.surface import Surface

_SAME_MW = 1e-6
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
    is_least = most_mw <= participant.box[0] + _SAME_MW
    return np.asarray(((most_shadow_price >= lowest - 1e-3) | is_least).all(axis=1))


def enclose(surface: Surface, participant: Participant) -> OutcomeBoxes:
    """Put a box round each face of a surface that the participant can reach."""
    surface = within_range(surface, participant)
    face, corner, plane = _faces(surface)
    starts = np.flatnonzero(np.diff(face, prepend=-1))

    face_of = np.cumsum(np.diff(face, prepend=-1) > 0) - 1

    def most(values: Floats) -> Floats:
        return np.maximum.reduceat(values, starts, axis=0)

    mw, shadow_price, prices = (
        surface.corners[corner],
        surface.shadow_price[plane],
        surface.prices[plane],
    )
    if surface.is_breach.any():
        is_breach = np.minimum.reduceat(surface.is_breach[plane], starts)[face_of]
        prices = np.where(is_breach[:, None], surface.paid_prices(participant)[plane], prices)
    values = np.column_stack([axis.value(mw[:, k]) for k, axis in enumerate(participant.axes)])
    link_shadow_price = np.zeros(len(starts))
    for link, row, limit in zip(participant.links, *participant.link_rows, strict=True):
        is_on_link = most(limit - mw @ row) < _SAME_MW
        link_shadow_price = np.maximum(most(shadow_price[:, link.reserve]), 0) * is_on_link

    # Short of its whole range, a plant's shadow price is at most its cap plus a link's multiplier.
    # Its price can exceed that only by as much as it exceeds the shadow price on some plane.
    count, is_short = len(participant.axes), most(mw) < participant.box[1] - _SAME_MW
    caps = np.where(is_short, price_caps(participant) + link_shadow_price[:, None], np.inf)
    highest = caps + most(prices[:, :count] - shadow_price).clip(min=0)
    prices[:, :count] = np.minimum(prices[:, :count], highest[face_of])
    profit = participant.profit(mw, prices)

    # By the Brondsted-Rockafellar theorem, if cost is known to within e, each true pair of quantity
    # and shadow price is within d MW and e / d $/MWh of a pair on the surface, for any d.
    slack_mw, slack_price = 2 * np.sqrt(surface.tolerance), np.sqrt(surface.tolerance) / 2
    exposure = participant.box[1].sum() + sum(abs(c.quantity_mw) for c in participant.contracts)
    margin = sum(
        most(np.abs(axis.sign * prices[:, k, None] - true_signed_prices(axis)).max(axis=1))
        for k, axis in enumerate(participant.axes)
    )
    keep = is_reachable(participant, most(mw), most(shadow_price))
    keep &= (-most(-shadow_price) <= caps + 1e-3).all(axis=1)
    return OutcomeBoxes(
        -most(-mw)[keep],
        most(mw)[keep],
        -most(-shadow_price)[keep],
        most(shadow_price)[keep],
        most(profit[:, None] - shadow_price * mw - values)[keep],
        most(profit)[keep],
        link_shadow_price[keep],
        (slack_mw * margin + slack_price * exposure)[keep],
        slack_mw,
        slack_price,
    )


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
    """List each (face, corner of the face, plane that meets on it), as arrays sorted by face.

    Corners are numbered as faces first, then edges, and then cells.
    """
    own, count = surface.corner_plane, len(surface.corners)
    plane_count, pairs = len(surface.regime), []
    for regime in np.unique(surface.regime[own]):
        rows = np.flatnonzero(surface.regime[own] == regime)
        planes = np.flatnonzero(surface.regime == regime)
        above = surface.intercepts[planes] - surface.corners[rows] @ surface.shadow_price[planes].T
        above -= surface.corner_cost[rows, None]
        row, column = np.nonzero(above > -_NEAR_COST)
        steepness = np.abs(
            surface.shadow_price[planes[column]] - surface.shadow_price[own[rows[row]]]
        ).sum(axis=1)
        meets = above[row, column] > -1e-6 - 1e-7 * steepness
        pairs.append(rows[row[meets]] * plane_count + planes[column[meets]])
    met = np.concatenate(pairs)
    corner, at_corner = np.divmod(met, plane_count)
    on_edge = np.isin(surface.following[corner] * plane_count + at_corner, met)
    edge, at_edge = corner[on_edge], at_corner[on_edge]
    cell = np.repeat(np.arange(surface.pieces), surface.sizes)
    face = np.concatenate([corner, count + edge, count + edge, 2 * count + cell])
    corners = np.concatenate([corner, edge, surface.following[edge], np.arange(count)])
    planes = np.concatenate([at_corner, at_edge, at_edge, own])
    order = np.argsort(face, kind="stable")
    return face[order], corners[order], planes[order]
