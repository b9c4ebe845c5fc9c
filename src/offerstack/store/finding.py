"""Find the nodes, offers, bids, traders, branches and constraints that some text could mean."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from offerstack.common.matching import ALIKE, TYPED, ranked
from offerstack.common.places import names_of, prominence, site_of
from offerstack.sql import scripts
from offerstack.store.database import Store

_KINDS = ("trader", "node", "offer", "bid", "branch", "constraint")
#: Beside a match that is spelt right, slips are left out, and beside a slip, worse slips.
_WORSE_SLIP = 0.06
#: Less load than this, on average, is a station's own use.
LEAST_LOAD_MW = 0.5


class Named(NamedTuple):
    """A row of sql/find/named.sql."""

    kind: str
    name: str
    last_day: date
    trader: str | None
    mw: float | None

    @property
    def is_load(self) -> bool:
        return self.kind == "node" and (self.mw or 0) >= LEAST_LOAD_MW


def everything_named(store: Store) -> list[Named]:
    with store.read() as connection:
        return list(map(Named._make, connection.execute(scripts("find")["named"]).fetchall()))


def find(text: str, among: Sequence[Named]) -> list[Named]:
    """The matches, the likeliest first.

    Of equal matches, a site's main node and its loads come first, then its offers, and then its
    other nodes. What the newest data no longer has comes last of its kind.
    """
    traders = {each.name: each.trader for each in among if each.trader}
    scores = ranked(text, (each.name for each in among), traders)
    best = max(scores.values(), default=0.0)
    least = TYPED if best >= TYPED else max(ALIKE, best - _WORSE_SLIP)
    found = [each for each in among if scores[each.name] >= least]

    def age(each: Named) -> tuple[int, tuple[int, str]]:
        return -each.last_day.toordinal(), prominence(each.name)

    main: dict[str, str] = {}
    for each in sorted((each for each in found if each.kind == "node"), key=age):
        main.setdefault(site_of(each.name) or each.name, each.name)

    def order(each: Named) -> tuple[object, ...]:
        is_minor = each.kind == "node" and not (each.is_load or each.name in main.values())
        rank = _KINDS.index("bid") + 0.5 if is_minor else _KINDS.index(each.kind)
        is_grid = each.kind in ("branch", "constraint")
        is_local = is_grid and len(names_of(each.name)) < 2  # Lines come before transformers.
        is_exact = each.name.casefold() == text.strip().casefold()
        return not is_exact, is_grid, -scores[each.name], rank, is_local, age(each)

    return sorted(found, key=order)
