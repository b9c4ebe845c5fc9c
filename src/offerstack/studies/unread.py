"""Refuse a study of intervals that an older offerstack read only in part."""

from collections.abc import Sequence

from offerstack.common.names import SettingError
from offerstack.store import Store
from offerstack.store.inputs import StoredInterval
from offerstack.store.staleness import intervals_to_reingest


def require_read(store: Store, intervals: Sequence[StoredInterval]) -> None:
    with store.read() as connection:
        unread = intervals_to_reingest(connection)
    if days := [each.interval.trading_date for each in intervals if each.interval[:2] in unread]:
        raise SettingError(
            f"an older offerstack left out data of {len(days):,} of its intervals, from "
            f"{min(days)} to {max(days)}. Give their files to `offerstack ingest` again"
        )
