"""Clear the base case and each variant of one interval."""

from collections.abc import Callable, Collection, Sequence
from copy import copy
from dataclasses import replace

import polars as pl

from offerstack.case import Case
from offerstack.common.errors import LicenceError, SolverError
from offerstack.common.frames import Tables
from offerstack.common.names import check_known, check_labels
from offerstack.data_contracts import whatif as contracts
from offerstack.data_contracts.whatif import BASE
from offerstack.market.clearing import Engine
from offerstack.market.freezing import freeze_inputs
from offerstack.solver.select import SolverName
from offerstack.whatif.figures import ClearingFigures, as_tables, base_failure, measure
from offerstack.whatif.islands import two_island_case
from offerstack.whatif.variants import Variant

#: Given a market table such as "offers", returns the names in it.
NamesInTable = Callable[[str], Collection[str]]
NO_EFFECT = "no effect in this interval"
_ROUNDING_MW = 1e-6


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
        variants: The changes to try. A node, offer or branch that the case lacks is an error.
        solver: "auto", "gurobi" or "highs".
        time_limit_s: The limit on each solve, in seconds.
        prove: Whether to search on, where a dispatch is physical, until it is proved the cheapest.

    Returns the `whatif_*` tables by name. The variant "base" is the interval as recorded, and each
    figure has a `_change` column from it. Prices are in $/MWh, and costs and payments in $/h.

    >>> from offerstack import Variant, split_cases, what_if
    >>> from offerstack.sources.generated import generate_market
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
    """Do the work of `what_if`, ignoring any node, offer or branch that this interval lacks."""
    engine = Engine("full", solver, time_limit_s, prove)
    try:
        case = freeze_inputs(case, "full", solver, time_limit_s)
    except LicenceError:
        raise
    except SolverError as error:
        base = ClearingFigures("failed", message=str(error))
    else:
        base = measure(case, engine.clear(case))
    results = [base.against(base).rows(variant=BASE)]
    for variant in variants:
        # A copied engine starts from the base case's basis, so that a different choice among
        # equal optima is not reported as an effect of the variant.
        outcome = _vary(case, variant, copy(engine)) if base.parts else base_failure(base)
        results.append(outcome.against(base).rows(variant=variant.name))
    return as_tables(results, contracts.TABLES)


def _vary(recorded: Case, variant: Variant, engine: Engine) -> ClearingFigures:
    case, pricing = variant.apply(recorded), None
    engine.allows_circulation = variant.allow_circulation
    dispatch = engine.clear(case)
    if variant.pricing == "two_island" and dispatch.has_prices:
        fresh = Engine("full", engine.solver, engine.settings.time_limit_s, engine.prove)
        pricing = fresh.clear(two_island_case(case, dispatch))
    outcome = measure(case, dispatch, pricing, recorded)
    if outcome.parts and variant.losses and (limit := variant.losses.quadratic_within_mw):
        error = (pl.col("loss_mw") - pl.col("quadratic_loss_mw")).abs()
        missed = outcome.parts["branches"].filter(error > limit + _ROUNDING_MW)
        if missed.height:
            branch, mw = missed.select("branch", error).sort("loss_mw").row(-1)
            cause = "an overload, or a price of zero or less"
            return outcome.failing("inexact", f"{branch} is {mw:.3g} MW off the quadratic: {cause}")
    if outcome.parts and (idle := ", ".join(variant.idle_changes(recorded))):
        said = filter(None, (outcome.message, f"{idle}: {NO_EFFECT}"))
        return replace(outcome, message="; ".join(said))
    return outcome


def names_in(case: Case) -> NamesInTable:
    return lambda table: set(case[table].to_series())


def check_variants(variants: Sequence[Variant], known: NamesInTable, table_key: str = "") -> None:
    check_labels([variant.name for variant in variants], f"{table_key}variants", BASE)
    for number, variant in enumerate(variants, 1):
        for key, table, name in variant.references():
            check_known([name], known(table), f"{table_key}variants[{number}].{key}", table)
