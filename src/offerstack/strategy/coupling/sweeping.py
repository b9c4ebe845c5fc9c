"""A quick surface along one quantity, from the market's LP with its discrete choices relaxed."""

from itertools import pairwise

import numpy as np

from offerstack.case import Case
from offerstack.solver.select import SolverName
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import recorded_market
from offerstack.strategy.placement import open_market
from offerstack.strategy.stacks import CLEARANCE_MW
from offerstack.strategy.surfaces.cell_details import with_cell_details
from offerstack.strategy.surfaces.oracle import CostOracle, Cut
from offerstack.strategy.surfaces.surface import Surface

_EVEN_POINTS = 17
#: Steps are sought between two prices that differ by more than this share, and these $/MWh.
_SAME_SHARE, _SAME_PRICE = 0.003, 1e-6


def sweep(case: Case, participant: Participant, solver: SolverName) -> Surface:
    """Solve from one end of the range to the other, so that each solve takes few pivots.

    Cost is convex, so a step in price is looked for where the cuts on its two sides cross.
    """
    opened, [axis] = open_market(case, participant, "full"), participant.axes
    oracle = CostOracle(opened.market, opened.variables, opened.prices, opened.kept, solver)
    ends = axis.lower - 2 * CLEARANCE_MW, axis.upper + 2 * CLEARANCE_MW
    cuts: list[Cut] = []
    for mw in np.linspace(*ends, _EVEN_POINTS):
        ahead = [oracle.cut_at(np.array([mw]), ())]
        while ahead:
            if cuts and not _is_like(cuts[-1], ahead[-1], _SAME_SHARE):
                between = oracle.cut_at(np.array([_crossing(cuts[-1], ahead[-1])]), ())
                if (
                    cuts[-1].shadow_price - _SAME_PRICE
                    > between.shadow_price
                    > (ahead[-1].shadow_price + _SAME_PRICE)
                ):
                    ahead.append(between)
                    continue
            cut = ahead.pop()
            if not cuts or not _is_like(cuts[-1], cut, 0.0):
                cuts.append(cut)
    steps = np.maximum.accumulate(
        [ends[0], *(_crossing(*each) for each in pairwise(cuts)), ends[1]]
    )
    surface = Surface(
        regime=np.zeros(len(cuts), np.int64),
        intercepts=np.array([_intercept(cut) for cut in cuts]),
        shadow_price=np.array([cut.shadow_price for cut in cuts]),
        prices=np.array([cut.prices for cut in cuts]),
        corners=steps.repeat(2)[1:-1, None],
        sizes=np.full(len(cuts), 2),
        planes=np.arange(len(cuts)),
        tolerance=0.0,
        solver=oracle.solver,
    )
    return with_cell_details(
        surface, cuts, oracle, participant, recorded_market(case, "full", solver)
    )


def _intercept(cut: Cut) -> float:
    return float(cut.cost + cut.shadow_price @ cut.point)


def _is_like(left: Cut, right: Cut, share: float) -> bool:
    high, low = left.shadow_price[0], right.shadow_price[0]
    return bool(high - low <= share * min(abs(high), abs(low)) + _SAME_PRICE)


def _crossing(left: Cut, right: Cut) -> float:
    fall = left.shadow_price[0] - right.shadow_price[0]
    mw = (_intercept(left) - _intercept(right)) / fall
    return float(np.clip(mw, left.point[0], right.point[0]))
