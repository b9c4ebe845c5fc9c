"""Fetch what a backfill over a range of days needs."""

from collections.abc import Collection
from datetime import date
from pathlib import Path

from offerstack.download.fetch import Fetched, fetch
from offerstack.store import Store


def stored_days(store: Store) -> list[date]:
    """The trading days of which a store has any interval, in order."""
    with store.read() as connection:
        query = "SELECT DISTINCT trading_date FROM market.intervals ORDER BY 1"
        return [day for (day,) in connection.execute(query).fetchall()]


def fetch_for_store(
    db: Path,
    first: date,
    last: date,
    cache: Path,
    base_url: str | None,
    due: date = date.max,
    only: Collection[date] | None = None,
) -> Fetched:
    """Fetch the GDX files of these days. A day with no file is no problem if it is in the store."""
    store = Store(db)
    stored = stored_days(store) if store.path.exists() else []
    return fetch(first, last, cache, base_url=base_url, stored=stored, due=due, only=only)
