"""The coordinates of the outcomes that a bound ranges over, and what they are worth to make.

Most are a participant's own quantities. A large block has three, however many stations it has: the
MW of the tranches that clear in full, and the MW of the next that do and that do not clear. The
market shares those among the stations, as it does when each has its part of the block's stack.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from offerstack.solver.program import Builder, Floats, Ints, Solution
from offerstack.strategy.axes import Axis
from offerstack.strategy.ceilings.rows import own_range
from offerstack.strategy.groups import Group
from offerstack.strategy.participant import Participant
from offerstack.strategy.placement import OpenMarket

#: A block with no more stations than this has a coordinate for each.
BLOCK_COORDINATES = 3
#: A range narrower than this, in MW, is taken as one point.
_NO_RANGE = 1e-5


@dataclass(frozen=True)
class Single:
    """An axis whose quantity is the coordinate at `position`."""

    axis: Axis
    position: int

    def output(self, points: Floats) -> Floats:
        return points[..., self.position]

    def kinks(self, points: Floats) -> Floats:
        """The MW, strictly among these points, at which its marginal value changes."""
        if len(self.axis.steps) < 2:
            return np.empty(0)
        mw, kinks = self.output(points), self.axis.kinks
        return kinks.compress((kinks > mw.min() + _NO_RANGE) & (kinks < mw.max() - _NO_RANGE))

    def value(self, point: Floats) -> float:
        return float(self.axis.value(self.output(point)))

    def most_values(self, points: Floats) -> Floats:
        """At the vertices of a polytope, a convex function that is nowhere in it below `value`."""
        mw = self.output(points)
        if not len(kinks := self.kinks(points)):
            return self.axis.value(mw)
        intercepts, rates = _lines_above(self.axis, np.array([mw.min(), *kinks, mw.max()]))
        return _lowest_line(intercepts, rates, mw)

    def normal(self, size: int) -> Floats:
        """The direction in which its output rises."""
        return np.asarray(np.arange(size) == self.position, float)


@dataclass(frozen=True)
class Shared(Single):
    """Stations with one cost, whose three coordinates start at `position`."""

    shares: Floats
    most_mw: Floats

    def output(self, points: Floats) -> Floats:
        whole = np.minimum(points[..., [self.position]] * self.shares, self.most_mw)
        return np.asarray(whole.sum(axis=-1) + points[..., self.position + 1])

    @cached_property
    def _lines(self) -> tuple[Floats, Floats]:
        """A station can be on any step of its cost, so each line must be above them all."""
        return _lines_above(self.axis, np.array([0.0, *self.axis.kinks, self.axis.upper]))

    def value(self, point: Floats) -> float:
        return float(self.most_values(point[None])[0])

    def most_values(self, points: Floats) -> Floats:
        return _lowest_line(*self._lines, self.output(points))

    def normal(self, size: int) -> Floats:
        return np.isin(np.arange(size), [self.position, self.position + 1]).astype(float)


def _lines_above(axis: Axis, ends: Floats) -> tuple[Floats, Floats]:
    """For each step of an axis, the lowest line at its rate that is above the value at `ends`."""
    rates = np.array([rate for _, rate in axis.steps] or [0.0])
    return (axis.value(ends) - rates[:, None] * ends).max(axis=1), rates


def _lowest_line(intercepts: Floats, rates: Floats, mw: Floats) -> Floats:
    line = (intercepts + rates * mw.mean()).argmin()
    return np.asarray(intercepts[line] + rates[line] * mw)


class Coordinates:
    """A participant's coordinates, as `variables` of the LP of `market`.

    They lie between `lower` and `upper`, with normal @ x <= limit for each of the `links`, which
    the LP keeps too. `axes` say how each is offered or bid, and `revenue` @ duals is what a MW of
    each is paid. The market chooses the MW of each offer in `following`, with the `helpers`.
    """

    def __init__(self, opened: OpenMarket, participant: Participant) -> None:
        self.opened, self.participant = opened, participant
        builder = Builder(opened.market.program)
        ranges = np.array([own_range(opened.market, each) for each in opened.variables[:, None]])
        blocks = [found for g in participant.groups if (found := _stations(g, ranges))]
        singles = [k for k in range(len(ranges)) if not any(k in each for each in blocks)]
        self.parts = [Single(participant.axes[k], i) for i, k in enumerate(singles)]
        self.axes = [part.axis for part in self.parts]
        self.following, self.helpers = list(opened.kept.tranches), list[Ints]()
        variables, box = [opened.variables[singles]], [ranges[singles]]
        size, (matrix, limits) = len(singles) + 3 * len(blocks), participant.link_rows
        normals = np.pad(matrix[:, singles], ((0, 0), (0, size - len(singles))))
        self.links: list[tuple[Floats, float]] = list(zip(normals, limits.tolist(), strict=True))
        builder.add(
            builder.rows("own_link", len(limits), upper=limits)[:, None], opened.variables, matrix
        )
        for stations in blocks:
            group, first = Group.of("", stations, participant.axes), len(self.axes)
            self.parts.append(
                Shared(group.axis, first, np.array(group.shares), ranges[stations, 1])
            )
            self.axes += [group.axis] * 3
            variables.append(self._add_block(builder, group))
            # The link leaves just four corners of this box, which is a little too large.
            box.append(np.tile([0.0, group.axis.upper + 1], (3, 1)))
            is_own = np.isin(range(size), first + np.arange(3))
            self.links.append((np.asarray(is_own, float), group.axis.upper))
        self.market = replace(opened.market, program=builder.build())
        self.variables = np.concatenate(variables)
        self.lower, upper = np.vstack(box).T
        self.upper = np.where(upper - self.lower < _NO_RANGE, self.lower, upper)
        self.has_shared_block = bool(blocks)
        self.revenue = np.zeros((size, builder.row_count))
        paid = participant.signs[singles, None] * opened.prices[singles]
        self.revenue[: len(singles), : paid.shape[1]] = paid

    def profit(self, found: Solution) -> float:
        """What the participant earns at a solution of an LP that extends `market`."""
        opened, duals = self.opened, found.duals[: self.opened.prices.shape[1]]
        kept_mw = np.array([found.x[each].sum() for each in opened.kept.tranches])
        own = self.participant.profit(found.x[opened.variables], opened.prices @ duals)
        return float(own + kept_mw @ opened.kept.prices @ duals)

    def _add_block(self, builder: Builder, group: Group) -> Ints:
        """Add a block's coordinates: the MW that are `whole`, `cleared` and `left`.

        station = base + part,  base <= share x whole,  part <= share x (cleared + left)
        cleared = the sum of the parts
        """
        stations, shares = self.opened.variables[list(group.members)], np.array(group.shares)
        name, count = f"block_{group.members[0]}", len(shares)
        whole, cleared, left = coordinates = builder.variables(name, 3)
        base, part = builder.variables(f"{name}_parts", 2 * count).reshape(2, count)
        for i, share in enumerate(shares):
            terms = (base[i], 1), (part[i], 1), (stations[i], -1)
            builder.constrain(f"{name}_total_{i}", *terms, lower=0, upper=0)
            builder.constrain(f"{name}_base_{i}", (base[i], 1), (whole, -share), upper=0)
            builder.constrain(f"{name}_part_{i}", (part[i], 1), ([cleared, left], -share), upper=0)
        builder.constrain(name, (part, 1), (cleared, -1), lower=0, upper=0)
        self.following += list(stations[:, None])
        self.helpers += [base, part]
        return coordinates


def _stations(group: Group, ranges: Floats) -> list[int]:
    """The stations that share three coordinates, if any do. One with a floor has its own."""
    stations = [k for k in group.members if ranges[k, 0] == 0 and ranges[k, 1] > 0]
    is_costly = all(rate <= 0 for _, rate in group.axis.steps)
    return stations if len(stations) > BLOCK_COORDINATES and is_costly else []
