"""Branch and bound for the most that one scenario can pay.

In each regime, `withdrawal` bounds profit by one convex cost less another. Over a polytope, the
first is at most a mix of its values at the vertices, and the second is at least any cut. A regime
counts only where no rival regime costs less. The search refines the polytope with the highest
bound, until that bound is nearly reached or the budget is spent. It is a bound at every step.
"""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from offerstack.solver.program import Floats
from offerstack.strategy.ceilings.coordinates import Coordinates
from offerstack.strategy.ceilings.costs import Cut
from offerstack.strategy.ceilings.models import Function, Models
from offerstack.strategy.ceilings.polytopes import Polytope
from offerstack.strategy.ceilings.regimes import Regime

#: The shares that are withdrawn. A large one overstates profit, and a small one needs small
#: polytopes, so each polytope goes on to the next only when its own is what holds the bound up.
SHARES = (0.5, 0.12, 0.03, 0.008)
#: The search ends within this share of the best value that it has seen, or within $1/h.
_CLOSE = 0.01
#: A weakness is worked on at once if it explains this share of what a bound is too high by.
_WORTH_MENDING = 0.3
#: A regime that saves less than this, in $/h, does not become a rival.
_SAME_COST = 1.0
_NO_WEIGHT = 1e-9


class Bound(NamedTuple):
    """A bound on one regime in one polytope, and the position of the withdrawal now in use."""

    value: float = np.inf
    level: int = 0


class Branching:
    """The search. `best_quantities` earned the most so far, and no bound can be below `reached`."""

    def __init__(self, space: Coordinates, models: Models) -> None:
        self._space, self._models = space, models
        self.reached = self._most_profit = -np.inf
        self.best_quantities = np.mean(space.participant.box, axis=0)

    def bound(self, budget: float) -> float:
        """Return a bound in $/h, spending `budget` simplex iterations on it after the first."""
        models, order, until = self._models, count(), np.inf
        cells = [(-np.inf, next(order), models.whole, dict.fromkeys(models.regimes, Bound()))]
        while True:
            _, _, cell, bounds = heapq.heappop(cells)
            regime = max(bounds, key=bounds.__getitem__)
            top = bounds[regime].value
            is_close = top - self.reached <= max(_CLOSE * abs(top), 1.0)
            if top < np.inf:
                until = min(until, models.meter.work + budget)
                if is_close or models.meter.work >= until:
                    return top
            others = [bound.value for each, bound in bounds.items() if each is not regime]
            runner_up = max([self.reached, *others, *(-each[0] for each in cells[:1])])
            bounds[regime], parts = self._refine(cell, regime, bounds[regime], runner_up)
            for part in parts:
                heapq.heappush(
                    cells, (-max(bounds.values()).value, next(order), part, dict(bounds))
                )

    def _refine(
        self, cell: Polytope, regime: Regime, before: Bound, runner_up: float
    ) -> tuple[Bound, list[Polytope]]:
        """Lower a regime's bound in a polytope, or else solve or split so that the next try can."""
        models, space = self._models, self._space
        lps, is_last = models.withdrawal(SHARES[before.level]), before.level == len(SHARES) - 1
        points, function = models.mesh.points[cell.vertices], Function(regime, lps)
        values = np.array([part.most_values(points) for part in space.parts])
        withdrawn, rate = models.limits(function, cell), 1 / lps.share
        gains = rate * withdrawn + values.sum(axis=0) + space.participant.contract_income
        most, mix = models.most(cell, lps.cost, regime.exact, gains, rate)
        bound, parts = Bound(min(before.value, most), before.level), [cell]
        if most < runner_up or before.value == np.inf or self._solve(function, cell, mix):
            return bound, parts

        # At the point that sets the bound, find what each of the three models adds to it.
        point = mix @ points
        believed = lps.cost.least(point, regime.exact)
        cut = lps.cost.cut(point, regime.exact)
        by_cuts = rate * (cut.cost - believed)
        by_mix = rate * (mix @ withdrawn - self._least(function, cell, mix))
        by_steps = values @ mix - [part.value(point) for part in space.parts]
        value, rival = mix @ gains - rate * cut.cost - by_mix - by_steps.sum(), None
        if value > self.reached:
            rival = self._cheaper(point, regime, cut.cost if is_last else lps.whole_cost(cut))
            if rival is None:
                self._note(cut, regime, value)
                self.reached = max(self.reached, value if is_last else self._most_profit)
        worth_mending = _WORTH_MENDING * min(most - self.reached, abs(most) + abs(value))
        if by_cuts > worth_mending:
            return bound, parts

        # If none adds much, the regime is not chosen there or the share is too large.
        if max(by_mix, by_steps.sum()) < worth_mending:
            if rival is not None:
                if self._enlist(rival):
                    return bound, parts
                saving = cut.cost - models.cost.least(point, rival.wide)
                hoped = models.most(cell, lps.cost, regime.exact, gains, rate, saving)[0]
                if is_last or most - hoped > worth_mending:
                    if self._solve(Function(rival), cell, mix):
                        return bound, parts
                    parts = self._split(Function(rival), cell, mix)
            if len(parts) == 1 and not is_last:
                return Bound(bound.value, bound.level + 1), parts
        if len(parts) == 1 and by_steps.max(initial=0) > max(by_mix, 0):
            parts = self._split_at_step(int(by_steps.argmax()), cell, point)
        if len(parts) == 1:
            parts = self._split(function, cell, mix)
        if len(parts) == 1 and by_cuts < _SAME_COST:
            self.reached = max(self.reached, bound.value)  # Nothing can lower this bound.
        return bound, parts

    def _note(self, cut: Cut, regime: Regime, value: float) -> None:
        """Keep a solve's profit if it is the most yet. `value` is what the withdrawal gives."""
        # Prices are not the market's if they rest on the exact limits, or on straying.
        is_real = cut.rates @ (regime.exact.finite - regime.wide.finite) < _SAME_COST
        if is_real and (profit := min(value, self._space.profit(cut.solution))) > self._most_profit:
            self._most_profit = profit
            self.best_quantities = cut.solution.x[self._space.opened.variables]

    def _solve(self, function: Function, cell: Polytope, mix: Floats) -> bool:
        """Work out a function at the vertices of a mix. Returns False if none was new."""
        vertices = cell.vertices[mix > _NO_WEIGHT].tolist()
        return sum(self._models.solve_at(function, vertex) for vertex in vertices) > 0

    def _tangents(
        self, function: Function, cell: Polytope, mix: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The vertices of a mix, and a function's heights and slopes at them."""
        models, is_used = self._models, mix > _NO_WEIGHT
        vertices, heights = cell.vertices[is_used], models.limits(function, cell)[is_used]
        return models.mesh.points[vertices], heights, models.slopes(function, vertices.tolist())

    def _least(self, function: Function, cell: Polytope, mix: Floats) -> float:
        points, heights, slopes = self._tangents(function, cell, mix)
        point = mix[mix > _NO_WEIGHT] @ points
        return float((heights + ((point - points) * slopes).sum(axis=1)).max())

    def _cheaper(self, point: Floats, regime: Regime, cost: float) -> Regime | None:
        """Find a regime of another family that costs less at a point, trying the rivals first."""
        models, to_beat = self._models, cost - _SAME_COST
        others = sorted(models.regimes, key=lambda each: models.cost.least(point, each.exact))
        for each in (*models.rivals, *others):
            if each.family == regime.family or models.cost.least(point, each.wide) >= to_beat:
                continue
            if models.cost.cut(point, each.wide).cost < to_beat:
                return each
        return None

    def _enlist(self, rival: Regime) -> bool:
        if is_new := rival not in self._models.rivals:
            self._models.rivals.append(rival)
        return is_new

    def _split(self, function: Function, cell: Polytope, mix: Floats) -> list[Polytope]:
        """Split where a function's tangents cross, between the vertices where it bends most."""
        points, heights, slopes = self._tangents(function, cell, mix)
        steps, turns = points[:, None] - points, slopes[:, None] - slopes
        bends, weights = (steps * turns).sum(axis=2), mix[mix > _NO_WEIGHT]
        errors = bends * weights * weights[:, None]
        a, b = np.unravel_index(errors.argmax(), errors.shape)
        if errors[a, b] < 1e-3:
            return [cell]
        share = (heights[a] - heights[b] - slopes[b] @ steps[a, b]) / bends[a, b]
        through = points[a] - np.clip(share, 0.05, 0.95) * steps[a, b]
        return self._models.mesh.split(cell, turns[a, b], float(turns[a, b] @ through))

    def _split_at_step(self, position: int, cell: Polytope, point: Floats) -> list[Polytope]:
        """Split at the step in one asset's cost or utility that is nearest to a point."""
        mesh, part = self._models.mesh, self._space.parts[position]
        ahead = part.kinks(mesh.points[cell.vertices]) - part.output(point)
        if not len(ahead):
            return [cell]
        normal = part.normal(len(point))
        return mesh.split(cell, normal, float(normal @ point + ahead[np.abs(ahead).argmin()]))
