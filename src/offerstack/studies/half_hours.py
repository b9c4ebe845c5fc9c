"""Choose stored half hours by date, month, weekday and trading period."""

from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, date, datetime
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from offerstack.case import Interval
from offerstack.common.calendar import NEW_ZEALAND, PERIOD, period_start
from offerstack.common.names import SettingError, nearest
from offerstack.common.settings import SettingsModel
from offerstack.sql import scripts
from offerstack.store import Store
from offerstack.store.inputs import StoredInterval

_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _moment(value: object) -> date:
    if isinstance(value, date):
        return value
    try:
        text = str(value)
        return (date if len(text) <= len("2025-02-26") else datetime).fromisoformat(text)
    except ValueError:
        raise ValueError(
            f"{value} is not a date such as 2025-02-26, or a time such as 2025-02-26T12:00:00"
        ) from None


def _day(value: object) -> date:
    if isinstance(day := _moment(value), datetime):
        raise ValueError(f"must be a date without a time: {day.date()}")
    return day


def _weekday(value: object) -> object:
    if not isinstance(value, str):
        return value
    for number, name in enumerate(_WEEKDAYS, 1):
        if value.lower() in (name, name[:3]):
            return number
    raise ValueError(f"{value!r} is not a day of the week; {nearest(value, _WEEKDAYS)}")


Moment = Annotated[datetime | date, BeforeValidator(_moment)]
Day = Annotated[date, BeforeValidator(_day)]
Month = Annotated[int, Field(ge=1, le=12)]
Weekday = Annotated[int, Field(ge=1, le=7), BeforeValidator(_weekday)]
Period = Annotated[int, Field(ge=1, le=50)]

#: For each key that holds a list, the property of an interval that must be in that list.
_FEATURES: dict[str, Callable[[Interval], Any]] = {
    "dates": lambda interval: interval.trading_date,
    "months": lambda interval: interval.trading_date.month,
    "weekdays": lambda interval: interval.trading_date.isoweekday(),
    "trading_periods": lambda interval: interval.trading_period,
}


class HalfHourSet(SettingsModel):
    """The half hours that pass every filter given. The manual calls this a pool.

    `from` and `to` are inclusive. Each is a whole trading day, or the half hour that holds a time.
    """

    first: Moment | None = Field(default=None, alias="from")
    last: Moment | None = Field(default=None, alias="to")
    dates: tuple[Day, ...] | None = Field(default=None, min_length=1)
    months: tuple[Month, ...] | None = Field(default=None, min_length=1)
    weekdays: tuple[Weekday, ...] | None = Field(default=None, min_length=1)
    trading_periods: tuple[Period, ...] | None = Field(default=None, min_length=1)

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        first, last = self.first, self.last
        if first and last and _clock(first, datetime.min) > _clock(last, datetime.max):
            raise ValueError(
                f"from: {first.isoformat()} is after to; the latest it can be is {last.isoformat()}"
            )
        return self

    def choose(self, among: Sequence[StoredInterval], key: str) -> list[StoredInterval]:
        """Filter half hours that are in order of time.

        If none is left, raise a `SettingError` that names `key`, this set's place in the file.
        """
        chosen = list(among)
        for name, passes in self._tests():
            before, chosen = chosen, [each for each in chosen if passes(each.interval)]
            if not chosen:
                raise SettingError(
                    f"{key}.{name}: leaves the pool empty; {self._hint(name, before)}"
                )
        return chosen

    def takes(self, interval: Interval) -> bool:
        return all(passes(interval) for _, passes in self._tests())

    def _tests(self) -> Iterator[tuple[str, Callable[[Interval], bool]]]:
        if first := self.first:
            yield "from", lambda interval: _side(interval, first) >= 0
        if last := self.last:
            yield "to", lambda interval: _side(interval, last) <= 0
        for name, feature in _FEATURES.items():
            if values := getattr(self, name):
                yield name, _is_among(feature, values)

    def _hint(self, name: str, left: list[StoredInterval]) -> str:
        if name not in _FEATURES:
            return f"the half hours to choose from run from {span(left)}"
        wanted = getattr(self, name)
        present = sorted({_FEATURES[name](each.interval) for each in left})
        closest = min(present, key=lambda value: min(abs(value - each) for each in wanted))
        shown = repr(_WEEKDAYS[closest - 1]) if name == "weekdays" else closest
        return f"the nearest that does not is {shown}"


def _is_among(
    feature: Callable[[Interval], Any], values: Sequence[Any]
) -> Callable[[Interval], bool]:
    return lambda interval: feature(interval) in values


def _clock(moment: date, time_of_day: datetime) -> datetime:
    """A moment as naive New Zealand time. A plain date takes its time from `time_of_day`."""
    if not isinstance(moment, datetime):
        return datetime.combine(moment, time_of_day.time())
    return moment.astimezone(NEW_ZEALAND).replace(tzinfo=None) if moment.tzinfo else moment


def trading_day(moment: date) -> date:
    return _clock(moment, datetime.min).date()


def _side(interval: Interval, moment: date) -> int:
    """-1 if the interval's half hour is before the moment, 1 if after, and 0 if they overlap."""
    if not isinstance(moment, datetime):
        if interval.trading_date == moment:
            return 0
        return 1 if interval.trading_date > moment else -1
    start = period_start(interval.trading_date, interval.trading_period)
    if not moment.tzinfo:
        start = _clock(start, datetime.min)
    if start > moment:
        return 1
    return -1 if start + PERIOD <= moment else 0


def when(interval: Interval) -> str:
    """The start of an interval's half hour, as a study file would give it."""
    start = period_start(interval.trading_date, interval.trading_period)
    return _clock(start, datetime.min).isoformat()


def span(intervals: Sequence[StoredInterval]) -> str:
    return f"{when(intervals[0].interval)} to {when(intervals[-1].interval)}"


def half_hours(store: Store) -> list[StoredInterval]:
    """One representative interval for each half hour in the store, in order of time."""
    found = store.query(scripts("studies")["half_hours"])
    if found.is_empty():
        raise SettingError(f"{store.path} holds no intervals. Add some with `offerstack ingest`")
    return [
        StoredInterval(Interval(case_id, start.astimezone(UTC), day, period), content_hash)
        for case_id, start, day, period, content_hash in found.iter_rows()
    ]
