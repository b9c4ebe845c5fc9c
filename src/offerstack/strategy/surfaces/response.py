"""How a scenario responds to stacks, worked out on its surface without solving the market."""

from functools import lru_cache
from itertools import product
from typing import Protocol

import numpy as np
from scipy.optimize import nnls

from offerstack.solver.program import Floats, Ints
from offerstack.strategy.axes import Axis
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import Stack, Stacks
from offerstack.strategy.surfaces.meeting import SAME_MW, candidates, planes_near, segment_prices
from offerstack.strategy.surfaces.payoff import Payoff
from offerstack.strategy.surfaces.residual import Residual, lower_hull
from offerstack.strategy.surfaces.surface import Surface


class Responder(Protocol):
    """What the search for stacks needs to know about one scenario."""

    #: The participant with its utility and costs in this scenario.
    participant: Participant

    def profit(self, stacks: Stacks) -> float:
        """Return the profit, in $/h, when the scenario clears with these stacks."""

    def quantities(self, stacks: Stacks) -> Floats:
        """Return the MW that clear on each axis."""

    def residual(self, stacks: Stacks, axis: int) -> Residual:
        """Return the curve that one of the participant's `groups` faces, given the other stacks."""


class SurfaceResponder:
    """A `Responder` that clears stacks against a scenario's surface."""

    def __init__(self, surface: Surface, participant: Participant) -> None:
        self.surface, self.participant = surface, participant
        self._payoff, self._caps = Payoff(participant), price_caps(participant)
        self._prices = np.ascontiguousarray(surface.prices, float)
        self._paid = np.ascontiguousarray(surface.paid_prices(participant), float)
        corners = np.column_stack([surface.corners, surface.corner_cost])
        self._edges = np.ascontiguousarray(np.hstack([corners, corners[surface.following]]))
        self._planes = plane_rows(surface)
        self._limits = (
            np.ascontiguousarray(np.column_stack(participant.link_rows)),
            np.ascontiguousarray(participant.box[0]),
        )

    def profit(self, stacks: Stacks) -> float:
        point, prices = self.clear(stacks)
        return float(self._payoff(point[None], prices[None])[0])

    def quantities(self, stacks: Stacks) -> Floats:
        return self.clear(stacks)[0]

    def _worst(self, point: Floats, options: Floats) -> Floats:
        """Of these rows of prices, the one that earns least at a point."""
        profits = self._payoff(point[None].repeat(len(options), axis=0), options)
        return np.asarray(options[profits.argmin()])

    def clear(self, stacks: Stacks) -> tuple[Floats, Floats]:
        """Return the quantities at which the market clears, and the prices that are paid.

        Exactly on a price step, the price that is worse for the participant is taken.
        """
        surface, placed = self.surface, _as_placed(stacks, self.participant.axes)
        found = candidates(self._edges, *self._planes, *self._limits, *placed, -1)
        point = found[found[:, -1].argmin(), :-1].copy()
        signed_prices, planes, near = planes_near(*self._planes, *placed, point)
        if len(near) == 1:
            return point, self._paid[near[0]]
        is_marginal = ~np.isnan(signed_prices)
        if not is_marginal.any():
            # A plane that would call on a plant's MW at the cap cannot price it short of them.
            possible = near[(surface.shadow_price[near] <= self._caps).all(axis=1)]
            return point, self._worst(point, self._paid[possible if len(possible) else near])
        # Mix the planes that meet here so that each marginal tranche's signed price equals its
        # shadow price, net of the multiplier of any link that binds.
        matrix, limits = self.participant.link_rows
        links = matrix[matrix @ point > limits - SAME_MW]
        gaps = np.vstack([surface.shadow_price[planes] - signed_prices, -links])[:, is_marginal].T
        scale = np.maximum(np.abs(gaps).max(axis=0), 1e-9)
        is_plane = np.arange(gaps.shape[1]) < len(planes)
        mix = nnls(np.vstack([gaps, is_plane]) / scale, np.append(np.zeros(len(gaps)), 1))[0]
        mix = (mix / scale)[is_plane]
        prices = self._paid if surface.all_breach(planes[mix > 1e-9]) else surface.prices
        paid = mix @ prices[planes] / mix.sum()
        if is_marginal.all() or len(links):
            return point, paid
        # The other quantity may lie on a step of its own, so its neighbours are tried too.
        axis = int(is_marginal.argmax())
        neighbours = self._pair_prices(near, axis, signed_prices[axis])
        return point, self._worst(point, np.concatenate([paid[None], neighbours]))

    def _pair_prices(self, planes: Ints, axis: int, signed_price: float) -> Floats:
        """The prices paid at each mix of two planes that has this shadow price on one axis."""
        surface = self.surface
        gaps = surface.shadow_price[planes, axis] - signed_price
        mixes = []
        for i, j in product(np.flatnonzero(gaps > 0), np.flatnonzero(gaps < 0)):
            pair = planes[[i, j]]
            prices = self._paid if surface.all_breach(pair) else surface.prices
            mixes.append(np.array([-gaps[j], gaps[i]]) @ prices[pair] / (gaps[i] - gaps[j]))
        return np.array(mixes).reshape(-1, surface.prices.shape[1])

    def residual(self, stacks: Stacks, axis: int) -> Residual:
        """Return the curve that the stack on `axis` faces, given the other stacks.

        Where a change of regime would make the curve rise, the convex hull of cost is used.
        """
        placed = _as_placed(stacks, self.participant.axes)
        found = candidates(self._edges, *self._planes, *self._limits, *placed, axis)
        hull, shadow_price = lower_hull(found[:, axis], found[:, -1])
        points = np.ascontiguousarray(found[hull, :-1])
        prices = segment_prices(*self._planes, self._prices, self._paid, *placed, axis, points)
        return Residual(axis, points, shadow_price, *prices)


def plane_rows(surface: Surface) -> tuple[Floats, Ints]:
    """A surface's `planes` and `regimes`, as the compiled loops take them."""
    planes = np.ascontiguousarray(np.vstack([surface.intercepts, surface.shadow_price.T]), float)
    return planes, np.searchsorted(surface.regime, np.arange(surface.regime[-1] + 2))


@lru_cache(maxsize=1)
def _as_placed(stacks: Stacks, axes: tuple[Axis, ...]) -> tuple[Floats, Ints]:
    """The `stacks` and `sizes` that the compiled loops take, with a plant's rest at its cap."""
    placed = list(map(Stack.with_rest_at_cap, stacks, axes))
    sizes = np.array([len(stack) for stack in placed], np.int64)
    tranches = np.zeros((len(placed), sizes.max(), 2))
    for own, stack in zip(tranches, placed, strict=True):
        own[: len(stack), 0], own[: len(stack), 1] = stack.signed_prices, stack.ends
    return tranches, sizes


def price_caps(participant: Participant) -> Floats:
    """The shadow price above which all of an axis's range clears, whatever its stack."""
    return np.array(
        [a.highest_signed_price if a.term == "generation" else np.inf for a in participant.axes]
    )
