"""An LP's cost as a convex function of a participant's coordinates, in any regime."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from offerstack.market.model import Market
from offerstack.solver.choices import TOLERANCE, Search
from offerstack.solver.program import Floats, Ints, Program, Solution
from offerstack.solver.select import SolverName, open_session
from offerstack.solver.session import Settings

#: Setting up a solve, and loading another basis, cost about as much as so many simplex iterations.
_ITERATIONS_A_SOLVE, _ITERATIONS_A_START = 20, 15
#: A plane this much higher than the last one, in $/h, has a better basis to start from.
_FAR = 100.0


class NoBound(Exception):
    """No bound can be given. The message is the reason."""


@dataclass
class Meter:
    """The effort so far, in simplex iterations: a measure that no machine affects."""

    work: int = 0


@dataclass(frozen=True, eq=False)
class Limits:
    """Bounds on the variables that the market's discrete choices steer."""

    lower: Floats
    upper: Floats

    @cached_property
    def finite(self) -> Floats:
        """The lower and then the upper bounds, with 0 for those that no choice makes finite."""
        both = np.concatenate([self.lower, self.upper])
        return np.where(np.isfinite(both), both, 0.0)

    def contain(self, lower: Floats, upper: Floats) -> bool:
        return bool(((lower >= self.lower - TOLERANCE) & (upper <= self.upper + TOLERANCE)).all())


class Cut(NamedTuple):
    """One solve, with the values of the `steered` variables. At any x, within any limits:

    cost(x) >= base + rates @ limits.finite + slope @ x
    """

    cost: float
    slope: Floats
    base: float
    rates: Floats
    steered: Floats
    solution: Solution


class ConvexCost:
    """The cost of an LP that extends a market's, as a function of some `coordinates`."""

    def __init__(
        self, program: Program, coordinates: Ints, market: Market, solver: SolverName, meter: Meter
    ) -> None:
        self._program, self.coordinates, self._solver = program, coordinates, solver
        self._session = open_session(program, solver)
        self._session.follow(market.first_basis())
        self.search = Search(self._session, market.choices())
        self._watched = np.concatenate([coordinates, self.search.steered])
        self._columns = program.matrix[:, self._watched].T.tocsr()
        self._loaded = np.full((2, len(self._watched)), np.nan)
        self._meter = meter
        self.slopes = np.empty((0, len(coordinates)))
        self._duals: list[tuple[float, Floats]] = []
        self._bases: list[Ints | None] = []
        self._intercepts: dict[Limits, Floats] = {}

    def solve(self, point: Floats, limits: Limits) -> Cut | None:
        """Solve at a point. Returns None if there is no solution."""
        bounds = np.hstack([(point, point), (limits.lower, limits.upper)])
        changed = (bounds != self._loaded).any(axis=0)
        self._session.set_bounds(self._watched[changed], *bounds[:, changed])
        self._loaded = bounds
        self._start_near(point, limits)
        found = self._session.solve()
        self._meter.work += found.iterations + _ITERATIONS_A_SOLVE
        if found.status != "optimal":
            careful = open_session(self._program, self._solver, Settings(careful=True))
            careful.set_bounds(self._watched, *bounds)
            found = careful.solve()
        if found.status == "infeasible":
            return None
        if found.status != "optimal":
            raise NoBound(f"a solve ended as {found.status}")
        reduced = self._program.cost[self._watched] - self._columns @ found.duals
        slope, steered = reduced[: len(point)], reduced[len(point) :]
        rates = np.concatenate([np.maximum(steered, 0), np.minimum(steered, 0)])
        base = found.objective - float(slope @ point + rates @ limits.finite)
        self.slopes = np.vstack([self.slopes, slope])
        self._duals.append((base, rates))
        self._bases.append(self._session.hint())
        return Cut(found.objective, slope, base, rates, found.x[self.search.steered], found)

    def _start_near(self, point: Floats, limits: Limits) -> None:
        """Go back to the basis whose plane is highest at a point, if it is far above the last."""
        if len(heights := self.intercepts(limits) + self.slopes @ point):
            basis = self._bases[heights.argmax()]
            if basis is not None and heights.max() > heights[-1] + _FAR:
                self._session.follow(basis)
                self._meter.work += _ITERATIONS_A_START

    def cut(self, point: Floats, limits: Limits) -> Cut:
        if (found := self.solve(point, limits)) is None:
            raise NoBound("a solve ended as infeasible")
        return found

    def intercepts(self, limits: Limits) -> Floats:
        """With `slopes`, the planes of every solve so far, moved to be below the cost in limits."""
        known = self._intercepts.get(limits, np.empty(0))
        if more := [base + rates @ limits.finite for base, rates in self._duals[len(known) :]]:
            known = self._intercepts[limits] = np.concatenate([known, more])
        return known

    def least(self, point: Floats, limits: Limits) -> float:
        """The highest of those planes at a point."""
        return float((self.intercepts(limits) + self.slopes @ point).max())
