"""Fetch what a backfill over a range of days needs."""

from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from offerstack.download.fetch import Fetched, fetch
from offerstack.store import Store

#: Files are published about two days late, so the newest days' absence is not yet a failure.
PUBLISHING_DELAY = timedelta(days=4)


class CatchUpWindow(NamedTuple):
    """The days of a catch-up. `due` is the last day whose file should be published by now."""

    first: date
    last: date
    due: date


def catch_up_window(today: date, days: int) -> CatchUpWindow:
    """The given number of days, up to and including yesterday."""
    yesterday = today - timedelta(days=1)
    return CatchUpWindow(today - timedelta(days=days), yesterday, today - PUBLISHING_DELAY)


def stored_days(store: Store) -> list[date]:
    """The trading days of which a store has any interval, in order."""
    with store.read() as connection:
        query = "SELECT DISTINCT trading_date FROM market.intervals ORDER BY 1"
        return [day for (day,) in connection.execute(query).fetchall()]


def fetch_for_store(
    db: Path, first: date, last: date, cache: Path, base_url: str | None, due: date = date.max
) -> Fetched:
    """Fetch the GDX files of these days. A day with no file is no problem if it is in the store."""
    store = Store(db)
    stored = stored_days(store) if store.path.exists() else []
    return fetch(first, last, cache, base_url=base_url, stored=stored, due=due)
