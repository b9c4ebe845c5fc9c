"""Write the results of a batch of intervals, on an open connection."""

from collections.abc import Sequence

import polars as pl
from duckdb import DuckDBPyConnection

from offerstack.common.frames import Tables, conform
from offerstack.data_contracts import INTERVAL_RESULTS
from offerstack.data_contracts.meta import INTERVAL_RUNS
from offerstack.data_contracts.model import INTERVAL_KEY
from offerstack.store import rows
from offerstack.store.inputs import StoredInterval, as_frame, still_current


def write_results(
    connection: DuckDBPyConnection,
    intervals: Sequence[StoredInterval],
    tables: Tables,
    run_id: int | None = None,
    *,
    merge: bool = False,
) -> list[StoredInterval]:
    """Store results in place of every earlier backfill result of the intervals.

    With `merge`, only earlier rows with the same key as a new row are replaced.
    Returns the intervals whose results were refused because their input has changed.
    """
    frames = {
        name: conform(frame, INTERVAL_RESULTS[name].columns, name) for name, frame in tables.items()
    }
    named = as_frame(intervals)
    for name, frame in frames.items():
        if frame.join(named, on=INTERVAL_KEY, how="anti").height:
            raise ValueError(f"{name} has rows of an interval that is not being committed")

    current = still_current(connection, intervals)
    chosen = as_frame(current)
    if not merge:
        earlier = (*INTERVAL_RESULTS.values(), INTERVAL_RUNS)
        rows.delete(connection, [table.qualified for table in earlier], chosen)
    new = [
        (INTERVAL_RESULTS[name], frame.join(chosen, on=INTERVAL_KEY, how="semi"))
        for name, frame in frames.items()
    ]
    if run_id is not None:
        new.append((INTERVAL_RUNS, chosen.with_columns(run_id=pl.lit(run_id, pl.Int32))))
    for table, frame in new:
        if merge:
            rows.delete(connection, [table.qualified], frame, table.key)
        rows.insert(connection, table, frame.sort("interval_start", maintain_order=True))
    accepted = set(current)
    return [each for each in intervals if each not in accepted]
