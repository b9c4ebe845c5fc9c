"""Read and write the rows of studies, and remove those that a corrected interval invalidates."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import polars as pl
from duckdb import DuckDBPyConnection

from offerstack.common.errors import StoreError
from offerstack.common.frames import conform, schema
from offerstack.data_contracts import STORE_TABLES, backtests
from offerstack.data_contracts.model import Table
from offerstack.data_contracts.studies import (
    OF_POLICY,
    POLICIES,
    POLICY_SAMPLES,
    SHARED_WORK,
    STUDIES,
    STUDY_INTERVALS,
    STUDY_SCENARIOS,
)
from offerstack.sql import scripts
from offerstack.store import rows
from offerstack.store.database import Store
from offerstack.store.inputs import StoredInterval, still_current

Row = Mapping[str, object]

_MARK_PARTIAL = """
    UPDATE meta.runs
    SET outcome = 'partial',
        message = concat_ws(chr(10), message, 'Some of its intervals have since been corrected.')
    WHERE outcome = 'done'
        AND run_id IN (SELECT run_id FROM meta.studies WHERE list_contains(?::VARCHAR[], study))
"""


class InputChangedError(StoreError):
    def __init__(self, store: Store) -> None:
        super().__init__(f"{store.path}: an interval changed while the study ran. Run it again")


@dataclass(frozen=True)
class Entry:
    """One transaction on a study's rows. Each method fills in or matches the `study` column."""

    connection: DuckDBPyConnection
    study: str

    def add(self, table: Table, new: Iterable[Row]) -> None:
        """Insert rows. Nullable columns may be left out."""
        filled = [{**row, "study": self.study} for row in new]
        rows.insert(self.connection, table, pl.DataFrame(filled, schema(table.columns)))

    def remove(self, tables: Iterable[Table], keys: pl.DataFrame) -> None:
        """Delete the rows that match a row of `keys` in all of its columns."""
        for table in tables:
            ours = keys.with_columns(study=pl.lit(self.study)) if "study" in table.names else keys
            rows.delete(self.connection, [table.qualified], ours, ours.columns)

    def remove_unlisted(self, table: Table, listing: Table, on: Sequence[str]) -> None:
        """Delete the rows that match no row of `listing` in the columns `on`."""
        same = " AND ".join(f"listed.{name} = old.{name}" for name in ("study", *on))
        self.connection.execute(
            f"DELETE FROM {table.qualified} AS old WHERE study = ? "
            f"AND NOT EXISTS (FROM {listing.qualified} AS listed WHERE {same})",
            [self.study],
        )

    def clear(self, table: Table) -> None:
        self.connection.execute(f"DELETE FROM {table.qualified} WHERE study = ?", [self.study])


@dataclass(frozen=True)
class Ledger:
    """Write access to one study's rows, for one run.

    A write is refused if a later run has taken over the study's name, or if any interval in
    `inputs` has changed since it was listed.
    """

    store: Store
    study: str
    run_id: int
    inputs: Sequence[StoredInterval] = ()

    def resting_on(self, inputs: Sequence[StoredInterval]) -> "Ledger":
        """A copy that refuses to write once any of these intervals has changed."""
        return replace(self, inputs=inputs)

    @contextmanager
    def entry(self) -> Iterator[Entry]:
        """Open a transaction, after checking that this run may still write."""
        with self.store.write() as connection:
            holder = "SELECT run_id FROM meta.studies WHERE study = ?"
            if connection.execute(holder, [self.study]).fetchall() != [(self.run_id,)]:
                raise StoreError(f"{self.store.path}: a later run has taken over {self.study!r}")
            if len(still_current(connection, self.inputs)) < len(self.inputs):
                raise InputChangedError(self.store)
            yield Entry(connection, self.study)


def open_ledger(store: Store, study: str, run_id: int, about: Row) -> Ledger:
    """Record a study's file under its name, and stop any earlier run of that name from writing."""
    with store.write() as connection:
        [(versions,)] = connection.execute(
            "SELECT versions FROM meta.runs WHERE run_id = ?", [run_id]
        ).fetchall()
        entry = Entry(connection, study)
        other_kind = "FROM meta.studies WHERE study = ? AND kind <> ?"
        is_other_kind = connection.execute(other_kind, [study, about["kind"]]).fetchall()
        for table in STORE_TABLES if is_other_kind else [STUDIES]:
            if "study" in table.names:
                entry.clear(table)
        entry.add(STUDIES, [{**about, "versions": versions, "run_id": run_id}])
    return Ledger(store, study, run_id)


def study_rows(
    store: Store, table: Table, study: str, keys: pl.DataFrame | None = None
) -> pl.DataFrame:
    """A study's rows of a table, in order of key: all, or those that match a row of `keys`."""
    wanted = pl.DataFrame({"study": [study]})
    if keys is not None:
        wanted = keys.join(wanted, how="cross")
    with store.read() as connection, rows.registered(connection, "wanted", wanted):
        found = connection.sql(
            f"FROM {table.qualified} SEMI JOIN wanted USING ({', '.join(wanted.columns)})"
        ).pl()
    return conform(found, table.columns, table.name).sort(table.key)


def hash_keys(hashes: Iterable[str]) -> pl.DataFrame:
    """The keys that match rows by their `input_hash`."""
    return pl.DataFrame({"input_hash": list(hashes)}, {"input_hash": pl.String})


def shared_work(store: Store, table: Table, hashes: Iterable[str], *columns: str) -> pl.DataFrame:
    """Look up work that any study has stored: `input_hash` and `columns`, once for each hash."""
    with store.read() as connection, rows.registered(connection, "wanted", hash_keys(hashes)):
        found: pl.DataFrame = connection.sql(
            f"SELECT DISTINCT ON (input_hash) {', '.join(('input_hash', *columns))} "
            f"FROM {table.qualified} SEMI JOIN wanted USING (input_hash)"
        ).pl()
    return found


def forget_intervals(connection: DuckDBPyConnection, intervals: pl.DataFrame) -> list[str]:
    """Remove the study results of these intervals, and every policy that was trained on one.

    Returns the studies that used them, whose last runs are then marked as partial.
    """
    if intervals.is_empty():
        return []
    listings = (STUDY_SCENARIOS, STUDY_INTERVALS, backtests.OUTCOMES)
    users = (rows.select(connection, table, intervals) for table in listings)
    studies = sorted({study for found in users for study in found["study"]})
    connection.execute(_MARK_PARTIAL, [studies])
    learners = rows.select(connection, POLICY_SAMPLES, intervals).unique(POLICIES.key)
    rows.delete(connection, [table.qualified for table in OF_POLICY], learners, POLICIES.key)
    _forget_trading(connection, intervals)
    rows.delete(
        connection, [table.qualified for table in (*SHARED_WORK, STUDY_INTERVALS)], intervals
    )
    return studies


def _forget_trading(connection: DuckDBPyConnection, intervals: pl.DataFrame) -> None:
    """Remove the fits that learnt from these intervals, and all trading that rests on either."""
    refits = rows.select(connection, backtests.REFIT_SAMPLES, intervals)
    checked = rows.select(connection, STUDY_INTERVALS, intervals)
    if refits.is_empty() and checked.is_empty():
        return
    with (
        rows.registered(connection, "corrected", refits),
        rows.registered(connection, "checked", checked),
    ):
        connection.execute(scripts("studies")["forget_refits"])
        connection.execute(scripts("studies")["forget_days"])
