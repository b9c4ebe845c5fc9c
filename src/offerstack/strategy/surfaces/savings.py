"""A bound that needs no surface: the participant earns at most what it saves the market.

Prices are a subgradient of dispatch cost in the regime that the market chooses. So the
participant's net sales earn at most the extra cost, in that regime, of withdrawing the same MW
again at the same nodes:

    profit <= (cost with net sales withdrawn) - (dispatch cost + the participant's own cost)

The first term is convex in the quantities, so it is greatest at a corner of the range. One LP finds
the least that the second can be. The bound is the greatest difference among the regimes that cannot
be ruled out.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl

from offerstack.case import Case
from offerstack.market.physical import gains_by_losses, is_physical
from offerstack.solver.branching import resolve
from offerstack.solver.choices import Search
from offerstack.solver.program import Builder, Floats, Ints, Program, Solution
from offerstack.solver.select import SolverName, open_session
from offerstack.strategy.assets.plant import PlantAsset
from offerstack.strategy.method import Options
from offerstack.strategy.participant import Participant
from offerstack.strategy.placement import OpenMarket, open_market
from offerstack.strategy.surfaces.oracle import Regime

_MAX_AXES = 10
_MAX_REGIMES = 200
#: Points inside the range at which the market is cleared, besides its corners.
_CHECKS = 16
#: A regime is ruled out only if it is dearer by this much, in $/h, which covers rounding.
_MARGIN = 10.0


class NoBound(Exception):
    """No bound can be given. The message is the reason."""


def ceiling(case: Case, participant: Participant, options: Options) -> float:
    """Return an upper bound on what any stacks can earn in a case, in $/h, or raise `NoBound`."""
    savings = Savings(case, participant, options)
    return max(map(savings.most, savings.possible_regimes())) + participant.contract_income


class Savings:
    """The LPs that bound, regime by regime, what a participant can save the market."""

    def __init__(self, case: Case, participant: Participant, options: Options) -> None:
        if len(participant.axes) > _MAX_AXES:
            raise NoBound(f"there are more than {_MAX_AXES} quantities")
        if any(each.reserve_class is None for each in participant.kept):
            raise NoBound("some units are left as recorded")
        # Drop the limits that only the participant's own quantities are in, so that the market
        # can clear at every corner. Wherever they are kept, the market's cost is the same.
        is_rival = ~pl.col("offer").is_in([axis.name for axis in participant.axes])
        freed = case["offers"].with_columns(pl.when(is_rival).then("ramp_down_mw_per_hour"))
        opened = _without_own_limits(
            open_market(case.replace(offers=freed), participant, options.physics)
        )
        self._opened, self._participant = opened, participant
        self._solver: SolverName = options.solver
        self._corners = _corners(case, opened, participant)
        builder = Builder(opened.market.program)
        self._withdrawn = builder.variables("withdrawn", len(opened.prices), -np.inf)
        item, row = np.nonzero(opened.prices)
        builder.add(row, self._withdrawn[item], -opened.prices[item, row])
        self._market = self._open(builder.build())
        self._withdrawing = self._open(_with_kept_withdrawn(opened, builder.build()))
        self._joint = self._open(_with_own_costs(opened, participant))

    def _open(self, program: Program) -> Search:
        return Search(open_session(program, self._solver), self._opened.market.choices())

    def most(self, regime: Regime) -> float:
        """Return the most profit in a regime, leaving out the fixed income from contracts."""
        least = self._joint.solve_with(regime)
        if least.status == "infeasible":
            return -np.inf
        spent = _solved(least).objective
        return float(self._corner_costs(regime, is_withdrawn=True).max() - spent)

    def chosen(self, point: Floats) -> Regime:
        """The regime that the market chooses at these quantities."""
        search, network = self._market, self._opened.market.network
        search.set_bounds(self._withdrawn, 0.0, 0.0)
        search.set_bounds(self._opened.variables, point, point)
        found = _solved(resolve(search, prove=True))
        if gains_by_losses(network, found) or not is_physical(network, found.x):
            raise NoBound("power circulates at some quantities")
        return search.nearest(found.x)

    def possible_regimes(self) -> list[Regime]:
        """List regimes that include every one that the market chooses anywhere in the range."""
        search = self._open(self._excess_cost())
        nodes: list[Regime] = [()]
        regimes: list[Regime] = []
        while nodes:
            node = nodes.pop()
            found = search.solve_with(node)
            # A solve that fails rules nothing out, which can only weaken the bound.
            if found.status == "infeasible" or (found.has_point and found.objective > _MARGIN):
                continue
            if len(node) == search.choice_count:
                regimes.append(node)
            else:
                nodes += [(*node, each) for each in search.options(len(node))]
            if len(regimes) > _MAX_REGIMES:
                raise NoBound(f"the market may choose among more than {_MAX_REGIMES} regimes")
        if not regimes:
            raise NoBound("rounding ruled out every regime")
        return regimes

    def _excess_cost(self) -> Program:
        """Build an LP whose minimum is positive only for regimes that are never chosen.

        It minimises dispatch cost minus an upper limit on the market's true cost at the same
        quantities. The true cost is at most that of any one regime. That cost is convex, so at a
        mix of corners it is at most the same mix of their costs. Any regimes give a valid limit,
        but those that the market is seen to choose give the tightest.
        """
        corners, builder = self._corners, Builder(self._opened.market.program)
        shares = np.random.default_rng(0).dirichlet([3 / len(corners)] * len(corners), _CHECKS)
        seen = {self.chosen(point) for point in (*corners, *shares @ corners)}
        costs = np.array([self._corner_costs(each, is_withdrawn=False) for each in sorted(seen)])
        builder.offset -= costs.min()
        spent = builder.variables("spent", 1, cost=-1.0)
        for own in costs - costs.min():
            _add_spending_limit(builder, spent, self._opened.variables, corners, own)
        return builder.build()

    def _corner_costs(self, regime: Regime, *, is_withdrawn: bool) -> Floats:
        """Return a regime's cost at each corner, with net sales withdrawn again or not."""
        participant, costs = self._participant, []
        sold = [-contract.quantity_mw for contract in participant.contracts]
        for corner in self._corners:
            withdrawn = is_withdrawn * np.concatenate([participant.signs * corner, sold])
            search = self._withdrawing if is_withdrawn else self._market
            search.set_bounds(self._opened.variables, corner, corner)
            search.set_bounds(self._withdrawn, withdrawn, withdrawn)
            costs.append(_solved(search.solve_with(regime)).objective)
        return np.array(costs)


def _add_spending_limit(
    builder: Builder, spent: Ints, quantities: Ints, corners: Floats, costs: Floats
) -> None:
    """Limit what the market spends by one regime's `costs` at the corners of the range.

    spent <= mix @ costs,  mix @ corners = quantities,  sum(mix) = 1,  mix >= 0
    """
    mix = builder.variables("mix", len(corners))
    builder.constrain("mix", (mix, 1), lower=1, upper=1)
    builder.constrain("spent", (spent, 1), (mix, -costs), upper=0)
    for variable, ends in zip(quantities, corners.T, strict=True):
        builder.constrain("mixed", (mix, ends), (variable, -1), lower=0, upper=0)


def _without_own_limits(opened: OpenMarket) -> OpenMarket:
    """Lift each row that holds reserve to generation or to capacity, if it has no kept reserve."""
    market = opened.market
    reserve = np.setdiff1d(opened.variables, market.generation.tranches)
    program = _lifted(opened, market.program, reserve)
    return replace(opened, market=replace(market, program=program))


def _lifted(opened: OpenMarket, program: Program, reserve: Ints) -> Program:
    """Lift the upper limits on this reserve that hold only the participant's quantities."""
    is_other, is_reserve = np.ones(len(program.cost)), np.zeros(len(program.cost))
    is_other[opened.variables] = is_other[opened.market.generation.totals] = is_other[reserve] = 0
    is_reserve[reserve] = 1
    sizes = abs(program.matrix)
    is_own = (sizes @ is_other == 0) & (sizes @ is_reserve > 0) & np.isinf(program.row_lower)
    return replace(program, row_upper=np.where(is_own, np.inf, program.row_upper))


def _with_kept_withdrawn(opened: OpenMarket, program: Program) -> Program:
    """Clear all of the kept reserve, and withdraw it from its islands' supply again.

    Once it supplies nothing, more of it only adds to risks and constraints, so this costs most.
    """
    kept = np.concatenate([np.empty(0, np.int64), *opened.kept.tranches])
    program, rows = _lifted(opened, program, kept), opened.kept.prices.argmax(axis=1)
    lower, row_lower = program.lower.copy(), program.row_lower.copy()
    lower[kept] = program.upper[kept]
    np.add.at(row_lower, rows, [lower[own].sum() for own in opened.kept.tranches])
    entries = program.matrix[:, kept].tocoo()
    limits = np.where(entries.data > 0, row_lower[entries.row], program.row_upper[entries.row])
    if np.isfinite(limits[~np.isin(entries.row, rows)]).any():
        raise NoBound("a constraint calls for a plant's recorded reserve")
    return replace(program, lower=lower, row_lower=row_lower)


def _solved(found: Solution) -> Solution:
    if found.status != "optimal":
        raise NoBound(f"a solve ended as {found.status}")
    return found


def _corners(case: Case, opened: OpenMarket, participant: Participant) -> Floats:
    """List the corners of the participant's range.

    Links join each reserve axis to one energy axis, so the range is a product over the assets. An
    asset's corners are where each of its reserves is at its least or most, at a bend in any link.
    """
    lower, upper = _range(case, opened, participant)
    shapes = []
    for k, axis in enumerate(participant.axes):
        if axis.product != "energy":
            continue
        links = [link for link in participant.links if link.energy == k]
        bends = [
            (link.limit - end[link.reserve]) / link.sign for link in links for end in (lower, upper)
        ]
        corners = set()
        for mw in np.clip([lower[k], upper[k], *bends], lower[k], upper[k]).tolist():
            ranges = [
                (lower[link.reserve], min(upper[link.reserve], link.limit - link.sign * mw))
                for link in links
            ]
            corners |= set(product([mw], *ranges))
        shapes.append(sorted(corners))
    return np.array([np.concatenate(parts) for parts in product(*shapes)])


def _range(case: Case, opened: OpenMarket, participant: Participant) -> tuple[Floats, Floats]:
    """The participant's range, less what its plants cannot physically produce."""
    lower, upper = (ends.copy() for ends in participant.box)
    market = opened.market
    plants = [asset for asset in participant.assets if isinstance(asset, PlantAsset)]
    available = {plant.axes[0].name: plant.available_mw(case) for plant in plants}
    offers, hours = market.inputs.offers, market.inputs.hours
    for k, axis in enumerate(participant.axes):
        if axis.term == "generation":
            unit = offers.index[axis.name]
            rise = offers.data.limit("ramp_up_mw_per_hour")[unit] * hours
            most = min(
                upper[k], available[axis.name], market.program.upper[market.generation.totals[unit]]
            )
            upper[k] = np.clip(offers.data["initial_mw"][unit] + rise, 0, most)
    return lower, upper


def _with_own_costs(opened: OpenMarket, participant: Participant) -> Program:
    """Build the market's LP with the participant's true costs and utility in its objective.

        quantity = sum(steps),  0 <= steps <= widths

    Links and running costs are left out, and steps may fill in any order. Each of these can only
    weaken the bound.
    """
    builder = Builder(opened.market.program)
    for variable, axis in zip(opened.variables, participant.axes, strict=True):
        if axis.steps:
            widths, rates = np.array(axis.steps).T
            steps = builder.variables("step", len(widths), upper=widths, cost=-rates)
            builder.constrain("steps", (steps, 1), (variable, -1), lower=0, upper=0)
    return builder.build()
