"""The places and companies that New Zealand's market codes stand for.

`places.csv` has grid sites, the stations that are not named after their site, and traders. The
first of a code's names is shown, and the others only help to find it. No result depends on a name.
"""

import csv
import re
from functools import cache
from pathlib import Path

#: A site, its voltage in kV, the number of the connection, and any unit: BEN2202 BEN0.
_NODE = re.compile(r"([A-Z]{3})(\d{3})\d(?: ([A-Z]{3})\d*)?")
_SITE = re.compile(r"(?<![A-Za-z])[A-Z]{3}(?![A-Z])")
#: The HVDC link's own nodes, which are seldom the ones that a user means.
_HVDC_KV = 350


@cache
def known(kind: str) -> dict[str, tuple[str, ...]]:
    """The names of each `site`, `unit` or `trader`, by its code."""
    with Path(__file__).with_suffix(".csv").open(encoding="utf-8", newline="") as stream:
        return {row[1]: tuple(row[2].split("|")) for row in csv.reader(stream) if row[0] == kind}


def names_of(code: str) -> list[tuple[str, ...]]:
    """The names of a trader, of a node's station and then its site, or of a branch's sites."""
    if node := _NODE.fullmatch(code):
        found = [known("unit").get(node[3]), known("site").get(node[1])]
    elif "_" in code:
        sites = dict.fromkeys(_SITE.findall(code))
        found = [known("site").get(site) or known("unit").get(site) for site in sites]
    else:
        found = [known("trader").get(code)]
    return [names for names in found if names]


def place_of(code: str) -> str:
    """A code in words, such as `Mōkai, at Whakamaru`. Empty if the code is not known."""
    shown = dict.fromkeys(names[0] for names in names_of(code))
    return (" - " if "_" in code else ", at ").join(shown)


def site_of(code: str) -> str | None:
    """The three letters of a node's site."""
    return node[1] if (node := _NODE.fullmatch(code)) else None


def prominence(code: str) -> tuple[int, str]:
    """A sort key that puts a site's main node first: the first at its highest AC voltage."""
    kv = int(node[2]) if (node := _NODE.fullmatch(code)) else 0
    return (0 if kv == _HVDC_KV else -kv), code
