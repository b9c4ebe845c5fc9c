"""Clear a stored interval again, to the very prices that the store has.

Where prices tie, the solver's starting point chooses among them. So if the interval alone does not
give the stored prices, it is cleared as a backfill clears it: after the others of its batch.
"""

import logging
from collections.abc import Iterator
from typing import NamedTuple

from offerstack.backfill.plan import plan_backfill
from offerstack.case import Case
from offerstack.common.errors import InputError, StoreError
from offerstack.common.wording import dollars
from offerstack.data_contracts.clearing import PRICED
from offerstack.market.clearing import Clearing, clear_batch
from offerstack.solver.select import SolverName
from offerstack.sql import scripts
from offerstack.store import Store
from offerstack.store.inputs import StoredInterval, load_cases
from offerstack.store.staleness import intervals_to_reingest, stale_intervals

logger = logging.getLogger(__name__)

#: Prices are stored to five decimals, and either side may have rounded the other way.
_SAME_PRICE = 1.5e-5


class Replay(NamedTuple):
    """A new clearing, a node's price in the store if it has one, and why the two differ."""

    clearing: Clearing
    node: str
    stored_price: float | None
    notes: list[str]
    #: Whether it has every price of a stored dispatch that was proved the cheapest.
    has_proved_prices: bool = False


class _Result(NamedTuple):
    """What the store has for an interval."""

    status: str | None
    solver: str | None
    prices: dict[str, float]

    def agrees(self, clearing: Clearing, *nodes: str) -> bool:
        found = dict(clearing.node_prices[["node", "price"]].rows()) if clearing.has_prices else {}
        return all(n in found and is_same_price(found[n], self.prices[n]) for n in nodes)


def is_same_price(one: float, other: float, within: float = _SAME_PRICE) -> bool:
    return abs(one - other) <= within + 1e-9 * abs(one)


def load_case(store: Store, stored: StoredInterval) -> Case:
    return _load(store, [stored])[0]


def replay(store: Store, stored: StoredInterval, case: Case, node: str) -> Replay:
    """The clearing that gives every stored price, or else the node's, or else the first tried."""
    with store.kept_open(), store.read() as connection:
        result, key = _stored_result(store, stored), stored.interval[:2]
        is_stale = key in stale_intervals(connection)
        if key in intervals_to_reingest(connection):
            raise InputError(
                f"{store.path}: an older offerstack kept too little of case {key[0]} to clear it. "
                "Give its file to `offerstack backfill` again"
            )
    clearings = _clearings(store, stored, case, result)
    if node not in result.prices:
        has = f"has it as {result.status}" if result.status else "has not solved this interval"
        return Replay(
            next(clearings), node, None, [f"The store {has}, so this price is a new one."]
        )
    tried = []
    for clearing in clearings:
        if result.agrees(clearing, *result.prices):
            return Replay(clearing, node, result.prices[node], [], result.status == "optimal")
        tried.append(clearing)
    price, why = result.prices[node], _why(result, is_stale)
    for clearing in tried:
        if result.agrees(clearing, node):
            note = f"This is the stored price, but those of some other nodes differ: {why}"
            return Replay(clearing, node, price, [note])
    note = f"The store has {dollars(price)}, not the price explained here: {why}"
    return Replay(tried[0], node, price, [note])


def _why(result: _Result, is_stale: bool) -> str:
    if is_stale:
        return "its result is from older market rules. `offerstack backfill` solves it again."
    if result.status == "feasible":
        cause = "its dispatch is not proved the cheapest, and this search ended at another"
    else:
        cause = "where prices tie, another solver, version or batch of intervals can choose others"
    return f"{cause}. `offerstack backfill --force` solves it again."


def _stored_result(store: Store, stored: StoredInterval) -> _Result:
    with store.read() as connection:
        rows = connection.execute(scripts("explain")["result"], stored.interval[:2]).fetchall()
    status, solver = rows[0][:2] if rows else (None, None)
    return _Result(status, solver, {node: price for *_, node, price in rows if status in PRICED})


def _clearings(
    store: Store, stored: StoredInterval, case: Case, result: _Result
) -> Iterator[Clearing]:
    """Clear the interval in each way that a backfill can have, quickest first."""
    solver: SolverName = "auto" if result.solver == "gurobi" else "highs"
    runs, is_proved = [], False
    for cases in _runs(store, stored, case):
        *_, clearing = clear_batch(cases, solver=solver)
        runs.append(cases)
        is_proved |= clearing.status == "optimal"
        yield clearing
    if result.status == "optimal" and not is_proved:
        logger.warning(
            "the stored dispatch was proved the cheapest; proving it again can take minutes"
        )
        for cases in runs:
            *_, clearing = clear_batch(cases, solver=solver, prove=True)
            yield clearing


def _runs(store: Store, stored: StoredInterval, case: Case) -> Iterator[list[Case]]:
    """The interval alone, unless its units start from the one before, and then each batch to it."""
    seen: list[tuple[StoredInterval, ...]] = []
    if not case.row("rules")["starts_from_previous"]:
        seen.append((stored,))
        yield [case]
    for half_hourly in (False, True):
        for batch in plan_backfill(store, [stored], force=True, half_hourly=half_hourly).batches:
            members = batch.intervals[: batch.intervals.index(stored) + 1]
            if members not in seen:
                seen.append(members)
                yield _load(store, list(members))


def _load(store: Store, intervals: list[StoredInterval]) -> list[Case]:
    cases = load_cases(store, intervals)
    if len(cases) < len(intervals):
        raise StoreError(f"{store.path}: the interval has just been replaced; ask again")
    return cases
