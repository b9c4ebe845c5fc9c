"""The Authority's files that offerstack does not read: other datasets, and retired layouts."""

import re
from collections.abc import Collection
from pathlib import Path

_OTHER_DATASET = re.compile(
    r"(?i)\d{4,8}_(cleared_?offers|generation_md|grid_(ex|im)port|hvdc_flows|embedded_generation"
    r"|unit_level_generation\w*|reactive_power|reconciled\w+|frequency_?keeping\w*"
    r"|forecast\w*prices)\."
)
_RETIRED_NAME = re.compile(r"(?i)\d{6,8}_(final|interim|provisional|reserve|final_reserve)_prices")
#: Letter case counts: in lower case, these are the columns of a table exported from the store.
_RETIRED_PRICES = {"Trading_date", "Trading_period", "Node", "Price"}
_BAND_COLUMN = re.compile(r"(?i)band\W?_?\d+\W?_?(price|power)")


def other_dataset(path: Path) -> str | None:
    """The dataset that a file is named after, if it is one that offerstack has no table for."""
    found = _OTHER_DATASET.match(path.name)
    return found[1] if found else None


def retired_layout(path: Path, names: Collection[str]) -> str | None:
    """What to tell the user, if a file whose header is of no known family has a retired layout."""
    if _RETIRED_NAME.match(path.name) or _RETIRED_PRICES.issubset(names):
        return (
            "a retired layout of the Authority's prices, which is not read; "
            "use its FinalEnergyPrices or FinalReservePrices files"
        )
    if any(map(_BAND_COLUMN.fullmatch, names)):
        return (
            "a retired layout with columns for each band, which is not read; "
            "use the Authority's Offers or Bids files, which have a row for each tranche"
        )
    return None
