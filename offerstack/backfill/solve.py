"""Solve one batch. This is all that a worker runs: cases in, frames out."""

from dataclasses import dataclass

import polars as pl

from offerstack.backfill.plan import Batch
from offerstack.case import Case
from offerstack.frames import Tables
from offerstack.market.clearing import clear_batch
from offerstack.overhang import measure
from offerstack.solver.select import SolverName


@dataclass(frozen=True)
class Job:
    batch: Batch
    cases: list[Case]
    solver: SolverName


@dataclass(frozen=True)
class Solved:
    """Every result of the intervals that the batch needs."""

    batch: Batch
    tables: Tables
    used_evaluation_licence: bool


def solve_batch(job: Job) -> Solved:
    parts: dict[str, list[pl.DataFrame]] = {}
    for clearing in clear_batch(job.cases, solver=job.solver):
        if need := job.batch.needs.get(clearing.interval):
            results = clearing.tables() | measure(clearing, need.epsilons, job.solver)
            for name, frame in results.items():
                parts.setdefault(name, []).append(frame)
    tables = {name: pl.concat(frames, rechunk=True) for name, frames in parts.items()}
    return Solved(job.batch, tables, _used_evaluation_licence(tables))


def _used_evaluation_licence(tables: Tables) -> bool:
    if not any("gurobi" in frame["solver"] for frame in tables.values() if "solver" in frame):
        return False
    from offerstack.solver.gurobi import licence

    return licence().is_evaluation
