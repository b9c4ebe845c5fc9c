"""Amounts in words."""


def dollars(amount: float, sign: str = "", places: int = 2) -> str:
    """An amount such as `-$1,200.50`. `sign` goes before one that is not negative."""
    rounded = round(amount, places)
    return f"{'-' if rounded < 0 else sign}${abs(rounded):,.{places}f}"


def megawatts(mw: float) -> str:
    """A quantity to the kilowatt, such as `1,200.5 MW`."""
    return f"{mw:z,.3f}".rstrip("0").rstrip(".") + " MW"


def counted(count: int, noun: str, plural: str = "") -> str:
    """A count with its noun, such as `1 node` or `1,200 nodes`."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
