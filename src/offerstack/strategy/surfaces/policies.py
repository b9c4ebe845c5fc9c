"""The stochastic, fixed-quantity and clairvoyant policies."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from typing import Literal

import numpy as np

from offerstack.case import describe
from offerstack.common.errors import InputError
from offerstack.solver.program import Floats
from offerstack.strategy.baselines import price_taker
from offerstack.strategy.ceilings.costs import NoBound
from offerstack.strategy.ceilings.scenario import ceiling
from offerstack.strategy.method import Options, Plan, Scenario, relative_gap, score, tail_weights
from offerstack.strategy.participant import Participant, require_participant, require_uncoupled
from offerstack.strategy.placement import frozen
from offerstack.strategy.stacks import CLEARANCE_MW, KILOWATT, Stacks, fixed_stacks
from offerstack.strategy.surfaces.ascent import COARSE, FINE, Ascent, Candidate
from offerstack.strategy.surfaces.bound import GRID_SIZES, Relaxation
from offerstack.strategy.surfaces.direct import DirectResponder
from offerstack.strategy.surfaces.grids import thin
from offerstack.strategy.surfaces.keys import has_surface
from offerstack.strategy.surfaces.must_run import offer_must_run
from offerstack.strategy.surfaces.outcomes import enclose, is_reachable, loose_ceiling, within_range
from offerstack.strategy.surfaces.recovery import recover
from offerstack.strategy.surfaces.response import Responder, SurfaceResponder, price_caps
from offerstack.strategy.surfaces.surface import Surface

_FIXED_GRID = 17
_BEST_CORNERS, _MOST_CORNERS = 4, 60
_INWARD_MW = np.array([0.01, 0.1, 1.0, 10.0])
#: The clairvoyant stops looking when no corner promises this share more than it has found.
_SHORTFALL = 1e-3
#: With no more scenarios than this, the search also starts from each one's own best quantities.
_FEW_SCENARIOS = 5
_NOISE = 1e-6
#: The very middle of a range can lie on a step in price, where the market may give either price.
_NEAR_MIDDLE = 0.4937


class StackSearch:
    """The search for one participant's policies over a set of scenarios.

    It works on surfaces for one or two quantities, and on the market itself for more or a block.
    """

    def __init__(
        self,
        participant: Participant,
        scenarios: Sequence[Scenario],
        options: Options,
        surfaces: Sequence[Surface] | None,
    ) -> None:
        require_participant(participant)
        require_uncoupled(participant)
        if not all(isinstance(each, Scenario) for each in scenarios):
            raise InputError("scenarios: give each case as Scenario(case)")
        self.weights = np.array([scenario.weight for scenario in scenarios], float)
        if not self.weights.any():
            raise InputError("scenarios: there is none with a weight above 0")
        #: The participant as it is in each scenario, and with its mean utility and costs.
        self.own = [participant.in_case(each.case) for each in scenarios]
        intervals = [each.case.interval for each in scenarios]
        participant = participant.over(intervals, self.weights.tolist())
        self.participant, self.options = participant, options
        self.surfaces = list(surfaces or ())
        self.direct: list[DirectResponder] = []
        if not has_surface(participant) or surfaces is None:
            cases = (frozen(each.case, options.physics, options.solver) for each in scenarios)
            pairs = zip(cases, self.own, strict=True)
            if has_surface(participant):
                self.surfaces = [recover(case, own, options) for case, own in pairs]
            else:
                self.direct = [DirectResponder(case, own, options) for case, own in pairs]
        self.deterring = list(map(Surface.with_deterrent, self.surfaces, self.own))
        responders: list[Responder] = list(map(SurfaceResponder, self.deterring, self.own))
        responders += self.direct
        deadline = time.monotonic() + options.time_limit_s
        self.ascent = Ascent(
            participant,
            responders,
            self.weights,
            options.risk_weight,
            deadline,
            is_direct=bool(self.direct),
        )

    def fixed(self) -> Candidate:
        """Find the best quantities to clear at any price."""
        ascent = replace(self.ascent, is_fixed=True)
        starts = self._fixed_starts()
        best = _best(
            [ascent.climb(ascent.assess(fixed_stacks(self.participant, q))) for q in starts]
        )
        if self.direct:
            # Plants that are pivotal only together gain nothing by withholding one at a time.
            least = ascent.assess(fixed_stacks(self.participant, self.participant.box[0]))
            return ascent.climb(least) if least.score > best.score else best
        return best

    def _fixed_starts(self) -> list[Floats]:
        """Choose starting quantities: the best two points of a grid over the range.

        With one quantity the grid lies beside the steps of the surfaces. The search itself sees
        only convex hulls, which hide the steps that a change of regime makes. With no surfaces, the
        start is near the middle of the range.
        """
        participant, (lower, upper) = self.participant, self.participant.box
        if self.direct:
            return [(lower + _NEAR_MIDDLE * (upper - lower)).round(3)]
        if len(lower) == 1:
            steps = np.concatenate([surface.corners[:, 0] for surface in self.surfaces])
            beside = np.concatenate([steps - CLEARANCE_MW, steps + CLEARANCE_MW]).round(3)
            points = thin(np.unique(beside.clip(lower, upper)), FINE, ())[:, None]
        else:
            points = np.array(list(product(*np.linspace(lower, upper, _FIXED_GRID).T))).round(3)
        matrix, limits = participant.link_rows
        points = points[(points @ matrix.T <= limits + 1e-9).all(axis=1)]
        profits = np.array(
            [
                own.profit(points, s.paid_prices(own)[s.heights(points).argmax(axis=1)])
                for s, own in zip(self.deterring, self.own, strict=True)
            ]
        )
        scores = [score(column, self.weights, self.options.risk_weight) for column in profits.T]
        return list(points[np.argsort(scores)[-2:]])

    def stochastic(self) -> Candidate:
        """Find the best stacks by coordinate ascent from fixed quantities and price taking."""
        participant, ascent = self.participant, self.ascent
        truthful = ascent.assess(price_taker(participant))
        if self.direct:
            best = ascent.climb(truthful)
            if not ascent.is_late and (fixed := self.fixed()).score > best.score:
                return ascent.climb(fixed)
            return best
        fixed = self.fixed()
        if len(participant.axes) == 1:
            return ascent.climb(ascent.climb(_best([truthful, fixed])), FINE)
        starts = [(fixed, 0), (fixed, 1), (truthful, 0), (truthful, 1)]
        if len(self.surfaces) <= _FEW_SCENARIOS:
            starts += [
                (ascent.assess(self.hindsight(i)), k)
                for i in range(len(self.surfaces))
                for k in (0, 1)
            ]
        rounds = 1 if len(self.surfaces) > _FEW_SCENARIOS else 4
        best = _best([ascent.climb(start, COARSE, first, rounds) for start, first in starts])
        return ascent.climb(best, 3 * COARSE)

    def hindsight(self, scenario: int) -> Stacks:
        """Find the best fixed quantities for one scenario, just beside a profitable corner."""
        surface, participant = self.deterring[scenario], self.own[scenario]
        cells = within_range(surface, participant)
        profits = participant.profit(
            cells.corners, cells.paid_prices(participant)[cells.corner_plane]
        )
        shadow_prices = cells.shadow_price[cells.corner_plane]
        profits[~is_reachable(participant, cells.corners, shadow_prices)] = -np.inf
        is_short = cells.corners < participant.box[1] - KILOWATT
        profits[(is_short & (shadow_prices > price_caps(participant))).any(axis=1)] = -np.inf
        nudges = CLEARANCE_MW * np.array(list(product((0, -1, 1), repeat=len(participant.axes))))
        responder = self.ascent.responders[scenario]

        def profit(point: Floats) -> float:
            return responder.profit(fixed_stacks(participant, point.clip(*participant.box)))

        # Where regimes meet, the market may not clear beside a corner at its cell's prices. So
        # later corners are tried too, for as long as they promise more than has been found.
        best, most = participant.box[0], -np.inf
        for count, corner in enumerate(np.argsort(-profits)[:_MOST_CORNERS]):
            if count >= _BEST_CORNERS and profits[corner] <= most + _SHORTFALL * abs(most):
                break
            point = cells.corners[corner]
            inward = cells.middles[np.searchsorted(cells.starts, corner, "right") - 1] - point
            shares = np.minimum(_INWARD_MW / (np.abs(inward).max() + 1e-12), 1)
            near = np.vstack([point + nudges, point + shares[:, None] * inward])
            for each in np.unique(near.round(3).clip(*participant.box), axis=0):
                if (earned := steady_profit(profit, each)) > most:
                    best, most = each, earned
        return fixed_stacks(participant, best)

    def plan(self, best: Candidate, *, with_relaxation: bool, with_bound: bool = True) -> Plan:
        """Add a bound and a status to the best stacks that were found.

        The bound is the clairvoyant's, tightened by `Relaxation` if `with_relaxation` is true.
        """
        was_cut_short, best = self.ascent.is_late, offer_must_run(self.ascent, best)
        best = self._without_deterrent(best)
        bound, message = self._bound(best, with_relaxation) if with_bound else (np.inf, "")
        if bound < best.score - _NOISE * max(abs(best.score), 1e3):
            bound, message = np.inf, "the stacks earn more than the bound, which is set aside"
        # A bound that comes with a caveat in `message` does not prove optimality.
        is_closed = not message and relative_gap(best.score, bound) <= self.options.target_gap
        status: Literal["optimal", "feasible", "time_limit"] = "feasible"
        if is_closed:
            status = "optimal"
        elif was_cut_short:
            status = "time_limit"
        return Plan(
            best.stacks,
            best.score,
            bound,
            status,
            "surface",
            self._solver,
            message,
            axes=self.participant.axes,
        )

    def plan_of(self, stacks: Stacks, message: str) -> Plan:
        """The plan, with no bound, of stacks that were not chosen to be the best here."""
        earned = self._without_deterrent(self.ascent.assess(stacks)).score
        status: Literal["feasible", "time_limit"] = (
            "time_limit" if self.ascent.is_late else "feasible"
        )
        axes = self.participant.axes
        return Plan(stacks, earned, np.inf, status, "surface", self._solver, message, axes=axes)

    @property
    def _solver(self) -> str:
        return self.surfaces[0].solver if self.surfaces else self.direct[0].solver

    def _without_deterrent(self, best: Candidate) -> Candidate:
        """Score the stacks as a simulation would."""
        for each in self.direct:
            each.deters = False
        if self.surfaces and self.deterring == self.surfaces:
            return best
        responders: list[Responder] = list(map(SurfaceResponder, self.surfaces, self.own))
        return replace(self.ascent, responders=responders or self.direct).assess(best.stacks)

    def _bound(self, best: Candidate, with_relaxation: bool) -> tuple[float, str]:
        """Return a bound, which never depends on the clock, and any caveat for the user."""
        participant, risk_weight = self.participant, self.options.risk_weight
        if self.direct:
            return self._direct_bound(best)
        outcomes = list(map(enclose, self.surfaces, self.own))
        ceilings = np.array([each.ceiling for each in outcomes])
        is_proven = np.array([surface.is_proven for surface in self.surfaces])
        for i in np.flatnonzero(~is_proven):
            ceilings[i] = max(ceilings[i], loose_ceiling(self.surfaces[i], self.own[i]))
        bound, weights = score(ceilings, self.weights, risk_weight), self._bounding_weights(best)
        # Only scenarios with proved surfaces must share a stack. The rest earn their ceilings.
        unproved = float(weights[~is_proven] @ ceilings[~is_proven])
        axes_to_relax = participant.axes if with_relaxation and is_proven.any() else ()
        for k in (k for k, axis in enumerate(axes_to_relax) if axis.product == "energy"):
            axes, residuals = (
                [own.axes[k] for own in self.own],
                self.ascent.residuals(best.stacks, k),
            )
            for size in GRID_SIZES:
                if relative_gap(best.score, bound) > self.options.target_gap:
                    relaxation = Relaxation(axes, best.stacks[k], residuals, outcomes, size)
                    bound = min(bound, relaxation.bound(weights * is_proven) + unproved)
        if is_proven.all():
            return bound, ""
        return bound, (
            f"in {(~is_proven).sum()} scenario(s) the market's discrete choices are not proved, so "
            "the objective may be off, and the bound allows them their best prices at any quantity"
        )

    def _direct_bound(self, best: Candidate) -> tuple[float, str]:
        """Bound each scenario by itself, which needs no surfaces."""
        found = []
        for each in self.direct:
            try:
                found.append(ceiling(each.case, each.participant, self.options))
            except NoBound as reason:
                return np.inf, f"{describe(each.case)}: there is no bound, because {reason}"
        ceilings, has_block, circulates = map(np.array, zip(*found, strict=True))
        is_unproved = circulates | (best.profits > ceilings)
        caveats = []
        if has_block.any():
            caveats.append("the bound covers outcomes in which a block has one marginal tranche")
        if is_unproved.any():
            caveats.append(
                f"in {is_unproved.sum()} scenario(s) the market has outcomes that the bound does "
                "not cover, such as circulating flows, and it allows only for those that were seen"
            )
        bound = score(np.maximum(ceilings, best.profits), self.weights, self.options.risk_weight)
        return bound, "; ".join(caveats)

    def _bounding_weights(self, best: Candidate) -> Floats:
        """Return weights whose weighted profit is at least the score, for any stacks.

        The mean of the worst 5% is at most the mean of any other 5%. These weights use the 5% of
        scenarios that are worst for `best`.
        """
        risk, tail = self.options.risk_weight, tail_weights(best.profits, self.weights)
        return np.asarray((1 - risk) * self.weights / self.weights.sum() + risk * tail)


def steady_profit(profit: Callable[[Floats], float], point: Floats) -> float:
    """The profit at one quantity, unless it is lower a kilowatt to either side.

    Where two regimes cross, a surface can have a cell that narrow, which the market does not. With
    two quantities, it is the profit at the point.
    """
    if len(point) > 1:
        return profit(point)
    return min(profit(point), max(profit(point - KILOWATT), profit(point + KILOWATT)))


def _best(candidates: Sequence[Candidate]) -> Candidate:
    return max(candidates, key=lambda candidate: candidate.score)


def optimise(
    participant: Participant,
    scenarios: Sequence[Scenario],
    options: Options,
    surfaces: Sequence[Surface] | None = None,
) -> Plan:
    """Find the stacks that earn most over the scenarios, and a bound on what any could earn.

    This is the sample average approximation of a price maker's problem, solved on price surfaces.
    With more than one stack, or with risk aversion, the search is local, and `Plan.gap` limits what
    it may have missed.

    Args:
        participant: The price maker, from `Consumer.participant` or `Generator.participant`.
        scenarios: Cases with relative weights. Pass recorded cases through `freeze_inputs` first.
        options: The physics, solver, time limit in seconds, target gap and weight on risk.
        surfaces: Each scenario's price surface, if they are already built. The scenarios then
            supply only their weights.

    Returns:
        A `Plan` with one stack for each of `participant.axes`, in MW and $/MWh. Its `objective` and
        `bound` are in $/h.

    A consumer values 100 MW at $90/MWh. It does best to stop just short of 60 MW, where the price
    would rise from $20 to $80:

    >>> from offerstack import Case, Consumer, Options, Scenario, optimise
    >>> case = Case.build(
    ...     buses=[{"bus": "A", "island": "NI"}],
    ...     nodes=[{"node": "A"}],
    ...     node_buses=[{"node": "A", "bus": "A"}],
    ...     offers=[{"offer": "hydro", "node": "A"}],
    ...     energy_tranches=[
    ...         {"offer": "hydro", "tranche": 1, "quantity_mw": 60, "price": 20},
    ...         {"offer": "hydro", "tranche": 2, "quantity_mw": 200, "price": 80},
    ...     ],
    ... )
    >>> consumer = Consumer(sites=[{"node": "A", "max_load_mw": 100}], utility=90)
    >>> plan = optimise(consumer.participant(), [Scenario(case)], Options(solver="highs"))
    >>> plan.stacks[0].total_mw, round(plan.objective), round(plan.bound)
    (59.995, 4200, 4200)
    """
    search = StackSearch(participant, scenarios, options, surfaces)
    return search.plan(search.stochastic(), with_relaxation=True)


def best_fixed(
    participant: Participant,
    scenarios: Sequence[Scenario],
    options: Options,
    surfaces: Sequence[Surface] | None = None,
) -> Plan:
    """Find the best quantities to offer or bid at any price. The bound is the clairvoyant's."""
    search = StackSearch(participant, scenarios, options, surfaces)
    return search.plan(search.fixed(), with_relaxation=False)


def clairvoyant(
    participant: Participant,
    scenario: Scenario,
    options: Options,
    surface: Surface | None = None,
    *,
    with_bound: bool = True,
) -> Plan:
    """Find the best quantities for a scenario that is known in advance."""
    search = StackSearch(participant, [scenario], options, None if surface is None else [surface])
    if search.surfaces:
        best = search.ascent.assess(search.hindsight(0))
        if (search.surfaces[0].shadow_price > price_caps(participant)).any():
            # A pivotal plant can earn more by setting the price than by fixing its quantity.
            best = search.ascent.climb(best)
    else:
        best = search.stochastic()
    return search.plan(best, with_relaxation=False, with_bound=with_bound)
