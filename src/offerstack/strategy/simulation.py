"""What stacks earn when the market is cleared again with them in it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from offerstack.case import Case, Interval, when
from offerstack.common.errors import InputError, SolverError
from offerstack.common.showing import Details, Shown
from offerstack.common.tabulating import Figures
from offerstack.common.wording import dollars
from offerstack.data_contracts.clearing import PRICED
from offerstack.market.clearing import Clearing, Engine
from offerstack.solver.program import Floats
from offerstack.strategy.axes import Axis
from offerstack.strategy.method import Plan
from offerstack.strategy.participant import Participant, require_participant
from offerstack.strategy.penalties import (
    RecordedMarket,
    broken_limits,
    published_prices,
    recorded_market,
    worse_prices,
)
from offerstack.strategy.placement import frozen, place
from offerstack.strategy.stack_frames import check_firm_load, check_stacks, stacks_from_frame
from offerstack.strategy.stacks import KILOWATT, Stacks

_SUMMED = ("energy_mw", "reserve_mw", "profit_per_hour", "kept_reserve_per_hour")
_BY_NODE = {
    "node": pl.String,
    "energy_mw": pl.Float64,
    "energy_price": pl.Float64,
    "reserve_mw": pl.Float64,
    "reserve_price": pl.Float64,
    "profit_per_hour": pl.Float64,
    "reserve_class": pl.String,
    "kept_reserve_per_hour": pl.Float64,
}
_BREACH = (
    "The market sheds load, lacks reserve or breaks a limit where the recorded one did not. So "
    "profit takes each price as the worse of the actual one and the recorded one."
)


@dataclass(frozen=True, repr=False)
class Outcome(Shown):
    """What a participant's stacks earned in one interval. `simulate` returns this.

    `to_frame` gives it by node, and `tabulate` gives a row for each of many outcomes.

    Attributes:
        status: How the clearing ended. Unless the outcome `has_prices`, its figures are NaN.
        quantities: The MW cleared on each of the participant's axes.
        prices: The price on each axis and then on each contract, in $/MWh.
        profit: Receipts and utility, less payments and costs, in $/h.
        message: Why the clearing has no prices or no proof, and any warning about its inputs.
        violation_cost: The whole market's scarcity and broken limits, in $/h.
        kept_revenue: What each offer that stays as recorded earned, in $/h. It is in `profit`.
        breach_prices: The prices that `profit` uses if the stacks made the market shed load, lack
            reserve or break a limit: the worse of the actual and the recorded. Otherwise None.
        clearing: The whole market's result, if it has prices.
        interval: The case id, start time, trading date and trading period.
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
    #: The MW and the price of each kept offer.
    kept_mw: tuple[float, ...] = field(default=(), kw_only=True)
    kept_prices: tuple[float, ...] = field(default=(), kw_only=True)
    #: The participant as it was in this interval, and the market's whole result.
    participant: Participant | None = field(default=None, compare=False)
    clearing: Clearing | None = field(default=None, compare=False)
    interval: Interval | None = field(default=None, kw_only=True)

    @property
    def has_prices(self) -> bool:
        """Whether the market cleared, so that there are figures."""
        return self.status in PRICED

    def to_frame(self) -> pl.DataFrame:
        """The MW, the prices and the profit at each of the participant's nodes: see `by_node`.

        Raises:
            SolverError: The market did not clear.
        """
        if not self.has_prices or self.participant is None:
            raise SolverError(f"the outcome has no figures: {self._headline()}")
        return self.by_node(self.participant)

    def by_node(self, participant: Participant) -> pl.DataFrame:
        """One row for each site, unit and contract node. Their profits sum to the whole.

        A node that offers both classes of reserve has a second row, with only its SIR. Load is
        negative if the participant also generates.
        """
        participant = self.participant or participant
        paid = self.prices if self.breach_prices is None else self.breach_prices
        payments = participant.payments(self.quantities, paid)
        generates = any(axis.term == "generation" for axis in participant.axes)
        generates |= any(each.reserve_class is None for each in participant.kept)
        rows: dict[tuple[str, bool], dict[str, Any]] = {}

        def row_of(node: str, is_second: bool = False) -> dict[str, Any]:
            return rows.setdefault((node, is_second), {"node": node, **dict.fromkeys(_SUMMED, 0.0)})

        for k, item in enumerate(participant.priced):
            row = row_of(item.node)
            if isinstance(item, Axis):
                if item.reserve_class:
                    row = row_of(item.node, is_second="reserve_class" in row)
                    row["reserve_class"] = item.reserve_class
                sign = item.sign if generates else 1
                row[f"{item.product}_mw"] += float(self.quantities[k] * sign)
                row[f"{item.product}_price"] = float(self.prices[k])
                row["profit_per_hour"] += float(item.value(self.quantities[k]))
            else:
                row["energy_price"] = float(self.prices[k])
            row["profit_per_hour"] += float(payments[k])
        kept = zip(
            participant.kept, self.kept_mw, self.kept_prices, self.kept_revenue, strict=False
        )
        for each, mw, price, revenue in kept:
            row = row_of(each.node)
            row["profit_per_hour"] += revenue
            if each.reserve_class:
                row["kept_reserve_per_hour"] += revenue
            else:
                row["energy_mw"] += mw
                row["energy_price"] = price
        return pl.DataFrame(list(rows.values()), _BY_NODE)

    def _headline(self) -> str:
        start = f"{when(self.interval)}, {self.status}" if self.interval else self.status
        if not self.has_prices:
            return f"{start}, with no prices. {self.message or ''}"
        breach = "" if self.breach_prices is None else ", in a breach"
        return f"{start}, profit {dollars(self.profit, places=0)}/h{breach}"

    def _details(self) -> Details:
        has_rows = self.has_prices and self.participant
        return {
            "Message": self.message,
            "Breach": None if self.breach_prices is None else _BREACH,
            "At each node, with prices in $/MWh": self.to_frame() if has_rows else None,
        }

    def _figures(self) -> Figures:
        """MW are totals. A price is given only where the participant has just one for a product."""
        figures: Figures = {
            **(self.interval._figures() if self.interval else {}),
            "status": self.status,
            "profit_per_hour": self.profit if self.has_prices else None,
            **dict.fromkeys(("energy_mw", "energy_price", "reserve_mw", "reserve_price")),
        }
        if self.has_prices and self.participant:
            nodes = self.to_frame()
            for product in ("energy", "reserve"):
                prices = nodes[f"{product}_price"].drop_nulls().unique()
                figures[f"{product}_mw"] = nodes[f"{product}_mw"].sum()
                figures[f"{product}_price"] = prices[0] if len(prices) == 1 else None
        return figures | {"is_breach": self.breach_prices is not None, "message": self.message}


def simulate(
    case: Case,
    participant: Participant,
    stacks: Stacks | pl.DataFrame,
    engine: Engine | None = None,
) -> Outcome:
    """Clear the market with a participant's stacks in it, and say what they earn.

    Args:
        case: The interval. It goes through `freeze_inputs` first, if it needs to.
        participant: From `Consumer.participant` or `Generator.participant`.
        stacks: A plan's `stacks`, or a Polars frame with a row for each tranche: its `node`,
            `product` (energy or reserve), `price` in $/MWh, width in `quantity_mw` and, for a node
            that offers both classes, `reserve_class`.
        engine: The physics and solver, which it carries from each solve to the next. By default,
            the full market on the solver `auto`.

    Returns:
        An `Outcome`, with the cleared MW, the prices in $/MWh and the profit in $/h. A market that
        does not clear raises nothing here: see its `has_prices`.

    Raises:
        InputError: The participant could not follow these stacks.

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
    >>> keener = plan.to_frame().with_columns(price=100.0, quantity_mw=60.0)
    >>> o.simulate(case, mill, keener).profit
    1200.0
    """
    engine = engine or Engine("full", "auto")
    require_participant(participant)
    case, participant = frozen(case, engine.physics, engine.solver), participant.in_case(case)
    stacks = checked(participant, stacks)
    clearing = engine.clear(place(case, participant, stacks))
    recorded = recorded_market(case, engine.physics, engine.solver)
    return outcome_of(clearing, participant, stacks, recorded)


def checked(participant: Participant, stacks: Stacks | pl.DataFrame) -> Stacks:
    """The stacks, if the participant could follow them."""
    if isinstance(stacks, Plan):
        raise InputError("stacks: this is a Plan. Give its .stacks or its .to_frame()")
    if isinstance(stacks, pl.DataFrame):
        stacks = stacks_from_frame(participant.axes, stacks)
        check_firm_load(participant.axes, stacks)
    check_stacks(participant.axes, stacks)
    return stacks


def outcome_of(
    clearing: Clearing, participant: Participant, stacks: Stacks, recorded: RecordedMarket
) -> Outcome:
    """What a participant earns in a clearing that has its stacks in it."""
    count = len(participant.priced)
    if not clearing.has_prices:
        unknown = np.full(len(participant.axes), np.nan), np.full(count, np.nan)
        ending = clearing.solver, clearing.message
        return Outcome(clearing.status, *unknown, np.nan, *ending, interval=clearing.interval)
    quantities = np.array(
        [
            clearing._cleared_mw(axis.term, axis.name, axis.reserve_class)
            for axis in participant.axes
        ]
    )
    if (quantities < participant.box[0] - KILOWATT).any():
        check_firm_load(participant.axes, stacks)
    prices, kept_prices = np.split(published_prices(clearing, participant), [count])
    breach_prices, kept_paid = None, kept_prices
    is_breach = recorded.kept_any(clearing._market, broken_limits(clearing._market, clearing._x))
    if is_breach and recorded.clearing.has_prices:
        was = recorded.prices(participant)
        breach_prices = worse_prices(participant, prices, was[:count])
        kept_paid = np.minimum(kept_prices, was[count:])
    kept_mw = [
        clearing._cleared_mw("reserve" if reserve_class else "generation", offer, reserve_class)
        for offer, _, reserve_class in participant.kept
    ]
    kept_revenue = tuple((kept_paid * kept_mw).tolist())
    profit = participant.profit(quantities, prices if breach_prices is None else breach_prices)
    return Outcome(
        clearing.status,
        quantities,
        prices,
        float(profit) + sum(kept_revenue),
        clearing.solver,
        clearing.message,
        violation_cost=clearing.violation_cost,
        kept_revenue=kept_revenue,
        breach_prices=breach_prices,
        kept_mw=tuple(kept_mw),
        kept_prices=tuple(kept_prices.tolist()),
        participant=participant,
        clearing=clearing,
        interval=clearing.interval,
    )
