"""The overhang tables of one cleared interval."""

from collections.abc import Iterable

import polars as pl

from offerstack.common.frames import Tables, conform, schema
from offerstack.common.tabulating import Frames
from offerstack.data_contracts.overhang import CO_OPTIMISED, OVERHANG, OVERHANG_TRANCHES
from offerstack.market.result import Clearing
from offerstack.overhang.co_optimised import CoOptimised
from offerstack.overhang.models import distinct_epsilons, respond
from offerstack.overhang.stacks import problems
from offerstack.solver.select import SolverName

_MODELS = (OVERHANG, OVERHANG_TRANCHES)


def measure(
    clearing: Clearing, epsilons: Iterable[float] = (0.0,), solver: SolverName = "auto"
) -> Tables:
    """Rows of `overhang` and `overhang_tranches`; both are empty if the market did not clear."""
    thresholds = distinct_epsilons(epsilons)
    rows, stacks = [], []
    for (island, reserve_class), problem in problems(clearing).items():
        for response in respond(problem, thresholds, solver):
            stacks.append(response.tranches)
            rows.append(
                {
                    "island": island,
                    "reserve_class": reserve_class,
                    "required_mw": problem.required_mw,
                    "clearing_price": problem.clearing_price,
                    **vars(response),
                }
            )
    if not rows:
        return {table.name: conform(None, table.columns, table.name) for table in _MODELS}
    columns = schema(OVERHANG.own_columns)
    overhang = pl.DataFrame({name: [row[name] for row in rows] for name in columns}, columns)
    owners = [row for row, stack in enumerate(stacks) for _ in range(stack.height)]
    models = overhang.select("island", "reserve_class", "method", "epsilon_mw")[owners]
    tranches = models.hstack(pl.concat(stacks, rechunk=True))
    return Frames(
        overhang=clearing.interval.label(overhang, OVERHANG),
        overhang_tranches=clearing.interval.label(tranches, OVERHANG_TRANCHES),
    )


def with_co_optimised(measured: Tables, outcomes: Iterable[CoOptimised]) -> Tables:
    """The tables from `measure` with these outcomes' rows, and the table `co_optimised`."""
    parts = {name: [frame] for name, frame in measured.items()}
    parts[CO_OPTIMISED.name] = [conform(None, CO_OPTIMISED.columns, CO_OPTIMISED.name)]
    for each in outcomes:
        totals = pl.DataFrame([each.totals], schema(CO_OPTIMISED.own_columns))
        for table, frame in (
            (OVERHANG, each.markets),
            (OVERHANG_TRANCHES, each.tranches),
            (CO_OPTIMISED, totals),
        ):
            parts[table.name].append(each.clearing.interval.label(frame, table))
    return {name: pl.concat(frames) for name, frames in parts.items()}
