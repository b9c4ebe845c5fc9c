"""Extract the overhang problems from a cleared market, with generation held fixed."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import polars as pl

from offerstack.common.frames import schema
from offerstack.common.tabulating import ResultsByName
from offerstack.market.result import Clearing
from offerstack.overhang.problem import MERIT_ORDER, TOLERANCE, TRANCHE_COLUMNS, Problem


@dataclass
class _Tranche:
    """A tranche as it cleared. `premium` is its price less the market's."""

    island: str
    reserve_class: str
    price: float
    offer: str
    reserve_type: str
    tranche: int
    limit_mw: float
    cleared_mw: float
    shared_limit_mw: float
    premium: float = 0.0
    available_mw: float = 0.0
    forced_mw: float = 0.0
    held_back_mw: float = 0.0


_CLEARED = ("island", "reserve_class", *MERIT_ORDER, "limit_mw", "cleared_mw", "shared_limit_mw")
_STACK = schema(TRANCHE_COLUMNS)


def problems(clearing: Clearing) -> dict[tuple[str, str], Problem]:
    """The overhang problem of each island and reserve class in a cleared market.

    Args:
        clearing: The result of `clear`. Generation is held where it cleared.

    Returns:
        A `Problem` for each (island, reserve class), or none if the market did not clear.

    >>> from offerstack import clear, generate_market, problems, split_cases
    >>> case = split_cases(generate_market(days=1))[0]
    >>> found = problems(clear(case))
    >>> list(found)
    [('NI', 'FIR'), ('NI', 'SIR'), ('SI', 'FIR'), ('SI', 'SIR')]
    >>> found["SI", "FIR"].tranches.filter("is_interruptible")["offer"].n_unique()
    2
    """
    if not clearing.has_prices:
        return {}
    markets = sorted(
        _rows(clearing.reserve_prices, "island", "reserve_class", "required_mw", "price")
    )
    prices = {(island, reserve_class): price for island, reserve_class, _, price in markets}
    cleared = (_Tranche(*row) for row in _rows(clearing.reserve_tranches, *_CLEARED))
    tranches = [each for each in cleared if _market(each) in prices]
    tranches.sort(key=attrgetter(*MERIT_ORDER))
    for each in tranches:
        each.premium, each.limit_mw = each.price - prices[_market(each)], max(each.limit_mw, 0.0)
    for sharers in _grouped(tranches, _shared_limit).values():
        _find_available(sharers)
    stacks = _grouped((each for each in tranches if each.available_mw > TOLERANCE), _market)
    found = {
        (island, reserve_class): Problem(
            _as_frame(stacks[island, reserve_class]), _without_noise(required_mw), price
        )
        for island, reserve_class, required_mw, price in markets
    }
    return ResultsByName(found)


def _find_available(sharers: list[_Tranche]) -> None:
    """Work out the available, forced and held-back MW of tranches that share one limit.

    A tranche that cleared above the reserve price was forced in by some other constraint. One that
    did not clear fully below the price was held back, and so is all dearer reserve of that offer
    and type; but interruptible load that cleared at all still responds whole. The shared limit
    goes first to forced reserve, and then to the rest in merit order.
    """
    # The market's split among an offer's tranches of one price is arbitrary, so redo it.
    for tied in _grouped(sharers, attrgetter("price")).values():
        left = sum(each.cleared_mw for each in tied)
        for each in tied:
            each.cleared_mw = min(max(left, 0.0), each.limit_mw)
            left -= each.limit_mw
            if each.premium > TOLERANCE and each.cleared_mw > TOLERANCE:
                each.forced_mw = each.cleared_mw
    taken, held_types = sum(each.forced_mw for each in sharers), set()
    for each in sharers:
        is_cheap = each.premium < -TOLERANCE
        is_whole = each.reserve_type == "IL" and each.cleared_mw > TOLERANCE
        if is_cheap and each.cleared_mw < each.limit_mw - TOLERANCE:
            held_types.add(each.reserve_type)
        is_held = each.reserve_type in held_types and not is_whole
        room = (each.cleared_mw if is_held else each.limit_mw) - each.forced_mw
        each.available_mw = each.forced_mw + min(max(each.shared_limit_mw - taken, 0.0), room)
        taken += room
        if is_cheap and is_whole and each.available_mw > each.cleared_mw + TOLERANCE:
            each.held_back_mw = each.available_mw - each.cleared_mw


def _market(tranche: _Tranche) -> tuple[str, str]:
    return tranche.island, tranche.reserve_class


def _shared_limit(tranche: _Tranche) -> tuple[str, str, bool]:
    return tranche.offer, tranche.reserve_class, tranche.reserve_type == "IL"


def _grouped(
    tranches: Iterable[_Tranche], key: Callable[[_Tranche], object]
) -> dict[object, list[_Tranche]]:
    groups = defaultdict(list)
    for each in tranches:
        groups[key(each)].append(each)
    return groups


def _rows(frame: pl.DataFrame, *columns: str) -> Iterable[tuple[Any, ...]]:
    return zip(*(frame[name].to_list() for name in columns), strict=True)


def _as_frame(tranches: list[_Tranche]) -> pl.DataFrame:
    return pl.DataFrame(
        [
            pl.Series(name, [getattr(each, name) for each in tranches], dtype)
            for name, dtype in _STACK.items()
        ]
    )


def _without_noise(required_mw: float) -> float:
    return 0.0 if abs(required_mw) <= TOLERANCE else required_mw
