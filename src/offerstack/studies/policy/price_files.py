"""Utility and cost by half hour: reading them from files, and hashing only what work rests on."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import BaseModel

from offerstack.case import Interval
from offerstack.common.errors import InputError
from offerstack.common.names import SettingError
from offerstack.data_contracts.model import Column, Table, integer, number, optional
from offerstack.sources.case_table import read_table
from offerstack.strategy.participant import Participant
from offerstack.strategy.price_series import PriceSeries, TimedPrice

_TIME = ("trading_date", "trading_period")
_LARGEST_PRICE = 1e5
_FILE = Table(
    "meta",
    "prices",
    "A utility or a cost by half hour.",
    _TIME,
    (
        optional(Column("trading_date", "DATE", "Empty for every day.")),
        optional(integer("trading_period", "Empty for the whole day.")),
        number("price", "$/MWh", "The utility or the cost."),
    ),
)


def beside(folder: Path, file: str, key: str) -> Path:
    """The path of a file that a study in this folder names."""
    path = folder / Path(file).expanduser()
    if not path.is_file():
        raise SettingError(f"{key}.file: there is no file {path}")
    return path


def with_prices(value: Any, folder: Path, key: str) -> Any:
    """A copy of some settings in which every series that names a file holds its prices."""
    if isinstance(value, PriceSeries):
        if value.file is None:
            return value
        if value.prices:
            raise SettingError(f"{key}: give file or prices, not both")
        path = beside(folder, value.file, key)
        return PriceSeries(file=str(path), prices=read_prices(path))
    if isinstance(value, BaseModel):
        read = {name: with_prices(each, folder, f"{key}.{name}") for name, each in value}
        return value.model_copy(update=read)
    if isinstance(value, tuple):
        return tuple(with_prices(each, folder, f"{key}[{n}]") for n, each in enumerate(value, 1))
    return value


def read_prices(path: Path) -> tuple[TimedPrice, ...]:
    file = read_table(path, _FILE)
    frame = file.frame
    if not (times := [name for name in _TIME if name in frame.columns]):
        raise InputError(f"{path}: needs the column trading_date, trading_period, or both")
    if frame.is_empty():
        raise InputError(f"{path}: there are no prices")
    is_priced = (frame["price"].abs() <= _LARGEST_PRICE).fill_null(False)
    file.refuse(~is_priced, "price", "is not a price from -100000 to 100000")
    has_no_time = frame.select(pl.all_horizontal(pl.col(times).is_null())).to_series()
    file.refuse(has_no_time, times[0], "leaves the row without a time")
    if "trading_period" in times:
        periods = frame["trading_period"]
        file.refuse(~periods.is_between(1, 50), "trading_period", "is not from 1 to 50")
    is_first = frame.select(pl.struct(times).is_first_distinct()).to_series()
    file.refuse(~is_first, times[-1], "repeats the time of an earlier row")
    return tuple(TimedPrice(**row) for row in frame.iter_rows(named=True))


def priced_for(participant: Participant, intervals: Sequence[Interval]) -> Participant:
    """Cut each series down to these half hours. One that has no price raises `InputError`."""

    def cut(series: PriceSeries) -> PriceSeries:
        found = {(each.trading_date, each.trading_period): series.at(each) for each in intervals}
        prices = (
            TimedPrice(trading_date=day, trading_period=period, price=price)
            for (day, period), price in found.items()
        )
        return PriceSeries(file=series.file, prices=tuple(prices))

    assets = (replace(a, series=cut(a.series)) if a.series else a for a in participant.assets)
    return replace(participant, assets=tuple(assets))


def knowing(
    participant: Participant, learnt: Sequence[Interval], traded: Sequence[Interval] = ()
) -> Participant:
    """The participant with its utility or cost in these half hours, and in no others.

    A series stands as its mean until the half hour is known. That mean is over `learnt` alone.
    """
    means = participant.over(learnt, [1.0] * len(learnt)).assets
    cut = priced_for(participant, [*learnt, *traded]).assets
    assets = (replace(mean, series=own.series) for mean, own in zip(means, cut, strict=True))
    return replace(participant, assets=tuple(assets))


def varies(participant: Participant) -> bool:
    return any(asset.series for asset in participant.assets)


def without_prices(participant: Participant) -> Participant:
    """The participant less its series and their means. With `prices_in`, it stands for the whole.

    Hashing the two is cheap, and a changed price then redoes only the work that used it.
    """
    assets = (
        replace(a, series=None, axes=(replace(a.axes[0], steps=()), *a.axes[1:])) if a.series else a
        for a in participant.assets
    )
    return replace(participant, assets=tuple(assets))


def prices_in(participant: Participant, intervals: Iterable[Interval]) -> list[float]:
    series = [asset.series for asset in participant.assets if asset.series]
    return [each.at(interval) for interval in intervals for each in series]
