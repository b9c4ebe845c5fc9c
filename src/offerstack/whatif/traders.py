"""What each trader is paid and pays at the prices of a clearing."""

import polars as pl

from offerstack.case import Case
from offerstack.common.frames import Tables
from offerstack.data_contracts.whatif import NO_TRADER
from offerstack.market.clearing import Clearing


def trader_parts(case: Case, dispatch: Clearing, nodes: pl.DataFrame) -> Tables:
    """The frames `bids` and `traders`. Energy is paid at the `price` of each of `nodes`."""
    islands = (
        case["node_buses"].join(case["buses"], on="bus").select("node", "island").unique("node")
    )
    reserve_prices = dispatch.reserve_prices.pivot("reserve_class", index="island", values="price")
    prices = (
        nodes.select("node", "price").join(islands, on="node").join(reserve_prices, on="island")
    )
    sales = (
        dispatch.offer_dispatch.join(case["offers"].select("offer", "node", "trader"), on="offer")
        .join(prices, on="node")
        .sort("offer")
        .select(
            "trader",
            "energy_mw",
            energy_revenue_per_hour=pl.col("energy_mw") * pl.col("price"),
            reserve_revenue_per_hour=pl.col("fir_mw") * pl.col("FIR")
            + pl.col("sir_mw") * pl.col("SIR"),
        )
    )
    purchases = (
        dispatch.purchases.join(case["bids"], on="bid")
        .join(prices, on="node")
        .sort("bid")
        .select("trader", purchase_cost_per_hour=pl.col("purchase_mw") * pl.col("price"))
    )
    traders = (
        pl.concat([sales, purchases], how="diagonal")
        .group_by(pl.col("trader").fill_null(NO_TRADER))
        .sum()
        .with_columns(
            revenue_per_hour=pl.col("energy_revenue_per_hour") + pl.col("reserve_revenue_per_hour")
        )
        .with_columns(net_per_hour=pl.col("revenue_per_hour") - pl.col("purchase_cost_per_hour"))
    )
    return {"bids": dispatch.purchases, "traders": traders}
