"""Open the store for one query or transaction at a time.

A DuckDB writer locks every other process out of the file, so no connection is kept open.
"""

import logging
import os
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import duckdb
from duckdb import DuckDBPyConnection

from offerstack.common.errors import StoreError
from offerstack.data_contracts.model import TIME_ZONE
from offerstack.sql import literal
from offerstack.store import schema

if TYPE_CHECKING:
    import polars as pl

logger = logging.getLogger(__name__)

# DuckDB lets one process attach a file only once, so threads take turns.
_FILE_LOCK = threading.RLock()
_LOCKED_MESSAGES = (
    "Conflicting lock",
    "being used by another process",
    "File is already open in",  # Windows translates the words above, but not these.
    "Unique file handle conflict",
)
_DISK_FULL_MESSAGES = ("No space left", "File too large", "quota exceeded", "not enough space")
#: An eighth of DuckDB's default, because each commit leaves part-filled blocks in many tables.
_BLOCK_BYTES = 32_768
_RETRY_SECONDS = 0.05
_QUIET_SECONDS = 3.0


@dataclass(frozen=True)
class Store:
    """A DuckDB store's location. It holds nothing open, so threads and processes can share it.

    `Store(path)` refers to an existing store. `Store.open(path)` also creates or upgrades it.

    Args:
        path: The DuckDB file.
        wait_seconds: How long each use waits while another program has the file open.

    >>> from offerstack import Store
    >>> store = Store.open("example.duckdb")
    >>> store.query("SELECT count(*) FROM market.intervals").item()
    0
    """

    path: Path
    wait_seconds: float = 600.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", Path(self.path).expanduser())

    @classmethod
    def open(cls, path: str | Path, wait_seconds: float = 600.0) -> "Store":
        """Get a store ready for writing: create it, or bring it up to date."""
        store = cls(Path(path).expanduser().absolute(), wait_seconds)
        if not store.path.parent.is_dir():
            raise StoreError(f"{store.path}: the folder {store.path.parent} does not exist")
        with _FILE_LOCK:
            if not store.path.exists():
                store._create()
            # Look before writing: merely opening a file for writing can change it.
            with store._connect(read_only=True) as connection:
                if schema.is_current(connection, store.path):
                    return store
            store._upgrade()
        return store

    def _create(self) -> None:
        """Make the store under another name, so that it appears whole or not at all."""
        path = self.path.resolve()
        try:
            with TemporaryDirectory(prefix=f".{path.name}.new-", dir=path.parent) as folder:
                unfinished = Store(Path(folder) / path.name)
                unfinished._upgrade()
                if not path.exists():
                    # DuckDB would replay a deleted store's write-ahead log into this one.
                    Path(f"{path}.wal").unlink(missing_ok=True)
                    _publish(unfinished.path, path)
        except OSError as error:
            raise StoreError(f"{self.path}: cannot be created: {error.strerror}") from error

    def _upgrade(self) -> None:
        with self._connect(read_only=False) as connection:
            connection.begin()
            schema.upgrade(connection, self.path)
            connection.commit()
            connection.execute("CHECKPOINT store")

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
        with (
            _FILE_LOCK,
            duckdb.connect(config={"autoinstall_known_extensions": False}) as connection,
        ):
            try:
                self._attach(connection, read_only=read_only)
                connection.execute(
                    f"USE store; SET TimeZone = '{TIME_ZONE}'; SET enable_progress_bar = false"
                )
                yield connection
            except duckdb.Error as error:
                raise StoreError(f"{self.path}: {_explained(error)}") from error
            except RuntimeError as error:
                if str(error) == "Query interrupted":  # DuckDB reports Ctrl-C this way.
                    raise KeyboardInterrupt from None
                raise

    def _attach(self, connection: DuckDBPyConnection, *, read_only: bool) -> None:
        # Attach it as `store`. A database called `market` would make `market.offers` ambiguous.
        options = f"TYPE duckdb, READ_ONLY {read_only}"
        if not (read_only or self.path.exists()):
            options += f", BLOCK_SIZE {_BLOCK_BYTES}"
        started, told = time.monotonic(), False
        while True:
            try:
                connection.execute(f"ATTACH {literal(str(self.path))} AS store ({options})")
                return
            except duckdb.Error as error:
                if "not a valid DuckDB database" in str(error):
                    raise StoreError(f"{self.path}: not an offerstack store") from error
                if not any(sign in str(error) for sign in _LOCKED_MESSAGES):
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


def _publish(unfinished: Path, path: Path) -> None:
    """Give a new store its final name, unless another process has just made one there."""
    try:
        os.link(unfinished, path)
    except OSError:
        if not path.exists():  # The file system has no links.
            with suppress(FileExistsError):
                unfinished.rename(path)


def _explained(error: duckdb.Error) -> str:
    if any(sign in str(error) for sign in _DISK_FULL_MESSAGES):
        return f"the disk is full; make room and run again. Nothing is lost ({one_line(error)})"
    return one_line(error)


def one_line(error: duckdb.Error) -> str:
    """DuckDB's message and its suggestions, without the quoted statement."""
    return " ".join(str(error).split("\nLINE ")[0].split())
