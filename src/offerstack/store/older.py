"""Read a store of an older format without changing it, since its owner may not have upgraded."""

import shutil
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from duckdb import DuckDBPyConnection

from offerstack.sql import scripts
from offerstack.store import schema
from offerstack.store.database import Store

#: What to tell someone who reads an older store as it is.
OLDER_FORMAT = (
    "from an earlier release, with that release's tables and views until a command writes to it"
)


@dataclass(frozen=True)
class _ReadFromCopy(Store):
    """A store that goes by its own path, but whose connections are to a copy."""

    copy: Store = field(kw_only=True)

    @contextmanager
    def _connect(
        self, *, read_only: bool, sealed: bool = True, outputs: Sequence[Path] = ()
    ) -> Iterator[DuckDBPyConnection]:
        with self.copy._connect(read_only=True, sealed=sealed, outputs=outputs) as connection:
            yield connection


def is_older(connection: DuckDBPyConnection, path: Path) -> bool:
    """Whether a store lacks a migration."""
    return schema.version(connection, path) < len(scripts("migrations"))


def in_current_format(store: Store) -> Store:
    """The store, for reading. An older one is read from an upgraded, temporary copy."""
    with store.read() as connection:
        if not is_older(connection, store.path):
            return store
        folder = Path(tempfile.mkdtemp(prefix="offerstack-copy-"))
        copy = Store(folder / store.path.name)
        reader = _ReadFromCopy(store.path, store.wait_seconds, copy=copy)
        weakref.finalize(reader, shutil.rmtree, folder, ignore_errors=True)
        # The log goes first, because closing the store's own file can release our lock on it.
        if (log := Path(f"{store.path.resolve()}.wal")).exists():
            shutil.copyfile(log, f"{copy.path}.wal")
        shutil.copyfile(store.path, copy.path)
    Store.open(copy.path)
    return reader
