"""Recovering a scenario's surface from the market LP.

Cost is the least of several convex functions, one for each regime of discrete choices. Regimes are
found by clearing the real market at a spread of points; each is then refined only where it can be
the cheapest.
"""

import hashlib
import time
from dataclasses import replace

import numpy as np

from offerstack.case import Case
from offerstack.errors import SolverError
from offerstack.solver.program import Floats
from offerstack.strategy.method import Options
from offerstack.strategy.participant import Participant
from offerstack.strategy.placement import describe, open_market
from offerstack.strategy.stacks import CLEARANCE_MW
from offerstack.strategy.surfaces.envelope import Envelope
from offerstack.strategy.surfaces.polygons import box, clip, subtract
from offerstack.strategy.surfaces.probe import Probe
from offerstack.strategy.surfaces.surface import FORMAT, Surface

_CHECKS = 8
_SOLVES_A_TURN = 40
_MAX_SOLVES = 50_000
#: Regimes that differ by less than this, in $/h, are as good as each other.
_SAME_COST = 0.01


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
    opened = open_market(case, participant, options.physics)
    probe = Probe(opened.market, opened.variables, opened.prices, options.solver)
    lower, upper = participant.box
    # Look a little past the top of the range, in case there is a price step just there.
    domain = box(lower, upper + 2 * CLEARANCE_MW * (upper > lower))
    for row, limit in zip(*participant.link_rows, strict=True):
        domain = clip(domain, domain @ row - limit)
    surface = trace(probe, domain, options.surface_tolerance)
    return replace(surface, seconds=time.perf_counter() - began, circulates=probe.circulates)


def trace(probe: Probe, domain: Floats, tolerance: float, checks: int = _CHECKS) -> Surface:
    """Refine until a whole round of checks against the real market finds no new regime."""
    envelopes: list[Envelope] = []
    if not probe.has_choices:
        for corner in domain:
            probe.best(corner)
        envelopes.append(Envelope(probe, (), domain, tolerance, domain[0]))
        _refine(envelopes)
        return _assemble(envelopes, probe.solver, 0.0)
    for point in [*domain, domain.mean(axis=0)]:
        cost, regime = probe.best(point)
        if all(envelope.regime != regime for envelope in envelopes) and all(
            envelope.visit(point) > cost + _SAME_COST for envelope in envelopes
        ):
            envelopes.append(Envelope(probe, regime, domain, tolerance, point))
    random = np.random.default_rng(0)
    while True:
        _refine(envelopes)
        count, error = len(envelopes), 0.0
        for point in _spread(domain, checks, random):
            cost, regime = probe.best(point)
            miss = min(float(envelope.height(point)) for envelope in envelopes[:count]) - cost
            error = max(error, abs(miss))
            if miss > _SAME_COST and all(envelope.regime != regime for envelope in envelopes):
                envelopes.append(Envelope(probe, regime, domain, tolerance, point))
        if len(envelopes) == count:
            return _assemble(envelopes, probe.solver, error)


def _spread(domain: Floats, count: int, random: np.random.Generator) -> Floats:
    """Points in the domain, one in each of `count` strips along the first quantity."""
    low, high = domain[:, 0].min(), domain[:, 0].max()
    points = []
    for level in low + (high - low) * (np.arange(count) + random.random(count)) / count:
        strip = clip(domain, domain[:, 0] - level)
        ends = strip[strip[:, 0] > level - 1e-6]
        points.append(ends[0] + random.random() * (ends[-1] - ends[0]))
    return np.array(points)


def _rivals(envelopes: list[Envelope], position: int) -> list[tuple[Envelope, float]]:
    """The other regimes, with margins that give a tie to the earlier one."""
    return [
        (rival, 1e-5 if other < position else -1e-5)
        for other, rival in enumerate(envelopes)
        if other != position
    ]


def _refine(envelopes: list[Envelope]) -> None:
    probe, is_busy = envelopes[0].probe, True
    while is_busy:
        is_busy = False
        for position, envelope in enumerate(envelopes):
            is_busy |= envelope.refine(_rivals(envelopes, position), _SOLVES_A_TURN)
        if probe.solves > _MAX_SOLVES:
            raise SolverError(
                f"{describe(probe.market.inputs.case)}: no surface after {_MAX_SOLVES:,} solves; "
                "raise surface_tolerance"
            )


def _assemble(envelopes: list[Envelope], solver: str, error: float) -> Surface:
    """Keep of each cell the part where its regime is the cheapest."""
    cells, planes, first = [], [], 0
    for position, envelope in enumerate(envelopes):
        rivals = _rivals(envelopes, position)
        is_hidden = envelope.hidden(rivals, unchecked_only=False)
        for plane, cell in envelope.cells.items():
            pieces = [] if is_hidden[plane] else [cell]
            for rival, margin in rivals:
                above = rival.intercepts - envelope.intercepts[plane] - margin
                slopes = envelope.worth[plane] - rival.worth
                pieces = [p for q in pieces for p in subtract(q, above, slopes, envelope.dimension)]
            cells += pieces
            planes += [first + plane] * len(pieces)
        first += len(envelope.intercepts)
    return Surface(
        regime=np.repeat(np.arange(len(envelopes)), [len(e.intercepts) for e in envelopes]),
        intercepts=np.concatenate([envelope.intercepts for envelope in envelopes]),
        worth=np.concatenate([envelope.worth for envelope in envelopes]),
        prices=np.concatenate([envelope.prices for envelope in envelopes]),
        corners=np.concatenate(cells),
        sizes=np.array([len(cell) for cell in cells]),
        planes=np.array(planes),
        tolerance=max(envelope.shortfall() for envelope in envelopes),
        error=float(error),
        solver=solver,
    )
