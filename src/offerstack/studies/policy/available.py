"""The MW that recorded units had available in a study's half hours."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from offerstack.sql import scripts
from offerstack.store import Store, rows
from offerstack.store.inputs import StoredInterval, as_frame


def available(
    store: Store, intervals: Sequence[StoredInterval] | pl.DataFrame, offers: Sequence[str]
) -> pl.DataFrame:
    """A row for each offer and each interval that lists it, as `recorded_available_mw` gives."""
    chosen = intervals if isinstance(intervals, pl.DataFrame) else as_frame(intervals)
    with store.read() as connection, rows.registered(connection, "chosen", chosen):
        found = connection.sql(scripts("studies")["available"], params={"offers": list(offers)})
        frame: pl.DataFrame = found.pl()
    return frame


def recorded_capacities(
    store: Store,
    intervals: Sequence[StoredInterval] | pl.DataFrame,
    offers: Sequence[str],
    known_by: date = date.max,
) -> dict[str, float]:
    """The most that each offer had available by a day, or if that is nothing, on any day."""
    if not offers:
        return {}
    mw = pl.col("available_mw")
    early = mw.filter(pl.col("trading_date") <= known_by, mw > 0).max()
    return dict(
        available(store, intervals, offers).group_by("offer").agg(early.fill_null(mw.max())).rows()
    )
