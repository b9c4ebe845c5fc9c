"""What a user asks of a draft: its half hours, and the facts that the store may lack."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from offerstack.common.calendar import YEARS, days_from, periods_in_day
from offerstack.common.errors import InputError
from offerstack.common.names import nearest

Layout = Literal["offers", "bids"]
#: The price of load that must be served, in $/MWh, in the Authority's dispatchable bids.
FIRM_PRICE = 20_000.0
_MOST_DAYS = 366


@dataclass(frozen=True)
class Request:
    """The options of `offerstack study export`.

    `periods` is text such as `15-20,36`, or None for whole days. Each item of `ramp_up`,
    `ramp_down` and `reserve_percent` is a number for every plant, or `OFFER=number` for one.
    """

    layout: Layout
    first: date
    last: date
    periods: str | None = None
    trader: str | None = None
    ramp_up: Sequence[str] = ()
    ramp_down: Sequence[str] = ()
    reserve_percent: Sequence[str] = ()
    firm_price: float = FIRM_PRICE
    rest_at_cap: bool = False

    def __post_init__(self) -> None:
        if not (self.first.year >= YEARS[0] and self.last.year <= YEARS[1]):
            raise InputError(f"--from and --to must be in the years {YEARS[0]} to {YEARS[1]}")
        if not 0 <= (self.last - self.first).days < _MOST_DAYS:
            raise InputError(
                f"--to must be from {self.first}, which is --from, to a year later, not {self.last}"
            )
        if self.trader is not None and not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*", self.trader):
            raise InputError(f"--trader: {self.trader!r} is not a participant code such as MRPL")
        if not 0 < self.firm_price <= 1e6:
            raise InputError(f"--firm-price must be above 0 and at most 1e6, not {self.firm_price}")

    def half_hours(self, notes: list[str]) -> list[tuple[date, int]]:
        """Each trading date and period, with a note on any day on which the clocks change."""
        lengths = {day: periods_in_day(day) for day in days_from(self.first, self.last)}
        longest = max(lengths, key=lengths.__getitem__)
        wanted = sorted(_periods(self.periods)) if self.periods is not None else None
        if wanted and wanted[-1] > lengths[longest]:
            raise InputError(
                f"--periods: no day that is chosen has a period {wanted[-1]}; "
                f"{longest} has {lengths[longest]}"
            )
        notes += [
            f"the clocks change on {day}, which has {length} periods. They are counted from "
            "midnight, so those after 2 am are an hour from their usual time"
            for day, length in lengths.items()
            if length != 48
        ]
        return [
            (day, period)
            for day, length in lengths.items()
            for period in wanted or range(1, length + 1)
            if period <= length
        ]


def _periods(text: str) -> set[int]:
    periods: set[int] = set()
    for part in text.split(","):
        found = re.fullmatch(r"\s*(\d\d?)\s*(?:-\s*(\d\d?)\s*)?", part)
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (0, 0)
        if not 1 <= first <= last <= 50:
            raise InputError(
                f"--periods: {part.strip()!r} is not a period from 1 to 50, or a range like 15-20"
            )
        periods.update(range(first, last + 1))
    return periods


def by_offer(option: str, items: Sequence[str], offers: Sequence[str]) -> dict[str, float]:
    """Read an option's items. One that names an offer overrides one that names none."""
    given: dict[str, float] = {}
    for item in items:
        offer, _, text = (part.strip() for part in item.rpartition("="))
        if not offers:
            raise InputError(f"{option} is for a generator's plants, and this study has none")
        if offer and offer not in offers:
            raise InputError(f"{option}: there is no plant {offer!r}; {nearest(offer, offers)}")
        if offer in given:
            raise InputError(f"{option}: given twice for {offer or 'every plant'}")
        try:
            given[offer] = float(text)
        except ValueError:
            given[offer] = math.nan
        if not 0 <= given[offer] < math.inf:
            raise InputError(f"{option}: {text!r} is not a number of 0 or more")
    return {offer: given.get(offer, given.get("", 0)) for offer in offers if {offer, ""} & {*given}}
