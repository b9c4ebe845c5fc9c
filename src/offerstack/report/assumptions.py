"""A study as it was last run, and its settings in words."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from offerstack.common.wording import first_few
from offerstack.report.panels import Fact
from offerstack.report.wording import capital, placed

#: A table of a study file.
Keys = Mapping[str, Any]

#: The words and the unit of a key that ends like this.
_UNITS = {
    r"(.*)_mw": "{} MW",
    r"(.*)_mwh": "{} MWh",
    r"(.*)_mw_per_hour": "{} MW/h",
    r"(.*)_minutes": "{} minutes",
    r"(.*)_per_hour": "${}/h",
    r"(utility|marginal_cost|wear_cost|priced_up_to|.*price)": "${}/MWh",
}
#: The lists of a participant: what each item is called, and the key that names it.
_ASSETS = {
    "sites": ("Load at", "node"),
    "plants": ("Plant", "offer"),
    "blocks": ("Block", "name"),
    "contracts": ("Contract at", "node"),
}
_MOST_LISTED = 12


@dataclass(frozen=True)
class Study:
    """`file` has the keys that were written, and `settings_json` has the defaults too.

    `doubt` says why its results are not final, if they are stale or unfinished.
    """

    name: str
    file: Keys
    settings_json: str
    doubt: str | None = None

    @property
    def offers_generation(self) -> bool:
        return any(self.file.get("generator", {}).get(key) for key in ("plants", "blocks"))


def described(keys: Keys, *omitted: str) -> str:
    """Keys and their values in words, such as "max load 600 MW; utility $400/MWh"."""
    return "; ".join(_phrase(key, value) for key, value in keys.items() if key not in omitted)


def _phrase(key: str, value: object) -> str:
    words, form = key, "{}"
    if isinstance(value, int | float):
        for pattern, unit in _UNITS.items():
            if match := re.fullmatch(pattern, key):
                words, form = match[1], unit
                break
    said = form.format(_value(value)).replace("$-", "\N{MINUS SIGN}$")
    return f"{words.replace('_', ' ')} {said}"


def _value(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{value:,.10g}"
    if isinstance(value, Mapping):
        return f"({described(value)})"
    if isinstance(value, list):
        return first_few([_value(each) for each in value], _MOST_LISTED)
    return str(value)


def participant_facts(study: Study) -> Iterator[Fact]:
    """The loads, plants, batteries and contracts of a policy study or a back-test."""
    for party in ("consumer", "generator", "battery"):
        keys = study.file.get(party, {})
        if shared := described(keys, *_ASSETS):
            yield party.title(), f"{capital(shared)}."
        for name, (label, naming) in _ASSETS.items():
            for asset in keys.get(name, ()):
                sign = " A positive quantity is sold." if name == "contracts" else ""
                yield (
                    f"{label} {placed(asset[naming])}",
                    f"{capital(described(asset, naming))}.{sign}",
                )
    for table in ("limits", "generalise"):
        if keys := study.file.get(table):
            yield table.title(), f"{capital(described(keys))}."
    profit = "Revenue less cost, with any contracts."
    if "consumer" in study.file:
        profit = "The value of the load less its cost, with any other revenue and contracts."
    yield "Profit", f"{profit} Values and costs are the study's own."
    yield "Rivals", "Everyone else keeps their recorded offers and bids, and does not respond."
