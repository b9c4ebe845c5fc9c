"""Following the market where negative prices make its LP burn power.

There the market widens loss segments and solves again with one direction on each branch. Directions
are discrete choices like any other, but there are hundreds, so a regime fixes only those that have
been seen to matter.
"""

from dataclasses import dataclass

import numpy as np

from offerstack.market.network import burning_branches, is_physical, physical_choices
from offerstack.market.spurs import bus_prices, spur_buses
from offerstack.solver.choices import TOLERANCE, Search
from offerstack.solver.program import Floats, Solution
from offerstack.solver.select import SolverName, open_session
from offerstack.solver.session import Settings
from offerstack.strategy.placement import OpenMarket
from offerstack.strategy.surfaces.probe import SAME_COST, Probe

_TIME_LIMIT_S = 60.0
_FREE = 1e-6


@dataclass(frozen=True)
class Repairs:
    """The branches to widen, and the positions among the physical choices of those to make."""

    widened: frozenset[int] = frozenset()
    directed: frozenset[int] = frozenset()


class NeedsRepairs(Exception):
    """The LP is cheaper than the market at `point`. With `repairs` it comes closer."""

    def __init__(self, point: Floats, repairs: Repairs) -> None:
        self.point, self.repairs = point, repairs


class PhysicalProbe(Probe):
    """A probe whose `best` is the market's cost after any re-solve, or else raises `NeedsRepairs`.

    If a re-solve does not finish, the probe is left with the LP, and `circulates` says so.
    """

    def __init__(self, opened: OpenMarket, repairs: Repairs, solver: SolverName) -> None:
        market = opened.market
        self._repairs, self._physical = repairs, physical_choices(market.network)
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
        self.circulates = False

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
        is_widened = burning_branches(network, found) <= self._repairs.widened
        return not (is_widened and is_physical(network, found.x))

    def _confirm(self, point: Floats, found: Solution) -> None:
        if self.circulates:
            return
        network, known = self.market.network, self._repairs
        widened, directed = known.widened | burning_branches(network, found), known.directed
        if widened == known.widened and not is_physical(network, found.x):
            ordinary = self.market.choices()
            settings = Settings(_TIME_LIMIT_S)
            session = open_session(self._program, self._solver, settings)
            search = Search(session, ordinary + self._physical)
            search.set_bounds(self.variables, point, point)
            physical = search.solve()
            if physical.status != "optimal":
                self.circulates = True
                return
            widened |= burning_branches(network, physical)
            # At a price of zero, power can circulate without changing the cost.
            if physical.objective > found.objective + SAME_COST:
                broken = np.flatnonzero(search.breaches(found.x) > TOLERANCE)
                needed = np.union1d(broken, search.imposed_choices) - len(ordinary)
                directed |= frozenset(needed[needed >= 0].tolist())
        if (repairs := Repairs(widened, directed)) != known:
            raise NeedsRepairs(point, repairs)
