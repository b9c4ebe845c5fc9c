"""What stacks earn when the market is cleared again with them in it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from offerstack.case import Case
from offerstack.data_contracts.clearing import PRICED
from offerstack.market.clearing import Clearing, Engine
from offerstack.solver.program import Floats
from offerstack.strategy.axes import Axis
from offerstack.strategy.participant import Participant
from offerstack.strategy.penalties import (
    broken_limits,
    published_prices,
    recorded_market,
    worse_prices,
)
from offerstack.strategy.placement import place
from offerstack.strategy.stacks import Stacks


@dataclass(frozen=True)
class Outcome:
    """Cleared MW by axis, and prices by axis and contract. NaN if the market did not clear.

    `profit` is in $/h. It includes `kept_revenue`, what each of the participant's kept reserves
    earned. In a breach (see `penalties`), it is worked out at the `breach_prices` instead.
    """

    status: str
    quantities: Floats
    prices: Floats
    profit: float
    solver: str | None = None
    message: str | None = None
    violation_cost: float = 0.0
    kept_revenue: tuple[float, ...] = ()
    breach_prices: Floats | None = None

    @property
    def has_prices(self) -> bool:
        return self.status in PRICED

    def by_node(self, participant: Participant) -> pl.DataFrame:
        """One row for each site, plant and contract node. Their profits sum to the whole."""
        rows: dict[str, dict[str, object]] = {}
        profits: dict[str, float] = {}
        paid = self.prices if self.breach_prices is None else self.breach_prices
        payments = participant.payments(self.quantities, paid)
        for k, item in enumerate(participant.priced):
            row = rows.setdefault(item.node, {"energy_mw": 0.0, "reserve_mw": 0.0})
            profits[item.node] = profits.get(item.node, 0.0) + float(payments[k])
            if isinstance(item, Axis):
                row[f"{item.product}_mw"] = float(self.quantities[k])
                row[f"{item.product}_price"] = float(self.prices[k])
                profits[item.node] += float(item.value(self.quantities[k]))
            else:
                row["energy_price"] = float(self.prices[k])
        for (_, node, _), revenue in zip(participant.kept_reserve, self.kept_revenue, strict=False):
            profits[node] += revenue
        numbers = ("energy_mw", "energy_price", "reserve_mw", "reserve_price", "profit_per_hour")
        return pl.DataFrame(
            [{"node": node, **row, "profit_per_hour": profits[node]} for node, row in rows.items()],
            {"node": pl.String, **dict.fromkeys(numbers, pl.Float64)},
        )


def simulate(
    case: Case, participant: Participant, stacks: Stacks, engine: Engine | None = None
) -> Outcome:
    """Clear the market with a participant's stacks in it, and say what they earn.

    `case` comes from `freeze_inputs`, and `stacks` from a plan. Passing the same `engine` to each
    call starts each solve from the last. The outcome has the cleared MW and the prices in $/MWh, in
    the order of the participant's axes, and the profit in $/h.

    >>> import offerstack as o
    >>> case = o.Case.build(
    ...     buses=[{"bus": "N", "island": "NI", "electrical_island": 1}],
    ...     nodes=[{"node": "N"}],
    ...     node_buses=[{"node": "N", "bus": "N"}],
    ...     offers=[{"offer": "G", "node": "N"}],
    ...     energy_tranches=[
    ...         {"offer": "G", "tranche": 1, "price": 20, "quantity_mw": 50},
    ...         {"offer": "G", "tranche": 2, "price": 80, "quantity_mw": 100},
    ...     ],
    ... )
    >>> mill = o.Consumer(utility=100, sites=[{"node": "N", "max_load_mw": 60}]).participant()
    >>> plan = o.optimise(mill, [o.Scenario(case)], o.Options())
    >>> outcome = o.simulate(case, mill, plan.stacks)
    >>> outcome.prices.tolist(), round(outcome.profit)
    ([20.0], 4000)
    """
    engine = engine or Engine("full", "auto")
    clearing, count = engine.clear(place(case, participant, stacks)), len(participant.priced)
    about = {"solver": clearing.solver, "message": clearing.message}
    if not clearing.has_prices:
        unknown = np.full(len(participant.axes), np.nan), np.full(count, np.nan)
        return Outcome(clearing.status, *unknown, np.nan, **about)
    quantities = np.array(
        [
            _cleared_mw(clearing, axis.term, axis.name, axis.reserve_class)
            for axis in participant.axes
        ]
    )
    prices, kept_prices = np.split(published_prices(clearing, participant), [count])
    breach_prices, recorded = None, recorded_market(case, engine.physics, engine.solver)
    is_breach = recorded.kept_any(clearing._market, broken_limits(clearing._market, clearing._x))
    if is_breach and recorded.clearing.has_prices:
        was = recorded.prices(participant)
        breach_prices = worse_prices(participant, prices, was[:count])
        kept_prices = np.minimum(kept_prices, was[count:])
    kept_revenue = tuple(
        float(price) * _cleared_mw(clearing, "reserve", offer, reserve_class)
        for price, (offer, _, reserve_class) in zip(
            kept_prices, participant.kept_reserve, strict=True
        )
    )
    profit = participant.profit(quantities, prices if breach_prices is None else breach_prices)
    return Outcome(
        clearing.status,
        quantities,
        prices,
        float(profit) + sum(kept_revenue),
        **about,
        violation_cost=clearing.violation_cost,
        kept_revenue=kept_revenue,
        breach_prices=breach_prices,
    )


def _cleared_mw(clearing: Clearing, term: str, name: str, reserve_class: str | None) -> float:
    if term == "purchase":
        return float(clearing.purchases.filter(bid=name)["purchase_mw"].sum())
    column = f"{(reserve_class or 'energy').lower()}_mw"
    return float(clearing.offer_dispatch.filter(offer=name)[column].sum())
