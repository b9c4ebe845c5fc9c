"""A utility or a cost that changes from one half hour to the next."""

from collections import Counter
from datetime import date
from functools import cached_property
from typing import Self

from pydantic import Field, model_validator

from offerstack.case import Interval
from offerstack.common.errors import InputError
from offerstack.common.settings import Price, SettingsModel


class TimedPrice(SettingsModel):
    """A price for one half hour, for a whole day, or for one trading period of every day."""

    trading_date: date | None = None
    trading_period: int | None = Field(default=None, ge=1, le=50)
    price: Price


class PriceSeries(SettingsModel):
    """Prices in $/MWh. A study names a CSV `file`, from which its `prices` are read."""

    file: str | None = None
    prices: tuple[TimedPrice, ...] = ()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.file is None and not self.prices:
            raise ValueError("file: missing")
        times = Counter((each.trading_date, each.trading_period) for each in self.prices)
        for (day, period), count in times.items():
            if count > 1:
                when = f"{day or 'every day'}, period {period or 'any'}"
                raise ValueError(f"prices: {when} appears {count} times; give it once")
        return self

    @cached_property
    def _by_time(self) -> dict[tuple[date | None, int | None], float]:
        return {(each.trading_date, each.trading_period): each.price for each in self.prices}

    def at(self, interval: Interval) -> float:
        """The price for an interval's half hour, or else for its day, or else for its period."""
        day, period = interval.trading_date, interval.trading_period
        for time in ((day, period), (day, None), (None, period), (None, None)):
            if time in self._by_time:
                return self._by_time[time]
        raise InputError(f"{self.file or 'prices'}: there is no price for {day} period {period}")

    @property
    def values(self) -> list[float]:
        if not self.prices:
            raise InputError(f"{self.file}: only a study reads a file; give its rows as `prices`")
        return [each.price for each in self.prices]
