"""The least of several regimes' costs. Each is refined only where it can be the cheapest."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from offerstack.case import describe
from offerstack.common.errors import SolverError
from offerstack.solver.program import Floats
from offerstack.strategy.surfaces.envelope import Envelope
from offerstack.strategy.surfaces.polygons import subtract
from offerstack.strategy.surfaces.probe import SAME_COST, Cut, Probe, Regime
from offerstack.strategy.surfaces.surface import Surface

_SOLVES_A_TURN = 40
_OUTSIDE_MW = 0.01
_MAX_SOLVES = 50_000
#: Below this, in $/h, the solver's noise would pass for new planes.
_LEAST_TOLERANCE = 1e-5


class Regimes:
    """Starts with those that the market chooses at some seeds, and the corners and the middle."""

    def __init__(
        self, probe: Probe, domain: Floats, tolerance: float, seeds: Iterable[Floats] = ()
    ) -> None:
        self._probe, self._domain = probe, domain
        self._tolerance = max(tolerance, _LEAST_TOLERANCE)
        self._envelopes: list[Envelope] = []
        points = {point.tobytes(): point for point in (*seeds, *domain, domain.mean(axis=0))}
        chosen = [(point, *probe.best(point)) for point in points.values()]
        for point, cost, regime in chosen:
            if regime not in self and all(
                envelope.visit(point) > cost + SAME_COST for envelope in self._envelopes
            ):
                self.add(point, regime)

    def __contains__(self, regime: Regime) -> bool:
        return any(envelope.regime == regime for envelope in self._envelopes)

    def __len__(self) -> int:
        return len(self._envelopes)

    def add(self, point: Floats, regime: Regime) -> None:
        self._envelopes.append(Envelope(self._probe, regime, self._domain, self._tolerance, point))

    @property
    def readings(self) -> list[Cut]:
        """One for each plane of the surface."""
        return [reading for envelope in self._envelopes for reading in envelope.readings]

    def surface(self) -> Surface:
        """Refine, and keep of each cell the part where its regime is the cheapest."""
        self._refine()
        for envelope, (axis, least) in product(
            self._envelopes, enumerate(self._domain.min(axis=0))
        ):
            if least > _OUTSIDE_MW:
                envelope.look_below(axis, least, _OUTSIDE_MW)
        envelopes, cells, planes, first = self._envelopes, [], [], 0
        for position, envelope in enumerate(envelopes):
            rivals = self._rivals(position)
            is_hidden = envelope.hidden(rivals, unchecked_only=False)
            for plane, cell in envelope.cells.items():
                pieces = [] if is_hidden[plane] else [cell]
                for rival, margin in rivals:
                    above = rival.intercepts - envelope.intercepts[plane] - margin
                    slopes, dimension = (
                        envelope.shadow_price[plane] - rival.shadow_price,
                        envelope.dimension,
                    )
                    pieces = [p for q in pieces for p in subtract(q, above, slopes, dimension)]
                cells += pieces
                planes += [first + plane] * len(pieces)
            first += len(envelope.intercepts)
        return Surface(
            regime=np.repeat(np.arange(len(envelopes)), [len(e.intercepts) for e in envelopes]),
            intercepts=np.concatenate([envelope.intercepts for envelope in envelopes]),
            shadow_price=np.concatenate([envelope.shadow_price for envelope in envelopes]),
            prices=np.array([reading.prices for reading in self.readings]),
            corners=np.concatenate(cells),
            sizes=np.array([len(cell) for cell in cells]),
            planes=np.array(planes),
            tolerance=max(envelope.shortfall() for envelope in envelopes),
            solver=self._probe.solver,
        )

    def _rivals(self, position: int) -> list[tuple[Envelope, float]]:
        """The other regimes, with margins that give a tie to the earlier one."""
        return [
            (rival, 1e-5 * (position - other))
            for other, rival in enumerate(self._envelopes)
            if other != position
        ]

    def _refine(self) -> None:
        is_busy = True
        while is_busy:
            is_busy = False
            for position, envelope in enumerate(self._envelopes):
                rivals, count = self._rivals(position), len(envelope.readings)
                is_busy |= envelope.refine(rivals, _SOLVES_A_TURN)
                for (rival, _), reading in product(rivals, envelope.readings[count:]):
                    rival.borrow(reading)
            if self._probe.solves > _MAX_SOLVES:
                raise SolverError(
                    f"{describe(self._probe.market.inputs.case)}: no surface after "
                    f"{_MAX_SOLVES:,} solves; raise surface_tolerance"
                )
