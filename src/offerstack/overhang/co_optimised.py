"""Overhang removed inside the dispatch: its cost, its prices and its make-whole payments."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from offerstack.common.errors import SolverError
from offerstack.common.frames import schema
from offerstack.common.showing import Details, Shown
from offerstack.data_contracts.overhang import CO_OPTIMISED, OVERHANG, OVERHANG_TRANCHES
from offerstack.market.clearing import TIME_LIMIT_S
from offerstack.market.result import Clearing
from offerstack.overhang.models import distinct_epsilons
from offerstack.overhang.problem import TOLERANCE
from offerstack.overhang.stacks import problems
from offerstack.overhang.tripping import NOISE_MW, Tripping, Where
from offerstack.overhang.whole import WholeClearing
from offerstack.solver.program import Floats
from offerstack.solver.select import SolverName

METHOD = "co_optimised"
_DECIMALS = 6


@dataclass(frozen=True, eq=False, repr=False)
class CoOptimised(Shown):
    """A market cleared again with interruptible load whole or off. `co_optimise` returns this.

    Attributes:
        clearing: The new dispatch and prices. Its `status` is `optimal` if it is proved the
            cheapest and `feasible` if not. Unless it `has_prices`, the figures are null.
        totals: The interval's cost, price changes and payments, as in `results.co_optimised`.
        markets: A row for each island and reserve class, as in `results.overhang`.
        tranches: Each reserve tranche's response and payment, as in `results.overhang_tranches`.
    """

    clearing: Clearing
    totals: dict[str, float | str | None]
    markets: pl.DataFrame
    tranches: pl.DataFrame

    def _headline(self) -> str:
        return self.clearing._headline()

    def _details(self) -> Details:
        return {"Totals": pl.DataFrame([self.totals]), "Reserve markets": self.markets}


def co_optimise(
    clearing: Clearing,
    epsilon_mw: float = 0.0,
    solver: SolverName = "auto",
    time_limit_s: float = TIME_LIMIT_S,
    prove: bool = False,
) -> CoOptimised:
    """Clear energy and reserve again, with each tranche of interruptible load whole or off.

    Args:
        clearing: The result of `clear`. Its loads are kept, and changes are measured from it.
        epsilon_mw: The most overhang that may be left in each island and reserve class.
        solver: `highs`, `gurobi`, or `auto` for Gurobi where its licence allows, else HiGHS.
        time_limit_s: The most seconds that each search may take.
        prove: Whether to search until the answer is proved the cheapest or time is up.

    Raises:
        SolverError: The clearing has no prices, or is itself a result of this function.

    >>> from offerstack import clear, split_cases
    >>> from offerstack.overhang import co_optimise
    >>> from offerstack.sources.generated import generate_market
    >>> found = co_optimise(clear(split_cases(generate_market(days=1))[0]))
    >>> found.clearing.status, found.markets["overhang_mw"].max()
    ('optimal', 0.0)
    """
    [epsilon_mw] = distinct_epsilons([epsilon_mw])
    clearing._require_result()
    if clearing._dispatch is None:
        raise SolverError("this clearing is already co-optimised: start from the result of clear")
    before = problems(clearing)
    forced = {where: float(each.tranches["forced_mw"].sum()) for where, each in before.items()}
    after = WholeClearing(clearing, epsilon_mw, forced, solver, time_limit_s).clear(prove)
    model = {"method": METHOD, "epsilon_mw": epsilon_mw}
    message = after._solution.message or None
    outcome = {"status": after.status, "solver": after.solver, "message": message}
    if after.has_prices:
        tripping = Tripping(after, forced)
        paid = _make_whole(after, tripping)
        tranches = _tranches(after, tripping.response_mw, paid)
        markets = _markets(after, tripping, paid)
        totals = _changes(clearing, after, forced)
        totals["make_whole_per_hour"] = round(float(paid.sum()), _DECIMALS)
    else:
        unknown = np.full(clearing.reserve_tranches.height, np.nan)
        tranches, totals = _tranches(clearing, unknown, unknown), {}
        markets = [
            _market(where, each.required_mw, each.clearing_price) for where, each in before.items()
        ]
    tranches = tranches.with_columns(**{name: pl.lit(value) for name, value in model.items()})
    return CoOptimised(
        after,
        {column.name: None for column in CO_OPTIMISED.own_columns}
        | {"epsilon_mw": epsilon_mw, **outcome, **totals},
        pl.DataFrame([model | outcome | each for each in markets], schema(OVERHANG.own_columns)),
        tranches.select(column.name for column in OVERHANG_TRANCHES.own_columns),
    )


def _make_whole(after: Clearing, tripping: Tripping) -> Floats:
    """What each tranche loses at the new reserve price by being whole or off, in $/h.

    Cleared above the price, it is paid the difference on what cleared. Left out below the price, it
    is paid the difference on the rest. Only interruptible load can be in either position for this
    reason. A difference that one of the market's own constraints explains is not paid: that is the
    part which is missing from the tranche's reduced cost.
    """
    variables = after._market.reserves.tranches
    tranches, premium = after.reserve_tranches, np.zeros(len(variables))
    for island, reserve_class, price in _reserve_prices(after):
        is_own = tripping.is_in((island, reserve_class))
        premium[is_own] = tranches["price"].to_numpy()[is_own] - price
    reduced = after._solved.reduced_costs[variables]
    rate = np.clip(reduced, np.minimum(premium, 0), np.maximum(premium, 0))
    cleared = tranches["cleared_mw"].to_numpy()
    paid = rate * np.where(rate > 0, cleared, np.minimum(cleared - _available(after), 0))
    is_paid = tripping.is_interruptible & (np.abs(rate) > 10 * TOLERANCE) & (paid > TOLERANCE)
    return np.where(is_paid, paid, 0.0).round(_DECIMALS)


def _available(clearing: Clearing) -> Floats:
    limits = clearing.reserve_tranches.select("limit_mw", "shared_limit_mw")
    return limits.min_horizontal().to_numpy()


def _reserve_prices(clearing: Clearing) -> list[tuple[str, str, float]]:
    return clearing.reserve_prices.select("island", "reserve_class", "price").rows()


def _tranches(clearing: Clearing, response: Floats, paid: Floats) -> pl.DataFrame:
    return clearing.reserve_tranches.with_columns(
        is_interruptible=pl.col("reserve_type") == "IL",
        available_mw=pl.Series(np.fmax(_available(clearing), response)),
        forced_mw=0.0,
        held_back_mw=0.0,
        response_mw=pl.Series(response, nan_to_null=True),
        payment_per_hour=pl.Series(paid, nan_to_null=True),
    )


def _market(where: Where, required_mw: float, price: float) -> dict[str, object]:
    labels = {"island": where[0], "reserve_class": where[1]}
    return {**labels, "required_mw": required_mw, "clearing_price": price}


def _markets(after: Clearing, tripping: Tripping, paid: Floats) -> list[dict[str, object]]:
    prices = {(island, kind): price for island, kind, price in _reserve_prices(after)}
    return [
        _market(where, tripping.required_mw[where], price)
        | {
            "overhang_mw": tripping.overhang_mw[where],
            "payments_per_hour": round(float(paid[tripping.is_in(where)].sum()), _DECIMALS),
        }
        for where, price in prices.items()
    ]


def _reserve_bill(clearing: Clearing, forced_mw: Mapping[Where, float]) -> float:
    required = Tripping(clearing, forced_mw).required_mw
    return sum(required[island, kind] * price for island, kind, price in _reserve_prices(clearing))


def _changes(
    base: Clearing, after: Clearing, forced_mw: Mapping[Where, float]
) -> dict[str, float | None]:
    """The figures of the whole interval, which cannot be split between islands or classes."""
    old_bill, new_bill = (_reserve_bill(each, forced_mw) for each in (base, after))
    load = base.node_prices["load_mw"].to_numpy()
    rise = (after.node_prices["price"] - base.node_prices["price"]).to_numpy()
    moved = (after.offer_dispatch["energy_mw"] - base.offer_dispatch["energy_mw"]).to_numpy()
    figures = {
        # The market's tie-breaks are no part of the cost, and can leave it just under zero.
        "cost_per_hour": max(_cost(after) - _cost(base), 0.0),
        "reserve_bill_change_per_hour": new_bill - old_bill,
        "energy_bill_change_per_hour": rise @ load,
        "largest_price_change": max(rise[load > NOISE_MW].tolist(), key=abs, default=0.0),
        "generation_moved_mw": max(moved[moved > 0].sum(), -moved[moved < 0].sum()),
    }
    rounded = {name: round(float(value), 5) + 0.0 for name, value in figures.items()}
    return {**rounded, "gap_per_hour": after.gap_per_hour}


def _cost(clearing: Clearing) -> float:
    """Offered cost and penalties, less the value of cleared bids, in $/h."""
    market = clearing._market
    value = market.inputs.bids.tranches["price"] @ clearing._x[market.purchases.tranches]
    return clearing.system_cost + clearing.violation_cost - float(value)
