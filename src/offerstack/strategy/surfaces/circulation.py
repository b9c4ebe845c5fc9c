"""Following the market where negative prices make its LP burn power.

There the market widens loss segments and solves again with one direction on each branch. Directions
are discrete choices like any other, but there are hundreds, so a regime fixes only those that have
been seen to matter.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from offerstack.market.physical import gains_by_losses, is_physical, physical_choices
from offerstack.market.spurs import bus_prices, spur_buses
from offerstack.solver.branching import resolve
from offerstack.solver.choices import TOLERANCE, Search
from offerstack.solver.program import Floats, Solution
from offerstack.solver.select import SolverName
from offerstack.solver.session import Settings
from offerstack.strategy.placement import OpenMarket
from offerstack.strategy.surfaces.probe import SAME_COST, SEARCH_SHARE, Probe

_TIME_LIMIT_S = 60.0
_FREE = 1e-6


@dataclass(frozen=True)
class Repairs:
    """Whether to widen loss segments, and the positions of the physical choices to make."""

    is_widened: bool = False
    directed: frozenset[int] = frozenset()


class NeedsRepairs(Exception):
    """The LP is cheaper than the market at `point`. With `repairs` it comes closer."""

    def __init__(self, point: Floats, repairs: Repairs) -> None:
        self.point, self.repairs = point, repairs


class PhysicalProbe(Probe):
    """A probe whose `best` is the market's cost after any re-solve, or else raises `NeedsRepairs`.

    Unless it `may_repair`, it adds no more directions. If the market then costs more than the LP at
    some point, `circulates` says so, and `excess_cost` says by how much.
    """

    def __init__(
        self, opened: OpenMarket, repairs: Repairs, solver: SolverName, *, may_repair: bool
    ) -> None:
        market = opened.market
        self._repairs, self._physical = repairs, physical_choices(market)
        directed = [self._physical[index] for index in sorted(repairs.directed)]
        super().__init__(market, opened.variables, opened.prices, solver, directed)
        grid = market.inputs.grid
        is_lossy = market.network.is_lossy
        self._lossy_ends = market.network.balance[
            np.union1d(grid.from_bus[is_lossy], grid.to_bus[is_lossy])
        ]
        on_links = market.network.variables[grid.is_hvdc[market.network.segments.branch]]
        of_links = [each for each in self._physical if np.isin(each[0].variables, on_links).all()]
        self._link_choices = Search(self._search.session, of_links)
        own = market.inputs.offers.energy_owner[np.isin(market.generation.tranches, self.variables)]
        spurs = market.network.balance[spur_buses(market, own)]
        self._prices_spur = bool(opened.prices[:, spurs].any())
        self._may_repair, self.circulates, self.excess_cost = may_repair, False, 0.0
        #: The participant's prices wherever the market was cleared.
        self.prices_seen: list[Floats] = []

    def _published(self, found: Solution) -> Floats:
        """A contract on an idle spur settles at the price that the market picks for it."""
        if not self._prices_spur:
            return found.duals
        duals = found.duals.copy()
        duals[self.market.network.balance] = bus_prices(self.market, found)
        return duals

    def _is_doubtful(self, found: Solution) -> bool:
        """Burning power pays only where it is free, or on the link, where it can lower a risk."""
        is_dear = found.duals[self._lossy_ends].min(initial=np.inf) > _FREE
        if is_dear and not (self._link_choices.breaches(found.x) > TOLERANCE).any():
            return False
        network = self.market.network
        return self._must_widen(found) or not is_physical(network, found.x)

    def _must_widen(self, found: Solution) -> bool:
        return not self._repairs.is_widened and gains_by_losses(self.market.network, found)

    def _confirm(self, point: Floats, found: Solution) -> None:
        if self._must_widen(found):
            raise NeedsRepairs(point, replace(self._repairs, is_widened=True))
        if is_physical(self.market.network, found.x):
            self.prices_seen.append(self._prices @ self._published(found))
            return
        search, ordinary = self._physical_search, len(self.market.choices())
        search.set_bounds(self.variables, point, point)
        before, guess = search.work, search.nearest(found.x)[:ordinary]
        physical = resolve(search, guess=guess, share=SEARCH_SHARE)
        self.search_work += search.work - before
        if not physical.is_priced:
            self.circulates = True
            return
        if self._must_widen(physical):
            raise NeedsRepairs(point, replace(self._repairs, is_widened=True))
        self.prices_seen.append(self._prices @ self._published(physical))
        # At a price of zero, power can circulate without changing the cost.
        if physical.objective <= found.objective + SAME_COST:
            return
        broken = np.flatnonzero(search.breaches(found.x) > TOLERANCE)
        imposed = search.choices_of(sorted(set(search.imposed) - set(search.forced)))
        needed = np.union1d(broken, imposed) - ordinary
        directed = self._repairs.directed | frozenset(needed[needed >= 0].tolist())
        if directed != self._repairs.directed and self._may_repair:
            raise NeedsRepairs(point, replace(self._repairs, directed=directed))
        self.circulates = True
        self.excess_cost = max(self.excess_cost, physical.objective - found.objective)

    @cached_property
    def _physical_search(self) -> Search:
        solved = self._search.session
        session = solved.sibling(self._program, Settings(_TIME_LIMIT_S))
        if (hint := solved.hint()) is not None:
            session.follow(hint)
        return Search(session, self.market.choices() + self._physical)
