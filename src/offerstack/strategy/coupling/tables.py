"""Stacks for each half hour of the day and each state, by stochastic dynamic programming.

Prices keep their level through a day, so half hours are not independent. The model is a set of
*worlds*, each a training day with a factor on its prices, and a world tends to persist. A stack
cannot see the world, but the state is evidence of it: a load that is behind its total has met high
prices. So two passes alternate. The backward one finds each world's value of each state, and the
stacks that are best on average over the worlds that lead there. The forward one finds those worlds.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from offerstack.solver.program import Bools, Floats, Ints
from offerstack.strategy.axes import Axis
from offerstack.strategy.coupling.curves import Curve
from offerstack.strategy.coupling.rules import HALF_HOURS, Table
from offerstack.strategy.coupling.state import HOURS, Coupling, Horizon, Order
from offerstack.strategy.generalising import paths
from offerstack.strategy.generalising.curves import (
    FAR_LEVELS,
    FAR_SHARE,
    LEAST_LEVEL,
    TRUE_VALUE_BIAS,
    normal_scores,
)
from offerstack.strategy.generalising.fitting import by_age
from offerstack.strategy.generalising.settings import Chosen
from offerstack.strategy.stacks import CENT, Stack

_STATES, _CELLS, _PRICES, _PASSES = 25, 24, 56, 2
#: There are at least this many worlds, apart from those at far price levels.
_WORLDS = 42
#: A half hour in a world is equally likely to be like each of these neighbours, with a shift.
_NEIGHBOURS = (0, -1, 1, -2, 2)
#: The chance in each half hour of a move to another world, and the typical change in log price.
_SWITCH, _DRIFT = 0.1, 0.1
#: The weight that every world keeps in every state, beside the forward pass's.
_DOUBT = 0.3
#: The change in a daily total that its marginal value is measured over, as a share of its range.
_NUDGE = 0.03

#: A training day's curves, by half hour of the clock and then by option of reserve.
Day = Mapping[int, Sequence[Curve]]


class _Worlds(NamedTuple):
    day: Ints
    factor: Floats
    chance: Floats
    #: The price level of each, in $/MWh, and the rates at which they turn into one another.
    level: Floats
    moves: Floats


class _Side(NamedTuple):
    """One energy stack in one half hour: its grid of MW and prices, and the curves that it faces.

    `curves` are as `paths` takes them, with a run of them for each world.
    """

    direction: int
    axis: Axis
    mw: Floats
    levels: Floats
    curves: Floats


class _Stage(NamedTuple):
    """By state: the order, and for each curve the profit in $/h and the next state."""

    orders: list[Order]
    profits: Floats
    after: Floats


def fit_table(
    coupling: Coupling,
    days: Mapping[int, Day],
    axes: Sequence[Axis],
    is_traded: Sequence[bool],
    chosen: Chosen,
) -> tuple[Table, float]:
    """The best table for the training `days`, by ordinal, and its expected profit in $/h.

    `axes` has the utility or cost of each half hour of the clock. A battery rests in those that
    are not traded.
    """
    fit = _Fit(coupling, days, axes, np.array(is_traded), chosen)
    table, profit = fit.table()
    if coupling.battery:
        return table, profit
    # A policy for another total would read its states otherwise, so a slope within one table is
    # only rough. The day's marginal value comes from fitting a little less and a little more.
    least, most = HOURS * fit.horizon.least_mw.sum(), HOURS * fit.horizon.most_mw.sum()
    totals = np.clip(coupling.start_mwh + _NUDGE * (most - least) * np.array([-1, 1]), least, most)
    if 0 < totals[0] < totals[1]:
        less, more = (replace(fit, coupling=coupling.with_total(e)).table()[1] for e in totals)
        table.marginal_values[0][:] = HOURS * HALF_HOURS * (more - less) / (totals[1] - totals[0])
    return table, profit


@dataclass
class _Fit:
    coupling: Coupling
    days: Mapping[int, Day]
    axes: Sequence[Axis]
    is_traded: Bools
    chosen: Chosen

    def __post_init__(self) -> None:
        self.worlds, self.horizon = self._worlds(), self._horizon()
        self.states = np.linspace(self.horizon.low_mwh, self.horizon.high_mwh, _STATES).T
        options = range(len(self.coupling.reserve_options))
        self.sides = [[self._sides(step, k) for k in options] for step in range(HALF_HOURS)]

    def table(self) -> tuple[Table, float]:
        chance, is_cyclic = self.worlds.chance, bool(self.coupling.battery)
        reached = np.tile(chance[:, None] / _STATES, (HALF_HOURS + 1, 1, _STATES))
        # Each world's value of each state, in $. At first, charge is worth the price level.
        last = np.outer(self.worlds.level, self.states[-1]) * is_cyclic
        for count in range(_PASSES):
            values, stages, slopes, later = last, [], [], last
            for step in reversed(range(HALF_HOURS)):
                weights = reached[step] + _DOUBT * chance[:, None] / _STATES
                weights, ahead = (weights / weights.sum(axis=0)).T, self._moves(step) @ values
                stage, values = self._best_stage(step, weights, ahead)
                stages.append(stage)
                later = self._marginal_values(step, stage, ahead, self._moves(step) @ later)
                slopes.append((later.T * weights).sum(axis=1))
            if is_cyclic:
                last = values - values[:, :1]
            again, profit = self._forwards(stages[::-1], reached[-1 if is_cyclic else 0])
            reached = (reached + again) / 2 if count else again
        kept = [np.unique(each.round(3), return_index=True) for each in self.states[:-1]]
        orders = [
            [s.orders[k] for k in own] for s, (_, own) in zip(stages[::-1], kept, strict=True)
        ]
        marginal = [each[own] for each, (_, own) in zip(slopes[::-1], kept, strict=True)]
        return Table([states for states, _ in kept], orders, marginal), profit

    def _curve(self, day: Day, step: int, option: int) -> Curve:
        """A day's curve for a half hour, or else the latest other day's, or else the nearest."""
        if step in day:
            return day[step][option]
        others = (self.days[each] for each in sorted(self.days, reverse=True))
        day = next((each for each in others if step in each), day)
        return day[min(day, key=lambda each: abs(each - step))][option]

    def _worlds(self) -> _Worlds:
        ordinals, spread = np.array(sorted(self.days)), self.chosen.price_spread
        prices = ([own[0].recorded[0] for own in self.days[each].values()] for each in ordinals)
        levels = np.array([np.clip(each, LEAST_LEVEL, FAR_LEVELS[-1]).mean() for each in prices])
        weights = by_age(ordinals.astype(float), self.chosen)
        # Each day gets factors from all over their range.
        turns = np.tile(np.arange(len(ordinals)), (-(-_WORLDS // len(ordinals)), 1))
        turns[1::2] = turns[1::2, ::-1]
        day = turns.ravel()
        factor, chance = np.exp(spread * normal_scores(len(day))), weights[day] / weights[day].sum()
        if spread:
            far = -1 - np.arange(len(FAR_LEVELS)) % len(ordinals)
            day, factor = np.append(day, far), np.append(factor, FAR_LEVELS / levels[far])
            chance = np.append((1 - FAR_SHARE) * chance, [FAR_SHARE / len(far)] * len(far))
        level = factor * levels[day]
        rates = chance * np.exp(-((np.log(level / level[:, None]) / _DRIFT) ** 2) / 2)
        moves = (rates - np.diag(rates.sum(axis=1))) / rates.sum(axis=1).max()
        return _Worlds(ordinals[day], factor, chance, level, moves)

    def _moves(self, step: int) -> Floats:
        """The chance that each world is each other after a half hour. Midnight mixes them most."""
        share = 1.0 if step == HALF_HOURS - 1 else _SWITCH
        return np.asarray(np.eye(len(self.worlds.day)) + share * self.worlds.moves)

    def _horizon(self) -> Horizon:
        """A day within what the market usually lets the asset do, if that can meet its total."""
        coupling, axis = self.coupling, self.coupling.axis
        if coupling.battery:
            return coupling.horizon(axis.upper * self.is_traded, axis.lower * self.is_traded)
        days = self.days.values()
        reach = [[self._curve(day, step, 0).reach for step in range(HALF_HOURS)] for day in days]
        least, most = np.median(reach, axis=0).T
        if HOURS * least.sum() <= coupling.start_mwh <= HOURS * most.sum():
            return coupling.horizon(most, least)
        return coupling.horizon(np.full(HALF_HOURS, axis.upper))

    def _sides(self, step: int, option: int) -> list[_Side]:
        worlds, count = self.worlds, len(_NEIGHBOURS)
        shifts = self.chosen.shift_mw * normal_scores(count)
        found = []
        for direction, axis in self.coupling.sides:
            mw = np.linspace(axis.lower, axis.upper, _CELLS + 1).round(3)
            curves: Floats = np.zeros((len(worlds.day), count, len(mw), 4))
            shifted = cache(partial(Curve.shifted, mw=direction * mw))
            for world, own in enumerate(curves if self.is_traded[step] else ()):
                day = self.days[worlds.day[world]]
                for k, offset in enumerate(_NEIGHBOURS):
                    near = step + offset if step + offset in day else step
                    shift = shifts[(k + world + step) % count]
                    own[k, :, :3] = shifted(self._curve(day, near, option), shift_mw=shift)
                own *= worlds.factor[world] * np.array([direction, direction, 1, 0])
            curves = curves.reshape(-1, len(mw), 4)
            curves[..., 0] = np.minimum.accumulate(curves[..., 0], axis=1)
            found.append(_Side(direction, axis, mw, self._levels(axis, curves[..., 0]), curves))
        return found

    def _levels(self, axis: Axis, shadow_prices: Floats) -> Floats:
        """The signed prices that a tranche may have, which are closest where the curves are."""
        top = self.coupling.axis.highest_signed_price - CENT
        usual = np.quantile(axis.sign * shadow_prices, np.linspace(0, 1, _PRICES + 2)[1:-1])
        prices = np.concatenate([usual.clip(0, 5000), np.geomspace(CENT, 5000, 14), [0]])
        levels = axis.sign * prices.clip(max=top).round(2) + 0.0
        return np.unique(
            np.append(levels, [] if self.coupling.battery else axis.lowest_signed_price)
        )

    def _interpolation(self, step: int, states: Floats) -> tuple[Ints, Floats]:
        """The point of a half hour's grid below each state, and how far it is to the next."""
        grid = self.states[step]
        place = ((states - grid[0]) / max(grid[1] - grid[0], 1e-9)).clip(0, _STATES - 1)
        below = np.minimum(place.astype(np.int64), _STATES - 2)
        return below, place - below

    def _by_world(self, step: int, values: Floats, after: Floats) -> Floats:
        """From the state after each curve, each world's mean value: by state and then world."""
        below, share = self._interpolation(step + 1, after)
        world = np.arange(after.shape[1]) // len(_NEIGHBOURS)
        return _mean_by_world((1 - share) * values[world, below] + share * values[world, below + 1])

    def _best_stage(self, step: int, weights: Floats, ahead: Floats) -> tuple[_Stage, Floats]:
        """The best option of reserve in each state, and each world's value of that state."""
        coupling, states = self.coupling, self.states[step]
        options = coupling.reserve_options if self.is_traded[step] else (0.0,)
        stages = [self._stage(step, k, weights, ahead) for k in range(len(options))]
        values = np.array(
            [
                HOURS * _mean_by_world(s.profits) + self._by_world(step, ahead, s.after)
                for s in stages
            ]
        )
        is_backed = states >= np.array([[coupling.backing_mwh(mw)] for mw in options]) - 1e-9
        best = np.where(is_backed, (values * weights).sum(axis=2), -np.inf).argmax(axis=0)
        orders, profits, after = zip(
            *([column[state] for column in stages[k]] for state, k in enumerate(best)), strict=True
        )
        stage = _Stage(list(orders), np.array(profits), np.array(after))
        return stage, values[best, np.arange(_STATES)].T

    def _stage(self, step: int, option: int, weights: Floats, ahead: Floats) -> _Stage:
        coupling, states, own = self.coupling, self.states[step], self.axes[step]
        reserve, sides = coupling.reserve_options[option], self.sides[step][option]
        ends = np.array(coupling.limits(states, self.horizon, step, reserve))
        grids, values = [], []
        for side in sides:
            lower, upper = np.sort((side.direction * ends).clip(min=0), axis=0)
            grids.append(side.mw.clip(lower[:, None], upper[:, None]))
            net = side.direction * grids[-1]
            below, share = self._interpolation(step + 1, states[:, None] - coupling.drawn_mwh(net))
            later = (1 - share) * ahead[:, below] + share * ahead[:, below + 1]
            values.append(own.value(net) + later / HOURS)
        orders, asked = [], np.empty((len(sides), _STATES, _CELLS))
        for state in range(_STATES):
            searches = [
                _Search(side, mw[state], value[:, state], weights[state], self._room(side.axis))
                for side, mw, value in zip(sides, grids, values, strict=True)
            ]
            asked[:, state] = _best_prices(searches)
            stacks = (each.stack(a) for each, a in zip(searches, asked[:, state], strict=True))
            orders.append(Order(tuple(stacks), reserve))
        net, received = _cleared(sides[0], grids[0], asked[0])
        if coupling.battery:
            bought, paid = _cleared(sides[1], grids[1], asked[1])
            net, received = net - bought, np.where(bought > 0, paid, received)
        return _Stage(orders, received + own.value(net), states[:, None] - coupling.drawn_mwh(net))

    def _room(self, axis: Axis) -> int:
        """A daily total keeps a tranche for what must clear, and a plant one for the cap."""
        if self.coupling.battery:
            return axis.max_tranches
        return max(axis.max_tranches - 1 - (axis.term == "generation"), 1)

    def _marginal_values(self, step: int, stage: _Stage, ahead: Floats, later: Floats) -> Floats:
        """By world and state, what one more MWh after the half hour adds; NaN if none can be.

        Early in the day a total's states are too close together for a slope to be reliable. Until
        they are widest apart, the MWh is kept and has the expected `later` value.
        """
        spacings = (self.states[:, 1] - self.states[:, 0]).round(6)
        if not spacings[step + 1]:
            return np.full(ahead.shape, np.nan)
        if step + 1 >= spacings.argmax():
            later = np.gradient(ahead, spacings[step + 1], axis=1)
        return self._by_world(step, later, stage.after).T

    def _forwards(self, stages: Sequence[_Stage], first: Floats) -> tuple[Floats, float]:
        """The chance of each world and state in each half hour, and the mean profit."""
        reached, profits = [first], []
        world = np.arange(first.shape[0]).repeat(len(_NEIGHBOURS))
        for step, stage in enumerate(stages):
            chance = reached[-1][world].T / len(_NEIGHBOURS)
            profits.append((chance * stage.profits).sum())
            below, share = self._interpolation(step + 1, stage.after)
            following = np.zeros_like(first)
            np.add.at(following, (world, below), chance * (1 - share))
            np.add.at(following, (world, below + 1), chance * share)
            reached.append(self._moves(step).T @ following)
        return np.array(reached), float(np.array(profits)[self.is_traded].mean())


def _mean_by_world(by_curve: Floats) -> Floats:
    return np.asarray(by_curve.reshape(len(by_curve), -1, len(_NEIGHBOURS)).mean(axis=2))


class _Search:
    """The search for one stack in one state. `mw` is the side's grid, cut to the state's limits."""

    def __init__(
        self, side: _Side, mw: Floats, values: Floats, weights: Floats, tranches: int
    ) -> None:
        self._side, self._mw, self._tranches = side, mw, tranches
        cells = np.flatnonzero(mw[1:] > mw[:-1])
        self._first = int(cells[0]) if len(cells) else int(np.abs(side.mw - mw[0]).argmin())
        self._count = len(cells)
        if not self._count:
            return
        points, count = slice(self._first, self._first + self._count + 1), len(_NEIGHBOURS)
        variants = np.zeros((len(side.curves), 4))
        variants[:, 0], variants[:, 2] = np.arange(len(variants)), 1.0
        variants[:, 3] = weights.repeat(count) / count
        mw, values = mw[points], values[:, points]
        curves = np.ascontiguousarray(side.curves[:, points])
        self._running, self._rising = paths.rewards(
            curves, variants, mw, values.repeat(count, axis=0), side.levels, 0.0, 0.0
        )
        # Of prices that earn the same, take the nearest to the marginal value.
        widths, mean = mw[1:] - mw[:-1], weights @ values
        away = np.abs(np.append(side.levels, np.inf) - ((mean[:-1] - mean[1:]) / widths)[:, None])
        self._running[:-1] -= TRUE_VALUE_BIAS * np.minimum(away, 1e4) * widths[:, None]

    def best(self, least: float = -np.inf) -> tuple[Floats, float]:
        """Each cell's signed price, none of which is under `least`, and what they earn."""
        asked = np.full(_CELLS, np.inf)
        asked[: self._first] = -np.inf
        if not self._count:
            return asked, 0.0
        levels, rising = np.append(self._side.levels, np.inf), self._rising
        running = np.where(levels < least, -np.inf, self._running)
        path = paths.longest_path(running, rising, self._tranches)
        asked[self._first : self._first + self._count] = levels[path]
        cells = np.arange(self._count)
        earned = running[cells, path] + rising[cells, path] - rising[cells + 1, path]
        return asked, float(earned.sum())

    def stack(self, asked: Floats) -> Stack:
        is_priced = np.isfinite(asked)
        ends = dict(zip(asked[is_priced].tolist(), self._mw[1:][is_priced].tolist(), strict=True))
        return Stack.of(replace(self._side.axis, lower=float(self._mw[0])), ends.items())


def _best_prices(searches: Sequence[_Search]) -> list[Floats]:
    """Each side's signed prices. A battery's highest bid is under its lowest offer."""
    asked = [each.best()[0] for each in searches]
    if len(asked) == 1 or asked[0][0] + asked[1][0] > CENT / 2:
        return asked
    (offer, bid), found = searches, []
    for price in np.linspace(asked[0][0], CENT - asked[1][0], 3).round(2):
        found.append((offer.best(price - CENT / 2), bid.best(CENT / 2 - price)))
    return [prices for prices, _ in max(found, key=lambda pair: pair[0][1] + pair[1][1])]


def _cleared(side: _Side, mw: Floats, asked: Floats) -> tuple[Floats, Floats]:
    """By state and curve, the MW that a side clears and what is then received, in $/h."""
    shadow_price = side.curves[..., 0]
    whole = (shadow_price[:, 1:] > asked[:, None]).sum(axis=2)
    cell, (state, curve) = np.minimum(whole, _CELLS - 1), np.indices(whole.shape, sparse=True)
    near, far = side.curves[curve, cell], side.curves[curve, cell + 1]
    share = (near[..., 0] - asked[state, cell]) / np.maximum(near[..., 0] - far[..., 0], 1e-9)
    share = np.where(whole == _CELLS, 1.0, share.clip(0, 1))
    cleared = mw[state, cell] + share * (mw[state, cell + 1] - mw[state, cell])
    paid = near + share[..., None] * (far - near)
    return cleared, paid[..., 1] * cleared + paid[..., 2]
