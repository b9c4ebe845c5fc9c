"""Amounts, dates and lists, as a report's sentences give them."""

from collections.abc import Iterable
from datetime import date

from offerstack.common import wording
from offerstack.common.places import place_of


def dollars(amount: float, places: int = 0) -> str:
    """Whole dollars by default, and with a true minus sign."""
    return wording.dollars(amount, places=places).replace("-", "\N{MINUS SIGN}")


def signed(amount: float, places: int = 0) -> str:
    """Dollars, with a plus sign if they are above zero."""
    return ("+" if round(amount, places) > 0 else "") + dollars(amount, places)


def moved(change: float, unit: str, places: int = 0) -> str:
    """A change in dollars as a verb, such as "rises by $5/h"."""
    if not round(change, places):
        return "does not change"
    return f"{'rises' if change > 0 else 'falls'} by {dollars(abs(change), places)}{unit}"


def listed(phrases: Iterable[str]) -> str:
    *others, last = phrases
    return f"{', '.join(others)} and {last}" if others else last


def capital(text: str) -> str:
    """With a capital first letter, and the rest as it is."""
    return text[:1].upper() + text[1:]


def placed(code: str) -> str:
    """A node, an offer or a trader with its everyday name, such as "Benmore (BEN2201)"."""
    return f"{place} ({code})" if (place := place_of(code)) else code


def day(when: date) -> str:
    return f"{when.day} {when:%B %Y}"


def days(first: date, last: date) -> str:
    """A range of days, such as "1 to 3 July 2024"."""
    if first == last:
        return day(first)
    if first.year != last.year:
        return f"{day(first)} to {day(last)}"
    month = "" if first.month == last.month else f" {first:%B}"
    return f"{first.day}{month} to {day(last)}"
