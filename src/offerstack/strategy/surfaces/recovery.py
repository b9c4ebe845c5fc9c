"""Recovering a scenario's surface from the market, and checking it there."""

import hashlib
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from offerstack.case import Case
from offerstack.solver.branching import BUDGET
from offerstack.solver.program import Floats
from offerstack.strategy.method import Options
from offerstack.strategy.participant import Participant
from offerstack.strategy.placement import open_market
from offerstack.strategy.stacks import CLEARANCE_MW
from offerstack.strategy.surfaces.circulation import NeedsRepairs, PhysicalProbe, Repairs
from offerstack.strategy.surfaces.polygons import box, clip, dimension
from offerstack.strategy.surfaces.probe import SAME_COST
from offerstack.strategy.surfaces.proof import OutOfSolves, Proof
from offerstack.strategy.surfaces.regimes import Regimes
from offerstack.strategy.surfaces.surface import FORMAT, Surface

#: The market is cleared at this many random points to check a surface.
_CHECKS = 4
#: The most work to spend on proving a surface, and on checking it where its LP burns power.
_BUDGET = 6 * BUDGET
_MAX_REGIMES = 40


def has_surface(participant: Participant) -> bool:
    return len(participant.axes) <= 2


def surface_key(participant: Participant, options: Options) -> str:
    """A hash of everything that a surface depends on, apart from its case."""
    parts = (
        FORMAT,
        [
            (a.name, a.node, a.product, a.sign, float(a.lower), float(a.upper))
            for a in participant.axes
        ],
        [(link.energy, link.reserve, float(link.limit)) for link in participant.links],
        [contract.node for contract in participant.contracts],
        participant.reserve_class if participant.links else None,
        options.physics,
        float(options.surface_tolerance),
    )
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def recover(case: Case, participant: Participant, options: Options) -> Surface:
    """The surface of a settled case over the participant's one or two quantities."""
    began = time.perf_counter()
    lower, upper = participant.box
    # Look a little past the top of the range, in case there is a price step just there.
    domain = box(lower, upper + 2 * CLEARANCE_MW * (upper > lower))
    for row, limit in zip(*participant.link_rows, strict=True):
        domain = clip(domain, domain @ row - limit)
    repairs = Repairs()
    seeds: list[Floats] = []
    work = 0.0
    while True:
        opened = open_market(case, participant, options.physics, repairs.is_widened)
        probe = PhysicalProbe(opened, repairs, options.solver, may_repair=work < _BUDGET / 2)
        probe.search_work = work
        try:
            surface = _trace(probe, domain, options.surface_tolerance, seeds)
        except NeedsRepairs as need:
            repairs, seeds = need.repairs, [need.point, *seeds]
            work = probe.search_work + probe.tracing_work
        else:
            return replace(surface, seconds=time.perf_counter() - began)


def _trace(probe: PhysicalProbe, domain: Floats, tolerance: float, seeds: list[Floats]) -> Surface:
    regimes, random = Regimes(probe, domain, tolerance, seeds), np.random.default_rng(0)
    surface = _with_every_regime(regimes, Proof(probe, dimension(domain), _BUDGET))
    is_doubtful = np.array([reading.is_doubtful for reading in regimes.readings])
    doubts = random.permutation(surface.middles[is_doubtful[surface.planes]])
    checks = _spread(domain, _CHECKS * probe.has_choices, random)
    error, is_proven = 0.0, surface.is_proven
    for count, point in enumerate((*checks, *doubts)):
        if count >= len(checks) and (probe.circulates or probe.search_work > _BUDGET):
            is_proven = False
            break
        error = max(error, abs(probe.best(point)[0] - float(surface.heights(point).max())))
    is_proven &= not probe.circulates and error <= surface.tolerance + 2 * SAME_COST
    seen = np.vstack([surface.prices[surface.planes], *probe.prices_seen])
    return replace(
        surface,
        error=max(error, probe.excess_cost),
        is_proven=is_proven,
        price_range=np.array([seen.min(axis=0), seen.max(axis=0)]),
    )


def _with_every_regime(regimes: Regimes, proof: Proof) -> Surface:
    surface = regimes.surface()
    with suppress(OutOfSolves):
        while cheaper := proof.cheaper_regime(surface, regimes.readings):
            if cheaper[1] in regimes or len(regimes) >= _MAX_REGIMES:
                return surface
            regimes.add(*cheaper)
            surface = regimes.surface()
        return replace(surface, is_proven=True)
    return surface


def _spread(domain: Floats, count: int, random: np.random.Generator) -> Floats:
    """Points in the domain, one in each of `count` strips along the first quantity."""
    low, high = domain[:, 0].min(), domain[:, 0].max()
    points = []
    for level in low + (high - low) * (np.arange(count) + random.random(count)) / count:
        strip = clip(domain, domain[:, 0] - level)
        ends = strip[strip[:, 0] > level - 1e-6]
        points.append(ends[0] + random.random() * (ends[-1] - ends[0]))
    return np.array(points)
