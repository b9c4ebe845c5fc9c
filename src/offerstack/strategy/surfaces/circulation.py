"""Making a surface agree with the market where the LP's solution has circulating flows.

At negative prices the LP can lower its cost with losses that are physically impossible. The market
then widens the loss segments, and solves again with one direction of flow on each branch. These
directions are discrete choices like any other. There are hundreds of them, so a regime fixes only
those that have been seen to matter.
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
from offerstack.strategy.surfaces.oracle import SAME_COST, SEARCH_SHARE, CostOracle

_TIME_LIMIT_S = 60.0
#: A price below this, in $/MWh, is taken to be zero or negative.
_FREE = 1e-6


@dataclass(frozen=True)
class FlowRules:
    """The parts of the market's re-solve for circulating flows that a surface includes.

    `is_widened` says whether loss segments are widened. `directed` holds the positions, in
    `physical_choices(market)`, of the choices that regimes must make.
    """

    is_widened: bool = False
    directed: frozenset[int] = frozenset()


class NeedsFlowRules(Exception):
    """The surface must be rebuilt with `flow_rules` to agree with the market at `point`."""

    def __init__(self, point: Floats, flow_rules: FlowRules) -> None:
        self.point, self.flow_rules = point, flow_rules


class PhysicalOracle(CostOracle):
    """An oracle that checks the LP against the market's re-solve for circulating flows.

    If the two disagree, `best` raises `NeedsFlowRules` with the rules that are missing. When no
    more rules can be added, because none would help or `may_add_directions` is false, it sets
    `circulates` instead. `excess_cost` is then the most by which the market was seen to cost more
    than the LP, in $/h.
    """

    def __init__(
        self,
        opened: OpenMarket,
        flow_rules: FlowRules,
        solver: SolverName,
        *,
        may_add_directions: bool,
    ) -> None:
        market = opened.market
        self._flow_rules, self._physical = flow_rules, physical_choices(market)
        directed = [self._physical[index] for index in sorted(flow_rules.directed)]
        super().__init__(market, opened.variables, opened.prices, opened.kept, solver, directed)
        grid = market.inputs.grid
        is_lossy = market.network.is_lossy
        self._lossy_ends = market.network.balance[
            np.union1d(grid.from_bus[is_lossy], grid.to_bus[is_lossy])
        ]
        on_links = set(
            market.network.variables[grid.is_hvdc[market.network.segments.branch]].tolist()
        )
        of_links = [c for c in self._physical if on_links.issuperset(c[0].variables.tolist())]
        self._link_choices = Search(self._search.session, of_links)
        own = market.inputs.offers.energy_owner[np.isin(market.generation.tranches, self.variables)]
        spurs = market.network.balance[spur_buses(market, own)]
        self._prices_spur = bool(opened.prices[:, spurs].any())
        self._may_add_directions, self.circulates, self.excess_cost = may_add_directions, False, 0.0
        #: The participant's prices at each point where the market has been cleared.
        self.prices_seen: list[Floats] = []

    def _published_duals(self, found: Solution) -> Floats:
        """Return the duals, with the market's published prices on spurs that carry no flow.

        The dual on such a spur is not unique, which matters if a contract is settled there.
        """
        if not self._prices_spur:
            return found.duals
        duals = found.duals.copy()
        duals[self.market.network.balance] = bus_prices(self.market, found)
        return duals

    def _may_circulate(self, found: Solution) -> bool:
        """Whether the market would solve again because of this solution's losses.

        Impossible losses pay only where a price is zero or less, or on the HVDC link, where they
        can lower a risk. Those two quick tests come before the full one.
        """
        are_prices_positive = found.duals[self._lossy_ends].min(initial=np.inf) > _FREE
        if are_prices_positive and not (self._link_choices.breaches(found.x) > TOLERANCE).any():
            return False
        network = self.market.network
        return self._must_widen(found) or not is_physical(network, found.x)

    def _must_widen(self, found: Solution) -> bool:
        return not self._flow_rules.is_widened and gains_by_losses(self.market.network, found)

    def _check_physical(self, point: Floats, found: Solution) -> None:
        """Compare the LP's solution with the market's re-solve at the same quantities."""
        if self._must_widen(found):
            raise NeedsFlowRules(point, replace(self._flow_rules, is_widened=True))
        if is_physical(self.market.network, found.x):
            self.prices_seen.append(self._prices_of(found))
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
            raise NeedsFlowRules(point, replace(self._flow_rules, is_widened=True))
        self.prices_seen.append(self._prices_of(physical))
        # At a price of zero, power can circulate without changing the cost.
        if physical.objective <= found.objective + SAME_COST:
            return
        broken = np.flatnonzero(search.breaches(found.x) > TOLERANCE)
        imposed = search.choices_of(sorted(set(search.imposed) - set(search.forced)))
        needed = np.union1d(broken, imposed) - ordinary
        directed = self._flow_rules.directed | frozenset(needed[needed >= 0].tolist())
        if directed != self._flow_rules.directed and self._may_add_directions:
            raise NeedsFlowRules(point, replace(self._flow_rules, directed=directed))
        self.circulates = True
        self.excess_cost = max(self.excess_cost, physical.objective - found.objective)

    @cached_property
    def _physical_search(self) -> Search:
        """A search over all of the discrete choices, with a direction for every branch."""
        solved = self._search.session
        session = solved.sibling(self._program, Settings(_TIME_LIMIT_S))
        if (hint := solved.hint()) is not None:
            session.follow(hint)
        return Search(session, self.market.choices() + self._physical)
