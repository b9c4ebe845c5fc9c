"""Trading days and periods. A day has 48 periods, or 46 or 50 when the clocks change."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from offerstack.data_contracts.model import TIME_ZONE

NEW_ZEALAND = ZoneInfo(TIME_ZONE)
PERIOD = timedelta(minutes=30)
#: The first and last year that an input may be dated in.
YEARS = (1900, 2200)


def period_start(trading_date: date, trading_period: int) -> datetime:
    """The instant, in UTC, at which a trading period starts."""
    midnight = datetime.combine(trading_date, time(), NEW_ZEALAND).astimezone(UTC)
    return midnight + (trading_period - 1) * PERIOD


def periods_in_day(trading_date: date) -> int:
    return (
        period_start(trading_date + timedelta(days=1), 1) - period_start(trading_date, 1)
    ) // PERIOD


def days_from(first: date, last: date) -> list[date]:
    """Every day from the first to the last, inclusive."""
    return [first + timedelta(days=n) for n in range((last - first).days + 1)]


def period_of(instant: datetime) -> tuple[date, int]:
    """The trading date and period that hold an aware instant."""
    day = instant.astimezone(NEW_ZEALAND).date()
    return day, (instant.astimezone(UTC) - period_start(day, 1)) // PERIOD + 1


def clock(instant: datetime) -> str:
    """An instant in New Zealand time, with its offset only in the hour that happens twice."""
    local = instant.astimezone(NEW_ZEALAND)
    is_repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    shown = local if is_repeated else local.replace(tzinfo=None)
    return shown.isoformat(" ", "seconds" if local.second else "minutes")
