"""Clear the base case and each variant of one interval."""

from collections.abc import Callable, Collection, Sequence
from copy import copy
from dataclasses import replace

import polars as pl

from offerstack.case import Case
from offerstack.common.errors import LicenceError, SolverError
from offerstack.common.frames import Tables
from offerstack.common.names import SettingError, check_known, check_labels
from offerstack.data_contracts import CASE_TABLES
from offerstack.data_contracts import whatif as contracts
from offerstack.data_contracts.whatif import BASE
from offerstack.market.clearing import Clearing, Engine
from offerstack.market.freezing import freeze_inputs
from offerstack.market.ties import nearest_dispatch
from offerstack.solver.select import SolverName
from offerstack.whatif.changes.change import NO_EFFECT, ROUNDING_MW, Note
from offerstack.whatif.changes.demand import DemandChange
from offerstack.whatif.changes.grid import Losses
from offerstack.whatif.figures import ClearingFigures, as_tables, base_failure, measure
from offerstack.whatif.islands import two_island_case
from offerstack.whatif.notes import PENALISED, UNCHAINED, clears_alike, noted_rows, unit_notes
from offerstack.whatif.traders import trader_parts
from offerstack.whatif.variants import FEW_CHANGES, Variant

#: Given a market table such as "offers", returns the names in it.
NamesInTable = Callable[[str], Collection[str]]


def what_if(
    case: Case,
    variants: Sequence[Variant],
    solver: SolverName = "auto",
    time_limit_s: float = 60,
    prove: bool = False,
) -> Tables:
    """Clear one interval as recorded and with each variant, and tabulate the differences.

    Args:
        case: The interval.
        variants: The changes to try. A name that the case lacks is an error.
        solver: "auto", "gurobi" or "highs".
        time_limit_s: The limit on each solve, in seconds.
        prove: Whether to search on, where a dispatch is physical, until it is proved the cheapest.

    Returns:
        The `whatif_*` tables by name. The variant "base" is the interval as recorded, and each
        figure has a `_change` column from it. Prices are in $/MWh, and costs and payments in $/h.
        Read `whatif_notes` for any change that had no effect, or left another setting as recorded.

    >>> from offerstack import Variant, generate_market, split_cases, what_if
    >>> case = split_cases(generate_market(days=1))[0]
    >>> cold = Variant(name="cold", demand=[{"island": "NI", "factor": 1.05}])
    >>> outcomes = what_if(case, [cold])["whatif_outcomes"]
    >>> for variant, change in outcomes.select("variant", "system_cost_change").rows():
    ...     print(variant, change > 0)
    base False
    cold True
    """
    check_variants(variants, names_in(case))
    return compare(case, variants, solver, time_limit_s, prove)


def compare(
    case: Case,
    variants: Sequence[Variant],
    solver: SolverName,
    time_limit_s: float,
    prove: bool = False,
) -> Tables:
    """Do the work of `what_if`, where a name that this interval lacks only earns a note."""
    base_notes = [UNCHAINED] if _loses_ramps(case) else []
    market = None
    try:
        frozen = freeze_inputs(case, "full", solver, time_limit_s)
    except LicenceError:
        raise
    except SolverError as error:
        base = ClearingFigures("failed", message=str(error))
    else:
        market = _BaseCase(frozen, Engine("full", solver, time_limit_s, prove))
        base = _figures(frozen, market.clearing, market.clearing, frozen)
    results = [noted_rows(base.against(base), base_notes, BASE)]
    for variant in variants:
        outcome, notes = market.vary(variant) if market and base.parts else (base_failure(base), [])
        results.append(noted_rows(outcome.against(base), notes, variant.name))
    return as_tables(results, contracts.TABLES)


def _loses_ramps(case: Case) -> bool:
    has_ramps = case["offers"]["ramp_up_mw_per_hour"].is_not_null().any()
    return bool(case.row("rules")["starts_from_previous"] and has_ramps)


class _BaseCase:
    """A frozen interval and its clearing, which each variant starts from."""

    def __init__(self, case: Case, engine: Engine) -> None:
        self.case, self._cold, self._warm = case, copy(engine), engine
        self.clearing = engine.clear(case)

    def vary(self, variant: Variant) -> tuple[ClearingFigures, list[Note]]:
        case, notes = variant.apply(self.case), list(variant.notes(self.case))
        dispatch = pricing = self._clear(variant, case)
        if dispatch.has_prices:
            notes += self._idle_notes(variant, dispatch, notes)
            notes += unit_notes(variant, case, dispatch)
            if dispatch.violation_cost > self.clearing.violation_cost + 1:
                notes.append(PENALISED)
            if variant.pricing == "two_island":
                pricing = copy(self._cold).clear(two_island_case(case, dispatch))
        return _within_tolerance(variant, _figures(case, dispatch, pricing, self.case)), notes

    def _clear(self, variant: Variant, case: Case) -> Clearing:
        """Clear a changed case so that a choice among equal optima does not pass for an effect."""
        engine = copy(self._warm)
        if variant.is_same_market(self.case, case):
            if not variant.allow_circulation:
                return self.clearing
            case, engine = self.case, copy(self._cold)
        engine.allows_circulation = variant.allow_circulation
        return nearest_dispatch(engine.clear(case), self.clearing)

    def _idle_notes(self, variant: Variant, dispatch: Clearing, known: list[Note]) -> list[Note]:
        """Notes on the changes that alter the inputs and not the result, such as a slack limit."""
        changes = variant.changes()
        idle = {note.change for note in known if note.text == NO_EFFECT}
        active = [key for key in changes if key not in idle]
        notes = []
        if variant.allow_circulation and (dispatch.circulation["circulating_mw"] == 0).all():
            notes.append(Note("no_effect", "no power circulates", "allow_circulation"))
        if variant.pricing != "nodal":
            return notes  # A change can matter to the pricing run alone.
        if clears_alike(dispatch, self.clearing):
            is_empty = not changes and not variant.allow_circulation
            keys = [""] if is_empty else active
            return notes + [Note("no_effect", NO_EFFECT, key) for key in keys]
        if 1 < len(active) <= FEW_CHANGES and dispatch.status == "optimal":
            for key in active:
                if not isinstance(changes[key], (DemandChange, Losses)):
                    without = self._clear(variant, variant.apply(self.case, leaving_out=key))
                    if clears_alike(nearest_dispatch(without, dispatch), dispatch):
                        notes.append(Note("no_effect", NO_EFFECT, key))
        return notes


def _figures(case: Case, dispatch: Clearing, pricing: Clearing, recorded: Case) -> ClearingFigures:
    found = measure(case, dispatch, pricing, recorded)
    if not found.parts:
        return found
    return replace(found, parts=found.parts | trader_parts(case, dispatch, found.parts["nodes"]))


def _within_tolerance(variant: Variant, outcome: ClearingFigures) -> ClearingFigures:
    """The outcome, or a failure if a branch's loss is further from the quadratic than was asked."""
    if outcome.parts and variant.losses and (limit := variant.losses.quadratic_within_mw):
        error = (pl.col("loss_mw") - pl.col("quadratic_loss_mw")).abs()
        missed = outcome.parts["branches"].filter(error > limit + ROUNDING_MW)
        if missed.height:
            branch, mw = missed.select("branch", error).sort("loss_mw").row(-1)
            cause = "an overload, or a price of zero or less"
            return outcome.failing("inexact", f"{branch} is {mw:.3g} MW off the quadratic: {cause}")
    return outcome


def names_in(case: Case) -> NamesInTable:
    return lambda table: set(case[table][CASE_TABLES[table].key[-1]])


def check_variants(variants: Sequence[Variant], known: NamesInTable, table_key: str = "") -> None:
    check_labels([variant.name for variant in variants], f"{table_key}variants", BASE)
    for number, variant in enumerate(variants, 1):
        place = f"{table_key}variants[{number}]"
        for key, table, name in variant.references():
            check_known([name], known(table), f"{place}.{key}", table)
        for position, unit in enumerate(variant.new_units, 1):
            if unit.name in known("offers") or unit.name in known("bids"):
                raise SettingError(
                    f"{place}.new_units[{position}].name: {unit.name!r} is a recorded offer or "
                    "bid; choose another name"
                )
