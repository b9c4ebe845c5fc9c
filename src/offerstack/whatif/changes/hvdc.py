"""The settings that depend on which poles of the HVDC link are in service.

An island's contingent HVDC risk is what it receives, less an offset: what the other pole would
carry if one tripped. The system operator gives a single pole no offset.
"""

from collections.abc import Iterator

import polars as pl

from offerstack.case import Case
from offerstack.data_contracts.model import ISLANDS
from offerstack.market.grid import Grid
from offerstack.market.inputs import Inputs
from offerstack.whatif.changes.change import Note, among, updated

_POLE_TRIP = (pl.col("risk") == "hvdc") & (pl.col("event") == "CE")
_OFFSET = pl.col("hvdc_offset_mw")


def _poles(case: Case) -> dict[str, dict[str, tuple[float, float]]]:
    """For each island, the capacity and the flow limit of each pole that can send power to it.

    A pole is out if it is open, has no capacity, or has a constraint that holds it to zero.
    """
    grid, key = Grid.of(case), ["kind", "constraint_name"]
    own_limits = (
        case["constraint_terms"]
        .filter(pl.len().over(key) == 1, among("term", ["flow"]), pl.col("factor") > 0)
        .join(case["constraints"].filter(~pl.col("is_ramping"), pl.col("sense") != ">="), on=key)
        .group_by("name")
        .agg((pl.col("limit_mw") / pl.col("factor")).min())
    )
    limits = dict(own_limits.iter_rows())
    return {
        island: {
            pole: (capacity, limit)
            for pole, capacity in links.keys("branch", "forward_capacity_mw")
            if (limit := limits.get(pole, capacity)) > 0
        }
        for position, island in enumerate(ISLANDS)
        for links in [grid.branch_data.where(grid.links_from(1 - position))]
    }


def _surviving_mw(poles: dict[str, tuple[float, float]]) -> float:
    """The capacity that is left when the largest pole trips.

    A pole's flow limit is no cap on this, because the pole can be overloaded after an event.
    """
    return sum(sorted(capacity for capacity, _ in poles.values())[:-1])


def with_surviving_offsets(before: Case, after: Case) -> Case:
    """Cut each island's offset to what its poles can still carry after one of them trips."""
    old, new = _poles(before), _poles(after)
    for island in ISLANDS:
        if (left := _surviving_mw(new[island])) < _surviving_mw(old[island]):
            chosen = _POLE_TRIP & (pl.col("island") == island)
            after = updated(after, "risks", chosen, hvdc_offset_mw=_OFFSET.clip(upper_bound=left))
    return after


def link_notes(without: Inputs, varied: Inputs) -> Iterator[Note]:
    """Yield what a change to the poles did to the risk offsets, and what it left as recorded."""
    old, new = _poles(without.case), _poles(varied.case)
    for island in ISLANDS:
        if old[island] == new[island]:
            continue
        was, now = (_offset_mw(each.case, island) for each in (without, varied))
        if now < was:
            yield Note(
                "adjusted",
                f"the {island} HVDC risk offset is cut to {now:g} MW, which is "
                "all that survives a pole's trip",
            )
        elif now and new[island]:
            yield Note(
                "stale", f"the {island} HVDC risk offset does not follow; see risks.hvdc_offset_mw"
            )
    is_lost = [len(new[island]) < len(old[island]) for island in ISLANDS]
    if any(is_lost):
        yield Note(
            "stale",
            "free reserve and the bands for sharing reserve are still those of the "
            "recorded poles; see risks and reserve_sharing",
        )
    has_one_pole = any(
        lost and len(new[at]) == 1 for lost, at in zip(is_lost, ISLANDS, strict=True)
    )
    if has_one_pole and varied.case["reserve_sharing"]["has_round_power"].any():
        yield Note("stale", "round power needs two poles, but is still on; see reserve_sharing")


def _offset_mw(case: Case, island: str) -> float:
    risks = case["risks"].filter(_POLE_TRIP, pl.col("adjustment_factor") > 0, island=island)
    return float(max(risks["hvdc_offset_mw"], default=0.0))
