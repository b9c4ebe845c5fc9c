"""How a scenario responds to stacks, worked out on its surface without solving the market."""

from itertools import product
from typing import Protocol

import numpy as np
from scipy.optimize import nnls

from offerstack.solver.program import Floats, Ints
from offerstack.strategy.participant import Participant
from offerstack.strategy.stacks import KILOWATT, Stack, Stacks
from offerstack.strategy.surfaces.residual import Residual, lower_hull
from offerstack.strategy.surfaces.surface import Surface

_SAME_MW = 1e-6
#: Added to every signed price, in $/MWh, so that a tranche that ties with a rival does not clear.
TIE = 2e-5


class Responder(Protocol):
    """What the search for stacks needs to know about one scenario."""

    #: The participant with its utility and costs in this scenario.
    participant: Participant

    def profit(self, stacks: Stacks) -> float:
        """Return the profit, in $/h, when the scenario clears with these stacks."""

    def quantities(self, stacks: Stacks) -> Floats:
        """Return the MW that clear on each axis."""

    def residual(self, stacks: Stacks, axis: int) -> Residual:
        """Return the curve that the stack on `axis` faces, given the other stacks."""


class SurfaceResponder:
    """A `Responder` that clears stacks against a scenario's surface."""

    def __init__(self, surface: Surface, participant: Participant) -> None:
        self.surface, self.participant = surface, participant
        self._paid = surface.paid_prices(participant)

    def profit(self, stacks: Stacks) -> float:
        return float(self.participant.profit(*self.clear(stacks)))

    def quantities(self, stacks: Stacks) -> Floats:
        return self.clear(stacks)[0]

    def _as_placed(self, stacks: Stacks) -> Stacks:
        return tuple(map(Stack.with_rest_at_cap, stacks, self.participant.axes))

    def _candidates(self, stacks: Stacks, free: int | None = None) -> tuple[Floats, Floats]:
        """List the points at which the market could clear, and its total cost at each.

        The total includes the participant's cleared tranches. The stack on axis `free` is ignored,
        so that its quantity can take any value at no cost.
        """
        participant = self.participant
        levels = [() if k == free else stack.ends for k, stack in enumerate(stacks)]
        points, costs = self.surface.vertices(levels)
        matrix, limits = participant.link_rows
        keep = (points @ matrix.T <= limits + _SAME_MW).all(axis=1)
        for k, stack in enumerate(stacks):
            if k != free:
                keep &= points[:, k] <= stack.total_mw + _SAME_MW
                costs = costs + _stack_cost(stack, points[:, k], participant.axes[k].lower)
        return points[keep], costs[keep]

    def clear(self, stacks: Stacks) -> tuple[Floats, Floats]:
        """Return the quantities at which the market clears, and the prices that are paid.

        Exactly on a price step, the price that is worse for the participant is taken.
        """
        surface, stacks = self.surface, self._as_placed(stacks)
        points, costs = self._candidates(stacks)
        point = points[costs.argmin()]
        heights = surface.heights(point)
        top = np.asarray(heights.argmax())
        signed_prices = np.array(
            [_marginal_signed_price(s, mw) for s, mw in zip(stacks, point, strict=True)]
        )
        is_marginal = ~np.isnan(signed_prices)
        if not is_marginal.any():
            meets = surface.touching(heights, top, KILOWATT / 2)
            # A plane that would call on a plant's MW at the cap cannot price it short of them.
            caps = price_caps(self.participant)
            is_possible = meets & (surface.shadow_price <= caps).all(axis=1)
            prices = self._paid[is_possible if is_possible.any() else meets]
            return point, prices[self.participant.profit(point, prices).argmin()]
        # Mix the planes that meet here so that each marginal tranche's signed price equals its
        # shadow price, net of the multiplier of any link that binds.
        planes = np.flatnonzero(surface.touching(heights, top, _SAME_MW))
        matrix, limits = self.participant.link_rows
        links = matrix[matrix @ point > limits - _SAME_MW]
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
        near = surface.touching(heights, top, np.where(is_marginal, _SAME_MW, KILOWATT / 2))
        axis = int(is_marginal.argmax())
        options = np.vstack(
            [paid, self._pair_prices(np.flatnonzero(near), axis, signed_prices[axis])]
        )
        return point, options[self.participant.profit(point, options).argmin()]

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
        surface, stacks = self.surface, self._as_placed(stacks)
        points, costs = self._candidates(stacks, axis)
        hull, shadow_price = lower_hull(points[:, axis], costs)
        points = points[hull]
        middles = (points[:-1] + points[1:]) / 2
        heights = surface.heights(middles)
        top = heights.argmax(axis=1)
        prices, paid = surface.prices[top], self._paid[top]
        if len(stacks) == 2:
            # Along an edge between two cells, the other stack's tranche sets its own price.
            other, rows = 1 - axis, np.arange(len(top))
            meets = surface.touching(heights, top, _SAME_MW)
            apart = surface.shadow_price[:, other] - surface.shadow_price[top, other][:, None]
            second = (np.abs(apart) * meets).argmax(axis=1)
            signed_prices = np.array(
                [_marginal_signed_price(stacks[other], mw) for mw in middles[:, other]]
            )
            apart = (apart * meets)[rows, second]
            wanted = np.nan_to_num(signed_prices - surface.shadow_price[top, other])
            share = np.divide(wanted, apart, out=np.zeros(len(top)), where=apart != 0).clip(0, 1)
            is_breach = (self._paid != surface.prices).any(axis=1)
            is_breach = (is_breach[top] | (share == 1)) & (is_breach[second] | (share == 0))
            prices = prices + share[:, None] * (surface.prices[second] - prices)
            paid = paid + share[:, None] * (self._paid[second] - paid)
            paid = np.where(is_breach[:, None], paid, prices)
        return Residual(axis, points, shadow_price, prices, paid)


def price_caps(participant: Participant) -> Floats:
    """The shadow price above which all of an axis's range clears, whatever its stack."""
    return np.array(
        [a.highest_signed_price if a.term == "generation" else np.inf for a in participant.axes]
    )


def _stack_cost(stack: Stack, quantities: Floats, lower: float) -> Floats:
    """Return the as-offered cost of clearing each quantity, counted from `lower`, in $/h."""
    ends = np.maximum([lower, *stack.ends], lower)
    totals = np.cumsum([0.0, *(np.diff(ends) * (np.array(stack.signed_prices) + TIE))])
    return np.asarray(np.interp(quantities, ends, totals))


def _marginal_signed_price(stack: Stack, quantity: float) -> float:
    """Return the signed price of the tranche that a quantity is strictly inside, or NaN."""
    start = 0.0
    for signed_price, end in zip(stack.signed_prices, stack.ends, strict=True):
        if start + _SAME_MW < quantity < end - _SAME_MW:
            return signed_price
        start = end
    return np.nan
