"""Every outcome that a participant can cause in a scenario, enclosed in boxes.

The market can clear inside a cell, at its prices; or on an edge or a corner, at any mix of the
prices of the cells that meet there. Profit is bilinear on each of these faces, so its extremes are
at a corner with one plane's prices.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from offerstack.solver.program import Bools, Floats, Ints
from offerstack.strategy.participant import Participant
from offerstack.strategy.surfaces.grids import true_signed_prices
from offerstack.strategy.surfaces.surface import Surface

_SAME_MW = 1e-6
_NEAR_COST = 0.5


@dataclass(frozen=True)
class Outcomes:
    """By face, then by axis: ranges of quantity and worth, and limits on profit.

    `best` is the most profit on the face, and `rest` the most besides the axis's own
    worth x quantity + value. `link_worth` is the most that a link can move a stack's ask from the
    worth. A true outcome is within `slack_mw` and `slack_price` of a face, and earns at most
    `allowance` more.
    """

    least_mw: Floats
    most_mw: Floats
    least_shadow_price: Floats
    most_shadow_price: Floats
    rest: Floats
    best: Floats
    link_shadow_price: Floats
    allowance: Floats
    slack_mw: float
    slack_price: float

    @property
    def ceiling(self) -> float:
        """The most that any stacks can earn in this scenario."""
        return float((self.best + self.allowance).max())


def within_range(surface: Surface, participant: Participant) -> Surface:
    """The surface over just the participant's range, with value linear in every cell."""
    for k, axis in enumerate(participant.axes):
        surface = surface.cut(k, axis.upper, keep_above=False)
        for kink in axis.kinks:
            surface = surface.cut(k, kink)
    return surface


def is_reachable(participant: Participant, most_mw: Floats, most_shadow_price: Floats) -> Bools:
    """A quantity above its minimum clears only if it is worth the lowest ask."""
    lowest = np.array([axis.lowest_signed_price for axis in participant.axes])
    is_least = most_mw <= participant.box[0] + _SAME_MW
    return np.asarray(((most_shadow_price >= lowest - 1e-3) | is_least).all(axis=1))


def enclose(surface: Surface, participant: Participant) -> Outcomes:
    surface = within_range(surface, participant)
    face, corner, plane = _faces(surface)
    starts = np.flatnonzero(np.diff(face, prepend=-1))

    def most(values: Floats) -> Floats:
        return np.maximum.reduceat(values, starts, axis=0)

    mw, shadow_price, prices = (
        surface.corners[corner],
        surface.shadow_price[plane],
        surface.prices[plane],
    )
    profit = participant.profit(mw, prices)
    values = np.column_stack([axis.value(mw[:, k]) for k, axis in enumerate(participant.axes)])
    link_shadow_price = np.zeros(len(starts))
    for link, row, limit in zip(participant.links, *participant.link_rows, strict=True):
        is_on_link = most(limit - mw @ row) < _SAME_MW
        link_shadow_price = np.maximum(most(shadow_price[:, link.reserve]), 0) * is_on_link

    # Brondsted and Rockafellar: if cost is known to within e, then each true pair of quantity and
    # worth is within d MW and e / d $/MWh of a pair on the surface, for any d.
    slack_mw, slack_price = 2 * np.sqrt(surface.tolerance), np.sqrt(surface.tolerance) / 2
    exposure = participant.box[1].sum() + sum(abs(c.quantity_mw) for c in participant.contracts)
    margin = sum(
        most(np.abs(axis.sign * prices[:, k, None] - true_signed_prices(axis)).max(axis=1))
        for k, axis in enumerate(participant.axes)
    )
    keep = is_reachable(participant, most(mw), most(shadow_price))
    return Outcomes(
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
    """The most earned at any quantities, with each price at the best that was seen anywhere.

    This is for a surface that is not proved, where it is not known which price goes with which
    quantity. Profit is linear between corners, and in each price.
    """
    corners = within_range(surface, participant).corners
    extremes = np.array(list(product(*surface.price_range.T)))
    return max(
        float(participant.profit(corners, np.tile(each, (len(corners), 1))).max())
        for each in extremes
    )


def _faces(surface: Surface) -> tuple[Ints, Ints, Ints]:
    """Triples of a face, one of its corners and one of its planes, in order of face."""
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
