"""Short-lived connections: a writer's lock shuts out everyone else, so nobody keeps the file."""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb
from duckdb import DuckDBPyConnection

from offerstack.data_contracts.model import TIME_ZONE
from offerstack.errors import StoreError
from offerstack.sql import literal
from offerstack.store import schema

if TYPE_CHECKING:
    import polars as pl

logger = logging.getLogger(__name__)

# DuckDB lets one process attach a file only once, so threads take turns.
_TURN = threading.RLock()
_HELD = ("Conflicting lock", "being used by another process", "Unique file handle conflict")
_RETRY_SECONDS = 0.05
_QUIET_SECONDS = 3.0


@dataclass(frozen=True)
class Store:
    """A store's address. It holds nothing open, so threads and processes can share it.

    While another program has the file, each use waits for up to `wait_seconds`.
    """

    path: Path
    wait_seconds: float = 600.0

    @classmethod
    def open(cls, path: str | Path, wait_seconds: float = 600.0) -> "Store":
        """Get a store ready for writing: create it, or bring it up to date."""
        store = cls(Path(path).expanduser().absolute(), wait_seconds)
        if not store.path.parent.is_dir():
            raise StoreError(f"{store.path}: the folder {store.path.parent} does not exist")
        with _TURN:
            # Look before writing: merely opening a file for writing can change it.
            if store.path.exists():
                with store._connect(read_only=True) as connection:
                    if schema.is_current(connection, store.path):
                        return store
            with store._connect(read_only=False) as connection:
                connection.begin()
                schema.upgrade(connection, store.path)
                connection.commit()
        return store

    @contextmanager
    def read(self) -> Iterator[DuckDBPyConnection]:
        """A read-only connection. It never creates or changes the store."""
        self._require_file()
        with self._connect(read_only=True) as connection:
            if not schema.version(connection, self.path):
                raise StoreError(f"{self.path}: an empty database, not an offerstack store")
            yield connection

    @contextmanager
    def write(self) -> Iterator[DuckDBPyConnection]:
        """One transaction: committed when the block ends, and undone if it raises."""
        self._require_file()
        with self._connect(read_only=False) as connection:
            schema.version(connection, self.path)
            connection.begin()
            yield connection
            connection.commit()

    def query(self, sql: str, parameters: Sequence[object] = ()) -> "pl.DataFrame":
        """The answer to a read-only query, with times in New Zealand time."""
        with self.read() as connection:
            answer: pl.DataFrame = connection.sql(sql, params=parameters).pl()
        return answer

    def _require_file(self) -> None:
        if not self.path.exists():
            raise StoreError(
                f"{self.path}: no such store. Name one with --db, or make one with "
                "`offerstack backfill`, `ingest` or `demo`"
            )

    @contextmanager
    def _connect(self, *, read_only: bool) -> Iterator[DuckDBPyConnection]:
        with _TURN, duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
            try:
                self._attach(connection, read_only=read_only)
                connection.execute(
                    f"USE store; SET TimeZone = '{TIME_ZONE}'; SET enable_progress_bar = false"
                )
                yield connection
            except duckdb.Error as error:
                raise StoreError(f"{self.path}: {one_line(error)}") from error

    def _attach(self, connection: DuckDBPyConnection, *, read_only: bool) -> None:
        # Under its own name, a file called market.duckdb would make `market.offers` ambiguous.
        options = f"TYPE duckdb, READ_ONLY {read_only}"
        started, told = time.monotonic(), False
        while True:
            try:
                connection.execute(f"ATTACH {literal(str(self.path))} AS store ({options})")
                return
            except duckdb.Error as error:
                if "not a valid DuckDB database" in str(error):
                    raise StoreError(f"{self.path}: not an offerstack store") from error
                if not any(sign in str(error) for sign in _HELD):
                    raise
                waited = time.monotonic() - started
                if waited >= self.wait_seconds:
                    raise StoreError(
                        f"{self.path}: another program has it open. Close it there and try again"
                    ) from error
                if waited >= _QUIET_SECONDS and not told:
                    logger.warning("%s: another program has it open; waiting", self.path)
                    told = True
                time.sleep(_RETRY_SECONDS)


def one_line(error: duckdb.Error) -> str:
    """DuckDB's message and its suggestions, without the quoted statement."""
    return " ".join(str(error).split("\nLINE ")[0].split())
