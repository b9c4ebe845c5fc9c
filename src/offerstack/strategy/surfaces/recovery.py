"""Building a scenario's surface by solving the market, and checking it against the market."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from offerstack.case import Case
from offerstack.solver.branching import BUDGET
from offerstack.solver.program import Floats
from offerstack.strategy.method import Options
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import recorded_market
from offerstack.strategy.placement import open_market
from offerstack.strategy.stacks import CLEARANCE_MW
from offerstack.strategy.surfaces.cell_details import with_cell_details
from offerstack.strategy.surfaces.circulation import FlowRules, NeedsFlowRules, PhysicalOracle
from offerstack.strategy.surfaces.oracle import SAME_COST, Cut
from offerstack.strategy.surfaces.polygons import box, clip, dimension
from offerstack.strategy.surfaces.proof import OutOfSolves, Proof
from offerstack.strategy.surfaces.regimes import Regimes
from offerstack.strategy.surfaces.surface import Surface

#: The market is cleared at this many random points to check a surface.
_CHECKS = 4
#: The most solver work to spend on proving a surface and on checking it for circulating flows.
_BUDGET = 9 * BUDGET
_MAX_REGIMES = 40


def recover(case: Case, participant: Participant, options: Options) -> Surface:
    """Build the surface of a frozen case over the participant's one or two quantities.

    The work starts again whenever a check shows that more rules against circulating flows are
    needed.
    """
    began = time.perf_counter()
    lower, upper = participant.box
    # Look a little past the top of the range, in case there is a price step just there.
    domain = box(lower, upper + 2 * CLEARANCE_MW * (upper > lower))
    for row, limit in zip(*participant.link_rows, strict=True):
        domain = clip(domain, domain @ row - limit)
    flow_rules = FlowRules()
    seeds: list[Floats] = []
    work, recorded = 0.0, recorded_market(case, options.physics, options.solver)
    while True:
        opened = open_market(case, participant, options.physics, flow_rules.is_widened)
        oracle = PhysicalOracle(
            opened, flow_rules, options.solver, may_add_directions=work < _BUDGET / 2
        )
        oracle.search_work = work
        try:
            surface, cuts = _trace(oracle, domain, options.surface_tolerance, seeds)
        except NeedsFlowRules as need:
            flow_rules, seeds = need.flow_rules, [need.point, *seeds]
            work = oracle.search_work + oracle.tracing_work
        else:
            break
    surface = with_cell_details(surface, cuts, oracle, participant, recorded)
    count = len(participant.priced)
    seen = np.vstack(
        [surface.prices[surface.planes, :count], *(p[:count] for p in oracle.prices_seen)]
    )
    price_range = np.array([seen.min(axis=0), seen.max(axis=0)])
    return replace(surface, price_range=price_range, seconds=time.perf_counter() - began)


def _trace(
    oracle: PhysicalOracle, domain: Floats, tolerance: float, seeds: list[Floats]
) -> tuple[Surface, list[Cut]]:
    """Build and prove a surface under one set of flow rules, and measure its error.

    The market is cleared at a few random points if it has discrete choices. It is then cleared in
    the middle of each cell whose flows may circulate, for as long as the budget lasts.
    """
    regimes, random = Regimes(oracle, domain, tolerance, seeds), np.random.default_rng(0)
    surface = _with_every_regime(regimes, Proof(oracle, dimension(domain), _BUDGET))
    may_circulate = np.array([cut.may_circulate for cut in regimes.cuts])
    suspects = random.permutation(surface.middles[may_circulate[surface.planes]])
    checks = _spread(domain, _CHECKS * oracle.has_choices, random)
    error, is_proven = 0.0, surface.is_proven
    for count, point in enumerate((*checks, *suspects)):
        if count >= len(checks) and (oracle.circulates or oracle.search_work > _BUDGET):
            is_proven = False
            break
        error = max(error, abs(oracle.best(point)[0] - float(surface.heights(point).max())))
    is_proven &= not oracle.circulates and error <= surface.tolerance + 2 * SAME_COST
    error = max(error, oracle.excess_cost)
    return replace(surface, error=error, is_proven=is_proven), regimes.cuts


def _with_every_regime(regimes: Regimes, proof: Proof) -> Surface:
    """Add each cheaper regime that the proof finds, until it succeeds or has to give up."""
    surface = regimes.surface()
    with suppress(OutOfSolves):
        while cheaper := proof.cheaper_regime(surface, regimes.cuts):
            if cheaper[1] in regimes or len(regimes) >= _MAX_REGIMES:
                return surface
            regimes.add(*cheaper)
            surface = regimes.surface()
        return replace(surface, is_proven=True)
    return surface


def _spread(domain: Floats, count: int, random: np.random.Generator) -> Floats:
    """Draw random points of the domain, one in each of `count` strips of the first quantity."""
    low, high = domain[:, 0].min(), domain[:, 0].max()
    points = []
    for level in low + (high - low) * (np.arange(count) + random.random(count)) / count:
        strip = clip(domain, domain[:, 0] - level)
        ends = strip[strip[:, 0] > level - 1e-6]
        points.append(ends[0] + random.random() * (ends[-1] - ends[0]))
    return np.array(points)
