"""Making a recorded interval stand alone, so that it can be changed and cleared again."""

import polars as pl

from offerstack.case import Case, describe
from offerstack.common.errors import SolverError
from offerstack.market.clearing import TIME_LIMIT_S, clear, needs_requirements, with_requirements
from offerstack.market.inputs import Physics
from offerstack.solver.select import SolverName


def without_chaining(case: Case) -> Case:
    """Remove the ramp limits of an interval whose units start from the interval before.

    Such an interval has no initial MW of its own, so it could not otherwise be cleared alone.
    """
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
    half_hour_ramps: bool = False,
) -> Case:
    """Fix the inputs that the market works out as it clears, so that a case can be changed.

    SPD calculates a dispatch case's load from meters and solved losses, and moves unserved load
    between nodes. Either would undo or blur a change to the case. This clears the case as recorded
    and keeps the resulting load as plain demand. An interval whose units start from the one before
    loses its ramp limits. `settle` is another name for this function.

    Args:
        case: The recorded interval.
        physics: The physics that the frozen case will be cleared with. For `lossless`, the reserve
            requirements are fixed too, at the MW that the full market needed.
        solver: `highs`, `gurobi`, or `auto` for Gurobi where its licence allows, else HiGHS.
        time_limit_s: The most seconds that each solve may take.
        half_hour_ramps: Give the units of a five-minute case half an hour to ramp, and lift the
            limits on the HVDC link's ramping. A stack stands for a half hour, in which the market
            can respond far more than in one dispatch.

    Raises:
        SolverError: The recorded case had to be cleared, and gave no prices.

    >>> from offerstack import freeze_inputs, generate_market, split_cases
    >>> case = split_cases(generate_market(days=1))[0]
    >>> frozen = freeze_inputs(case, physics="lossless", solver="highs")
    >>> case["reserve_requirements"].height, frozen["reserve_requirements"].height
    (0, 4)
    """
    if half_hour_ramps:
        return _with_half_hour_ramps(freeze_inputs(case, physics, solver, time_limit_s))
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


def _with_half_hour_ramps(case: Case) -> Case:
    interval = case.row("intervals")
    if interval["duration_minutes"] >= 30:
        return case
    # Half-hour schedules have no limits on the HVDC link's ramping.
    kept = case["constraints"].filter(~pl.col("is_ramping"))
    return case.replace(
        constraints=kept,
        constraint_terms=case["constraint_terms"].join(
            kept, on=["kind", "constraint_name"], how="semi", maintain_order="left"
        ),
        intervals=[{**interval, "duration_minutes": 30}],
        rules=[{**case.row("rules"), "intermittent_rise_mw": None}],
    )


#: The name that `freeze_inputs` was released under.
settle = freeze_inputs
