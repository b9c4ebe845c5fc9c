"""Amounts and lists in words."""

from collections.abc import Sequence


def dollars(amount: float, sign: str = "", places: int = 2) -> str:
    """An amount such as `-$1,200.50`. `sign` goes before one that is not negative."""
    rounded = round(amount, places)
    return f"{'-' if rounded < 0 else sign}${abs(rounded):,.{places}f}"


def megawatts(mw: float) -> str:
    """A quantity to the kilowatt, such as `1,200.5 MW`."""
    return f"{mw:z,.3f}".rstrip("0").rstrip(".") + " MW"


def counted(count: float, noun: str, plural: str = "") -> str:
    """A count with its noun, such as `1 node` or `1,200 nodes`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def first_few(items: Sequence[object], most: int = 5) -> str:
    """A list that is cut short after `most` items, such as `a, b and 7 more`."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more
