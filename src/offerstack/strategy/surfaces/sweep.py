"""Tracing residual demand curves on the market's LP, which is built once for each scenario.

A sweep offers or bids more and more MW for one group at any price, with the other stacks in place.
Each solve gives a tangent to the market's cost. The next is where two tangents meet, which finds a
step in price exactly once it is the only one between them.
"""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from offerstack.case import Case, describe
from offerstack.common.errors import SolverError
from offerstack.market.inputs import Inputs
from offerstack.market.load import given_load
from offerstack.market.model import build_market
from offerstack.solver.branching import resolve
from offerstack.solver.choices import TOLERANCE, Search
from offerstack.solver.program import Floats, Solution
from offerstack.solver.select import open_session
from offerstack.solver.session import Settings
from offerstack.strategy.assets.asset import submitted
from offerstack.strategy.groups import INSIDE_MW, Group
from offerstack.strategy.method import Options
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import DETERRENT, RecordedMarket, broken_limits, worse_prices
from offerstack.strategy.placement import KeptOffers, own_tranches, place, price_rows, without_ties
from offerstack.strategy.stacks import KILOWATT, Stack, Stacks
from offerstack.strategy.surfaces.oracle import SEARCH_SHARE, Regime
from offerstack.strategy.surfaces.residual import Residual

#: The market's discrete choices are searched at the ends of this many spans of the range, or on
#: a large market, of fewer if they would be narrower than these MW.
_SPANS, _SPAN_MW = 4, 100
#: On a large market, prices that differ by less than this share are not looked between.
_SAME_PRICE = 0.005
_LARGE = 3000
#: A change of regime is looked for until it is known to within this share of the range.
_SAME_PLACE = 0.01
_TIME_LIMIT_S = 120.0
_NOISE = 1e-6


class _Reading(NamedTuple):
    """One solve, with `mw` offered or bid. One more would save the market `slope`, in $/MWh."""

    mw: float
    regime: Regime
    cost: float
    slope: float
    shadow_price: float
    #: The prices of the axes, the contracts and the kept offers, and the MW of the first and last.
    prices: Floats
    cleared: Floats
    is_breach: bool


class Sweeper:
    """One frozen case's LP, with enough tranches for any of a participant's stacks.

    It ignores the re-solve for circulating flows, so its curves only suggest stacks.
    """

    def __init__(
        self, case: Case, participant: Participant, options: Options, recorded: RecordedMarket
    ) -> None:
        self._participant, self._recorded, axes = participant, recorded, participant.axes
        counts = [axis.max_tranches + 1 for axis in axes]
        spare = tuple(
            Stack((0.0,) * count, tuple(np.linspace(0, axis.upper, count + 1)[1:].tolist()))
            for axis, count in zip(axes, counts, strict=True)
        )
        inputs = Inputs(without_ties(place(case, participant, spare)), options.physics)
        self._market = market = build_market(inputs, given_load(inputs))
        self._tranches = [own_tranches(market, axis) for axis in axes]
        kept, program = KeptOffers.of(market, participant), market.program
        # A row of `_values` @ duals is an axis's shadow price, which is 0 if nothing can clear.
        self._values = np.array([program.matrix[:, own[:1]].sum(axis=1) for own in self._tranches])
        self._prices = np.vstack([price_rows(market, participant), kept.prices])
        watched = [*self._tranches, *kept.tranches]
        self._watched = np.concatenate(watched)
        self._owner = np.repeat(np.arange(len(watched)), list(map(len, watched)))
        self._count = len(watched)
        self._is_large = len(program.cost) > _LARGE
        session = open_session(program, options.solver, Settings(_TIME_LIMIT_S))
        session.follow(market.first_basis())
        self._search = Search(session, market.choices())
        self._costs, self.solver = program.cost.copy(), session.solver

    def residual(self, stacks: Stacks, group: Group) -> Residual:
        """The curve that a group faces. Its points end with the MW that are offered or bid."""
        halfway = Stack.fixed(group.axis, group.axis.upper / 2)
        for k, stack in enumerate(group.placed(stacks, halfway)):
            self._submit(k, stack)
        lower, upper = group.axis.lower, group.axis.upper
        inside = min(INSIDE_MW, (upper - lower) / 2)
        spans = min(int((upper - lower) / _SPAN_MW) + 1, _SPANS) if self._is_large else _SPANS
        first, *others = np.unique(np.linspace(lower + inside, upper - inside, spans + 1)).tolist()
        readings = [self._read(group, first, None)]
        for mw in others:
            waiting = [self._read(group, mw, None, like=readings[-1].regime)]
            while waiting:
                if between := self._between(group, readings[-1], waiting[-1]):
                    waiting.append(between)
                else:
                    readings.append(waiting.pop())
        return self._curve(group, readings)

    def _submit(self, k: int, stack: Stack) -> None:
        axis, own = self._participant.axes[k], self._tranches[k]
        prices, widths = (
            np.append(a, np.zeros(len(own)))[: len(own)] for a in submitted(axis, stack)
        )
        # As in the market, free reserve has a tiny price, so that no more clears than is needed.
        costs = prices.clip(_NOISE) if axis.sign > 0 else -prices
        self._costs[own] = costs
        self._search.session.set_costs(own, costs)
        self._search.set_bounds(own, 0.0, widths)

    def _between(self, group: Group, left: _Reading, right: _Reading) -> _Reading | None:
        """A further reading between two, or None if they are enough."""
        width, mw = right.mw - left.mw, _meeting(left, right)
        is_inside = left.mw + KILOWATT < mw < right.mw - KILOWATT
        if left.regime != right.regime and width > _SAME_PLACE * group.axis.upper:
            return self._read(group, left.mw + width / 2, None, like=left.regime)
        count = len(self._participant.priced)
        one, other = (np.append(each.prices[:count], each.shadow_price) for each in (left, right))
        allowed = _SAME_PRICE * self._is_large * np.abs([one, other]).max()
        is_alike = max(np.abs(one - other).max(), abs(left.slope - right.slope)) <= allowed + _NOISE
        if is_alike or not is_inside:
            return None
        found = (self._read(group, mw, each) for each in dict.fromkeys((left.regime, right.regime)))
        return min(found, key=lambda each: each.cost)

    def _read(self, group: Group, mw: float, regime: Regime | None, like: Regime = ()) -> _Reading:
        """Solve in a regime, or else in the cheapest, which is `like` if that holds there."""
        search, market = self._search, self._market
        for k, part, share in zip(group.members, group.parts, group.shares, strict=True):
            own = self._tranches[k][: 1 + (part.term == "generation")]
            search.set_bounds(own, 0.0, [share * mw, part.upper - share * mw][: len(own)])
        found = self._solve(mw, regime)
        if regime is None:
            holds = like and (search.distances(found.x)[list(like)] <= TOLERANCE).all()
            regime = like if holds else search.nearest(found.x)
        values = self._values[list(group.members)] @ found.duals
        lowest, cap = group.axis.lowest_signed_price, group.cap
        return _Reading(
            mw,
            regime,
            found.objective,
            float(np.dot(group.shares, values.clip(lowest, cap))) - lowest,
            group.shadow_price(values),
            self._prices @ found.duals,
            np.asarray(np.bincount(self._owner, found.x[self._watched], self._count), float),
            self._recorded.kept_any(market, broken_limits(market, found.x)),
        )

    def _solve(self, mw: float, regime: Regime | None) -> Solution:
        """A solve that fails is repeated once, from cold and with careful settings."""
        search = self._search
        for is_retry in (False, True):
            if is_retry:
                now = replace(
                    self._market.program, cost=self._costs, lower=search.lower, upper=search.upper
                )
                session = search.session.sibling(now, Settings(_TIME_LIMIT_S, careful=True))
                search = Search(session, self._market.choices())
            found = (
                resolve(search, share=SEARCH_SHARE) if regime is None else search.solve_with(regime)
            )
            if found.is_priced:
                return found
        where = describe(self._market.inputs.case)
        raise SolverError(f"{where}: no clearing at {mw:g} MW: {found.status}")

    def _curve(self, group: Group, readings: list[_Reading]) -> Residual:
        """Each reading's prices hold as far as its tangent meets those of its neighbours."""
        participant, axis = self._participant, group.axis
        axes, count = len(participant.axes), len(participant.priced)
        mw, _, _, slopes, shadow_price, prices, cleared, is_breach = map(
            np.array, zip(*(each._replace(regime=()) for each in readings), strict=True)
        )
        edges = np.array(
            [axis.lower, *(_meeting(*pair) for pair in pairwise(readings)), axis.upper]
        )
        wide = np.flatnonzero(
            (np.diff(edges) > KILOWATT) | (np.diff(edges) == np.diff(edges).max())
        )
        # Neighbours with the same prices are one segment.
        changes = np.abs(np.diff(np.column_stack([slopes, prices[:, :count]])[wide], axis=0))
        firsts = wide[np.append(True, changes.max(axis=1, initial=0) > _NOISE)]
        steps = np.concatenate([[axis.lower], edges[firsts[1:]], [axis.upper]])
        along = np.column_stack([np.interp(steps, mw, each) for each in cleared.T])
        is_breach = np.logical_or.reduceat(is_breach, firsts)
        paid = prices = prices[firsts]
        if is_breach.any() and self._recorded.clearing.has_prices:
            was = self._recorded.prices(participant)
            worse = worse_prices(participant, prices[:, :count], was[:count])
            worse = np.hstack([worse, np.minimum(prices[:, count:], was[count:])])
            paid = np.where(is_breach[:, None], worse, prices)
        prices, paid = (_with_kept_revenue(each, along, axes, count) for each in (prices, paid))
        paid[:, count] -= DETERRENT * is_breach
        points = np.column_stack([along[:, :axes], steps])
        return Residual(axes, points, np.minimum.accumulate(shadow_price[firsts]), prices, paid)


def _meeting(left: _Reading, right: _Reading) -> float:
    """The MW between two readings at which their tangents meet, or else the middle."""
    width, turn = right.mw - left.mw, left.slope - right.slope
    if abs(turn) < _NOISE:
        return left.mw + width / 2
    return left.mw + min(max((left.cost - right.cost - right.slope * width) / turn, 0), width)


def _with_kept_revenue(prices: Floats, cleared: Floats, axes: int, count: int) -> Floats:
    """Replace each segment's prices of kept offers by their revenue, as `Participant` takes it.

    `cleared` has the MW of the axes and then of the kept offers, at the ends of the segments.
    """
    start = (prices[:, count:] * cleared[:-1, axes:]).sum(axis=1)
    rise = (prices[:, count:] * np.diff(cleared[:, axes:], axis=0)).sum(axis=1)
    moves = np.diff(cleared[:, :axes], axis=0)
    slopes = moves * (rise / np.maximum((moves**2).sum(axis=1), _NOISE))[:, None]
    constant = start - (slopes * cleared[:-1, :axes]).sum(axis=1)
    return np.column_stack([prices[:, :count], constant, slopes])
