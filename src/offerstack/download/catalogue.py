"""Where each kind of file is published, what its name says, and which one to take for a day."""

import re
from calendar import monthrange
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from typing import NamedTuple

from offerstack.common.finality import Finality, finality_of


class Kind(StrEnum):
    GDX = "gdx"
    OFFERS = "offers"
    BIDS = "bids"
    ENERGY_PRICES = "energy-prices"
    RESERVE_PRICES = "reserve-prices"


class Series(NamedTuple):
    """A folder on the service, the pattern of its file names, and the days that it can cover."""

    folder: str
    pattern: str
    first: date = date.min
    last: date = date.max

    @property
    def prefix(self) -> str:
        return f"Datasets/Wholesale/{self.folder}/"


_DAY = r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"
_MARK = "(?:_[FIP])?"


def _prices(name: str) -> Series:
    """The day is optional, because the same folder holds a file for each month."""
    return Series(f"DispatchAndPricing/{name}", rf"{_DAY}?_{name}{_MARK}(?:_incomplete)?\.csv")


SERIES = {
    Kind.GDX: (
        Series(
            "DispatchAndPricing/Pre1November2022Archive/GDX",
            rf"FP_{_DAY}x?{_MARK}\.gdx",
            last=date(2022, 10, 31),
        ),
        Series("DispatchAndPricing/GDX", rf"Pricing_{_DAY}x?{_MARK}\.gdx", first=date(2022, 11, 1)),
    ),
    Kind.OFFERS: (Series("BidsAndOffers/Offers", rf"{_DAY}_Offers\.csv"),),
    Kind.BIDS: (Series("BidsAndOffers/Bids", rf"{_DAY}_Bids\.csv"),),
    Kind.ENERGY_PRICES: (_prices("FinalEnergyPrices"),),
    Kind.RESERVE_PRICES: (_prices("FinalReservePrices"),),
}


@dataclass(frozen=True)
class PublishedFile:
    """A file of the Authority's, with the days and finality that its name gives.

    The name fits one of the patterns in `SERIES`, so it is safe to use in a path.
    """

    kind: Kind
    name: str
    days: tuple[date, ...]
    finality: Finality

    @property
    def rank(self) -> tuple[Finality, str]:
        """Order files by finality. Among equals, a name with an `x` after its date is higher."""
        return self.finality, self.name.lower()


def recognise(kind: Kind, name: str) -> PublishedFile | None:
    for series in SERIES[kind]:
        if not (match := re.fullmatch(series.pattern, name, re.IGNORECASE | re.ASCII)):
            continue
        year, month = int(match["year"]), int(match["month"])
        finality = finality_of(name)
        try:
            if match["day"]:
                return PublishedFile(kind, name, (date(year, month, int(match["day"])),), finality)
            days = tuple(date(year, month, 1 + n) for n in range(monthrange(year, month)[1]))
        except ValueError:  # The digits are not a date.
            return None
        return PublishedFile(kind, name, days, finality)
    return None


def choose(
    files: Iterable[PublishedFile], first: date, last: date, today: date
) -> dict[date, PublishedFile]:
    """The best file for each day that has one.

    The file of a month that has not ended cannot be whole, so it is passed over unless its name
    says that it is incomplete. An incomplete file is the last resort, for days before today.
    """
    best = {}
    for file in sorted(files, key=lambda each: each.rank):
        days = file.days
        if file.finality is Finality.INCOMPLETE:
            days = tuple(day for day in days if day < today)
        elif len(days) > 1 and days[-1] >= today:
            continue
        best.update({day: file for day in days if first <= day <= last})
    return dict(sorted(best.items()))
