"""Extract the overhang problems from a cleared market, with generation held fixed."""

import polars as pl

from offerstack.market.result import Clearing
from offerstack.overhang.problem import MERIT_ORDER, TOLERANCE, Problem

_MARKET = ("island", "reserve_class")
#: Tranches that agree in these columns share one limit on their total.
_SHARERS = ("offer", "reserve_class", "is_interruptible")


def problems(clearing: Clearing) -> dict[tuple[str, str], Problem]:
    """The overhang problem of each island and reserve class in a cleared market.

    Args:
        clearing: The result of `clear`. Generation is held where it cleared.

    Returns a `Problem` for each (island, reserve class), or none if the market did not clear.

    >>> from offerstack import clear, problems, split_cases
    >>> from offerstack.sources.generated import generate_market
    >>> case = split_cases(generate_market(days=1))[0]
    >>> found = problems(clear(case))
    >>> list(found)
    [('NI', 'FIR'), ('NI', 'SIR'), ('SI', 'FIR'), ('SI', 'SIR')]
    >>> found["SI", "FIR"].tranches.filter("is_interruptible")["offer"].n_unique()
    2
    """
    if not clearing.has_prices:
        return {}
    markets = clearing.reserve_prices.select(*_MARKET, "required_mw", market_price="price")
    tranches = _available(clearing.reserve_tranches, markets)
    stacks = tranches.partition_by(_MARKET, as_dict=True, include_key=False)
    empty = tranches.drop(_MARKET).clear()
    return {
        (island, reserve_class): Problem(
            stacks.get((island, reserve_class), empty), _without_noise(required_mw), price
        )
        for island, reserve_class, required_mw, price in markets.sort(_MARKET).iter_rows()
    }


def _available(tranches: pl.DataFrame, markets: pl.DataFrame) -> pl.DataFrame:
    """Work out each tranche's available, forced and held-back MW from how the market cleared it.

    A tranche that cleared above the reserve price was forced in by some other constraint. One that
    did not clear fully below the price was held back, and so is all dearer reserve of that offer
    and type; but interruptible load that cleared at all still responds whole. A limit that an
    offer's tranches share goes first to forced reserve, and then to the rest in merit order.
    """
    limit, cleared, forced = pl.col("limit_mw"), pl.col("cleared_mw"), pl.col("forced_mw")
    available, is_interruptible = pl.col("available_mw"), pl.col("is_interruptible")
    premium = pl.col("price") - pl.col("market_price")
    is_short = (premium < -TOLERANCE) & (cleared < limit - TOLERANCE)
    is_held = pl.col("is_held")
    is_whole = is_interruptible & (cleared > TOLERANCE)
    unforced = pl.col("shared_limit_mw") - forced.sum().over(_SHARERS)
    # The market's split among an offer's tranches of one price is arbitrary, so redo it.
    same_price = (*_SHARERS, "price")
    return (
        tranches.lazy()
        .join(markets.lazy(), on=_MARKET)
        .sort(MERIT_ORDER)
        .with_columns(limit.clip(0), is_interruptible=pl.col("reserve_type") == "IL")
        .with_columns(cleared_mw=_spread(cleared.sum().over(same_price), limit, same_price))
        .with_columns(
            is_held=is_short.cum_max().over("offer", "reserve_class", "reserve_type"),
            forced_mw=pl.when(premium > TOLERANCE, cleared > TOLERANCE).then(cleared).otherwise(0),
        )
        .with_columns(limit_mw=pl.when(is_held, ~is_whole).then(cleared).otherwise(limit))
        .with_columns(available_mw=forced + _spread(unforced, limit - forced, _SHARERS))
        .with_columns(
            held_back_mw=pl.when(premium < -TOLERANCE, is_whole, available > cleared + TOLERANCE)
            .then(available - cleared)
            .otherwise(0)
        )
        .filter(available > TOLERANCE)
        .select(*_MARKET, *MERIT_ORDER, "available_mw", "forced_mw", "held_back_mw")
        .collect()
    )


def _spread(total: pl.Expr, size: pl.Expr, group: tuple[str, ...]) -> pl.Expr:
    """Fill a group's rows in order, each up to its size, until the total is used."""
    before = size.cum_sum().over(group) - size
    return pl.min_horizontal((total - before).clip(0), size)


def _without_noise(required_mw: float) -> float:
    return 0.0 if abs(required_mw) <= TOLERANCE else required_mw
