"""The first stage of a policy study: find the intervals that it must leave out."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from offerstack.case import Case, Interval
from offerstack.data_contracts.model import INTERVAL_KEY
from offerstack.data_contracts.studies import STUDY_INTERVALS
from offerstack.market.clearing import Clearing, Engine
from offerstack.market.grid import Grid
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.store.studies import Ledger, study_rows
from offerstack.studies.half_hours import when
from offerstack.studies.hashing import input_hash
from offerstack.studies.kind import Stage
from offerstack.studies.policy.jobs import Failure, ScenarioCases, attempt, batches
from offerstack.studies.policy.scenarios import Draw

NOT_CLEARED = "the recorded market did not clear"
_MOST_TIMES = 5


@dataclass
class IntervalChecks:
    """Checks that each recorded market clears, with the `nodes` that the study needs.

    An interval that passes is not checked again until its data or the nodes change.
    """

    store: Store
    nodes: Mapping[str, bool]
    solver: SolverName

    def __post_init__(self) -> None:
        #: Why each unusable interval is so, once the stage has been committed.
        self.causes: dict[Interval, str] = {}

    def stage(self, ledger: Ledger, draws: Sequence[Draw], force: bool) -> Stage:
        wanted = self._wanted(draws)
        stored = study_rows(self.store, STUDY_INTERVALS, ledger.study)
        passed = set() if force else set(stored.filter("is_finished")["input_hash"]) & set(wanted)
        stale = stored.filter(~pl.col("input_hash").is_in(list(passed))).select(INTERVAL_KEY)
        if stale.height:
            with ledger.entry() as entry:
                entry.remove([STUDY_INTERVALS], stale)
        waiting = [draw for hash, draw in wanted.items() if hash not in passed]
        load = partial(
            ScenarioCases.load, self.store, physics="full", solver=self.solver, series=waiting
        )
        work = (partial(_check, self.nodes, batch, load(batch)) for batch in batches(waiting))
        return Stage("Checks", len(waiting), work, partial(self._commit, ledger))

    def have_passed(self, study: str, draws: Sequence[Draw]) -> bool:
        passed = study_rows(self.store, STUDY_INTERVALS, study).filter("is_finished")
        return set(passed["input_hash"]).issuperset(self._wanted(draws))

    def _wanted(self, draws: Sequence[Draw]) -> dict[str, Draw]:
        plain = {draw.stored: replace(draw, noise=()) for draw in draws}
        return {self._hash(draw): draw for draw in plain.values()}

    def _hash(self, draw: Draw) -> str:
        return input_hash(draw.stored.interval, draw.market_hash, self.nodes, self.solver)

    def _commit(self, ledger: Ledger, results: list[tuple[Draw, str | None]]) -> int:
        rows = (
            draw.columns
            | {"input_hash": self._hash(draw), "is_finished": not cause, "left_out_because": cause}
            for draw, cause in results
        )
        with ledger.entry() as entry:
            entry.add(STUDY_INTERVALS, rows)
        self.causes |= {draw.stored.interval: cause for draw, cause in results if cause}
        return len(results)


def left_out(causes: Mapping[Interval, str], table: str = "meta.study_intervals") -> Iterator[str]:
    """A sentence for each cause, with the times of its half hours."""
    times = defaultdict(list)
    for interval in sorted(causes, key=lambda each: each.interval_start):
        times[causes[interval]].append(when(interval))
    for cause, own in times.items():
        more = f" and more (see {table})" if len(own) > _MOST_TIMES else ""
        listed = ", ".join(own[:_MOST_TIMES])
        yield f"{len(own):,} half hour(s) are left out, at {listed}{more}: {cause}."


def _check(
    nodes: Mapping[str, bool], draws: Sequence[Draw], cases: ScenarioCases
) -> list[tuple[Draw, str | None]]:
    results: list[tuple[Draw, str | None]] = []
    engine = Engine("full", cases.solver)
    for draw in draws:
        cause = attempt(_obstacle, nodes, draw, cases, engine)
        if cause and results:
            # A warm start is far quicker, but no interval is left out because of the one before.
            engine = Engine("full", cases.solver)
            cause = attempt(_obstacle, nodes, draw, cases, engine)
        if isinstance(cause, Failure):
            cause = cases.unnamed(draw, cause)
        results.append((draw, cause))
    return results


def _obstacle(
    nodes: Mapping[str, bool], draw: Draw, cases: ScenarioCases, engine: Engine
) -> str | None:
    cause = node_obstacle(nodes, cases.recorded[draw.stored.interval])
    return cause or clearing_obstacle(engine.clear(cases.case(draw)))


def node_obstacle(nodes: Mapping[str, bool], case: Case) -> str | None:
    """Why a case will not do, given the nodes that it must have and whether each must be live."""
    grid = Grid.of(case)
    for node, must_be_live in nodes.items():
        if node not in grid.nodes.names or grid.node_island[grid.nodes[node]] < 0:
            return f"there is no node {node!r} on the grid"
        if must_be_live and not grid.node_is_live[grid.nodes[node]]:
            return f"the node {node!r} is dead"
    return None


def clearing_obstacle(clearing: Clearing) -> str | None:
    if clearing.has_prices:
        return None
    return ": ".join(filter(None, (NOT_CLEARED, clearing.status, clearing.message)))
