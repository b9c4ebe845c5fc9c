"""Open the store for one query or transaction at a time.

A DuckDB writer locks every other process out of the file, so it is attached only while in use.

A store may come from anyone, and its views and macros are code. So connections are sealed: they
have no files but the store, no extensions and no network, and their settings are locked.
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
from offerstack.common.showing import Details, Shown
from offerstack.sql import literal, scripts
from offerstack.store import schema
from offerstack.store.instances import connection_to
from offerstack.store.stored_sql import asks_for_files, doubtful_definition
from offerstack.store.write_guard import refuse_changes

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
#: A commit compresses each table's last group of rows again, which is slow with DuckDB's 122,880.
_ROW_GROUP_ROWS = 16_384
_RETRY_SECONDS = 0.05
_QUIET_SECONDS = 3.0
#: The endings of DuckDB's write-ahead logs.
_LOG_ENDINGS = (".wal", ".wal.checkpoint", ".wal.recovery")
_SEALED = "SQL that is kept in a store may not use files or extensions"


class _KeptOpen(threading.local):
    def __init__(self) -> None:
        self.connections: dict[Path, DuckDBPyConnection] = {}


_kept_open = _KeptOpen()


@dataclass(frozen=True, repr=False)
class Store(Shown):
    """The DuckDB file that keeps inputs and results.

    `Store(path)` refers to an existing store. `Store.open(path)` also creates or upgrades it.
    Neither holds the file open, so commands can use it while a notebook is running.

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
    def read(self, *, outputs: Sequence[Path] = ()) -> Iterator[DuckDBPyConnection]:
        """A read-only DuckDB connection for a `with` block. It can use no files but `outputs`."""
        if not outputs and (kept := _kept_open.connections.get(self.path)):
            with self._explaining():
                yield kept
            return
        self._require_file()
        with self._connect(read_only=True, outputs=outputs) as connection:
            if not schema.version(connection, self.path):
                raise StoreError(f"{self.path}: an empty database, not an offerstack store")
            yield connection

    @contextmanager
    def kept_open(self) -> Iterator[None]:
        """Share one connection among this thread's reads in the block, which must not write.

        Attaching the file takes longer than a small query.
        """
        with self.read() as connection:
            before = _kept_open.connections
            _kept_open.connections = {**before, self.path: connection}
            try:
                yield
            finally:
                _kept_open.connections = before

    @contextmanager
    def read_for(self, sql: str, *, outputs: Sequence[Path] = ()) -> Iterator[DuckDBPyConnection]:
        """A connection on which to run `sql`, and no other text. It cannot change the store.

        It has other files if `sql` asks for them, unless SQL in the store could then use them too.
        """
        with self.read(outputs=outputs) as sealed:
            if not asks_for_files(sql):
                refuse_changes(sql, self.path)
                yield sealed
            elif obstacle := self._obstacle_to_files(sealed, sql):
                refuse_changes(sql, self.path)
                try:
                    yield sealed
                except duckdb.PermissionException as error:
                    message = f"{self.path}: {obstacle}, so this query may use no files"
                    raise StoreError(f"{message}. {_SEALED}") from error
            else:
                # `sealed` stays open, so that no one can change what has just been checked.
                with self._connect(read_only=True, sealed=False) as connection:
                    refuse_changes(sql, self.path)
                    yield connection

    def _obstacle_to_files(self, sealed: DuckDBPyConnection, sql: str) -> str | None:
        # Attaching a store replays its log, which can evaluate column defaults.
        if any(log.exists() and log.stat().st_size for log in self._logs()):
            return "its last writer left a log (.wal), which the next writer will take in"
        definition = doubtful_definition(sealed, sql)
        return definition and f"its {definition} might reach outside the store"

    def _logs(self) -> list[Path]:
        return [Path(f"{self.path.resolve()}{ending}") for ending in _LOG_ENDINGS]

    @contextmanager
    def write(self) -> Iterator[DuckDBPyConnection]:
        """A DuckDB connection for one transaction, committed unless its `with` block raises."""
        self._require_file()
        with self._connect(read_only=False) as connection:
            schema.version(connection, self.path)
            connection.begin()
            yield connection
            connection.commit()

    def query(self, sql: str, parameters: Sequence[object] = ()) -> "pl.DataFrame":
        """The answer to a read-only query, as a Polars frame with times in New Zealand time.

        Args:
            sql: A query in DuckDB's SQL. The data dictionary lists the tables and views.
            parameters: A value for each `?` in it.
        """
        with self.read_for(sql) as connection:
            answer: pl.DataFrame = connection.sql(sql, params=parameters).pl()
        return answer

    def studies(self) -> "pl.DataFrame":
        """A row for each stored study, the latest first, as `offerstack study list` prints."""
        from offerstack.store.older import in_current_format

        return in_current_format(self).query(scripts("studies")["list"])

    def _headline(self) -> str:
        size = f"{self.path.stat().st_size / 1e6:,.1f} MB" if self.path.exists() else "no such file"
        return f"{self.path}, {size}"

    def _details(self) -> Details:
        """What `offerstack status` says. Showing a store does not wait for another program."""
        from offerstack.store.status import describe

        try:
            facts = describe(Store(self.path, wait_seconds=0))
        except StoreError as error:
            return {"Not read": str(error)}
        return {label: fact for label, fact in facts.items() if label != "Store" and fact != "none"}

    def _require_file(self) -> None:
        if not self.path.exists():
            raise StoreError(
                f"{self.path}: no such store. Name one with --db, or make one with "
                "`offerstack backfill`, `ingest` or `demo`"
            )

    @contextmanager
    def _connect(
        self, *, read_only: bool, sealed: bool = True, outputs: Sequence[Path] = ()
    ) -> Iterator[DuckDBPyConnection]:
        for log in self._logs():
            if log.is_symlink():
                raise StoreError(f"{log}: a link to another file, not the store's log. Remove it")
        files = (self.path.resolve(), *self._logs(), *outputs) if sealed else None
        may_reuse = sealed and not outputs
        with (
            _FILE_LOCK,
            connection_to(files, may_reuse=may_reuse) as connection,
            self._explaining(),
        ):
            self._attach(connection, read_only=read_only)
            connection.execute("USE store")
            yield connection

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except duckdb.Error as error:
            raise StoreError(f"{self.path}: {_explained(error)}") from error
        except RuntimeError as error:
            if str(error) == "Query interrupted":  # DuckDB reports Ctrl-C this way.
                raise KeyboardInterrupt from None
            raise

    def _attach(self, connection: DuckDBPyConnection, *, read_only: bool) -> None:
        # Attach it as `store`. A database called `market` would make `market.offers` ambiguous.
        options = f"TYPE duckdb, READ_ONLY {read_only}"
        if not read_only:
            options += f", ROW_GROUP_SIZE {_ROW_GROUP_ROWS}"
        if not (read_only or self.path.exists()):
            options += f", BLOCK_SIZE {_BLOCK_BYTES}"
        started, told = time.monotonic(), False
        while True:
            try:
                connection.execute(
                    f"ATTACH {literal(str(self.path.resolve()))} AS store ({options})"
                )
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
    if isinstance(error, duckdb.PermissionException):
        return f"{_SEALED} ({one_line(error)})"
    if any(sign in str(error) for sign in _DISK_FULL_MESSAGES):
        return f"the disk is full; make room and run again. Nothing is lost ({one_line(error)})"
    return one_line(error)


def one_line(error: duckdb.Error) -> str:
    """DuckDB's message and its suggestions, without the quoted statement."""
    return " ".join(str(error).split("\nLINE ")[0].split())
