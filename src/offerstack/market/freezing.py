"""Making a recorded interval stand alone, so that it can be changed and cleared again."""

import polars as pl

from offerstack.case import Case, describe
from offerstack.common.errors import SolverError
from offerstack.market.clearing import TIME_LIMIT_S, clear, needs_requirements, with_requirements
from offerstack.market.inputs import Physics
from offerstack.solver.select import SolverName


def without_chaining(case: Case) -> Case:
    """An interval that starts from the one before has no start of its own: free its ramps."""
    rules = case.row("rules")
    if not rules["starts_from_previous"]:
        return case
    free = {f"ramp_{way}_mw_per_hour": None for way in ("up", "down")}
    rules = {**rules, "starts_from_previous": False, "intermittent_rise_mw": None}
    return case.replace(offers=case["offers"].with_columns(**free), rules=[rules])


def freeze_inputs(
    case: Case,
    physics: Physics = "full",
    solver: SolverName = "auto",
    time_limit_s: float = TIME_LIMIT_S,
) -> Case:
    """Fix at their recorded values the inputs that the market would otherwise work out.

    These are calculated or transferred loads and, for `lossless`, the reserve requirements.
    """
    case = without_chaining(case)
    rules = case.row("rules")
    adjusts_load = rules["calculates_load"] or rules["transfers_shortfall"]
    lacks_requirements = physics == "lossless" and needs_requirements(case)
    if not adjusts_load and not lacks_requirements:
        return case
    base = clear(case, "full", solver, time_limit_s)
    if not base.has_prices:
        cause = ": ".join(filter(None, (base.status, base.message)))
        raise SolverError(f"{describe(case)}: the recorded market did not clear: {cause}")
    if adjusts_load:
        case = case.replace(
            demand=case["demand"]
            .join(base.demand, on="node", how="right")
            .with_columns(demand_mw="final_mw")
            .drop("final_mw")
            .fill_null(0.0)
            .with_columns(pl.col(pl.Boolean).fill_null(False)),
            rules=[{**rules, "calculates_load": False, "transfers_shortfall": False}],
        )
    return with_requirements(case, base) if lacks_requirements else case


#: The name that `freeze_inputs` was released under.
settle = freeze_inputs
