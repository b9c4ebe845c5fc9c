"""Combining regimes into a surface, whose cost at each point is that of the cheapest regime."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from offerstack.case import describe
from offerstack.common.errors import SolverError
from offerstack.solver.program import Floats
from offerstack.strategy.surfaces.envelope import Envelope
from offerstack.strategy.surfaces.oracle import SAME_COST, CostOracle, Cut, Regime
from offerstack.strategy.surfaces.polygons import subtract
from offerstack.strategy.surfaces.surface import Surface

_SOLVES_PER_TURN = 40
_OUTSIDE_MW = 0.01
_MAX_SOLVES = 50_000
#: After each run of this many solves the tolerance grows tenfold, up to `_COARSEST` $/h. A large
#: plant in a tight market can otherwise have tens of thousands of cells.
_SOLVES_PER_TOLERANCE = 4000
_COARSEST = 1.0
#: Below this, in $/h, the solver's noise would pass for new planes.
_LEAST_TOLERANCE = 1e-5


class Regimes:
    """The regimes found so far, each with an envelope that is refined where it may be cheapest.

    The first regimes are those that the market chooses at the `seeds`, and at the corners and the
    middle of the domain.
    """

    def __init__(
        self, oracle: CostOracle, domain: Floats, tolerance: float, seeds: Iterable[Floats] = ()
    ) -> None:
        self._oracle, self._domain = oracle, domain
        self._tolerance = max(tolerance, _LEAST_TOLERANCE)
        self._envelopes: list[Envelope] = []
        points = {point.tobytes(): point for point in (*seeds, *domain, domain.mean(axis=0))}
        chosen = [(point, *oracle.best(point)) for point in points.values()]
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
        self._envelopes.append(Envelope(self._oracle, regime, self._domain, self._tolerance, point))

    @property
    def cuts(self) -> list[Cut]:
        """The cut behind each plane of the surface, in the same order."""
        return [cut for envelope in self._envelopes for cut in envelope.cuts]

    def surface(self) -> Surface:
        """Refine the envelopes, and keep the part of each cell where its regime is cheapest."""
        self._refine()
        for envelope in self._envelopes:
            for axis, least in enumerate(self._domain.min(axis=0)):
                if least > _OUTSIDE_MW:
                    envelope.look_below(axis, least, _OUTSIDE_MW)
        envelopes, cells, planes, first = self._envelopes, [], [], 0
        for position, envelope in enumerate(envelopes):
            others = self._others(position)
            is_dominated = envelope.dominated(others, unchecked_only=False)
            for plane, cell in envelope.cells().items():
                pieces = [] if is_dominated[plane] else [cell]
                for other_regime, margin in others:
                    above = other_regime.intercepts - envelope.intercepts[plane] - margin
                    slopes = envelope.shadow_price[plane] - other_regime.shadow_price
                    dimension = envelope.dimension
                    pieces = [p for q in pieces for p in subtract(q, above, slopes, dimension)]
                cells += pieces
                planes += [first + plane] * len(pieces)
            first += len(envelope.intercepts)
        return Surface(
            regime=np.repeat(np.arange(len(envelopes)), [len(e.intercepts) for e in envelopes]),
            intercepts=np.concatenate([envelope.intercepts for envelope in envelopes]),
            shadow_price=np.concatenate([envelope.shadow_price for envelope in envelopes]),
            prices=np.array([cut.prices for cut in self.cuts]),
            corners=np.concatenate(cells),
            sizes=np.array([len(cell) for cell in cells]),
            planes=np.array(planes),
            tolerance=max(envelope.shortfall() for envelope in envelopes),
            solver=self._oracle.solver,
        )

    def _others(self, position: int) -> list[tuple[Envelope, float]]:
        """Return the other regimes' envelopes, with margins that give a tie to the earlier one."""
        return [
            (other_regime, 1e-5 * (position - other))
            for other, other_regime in enumerate(self._envelopes)
            if other != position
        ]

    def _refine(self) -> None:
        """Refine the envelopes in turns, sharing new cuts, until none has a corner to solve."""
        is_busy = True
        while is_busy:
            is_busy = False
            for position, envelope in enumerate(self._envelopes):
                others, count = self._others(position), len(envelope.cuts)
                is_busy |= envelope.refine(others, _SOLVES_PER_TURN)
                for (other_regime, _), cut in product(others, envelope.cuts[count:]):
                    other_regime.share_cut(cut)
            coarser = self._tolerance * 10 ** (self._oracle.solves // _SOLVES_PER_TOLERANCE)
            for envelope in self._envelopes:
                envelope.tolerance = max(self._tolerance, min(coarser, _COARSEST))
            if self._oracle.solves > _MAX_SOLVES:
                raise SolverError(
                    f"{describe(self._oracle.market.inputs.case)}: no surface after "
                    f"{_MAX_SOLVES:,} solves; raise surface_tolerance"
                )
