"""What the solves so far say about the two convex costs, over any polytope and in any regime."""

from typing import NamedTuple

import numpy as np

from offerstack.solver.branching import resolve
from offerstack.solver.program import Floats
from offerstack.solver.select import SolverName
from offerstack.strategy.ceilings.coordinates import Coordinates
from offerstack.strategy.ceilings.costs import ConvexCost, Limits, Meter, NoBound
from offerstack.strategy.ceilings.game import play
from offerstack.strategy.ceilings.polytopes import Mesh, Polytope
from offerstack.strategy.ceilings.regimes import Regime, RegimeTree
from offerstack.strategy.ceilings.withdrawal import Withdrawal

#: In $/h. Every upper limit is raised by this, which covers rounding and the market's tie-breaks.
_MARGIN = 0.02
#: Work is counted in simplex iterations. A game is charged a fixed number, and more for its size.
_VERTICES_AN_ITERATION, _ITERATIONS_A_GAME = 15, 10
_MOST_TRIES = 12


class Function(NamedTuple):
    """A regime's cost with the share of one `Withdrawal` withdrawn, or with none."""

    regime: Regime
    withdrawal: Withdrawal | None = None


class Models:
    """Cuts below the cost, and upper limits on both costs at the vertices of a mesh.

    `whole` is the participant's range. `rivals` are the regimes whose cost is used to rule others
    out, and `regimes` those that are not ruled out all over the range.
    """

    def __init__(self, space: Coordinates, solver: SolverName) -> None:
        self._space, self._solver, self.meter = space, solver, Meter()
        self._withdrawals: dict[float, Withdrawal] = {}
        #: The market's own cost, by which regimes are compared.
        self.cost = self.withdrawal(0.0).cost
        self.mesh = Mesh(space.lower, space.upper)
        self.whole = self.mesh.box
        for normal, limit in space.links:
            self.whole = self.mesh.split(self.whole, normal, limit)[0]
        self._slopes: dict[tuple[Function, int], Floats] = {}
        self.regimes: list[Regime] = []
        search, middle = self.cost.search, self.mesh.points[self.whole.vertices].mean(axis=0)
        search.set_bounds(self.cost.coordinates, middle, middle)
        tree, found = RegimeTree(space.market, search), resolve(search)
        if not found.has_point:
            raise NoBound(f"a solve ended as {found.status}")
        self.rivals = [tree.regime(search.nearest(found.x))]
        self._witnesses: list[Floats] = []
        self.regimes = tree.regimes(self._may_be_chosen)

    def withdrawal(self, share: float) -> Withdrawal:
        if share not in self._withdrawals:
            self._withdrawals[share] = Withdrawal(self._space, share, self._solver, self.meter)
        return self._withdrawals[share]

    def solve_at(self, function: Function, vertex: int) -> bool:
        """Work out a function at a vertex. Returns False if that was known already."""
        if (function, vertex) in self._slopes:
            return False
        (regime, withdrawal), point = function, self.mesh.points[vertex]
        cut = (withdrawal.withdrawn if withdrawal else self.cost).cut(point, regime.wide)
        for each in (regime, *self.regimes):
            if each is regime or each.wide.contain(cut.steered, cut.steered):
                self.mesh.record(Function(each, withdrawal), vertex, cut.cost + _MARGIN)
                if cut.rates @ (regime.wide.finite - each.wide.finite) < _MARGIN:
                    self._slopes[Function(each, withdrawal), vertex] = cut.slope
        return True

    def slopes(self, function: Function, vertices: list[int]) -> Floats:
        """A function's slopes at vertices where it has been worked out."""
        return np.array([self._slopes[function, vertex] for vertex in vertices])

    def limits(self, function: Function, cell: Polytope) -> Floats:
        """Upper limits on a function at a polytope's vertices."""
        if (is_unknown := np.isinf(limits := self.mesh.limits(function, cell.vertices))).any():
            # Every polytope uses a rival's cost, so it is worked out for the whole range at once.
            needed = cell.vertices[is_unknown] if function.withdrawal else self.whole.vertices
            for vertex in needed.tolist():
                self.solve_at(function, vertex)
            limits = self.mesh.limits(function, cell.vertices)
        return limits

    def most(
        self,
        cell: Polytope,
        cost: ConvexCost,
        limits: Limits,
        gains: Floats,
        rate: float,
        saving: float = 0.0,
    ) -> tuple[float, Floats]:
        """Bound gain - rate x cost where no rival, less `saving`, is cheaper. See `play`."""
        size = len(cell.vertices)
        self.meter.work += _ITERATIONS_A_GAME + size // _VERTICES_AN_ITERATION
        rivals = np.array([self.limits(Function(each), cell) for each in self.rivals])
        points = self.mesh.points[cell.vertices]
        if not len(cost.slopes):
            cost.cut(points.mean(axis=0), limits)
        return play(points, gains, rate, cost.intercepts(limits), cost.slopes, rivals - saving)

    def _may_be_chosen(self, limits: Limits) -> bool:
        """False if the cost within these limits is above a rival's all over the range."""
        if any(limits.contain(each, each) for each in self._witnesses):
            return True
        points = self.mesh.points[self.whole.vertices]
        rival = self.limits(Function(self.rivals[0]), self.whole)
        for _ in range(_MOST_TRIES):
            # The mix is where the cuts are farthest below the rival.
            excess, mix = self.most(self.whole, self.cost, limits, rival, 1.0)
            if excess < 0:
                return False
            # The LP may stray from the point, so if it is infeasible here, it is so everywhere.
            if (cut := self.cost.solve(mix @ points, limits)) is None:
                return False
            if cut.cost <= mix @ rival:
                self._witnesses.append(cut.steered)
                break
        return True
