"""The residual demand curve of a published half hour, with other demand and wind."""

from itertools import pairwise

import numpy as np
import polars as pl

from offerstack.case import Case, describe
from offerstack.common.errors import SolverError
from offerstack.market.freezing import freeze_inputs
from offerstack.market.inputs import Inputs
from offerstack.market.load import given_load
from offerstack.market.model import build_market
from offerstack.solver.program import Builder, Floats
from offerstack.solver.select import SolverName, open_session
from offerstack.solver.session import Settings
from offerstack.strategy.generalising.curves import CELLS, curve_of, grid_mw, must_run
from offerstack.strategy.generalising.outlook import Outlook
from offerstack.strategy.groups import INSIDE_MW
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import DETERRENT, worse_prices
from offerstack.strategy.placement import KeptOffers, own_tranches, place, price_rows, without_ties
from offerstack.strategy.stacks import Stack, Stacks

#: In $/MWh: enough to clear the MW that are asked for, unless that would break a limit.
_KEEN_PRICE = 9500.0
#: The curve is solved at every so many points, and between two whose prices differ by this share.
_STRIDE = 10
_STEEP = 0.1
_SAME_PRICE = 0.02
_BROKEN_MW = 1e-3
#: An error in demand can leave a remote node short, by MW that shift a little with any flow. The
#: participant causes a shortfall only where each of its MW adds at least this much to it.
_CAUSED_SHARE = 0.01


class Replay:
    """One group is free, and the other stacks are placed. The discrete choices are relaxed.

    Units get half an hour to ramp, and wind has no ramp, because they start from another day's MW.
    """

    def __init__(
        self, case: Case, participant: Participant, stacks: Stacks, axis: int, solver: SolverName
    ) -> None:
        self._case, self._axis, participant = case, axis, participant.in_case(case)
        self._group = group = participant.groups[axis]
        # A block's stations have the rest of their MW at the cap, for any floor of their own.
        opened = Stack((0.0,), (group.axis.upper / (2 if group.is_block else 1),))
        case = _without_wind_ramps(freeze_inputs(case, "full", solver, half_hour_ramps=True))
        case = place(case, participant, group.placed(stacks, opened))
        inputs = Inputs(without_ties(case), "full")
        self._market = market = build_market(inputs, given_load(inputs))
        self._tranches = [own_tranches(market, each) for each in participant.axes]
        members = [self._tranches[k] for k in group.members]
        if not all(map(len, members)):
            raise SolverError(f"{describe(case)}: nothing can clear at {group.axis.node}")
        self._own, self._mw = np.array([own[0] for own in members]), grid_mw(group.axis)
        self._rest = np.array([own[-1] for own in members])
        self._kept = KeptOffers.of(market, participant)
        self._values = market.program.matrix[:, self._own].toarray().T
        self._prices = price_rows(market, participant)
        # Where a bid takes the place of demand, a forecast of demand does not apply.
        self._has_demand = np.ones(len(market.load), bool)
        self._has_demand[
            inputs.bids.node[~inputs.bids.data["is_difference"] & (inputs.bids.total_mw > 0)]
        ] = False
        self._farms = np.flatnonzero(inputs.offers.follows_weather & inputs.offers.in_service)
        builder = Builder(market.program)
        self._more_load = builder.variables("more_load", len(inputs.grid.buses), upper=0)
        builder.add(market.network.balance, self._more_load, -1)
        program = builder.build()
        if not group.is_block:
            program.cost[self._own] = -_KEEN_PRICE
        self._session = open_session(program, solver, Settings(is_scaled=True))
        self._session.follow(market.first_basis())
        self._solve(CELLS // 2)
        self._start = self._session.snapshot()

    def curves(self, participant: Participant, outlooks: list[Outlook]) -> list[Floats]:
        """The curve for each outlook, whatever was asked for before."""
        self._session.restore(self._start)
        found = []
        for count, outlook in enumerate(outlooks):
            self._expect(outlook)
            found.append(self._curve(participant, self._sweep(backwards=count % 2 == 1)))
        return found

    def _expect(self, outlook: Outlook) -> None:
        market, offers = self._market, self._market.inputs.offers
        grid, farms = market.inputs.grid, self._farms
        load = np.array(list(map(outlook.demand_mw.get, grid.nodes.names, market.load.tolist())))
        more = grid.at_buses((load - market.load) * (self._has_demand & grid.node_is_live))
        self._session.set_bounds(self._more_load, more, more)
        names, recorded = offers.data["offer"][farms], offers.data["potential_mw"][farms]
        wind = np.array(list(map(outlook.wind_mw.get, names.tolist(), recorded.tolist())), float)
        totals = market.generation.totals[farms]
        upper = np.minimum(wind, offers.capacity[farms])
        self._session.set_bounds(totals, market.program.lower[totals], upper)

    def _solve(self, point: int) -> Floats:
        """The shadow price, prices, quantities, kept offers' revenue, and MW of broken limits."""
        group = self._group
        mw = max(self._mw[point], INSIDE_MW * group.is_block) * np.array(group.shares)
        self._session.set_bounds(self._own, np.zeros(len(mw)), mw)
        if group.is_block:
            rest = [part.upper for part in group.parts] - mw
            self._session.set_bounds(self._rest, np.zeros(len(mw)), rest.clip(0))
        found = self._session.solve()
        if found.status != "optimal":
            raise SolverError(f"{describe(self._case)}: no clearing for a forecast: {found.status}")
        x, kept = found.x, zip(self._kept.tranches, self._kept.prices @ found.duals, strict=True)
        revenue = sum(x[own].sum() * price for own, price in kept)
        rest = [
            *(x[own].sum() for own in self._tranches),
            revenue,
            x[self._market.violations].sum(),
        ]
        values = self._values @ found.duals
        shadow_price = group.shadow_price(values) if group.is_block else values[0]
        return np.concatenate([[shadow_price], self._prices @ found.duals, rest])

    def _sweep(self, backwards: bool) -> Floats:
        """A row of `_solve` for each point of the grid, interpolated where the curve is flat."""
        coarse = list(range(0, CELLS + 1, _STRIDE))[:: -1 if backwards else 1]
        rows = {coarse[0]: self._solve(coarse[0])}
        for first, last in pairwise(coarse):
            rows[last], spans = self._solve(last), [(first, last)]
            while spans:
                near, far = spans.pop()
                one, other = rows[near][0], rows[far][0]
                is_steep = abs(one - other) > _STEEP * max(abs(one), abs(other)) + _SAME_PRICE
                if is_steep and abs(near - far) > 1:
                    middle = (near + far) // 2
                    rows[middle] = self._solve(middle)
                    spans += [(near, middle), (middle, far)]
        solved = sorted(rows)
        columns = np.array([rows[point] for point in solved]).T
        return np.column_stack([np.interp(range(CELLS + 1), solved, each) for each in columns])

    def _curve(self, participant: Participant, rows: Floats) -> Floats:
        """A point is a breach if the participant's MW break more limits there than at the best."""
        count = 1 + len(self._prices)
        prices, points, (revenue, broken) = rows[:, 1:count], rows[:, count:-2], rows[:, -2:].T
        steps = np.diff(broken, prepend=broken[0])
        broken = np.cumsum(steps * (np.abs(steps) > _CAUSED_SHARE * (self._mw[1] - self._mw[0])))
        is_breach = broken > broken.min() + _BROKEN_MW
        is_breach &= ~must_run(self._group.axis, rows[:, 0])
        if is_breach.any():
            worse = worse_prices(participant, prices, prices[broken.argmin()])
            prices = np.where(is_breach[:, None], worse, prices)
        curve = curve_of(participant, self._axis, points, rows[:, 0], prices)
        curve[:, 2] += revenue * ~is_breach
        curve[:, 3] -= DETERRENT * is_breach
        return curve


def _without_wind_ramps(case: Case) -> Case:
    rates = pl.col("ramp_up_mw_per_hour", "ramp_down_mw_per_hour")
    offers = case["offers"].with_columns(pl.when(~pl.col("is_intermittent")).then(rates))
    return case.replace(offers=offers, rules=[{**case.row("rules"), "intermittent_rise_mw": None}])
