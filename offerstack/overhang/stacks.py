"""From a cleared market to its reserve problems, with generation fixed."""

from typing import Protocol

import polars as pl

from offerstack.case import Interval
from offerstack.overhang.problem import MERIT_ORDER, TOLERANCE, Problem

_MARKET = ("island", "reserve_class")
#: The tranches that share one limit.
_SHARERS = ("offer", "reserve_class", "is_interruptible")


class Clearing(Protocol):
    """What the models read of a cleared market."""

    @property
    def interval(self) -> Interval: ...
    @property
    def status(self) -> str: ...
    @property
    def reserve_prices(self) -> pl.DataFrame: ...
    @property
    def reserve_tranches(self) -> pl.DataFrame: ...


def problems(clearing: Clearing) -> dict[tuple[str, str], Problem]:
    """The problem of each (island, reserve class); none if the market did not clear."""
    if clearing.status != "optimal":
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
    """Size each tranche, keeping what constraints outside the stack did to it.

    Under the price, a tranche has only what the market cleared: something held the rest back.
    Over the price, what the market cleared is forced. Both are pooled over an offer's tranches of
    one price, since the market's split among those is arbitrary. The offer's shared limit then
    goes first to forced reserve, and to the rest in merit order.
    """
    limit, forced = pl.col("limit_mw"), pl.col("forced_mw")
    premium = pl.col("price") - pl.col("market_price")
    same_price = (*_SHARERS, "price")
    cleared = _spread(pl.col("cleared_mw").sum().over(same_price), limit, same_price)
    unforced = pl.col("shared_limit_mw") - forced.sum().over(_SHARERS)
    return (
        tranches.lazy()
        .join(markets.lazy(), on=_MARKET)
        .sort(MERIT_ORDER)
        .with_columns(limit.clip(0), is_interruptible=pl.col("reserve_type") == "IL")
        .with_columns(
            limit_mw=pl.when(premium < -TOLERANCE).then(cleared).otherwise(limit),
            forced_mw=pl.when(premium > TOLERANCE, cleared > TOLERANCE).then(cleared).otherwise(0),
        )
        .with_columns(available_mw=forced + _spread(unforced, limit - forced, _SHARERS))
        .filter(pl.col("available_mw") > TOLERANCE)
        .select(*_MARKET, *MERIT_ORDER, "available_mw", "forced_mw")
        .collect()
    )


def _spread(total: pl.Expr, size: pl.Expr, group: tuple[str, ...]) -> pl.Expr:
    """Fill a group's rows in order, each up to its size, until the total is used."""
    before = size.cum_sum().over(group) - size
    return pl.min_horizontal((total - before).clip(0), size)


def _without_noise(required_mw: float) -> float:
    return 0.0 if abs(required_mw) <= TOLERANCE else required_mw
