"""Compare the dispatch and the reasons for prices with vSPD's, and give each figure a verdict."""

from collections.abc import Iterator
from typing import NamedTuple

import polars as pl

from offerstack.accuracy.ties import is_as_cheap, priced_row
from offerstack.common.errors import SolverError
from offerstack.data_contracts.model import INTERVAL_KEY
from offerstack.market.margins import Margins
from offerstack.market.result import Clearing

#: The label of each kind of figure.
KINDS = {
    "generation": "Generation",
    "offer_reserve": "Reserve by offer",
    "purchase": "Cleared bids",
    "flow": "Branch flows",
    "rentals": "Branch rentals",
    "branch_price": "Branch prices",
    "constraint_price": "Constraint prices",
    "risk_mw": "Risks in MW",
    "risk_price": "Risk prices",
    "shared": "Shared reserve",
    "unserved": "Unserved load",
}
_QUANTITIES = ("generation", "offer_reserve", "purchase", "flow", "risk_mw", "shared", "unserved")
_PRICES = ("node", "reserve", "branch_price", "constraint_price", "risk_price")
#: These are nearly all zero, so they are compared only where one side is not.
_SPARSE = ("branch_price", "constraint_price", "unserved")
#: What an interval has even if it was solved before reasons were stored.
_ALWAYS_STORED = ("generation", "offer_reserve", "flow")
#: In MW or $/MWh; for rentals, in $/MWh of flow.
_TOLERANCE = 0.01 + 1e-9
#: vSPD prints as few as three decimals of a price.
ROUNDING = 0.001

_KEY = list(INTERVAL_KEY)
_KIND, _OURS, _THEIRS = pl.col("kind"), pl.col("ours"), pl.col("theirs")


class Difference(NamedTuple):
    kind: str
    name: str
    ours: float
    theirs: float


class Finding(NamedTuple):
    """What a re-solve shows of a figure that differs. Without a `reason`, it is not a fault."""

    kind: str
    name: str
    left: float | None = None
    right: float | None = None
    reason: str | None = None


def side_by_side(
    theirs: pl.DataFrame, ours: pl.DataFrame, reported: set[str], priced: pl.DataFrame
) -> pl.DataFrame:
    """The figures of the intervals in `priced`, and whether each `matches`.

    `reported` has the kinds that vSPD's files give, and for constraints their families. A figure of
    those that one side leaves out is zero, except that a risk's size needs both sides.
    """
    family = pl.when(_KIND == "constraint_price").then(pl.col("name").str.extract(r"^(\S+)"))
    ours = ours.filter(pl.coalesce(family, _KIND).is_in(list(reported)))
    both = theirs.join(ours, [*_KEY, "kind", "name"], "full", coalesce=True).join(priced, _KEY)
    is_rentals = _KIND == "rentals"
    per_hour = (_THEIRS * 60 / pl.col("duration_minutes") + pl.col("shift_per_hour")).round(5)
    flow = _OURS.filter(_KIND == "flow").abs().max().over(*_KEY, "name")
    scale = pl.when(is_rentals).then(pl.max_horizontal(flow, 1)).otherwise(1)
    return (
        both.filter(
            pl.col("has_reasons") | _KIND.is_in(_ALWAYS_STORED),
            (_KIND != "risk_mw") | (_OURS.is_not_null() & _THEIRS.is_not_null()),
        )
        .with_columns(theirs=pl.when(is_rentals).then(per_hour).otherwise(_THEIRS))
        .with_columns(_OURS.fill_null(0), _THEIRS.fill_null(0))
        .filter(~_KIND.is_in(_SPARSE) | (_OURS != 0) | (_THEIRS != 0))
        .with_columns(matches=(_OURS - _THEIRS).abs() <= _TOLERANCE * scale)
        .drop("shift_per_hour")
    )


def examine(clearing: Clearing, differences: list[Difference]) -> Iterator[Finding]:
    """Find which of an interval's differences are ties, by solving it again.

    MW tie if our market can take vSPD's values at no more cost. Prices tie if both lie between the
    left and right derivative of our objective. Rentals follow from flows and prices, so they tie
    if one of those does.
    """
    findings = [
        *_quantities(clearing, [each for each in differences if each.kind in _QUANTITIES]),
        *_prices(clearing, [each for each in differences if each.kind in _PRICES]),
    ]
    yield from findings
    ties = {(each.kind, each.name) for each in findings if not each.reason}
    has_tied_price = any(kind in ("branch_price", "constraint_price") for kind, _ in ties)
    for each in differences:
        if each.kind == "rentals":
            is_tie = has_tied_price or ("flow", each.name) in ties
            reason = None if is_tie else "no tie of its flow or of a shadow price explains it"
            yield Finding(each.kind, each.name, reason=reason)


def _quantities(clearing: Clearing, differences: list[Difference]) -> Iterator[Finding]:
    """Try all of vSPD's values together and, if that costs more, each kind of them alone."""

    def ties(group: list[Difference]) -> bool:
        return is_as_cheap(clearing, ((each.kind, each.name, each.theirs) for each in group))

    groups = [[each for each in differences if each.kind == kind] for kind in _QUANTITIES]
    if not differences or ties(differences):
        yield from (Finding(each.kind, each.name) for each in differences)
        return
    faulty = {group[0].kind for group in groups if group and not ties(group)} or {*_QUANTITIES}
    for kind, name, _, _ in differences:
        reason = "vSPD's values cost more in our market, or break a limit"
        yield Finding(kind, name, reason=reason if kind in faulty else None)


def _prices(clearing: Clearing, differences: list[Difference]) -> list[Finding]:
    if not differences:
        return []
    limits = {
        (kind, name): found
        for kind, name, _, _ in differences
        if kind in ("constraint_price", "risk_price")
        and (found := priced_row(clearing, kind, name))
    }
    branches = [each.name for each in differences if each.kind == "branch_price"]

    def examined(margins: Margins, kind: str, name: str, ours: float, theirs: float) -> Finding:
        if kind == "node":
            left, right = margins.of_node(name)
        elif kind == "reserve":
            left, right = margins.of_reserve(*name.split())
        elif kind == "branch_price":
            left, right = sorted(-slope for slope in margins.of_capacity(name))
        elif (kind, name) in limits:
            row, sign = limits[kind, name]
            left, right = sorted(sign * slope for slope in margins.of_row(row))
        else:
            return Finding(kind, name, reason="we have no such limit")
        is_inside = all(left - ROUNDING <= price <= right + ROUNDING for price in (ours, theirs))
        reason = None if is_inside else "a price is outside the derivatives"
        return Finding(kind, name, left + 0.0, right + 0.0, reason)

    try:
        margins = Margins(clearing, [row for row, _ in limits.values()], branches)
        return [examined(margins, *each) for each in differences]
    except SolverError as error:
        return [Finding(each.kind, each.name, reason=str(error)) for each in differences]
