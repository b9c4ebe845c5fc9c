"""Solve one batch on a worker, which takes cases and returns frames."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import polars as pl

from offerstack.backfill.plan import Batch
from offerstack.case import Case, Interval
from offerstack.common.errors import SolverError
from offerstack.common.frames import Tables, conform
from offerstack.data_contracts import INTERVAL_RESULTS
from offerstack.data_contracts.clearing import DISPATCH
from offerstack.market.clearing import TIME_LIMIT_S, clear_batch
from offerstack.overhang import co_optimise, measure
from offerstack.overhang.results import with_co_optimised
from offerstack.solver.select import EVALUATION_NOTE, SolverName, fallback_note
from offerstack.store.rule_versions import RULES_VERSION


@dataclass(frozen=True)
class BatchJob:
    """All that a worker needs to solve a batch without opening the store."""

    batch: Batch
    cases: list[Case]
    solver: SolverName
    time_limit_s: float = TIME_LIMIT_S
    prove: bool = False


@dataclass(frozen=True)
class SolvedBatch:
    """The result tables of the intervals that a batch needed, and the time spent solving them."""

    batch: Batch
    tables: Tables
    licence_note: str | None = None
    seconds: float = 0.0


def solve_batch(job: BatchJob) -> SolvedBatch:
    """Clear a batch's intervals and measure their overhang.

    An interval that raises an error is marked as failed, as is any that starts from its dispatch.
    The rest are still solved.
    """
    results: dict[Interval, Tables] = {}
    seconds = sum(_solve_in_order(job, cases, results) for cases in _warm_runs(job))
    tables = _joined(results[each] for each in job.batch.needs if each in results)
    return SolvedBatch(job.batch, tables, _licence_note(job.solver, tables), seconds)


def _warm_runs(job: BatchJob) -> list[list[Case]]:
    """The cases of each batch that was joined into this one."""
    loaded = {case.interval: case for case in job.cases}
    runs: list[list[Case]] = []
    for interval, _ in job.batch.intervals:
        if not runs or interval in job.batch.cold_starts:
            runs.append([])
        if interval in loaded:
            runs[-1].append(loaded[interval])
    return runs


def _solve_in_order(job: BatchJob, left: list[Case], results: dict[Interval, Tables]) -> float:
    """Add each case's tables to `results`, and return the time spent solving."""
    seconds = 0.0
    while left:
        try:
            for interval, tables, spent in _results(job, left):
                results[interval] = tables
                seconds += spent
        except Exception as error:
            if isinstance(error, SolverError) and job.solver == "gurobi":
                raise  # The licence would refuse every other batch too.
            broken, *rest = (case for case in left if case.interval not in results)
            for case in (broken, *(case for case in rest if _starts_from(case, broken))):
                results[case.interval] = _failure(case.interval, error)
        left = [case for case in left if case.interval not in results]
    return seconds


def give_up(job: BatchJob, error: Exception) -> SolvedBatch:
    """Mark every interval that a batch needed as failed, as when its worker keeps dying."""
    return SolvedBatch(job.batch, _joined(_failure(each, error) for each in job.batch.needs))


def _results(job: BatchJob, cases: list[Case]) -> Iterator[tuple[Interval, Tables, float]]:
    proved = {interval for interval, need in job.batch.needs.items() if need.keeps_proof}
    clearings = clear_batch(
        cases, solver=job.solver, time_limit_s=job.time_limit_s, prove=job.prove or proved
    )
    for clearing in clearings:
        need = job.batch.needs.get(clearing.interval)
        tables, began = clearing.tables() if need else {}, time.perf_counter()
        if need:
            outcomes = [
                co_optimise(clearing, epsilon, job.solver, job.time_limit_s, job.prove)
                for epsilon in need.co_optimised
                if clearing.has_prices
            ]
            tables |= with_co_optimised(measure(clearing, need.epsilons, job.solver), outcomes)
        yield clearing.interval, tables, clearing.seconds + time.perf_counter() - began


def _starts_from(case: Case, earlier: Case) -> bool:
    is_same_case = case.interval.case_id == earlier.interval.case_id
    return is_same_case and bool(case.row("rules")["starts_from_previous"])


def _failure(interval: Interval, error: Exception) -> Tables:
    row = dict.fromkeys(column.name for column in DISPATCH.own_columns) | {
        "status": "failed",
        "solver": "none",
        "seconds": 0.0,
        "message": f"{type(error).__name__}: {error}",
    }
    empty = {name: conform(None, table.columns, name) for name, table in INTERVAL_RESULTS.items()}
    return empty | {DISPATCH.name: interval.label(pl.DataFrame([row]), DISPATCH)}


def _joined(results: Iterable[Tables]) -> Tables:
    """Join the intervals' frames into one for each table, and add this worker's rules version."""
    parts: dict[str, list[pl.DataFrame]] = {}
    for tables in results:
        for name, frame in tables.items():
            parts.setdefault(name, []).append(frame)
    joined = {name: pl.concat(frames, rechunk=True) for name, frames in parts.items()}
    if joined:
        version = pl.lit(RULES_VERSION, pl.Int32)
        joined[DISPATCH.name] = joined[DISPATCH.name].with_columns(rules_version=version)
    return joined


def _licence_note(solver: SolverName, tables: Tables) -> str | None:
    is_used = any("gurobi" in frame["solver"] for frame in tables.values() if "solver" in frame)
    if (note := fallback_note(solver)) or not is_used:
        return note
    from offerstack.solver.licence import licence

    return EVALUATION_NOTE if licence().is_evaluation else None
