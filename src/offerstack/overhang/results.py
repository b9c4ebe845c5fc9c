"""The overhang tables of one cleared interval."""

from collections.abc import Iterable

import polars as pl

from offerstack.common.frames import Tables, conform, schema
from offerstack.data_contracts.overhang import OVERHANG, OVERHANG_TRANCHES, TABLES
from offerstack.market.result import Clearing
from offerstack.overhang.models import distinct_epsilons, respond
from offerstack.overhang.stacks import problems
from offerstack.solver.select import SolverName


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
        return {table.name: conform(None, table.columns, table.name) for table in TABLES}
    columns = schema(OVERHANG.own_columns)
    overhang = pl.DataFrame({name: [row[name] for row in rows] for name in columns}, columns)
    owners = [row for row, stack in enumerate(stacks) for _ in range(stack.height)]
    models = overhang.select("island", "reserve_class", "method", "epsilon_mw")[owners]
    tranches = models.hstack(pl.concat(stacks, rechunk=True))
    return {
        OVERHANG.name: clearing.interval.label(overhang, OVERHANG),
        OVERHANG_TRANCHES.name: clearing.interval.label(tranches, OVERHANG_TRANCHES),
    }
