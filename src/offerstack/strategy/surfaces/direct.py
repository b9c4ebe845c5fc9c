"""Residual demand curves traced from the market, for more than two quantities.

No whole surface exists in that case, so each curve is traced when the search needs it.
"""

from dataclasses import replace

import numpy as np

from offerstack.case import Case, describe
from offerstack.common.errors import SolverError
from offerstack.market.clearing import Engine
from offerstack.market.inputs import Inputs
from offerstack.market.load import given_load
from offerstack.market.model import build_market
from offerstack.solver.program import Floats, Ints
from offerstack.strategy.method import Options
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import DETERRENT, RecordedMarket
from offerstack.strategy.placement import KeptOffers, own_tranches, place, price_rows, without_ties
from offerstack.strategy.simulation import Outcome
from offerstack.strategy.simulator import Simulator
from offerstack.strategy.stacks import Stack, Stacks
from offerstack.strategy.surfaces.cell_details import with_cell_details
from offerstack.strategy.surfaces.oracle import CostOracle, Cut, Regime
from offerstack.strategy.surfaces.polygons import box
from offerstack.strategy.surfaces.regimes import Regimes
from offerstack.strategy.surfaces.residual import Residual, lower_hull

#: In $/h. A traced curve can be rough, because a full clearing checks each stack that it suggests.
_SLICE_TOLERANCE = 0.5


class _LoggingOracle(CostOracle):
    """An oracle that records the cost and all of the participant's quantities at each cut."""

    tranches: list[Ints]
    log: list[tuple[float, Floats]]

    def cut_at(self, point: Floats, regime: Regime) -> Cut:
        cut = super().cut_at(point, regime)
        self.log.append((cut.cost, np.array([self.x[own].sum() for own in self.tranches])))
        return cut


class DirectResponder:
    """A `Responder` that solves the market itself instead of using a surface."""

    def __init__(self, case: Case, participant: Participant, options: Options) -> None:
        self.case, self.participant, self.options = case, participant, options
        self._engine = Engine(options.physics, options.solver)
        self._simulator = Simulator(case, participant, options.physics, options.solver)
        self._recorded = RecordedMarket(case, options.physics, options.solver)
        self.solver = ""
        #: Whether `profit` has the search's charge for a breach.
        self.deters = True

    def profit(self, stacks: Stacks) -> float:
        outcome = self._simulate(stacks)
        return outcome.profit - DETERRENT * (self.deters and outcome.breach_prices is not None)

    def quantities(self, stacks: Stacks) -> Floats:
        return self._simulate(stacks).quantities

    def _simulate(self, stacks: Stacks) -> Outcome:
        outcome = self._simulator.simulate(stacks, self._engine)
        if not outcome.has_prices:
            raise SolverError(f"{describe(self.case)}: the market did not clear: {outcome.status}")
        return outcome

    def residual(self, stacks: Stacks, axis: int) -> Residual:
        """Trace dispatch cost along one axis, with the other stacks placed in the market."""
        participant, own = self.participant, self.participant.axes[axis]
        opened = (*stacks[:axis], Stack((0.0,), (own.upper,)), *stacks[axis + 1 :])
        inputs = Inputs(without_ties(place(self.case, participant, opened)), self.options.physics)
        market = build_market(inputs, given_load(inputs))
        tranches = [own_tranches(market, each) for each in participant.axes]
        if not len(tranches[axis]):
            return self._nothing_clears(stacks, axis)
        prices, kept = price_rows(market, participant), KeptOffers.of(market, participant)
        oracle = _LoggingOracle(market, tranches[axis][:1], prices, kept, self.options.solver)
        oracle.tranches, oracle.log, self.solver = tranches, [], oracle.solver
        domain = box(np.array([own.lower]), np.array([own.upper]))
        tolerance = _SLICE_TOLERANCE if oracle.has_choices else 1e-3
        seeds = np.linspace(domain[0], domain[-1], 5)
        regimes = Regimes(oracle, domain, tolerance, seeds)
        surface = regimes.surface()
        surface = with_cell_details(surface, regimes.cuts, oracle, participant, self._recorded)
        costs, points = map(np.array, zip(*oracle.log, strict=True))
        hull, shadow_price = lower_hull(surface.corners[:, 0], surface.corner_cost)
        steps = surface.corners[hull]
        # Read the other quantities along the curve from the solves in the cheapest regime.
        points = points[costs < surface.heights(points[:, [axis]]).max(axis=1) + 1.0]
        points = points[points[:, axis].argsort()]
        along = np.column_stack([np.interp(steps[:, 0], points[:, axis], c) for c in points.T])
        along[:, axis] = steps[:, 0]
        top = surface.heights((steps[:-1] + steps[1:]) / 2).argmax(axis=1)
        surface = replace(
            surface,
            prices=_along_every_axis(surface.prices, participant, axis),
            breach_prices=_along_every_axis(surface.breach_prices, participant, axis),
        ).with_deterrent(participant)
        paid = surface.paid_prices(participant)
        return Residual(axis, along, shadow_price, surface.prices[top], paid[top])

    def _nothing_clears(self, stacks: Stacks, axis: int) -> Residual:
        """The curve of reserve that the market leaves out, such as a commissioning unit's."""
        outcome = self._simulate(stacks)
        prices = outcome.prices[None]
        return Residual(axis, np.tile(outcome.quantities, (2, 1)), np.zeros(1), prices, prices)


def _along_every_axis(prices: Floats, participant: Participant, axis: int) -> Floats:
    """Give the revenue of kept reserve, traced along one axis, a slope of 0 on the others."""
    count = len(participant.priced)
    if prices.shape[1] <= count:
        return prices
    slopes = np.outer(prices[:, -1], np.arange(len(participant.axes)) == axis)
    return np.hstack([prices[:, :-1], slopes])
