"""The notes on a variant that take a clearing to find, and the forms in which notes are stored."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from offerstack.case import Case
from offerstack.common.frames import Tables
from offerstack.market.clearing import Clearing
from offerstack.whatif.changes.change import NO_EFFECT, ROUNDING_MW, Note
from offerstack.whatif.figures import ClearingFigures
from offerstack.whatif.variants import Variant

#: Costs in $/h and prices in $/MWh that are closer than this are the same.
_SAME = 1e-4

PENALISED = Note("limited", "load is shed or a limit is broken, so the figures include penalties")
UNCHAINED = Note(
    "adjusted", "units start from the interval before, so here they have no ramp limits"
)


def clears_alike(one: Clearing, other: Clearing) -> bool:
    """Whether two clearings have the same costs, prices and dispatch."""
    if not (one.has_prices and other.has_prices) or abs(one.objective - other.objective) > _SAME:
        return False
    for name in ("node_prices", "reserve_prices", "offer_dispatch", "purchases", "branch_flows"):
        ours, theirs = getattr(one, name), getattr(other, name)
        key = [column for column, kind in ours.schema.items() if kind == pl.String]
        both = ours.join(theirs, on=key, how="full", coalesce=True).drop(key).fill_null(0.0)
        left, right = np.hsplit(both.to_numpy(), 2)
        if not np.allclose(left, right, rtol=0, atol=_SAME):
            return False
    return True


def unit_notes(variant: Variant, case: Case, dispatch: Clearing) -> Iterator[Note]:
    """Yield each new unit that reserve should perhaps cover, or that both buys and generates."""
    made = dict(dispatch.offer_dispatch.select("offer", "energy_mw").iter_rows())
    bought = dict(dispatch.purchases.select("bid", "purchase_mw").iter_rows())
    covered = case["offers"].filter("is_risk").select("offer", "node").rows()
    for number, unit in enumerate(variant.new_units, 1):
        key, mw = f"new_units[{number}]", made.get(unit.name, 0.0)
        if mw <= ROUNDING_MW:
            continue
        if bought.get(unit.name, 0.0) > ROUNDING_MW:
            yield Note("stale", f"{unit.name}: buys and generates at once, to sell reserve", key)
        island = dispatch.island_of(unit.node)
        risks = [
            made[name] for name, at in covered if name in made and dispatch.island_of(at) == island
        ]
        is_covered_island = not case["risks"].filter(island=island, risk="generator").is_empty()
        if unit.is_risk is None and is_covered_island and mw > max(risks, default=0.0):
            text = "generates more than any unit that reserve covers in its island; give is_risk"
            yield Note("stale", f"{unit.name}: {text}", key)


def noted_rows(outcome: ClearingFigures, notes: Sequence[Note], variant: str) -> Tables:
    """A variant's frames, with its notes as the frame `notes` and in the outcome's message."""
    idle = ", ".join(note.change for note in notes if note.text == NO_EFFECT and note.change)
    others = [note for note in notes if note.text != NO_EFFECT or not note.change]
    said = [outcome.message, idle and f"{idle}: {NO_EFFECT}"]
    said += [f"{note.change}: {note.text}" if note.change else note.text for note in others]
    rows = replace(outcome, message="; ".join(filter(None, said)) or None).rows(variant=variant)
    if notes:
        listed = [(variant, note.change or "variant", note.text, note.kind) for note in notes]
        rows["notes"] = pl.DataFrame(listed, ["variant", "change", "note", "kind"], orient="row")
    return rows
