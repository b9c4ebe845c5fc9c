"""One scenario's ceiling: the search's bound, checked against clearings of the market itself."""

from typing import NamedTuple

import numpy as np

from offerstack.case import Case
from offerstack.strategy.ceilings.coordinates import Coordinates
from offerstack.strategy.ceilings.costs import NoBound
from offerstack.strategy.ceilings.models import Models
from offerstack.strategy.ceilings.search import Branching
from offerstack.strategy.method import Options
from offerstack.strategy.participant import Participant
from offerstack.strategy.placement import open_market
from offerstack.strategy.simulation import Outcome
from offerstack.strategy.simulator import Simulator
from offerstack.strategy.stacks import CENT, fixed_stacks

#: The simplex iterations that a search may spend once it has a first bound.
_BUDGET = 250_000
#: Each regime's first bound takes a solve at every corner of the range.
_MOST_COORDINATES = 10


class Ceiling(NamedTuple):
    """The most that stacks can earn in a scenario, in $/h, and what qualifies that."""

    profit: float
    #: Whether it covers only the outcomes in which a block has one marginal tranche.
    has_shared_block: bool
    #: Whether power was seen to circulate at a negative price, which the search does not cover.
    circulates: bool


def ceiling(case: Case, participant: Participant, options: Options) -> Ceiling:
    """Bound profit in a frozen case, or raise `NoBound`. The clock plays no part."""
    participant = participant.in_case(case)
    space = Coordinates(open_market(case, participant, options.physics), participant)
    if (space.upper > space.lower).sum() > _MOST_COORDINATES:
        raise NoBound(f"more than {_MOST_COORDINATES} quantities can move")
    search = Branching(space, Models(space, options.solver))
    most, (lower, upper) = search.bound(_BUDGET), participant.box
    simulator = Simulator(case, participant, options.physics, options.solver)
    points = [search.best_quantities, lower, (lower + upper) / 2, upper]
    outcomes = [simulator.simulate(fixed_stacks(participant, each.round(3))) for each in points]
    seen = [each for each in outcomes if _circulates(each)]
    if _circulates(outcomes[0]):
        most = max(most, *(_most_at_prices(participant, each) for each in seen))
    return Ceiling(max([most, *(each.profit for each in seen)]), space.has_shared_block, bool(seen))


def _circulates(outcome: Outcome) -> bool:
    """Whether a bus has a negative price in a market with losses, where wasting power pays."""
    if outcome.clearing is None:
        return False
    is_lossy = outcome.clearing._market.network.is_lossy.any()
    return bool(is_lossy and (outcome.clearing._bus_prices <= -CENT).any())


def _most_at_prices(participant: Participant, outcome: Outcome) -> float:
    """The most that any quantities would earn, if they did not move an outcome's prices."""
    best = []
    for axis, price in zip(participant.axes, outcome.prices, strict=False):
        ends = np.array([axis.lower, *axis.kinks, axis.upper])
        best.append(ends[(axis.sign * price * ends + axis.value(ends)).argmax()])
    return float(participant.profit(np.array(best), outcome.prices)) + sum(outcome.kept_revenue)
