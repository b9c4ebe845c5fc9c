"""What stacks earn when the market is cleared again with them in it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from offerstack.case import Case
from offerstack.data_contracts.clearing import PRICED
from offerstack.market.clearing import Engine
from offerstack.solver.program import Floats
from offerstack.strategy.axes import Axis
from offerstack.strategy.participant import Participant
from offerstack.strategy.placement import place
from offerstack.strategy.stacks import Stacks


@dataclass(frozen=True)
class Outcome:
    """Cleared MW by axis, and prices by axis and contract. NaN if the market did not clear."""

    status: str
    quantities: Floats
    prices: Floats
    profit: float
    solver: str | None = None
    message: str | None = None
    violation_cost: float = 0.0

    @property
    def has_prices(self) -> bool:
        return self.status in PRICED

    def by_node(self, participant: Participant) -> pl.DataFrame:
        """One row for each site, plant and contract node. Their profits sum to the whole."""
        rows: dict[str, dict[str, object]] = {}
        profits: dict[str, float] = {}
        payments = participant.payments(self.quantities, self.prices)
        for k, item in enumerate(participant.priced):
            row = rows.setdefault(item.node, {"energy_mw": 0.0, "reserve_mw": 0.0})
            profits[item.node] = profits.get(item.node, 0.0) + float(payments[k])
            if isinstance(item, Axis):
                row[f"{item.product}_mw"] = float(self.quantities[k])
                row[f"{item.product}_price"] = float(self.prices[k])
                profits[item.node] += float(item.value(self.quantities[k]))
            else:
                row["energy_price"] = float(self.prices[k])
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
    clearing = (engine or Engine("full", "auto")).clear(place(case, participant, stacks))
    quantities = np.full(len(participant.axes), np.nan)
    prices = np.full(len(participant.axes) + len(participant.contracts), np.nan)
    if not clearing.has_prices:
        return Outcome(
            clearing.status, quantities, prices, np.nan, clearing.solver, clearing.message
        )
    energy = dict(clearing.node_prices.select("node", "price").iter_rows())
    for k, item in enumerate(participant.priced):
        prices[k] = energy[item.node]
        if not isinstance(item, Axis):
            continue
        if item.term == "purchase":
            quantities[k] = clearing.purchases.filter(bid=item.name)["purchase_mw"].sum()
            continue
        column = f"{(item.reserve_class or 'energy').lower()}_mw"
        quantities[k] = clearing.offer_dispatch.filter(offer=item.name)[column].sum()
        if item.product == "reserve":
            island = clearing.island_of(item.node)
            market = {"island": island, "reserve_class": item.reserve_class}
            prices[k] = clearing.reserve_prices.filter(**market)["price"].item()
    profit = float(participant.profit(quantities, prices))
    about = clearing.solver, clearing.message, clearing.violation_cost
    return Outcome(clearing.status, quantities, prices, profit, *about)
