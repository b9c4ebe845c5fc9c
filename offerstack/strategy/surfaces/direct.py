"""More than two quantities: slices of the surface, taken from the market as they are needed."""

from itertools import product

import numpy as np

from offerstack.case import Case
from offerstack.errors import SolverError
from offerstack.market.clearing import Engine
from offerstack.market.draft import Inputs
from offerstack.market.load import given_load
from offerstack.market.model import build_market
from offerstack.solver.choices import Search
from offerstack.solver.program import Builder, Floats, Ints
from offerstack.solver.select import open_session, solve
from offerstack.strategy.method import Options
from offerstack.strategy.participant import Participant
from offerstack.strategy.placement import (
    OpenMarket,
    describe,
    open_market,
    own_tranches,
    place,
    price_rows,
)
from offerstack.strategy.simulation import simulate
from offerstack.strategy.stacks import Stack, Stacks
from offerstack.strategy.surfaces.polygons import box, clip
from offerstack.strategy.surfaces.probe import Probe, Reading, Regime
from offerstack.strategy.surfaces.recovery import trace
from offerstack.strategy.surfaces.residual import Residual, lower_hull

#: Slices only guide the search, since the market itself scores each step. So they can be rough.
_SLICE_TOLERANCE = 0.5
_MAX_BOUNDED_AXES = 10


class _LoggingProbe(Probe):
    """Remembers all of the participant's quantities at each point that it reads."""

    tranches: list[Ints]
    log: list[tuple[float, Floats]]

    def read(self, point: Floats, regime: Regime) -> Reading:
        reading = super().read(point, regime)
        self.log.append((reading.cost, np.array([reading.x[own].sum() for own in self.tranches])))
        return reading


class DirectResponder:
    def __init__(self, case: Case, participant: Participant, options: Options) -> None:
        self.case, self.participant, self.options = case, participant, options
        self._engine = Engine(options.physics, options.solver)
        self.solver = ""

    def profit(self, stacks: Stacks) -> float:
        outcome = simulate(self.case, self.participant, stacks, self._engine)
        if outcome.status != "optimal":
            raise SolverError(f"{describe(self.case)}: the market did not clear: {outcome.status}")
        return outcome.profit

    def residual(self, stacks: Stacks, axis: int) -> Residual:
        participant, own = self.participant, self.participant.axes[axis]
        opened = (*stacks[:axis], Stack((0.0,), (own.upper,)), *stacks[axis + 1 :])
        inputs = Inputs(place(self.case, participant, opened), self.options.physics)
        market = build_market(inputs, given_load(inputs))
        tranches = [own_tranches(market, participant, each) for each in participant.axes]
        prices = price_rows(market, participant)
        probe = _LoggingProbe(market, tranches[axis][:1], prices, self.options.solver)
        probe.tranches, probe.log, self.solver = tranches, [], probe.solver
        domain = box(np.array([own.lower]), np.array([own.upper]))
        surface = trace(probe, domain, _SLICE_TOLERANCE if probe.has_choices else 1e-3, checks=2)
        costs, points = map(np.array, zip(*probe.log, strict=True))
        hull, worth = lower_hull(surface.corners[:, 0], surface.corner_cost)
        steps = surface.corners[hull]
        points = points[costs < surface.heights(points[:, [axis]]).max(axis=1) + 1.0]
        points = points[points[:, axis].argsort()]
        along = np.column_stack([np.interp(steps[:, 0], points[:, axis], c) for c in points.T])
        along[:, axis] = steps[:, 0]
        top = surface.heights((steps[:-1] + steps[1:]) / 2).argmax(axis=1)
        return Residual(axis, along, worth, surface.prices[top])

    def ceiling(self) -> float:
        """A bound on profit: the participant earns at most what it saves the market.

        Prices are a subgradient of cost, so its net sales earn at most the cost of having them
        withdrawn again, which is convex and so greatest at a corner of the range. From that comes
        the least that the market and the participant can spend together.
        """
        participant = self.participant
        if len(participant.axes) > _MAX_BOUNDED_AXES:
            return np.inf
        opened = open_market(self.case, participant, self.options.physics)
        builder = Builder(opened.market.program)
        withdrawn = builder.variables("withdrawn", len(opened.prices), -np.inf)
        item, row = np.nonzero(opened.prices)
        builder.add(row, withdrawn[item], -opened.prices[item, row])
        search = Search(open_session(builder.build(), self.options.solver), opened.market.choices())
        sold = np.array([-contract.quantity_mw for contract in participant.contracts])
        dearest = -np.inf
        for corner in self._corners(opened):
            fixed = np.concatenate([corner, participant.signs * corner, sold])
            search.set_bounds(np.concatenate([opened.variables, withdrawn]), fixed, fixed)
            found = search.solve()
            dearest = max(dearest, found.objective if found.status == "optimal" else np.inf)
        strikes = sum(contract.quantity_mw * contract.price for contract in participant.contracts)
        return float(dearest - self._least_joint_cost(opened) + strikes)

    def _corners(self, opened: OpenMarket) -> list[Floats]:
        """A link joins an axis to the next, so the range is a product of polygons and segments."""
        lower, upper = self._range(opened)
        shapes = {k: box(lower[k : k + 1], upper[k : k + 1]) for k in range(len(lower))}
        for link in self.participant.links:
            pair = box(lower[[link.energy, link.reserve]], upper[[link.energy, link.reserve]])
            shapes[link.energy] = clip(pair, pair @ [link.sign, 1] - link.limit)
            del shapes[link.reserve]
        return [np.concatenate(parts) for parts in product(*shapes.values())]

    def _range(self, opened: OpenMarket) -> tuple[Floats, Floats]:
        """The participant's range, less what its plants cannot physically produce."""
        lower, upper = (ends.copy() for ends in self.participant.box)
        market = opened.market
        offers, hours = market.inputs.offers, market.inputs.hours
        for k, axis in enumerate(self.participant.axes):
            if axis.product == "energy" and axis.sign > 0:
                unit = offers.index[axis.name]
                start = offers.data["initial_mw"][unit]
                rise = offers.data.limit("ramp_up_mw_per_hour")[unit] * hours
                fall = offers.data.limit("ramp_down_mw_per_hour")[unit] * hours
                most = min(upper[k], market.program.upper[market.generation.totals[unit]])
                lower[k], upper[k] = np.clip([start - fall, start + rise], 0, most)
        return lower, upper

    def _least_joint_cost(self, opened: OpenMarket) -> float:
        """Discrete choices, links and running costs are relaxed, and steps taken in any order."""
        builder = Builder(opened.market.program)
        for variable, axis in zip(opened.variables, self.participant.axes, strict=True):
            if axis.steps:
                widths, rates = np.array(axis.steps).T
                steps = builder.variables("step", len(widths), upper=widths, cost=-rates)
                builder.constrain("steps", (steps, 1), (variable, -1), lower=0, upper=0)
        found = solve(builder.build(), self.options.solver)
        return found.objective if found.status == "optimal" else -np.inf
