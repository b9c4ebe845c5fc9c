"""The regimes that a bound must cover, with those that add nothing to it left out."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from offerstack.market.model import Market
from offerstack.solver.choices import TOLERANCE, Search
from offerstack.solver.program import Floats
from offerstack.strategy.ceilings.costs import Limits, NoBound

_MOST_REGIMES = 400
_ROUNDS = 4


@dataclass(frozen=True, eq=False)
class Regime:
    """`exact` limits on the solutions of one option for each choice, and `wide` limits round them.

    Wide limits carry the HVDC link's loss segment on past its ends. Sharing reserve gains from a
    higher loss curve, and each segment's line is below the curve. So wherever the market chooses
    the regime, it could do no better within the wide limits.
    """

    exact: Limits
    wide: Limits
    #: Regimes that differ only in their loss segments have the same family.
    family: bytes


class RegimeTree:
    """The market's discrete choices, as `search` numbers them."""

    def __init__(self, market: Market, search: Search) -> None:
        self._search, program, steered = search, market.program, search.steered
        segments = market.sharing.segments if market.sharing else []
        self._links = [
            (steered.searchsorted(each), program.upper[each])
            for each in segments
            if np.isin(each, steered).all()
        ]
        rows = program.matrix.tocsr()
        inside = rows[:, steered]
        is_inside = (np.diff(inside.indptr) == np.diff(rows.indptr)) & (np.diff(rows.indptr) > 0)
        self._factors = inside[np.flatnonzero(is_inside)].toarray()
        self._row_lower = program.row_lower[is_inside, None]
        self._row_upper = program.row_upper[is_inside, None]

    def regime(self, options: tuple[int, ...]) -> Regime:
        lower, upper = self._search.steered_bounds(options)
        wide, family = np.array([lower, upper]), np.array([lower, upper])
        for places, widths in self._links:
            family[:, places] = 0.0
            for k in np.flatnonzero(upper[places] > lower[places]):
                wide[:, places[k]] = -widths[:k].sum(), widths[k:].sum()
        return Regime(Limits(lower, upper), Limits(*wide), family.tobytes())

    def regimes(self, may_be_chosen: Callable[[Limits], bool]) -> list[Regime]:
        """List the regimes, but for those under options that `may_be_chosen` rules out.

        One whose solutions all lie in another is left out too. Where the market chooses it, the
        other has the same optimum.
        """
        search, nodes = self._search, [tuple[int, ...]()]
        found: list[tuple[Regime, tuple[Floats, Floats]]] = []
        leaves = 0
        while nodes:
            node = nodes.pop()
            limits = Limits(*search.steered_bounds(node))
            implied = self._implied(limits)
            if (implied[0] > implied[1] + TOLERANCE).any():
                continue
            if any(each.exact.contain(*implied) for each, _ in found) or not may_be_chosen(limits):
                continue
            if len(node) < search.choice_count:
                nodes += [(*node, each) for each in reversed(search.options(len(node)))]
                continue
            found = [each for each in found if not limits.contain(*each[1])]
            found.append((self.regime(node), implied))
            if (leaves := leaves + 1) > _MOST_REGIMES:
                raise NoBound(f"the market may choose among more than {_MOST_REGIMES} regimes")
        regimes = [each for each, _ in found]
        for i, (_, implied) in enumerate(found):
            for other in (*regimes[:i], *regimes[i + 1 :]):
                regimes[i] = _less_overlap(regimes[i], implied, other.exact)
        if not (regimes := [each for each in regimes if may_be_chosen(each.exact)]):
            raise NoBound("rounding ruled out every regime")
        return regimes

    def _implied(self, limits: Limits) -> tuple[Floats, Floats]:
        """Tighten limits by the rows that have only steered variables."""
        lower, upper, factors = limits.lower, limits.upper, self._factors
        is_used, others = factors != 0, ~np.eye(len(lower), dtype=bool)
        with np.errstate(invalid="ignore", divide="ignore"):
            for _ in range(_ROUNDS):
                terms = np.where(is_used, np.sort([factors * lower, factors * upper], axis=0), 0.0)
                least, most = np.where(others, terms[:, :, None, :], 0.0).sum(axis=3)
                room = np.array([self._row_lower - most, self._row_upper - least])
                ends = np.where(factors > 0, room, room[::-1]) / factors
                lower = np.maximum(lower, ends[0].max(axis=0, initial=-np.inf, where=is_used))
                upper = np.minimum(upper, ends[1].min(axis=0, initial=np.inf, where=is_used))
                if (lower > upper + TOLERANCE).any():
                    break
        return lower, upper


def _less_overlap(regime: Regime, implied: tuple[Floats, Floats], other: Limits) -> Regime:
    """If a regime's solutions can leave another's by just one bound, keep only those that do."""
    is_below, is_above = implied[0] < other.lower - TOLERANCE, implied[1] > other.upper + TOLERANCE
    lower, upper = regime.exact.lower, regime.exact.upper
    # A cut carries over between limits only if the same bounds are finite in both.
    is_finite = np.isfinite([*upper[is_below], *lower[is_above]])
    if len(is_finite) != 1 or not is_finite.all():
        return regime
    lower = np.where(is_above, other.upper.clip(lower, upper), lower)
    upper = np.where(is_below, other.lower.clip(lower, upper), upper)
    return replace(regime, exact=Limits(lower, upper))
