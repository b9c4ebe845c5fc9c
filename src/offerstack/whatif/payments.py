"""Payments to generators that are dispatched against their offers."""

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from offerstack.case import Case
from offerstack.solver.program import Floats


def constrained_on_payment(
    actual_mw: ArrayLike,
    dispatch_mw: ArrayLike,
    offer_price: ArrayLike,
    final_price: ArrayLike,
    hours: float = 0.5,
) -> Floats:
    """(Q_actual - Q_dispatch) x (P_offer - P_final) in $, or zero if either is negative."""
    extra_mw = np.maximum(np.subtract(actual_mw, dispatch_mw), 0)
    return np.asarray(extra_mw * hours * np.maximum(np.subtract(offer_price, final_price), 0))


def held_on_payment(case: Case, dispatch: pl.DataFrame, held_mw: float) -> float:
    """The constrained-on payment, in $/h, for the cheapest `held_mw` that some offers generate."""
    tranches = _filled(case, dispatch, "energy_mw").sort("price", "offer", "tranche")
    cleared = tranches["energy_mw"].to_numpy()
    held = np.clip(held_mw - (cleared.cumsum() - cleared), 0, cleared)
    prices = tranches["price"].to_numpy(), tranches["final_price"].to_numpy()
    return float(constrained_on_payment(held, 0, *prices, hours=1).sum())


def _filled(case: Case, dispatch: pl.DataFrame, *totals: str) -> pl.DataFrame:
    """The offers' tranches, with each offer's `totals` spread over them in order of price."""
    width = pl.col("quantity_mw")
    start = width.cum_sum().over("offer") - width
    return (
        case["energy_tranches"]
        .join(dispatch, on="offer")
        .sort("offer", "price", "tranche")
        .with_columns((pl.col(totals) - start).clip(0, width))
    )


def offer_payments(case: Case, dispatch: pl.DataFrame) -> pl.DataFrame:
    """Each offer's payments in $/h, from its `energy_mw`, `scheduled_mw` and `final_price`.

    Constrained on: whatever it generates is paid at least the price of its tranche.
    Constrained off: it keeps its margin on what the pricing run scheduled and it did not generate.
    """
    tranches = _filled(case, dispatch, "energy_mw", "scheduled_mw")
    actual, scheduled, offered, final = (
        tranches[name].to_numpy() for name in ("energy_mw", "scheduled_mw", "price", "final_price")
    )
    paid = tranches.select("offer").with_columns(
        constrained_on_per_hour=constrained_on_payment(actual, 0, offered, final, hours=1),
        constrained_off_per_hour=constrained_on_payment(scheduled, actual, final, offered, hours=1),
    )
    totals = paid.group_by("offer").sum()
    return dispatch.select("offer").join(totals, on="offer", how="left").fill_null(0.0)
