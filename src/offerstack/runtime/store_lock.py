"""Let one deployed run at a time work on a store."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from offerstack.common.errors import StoreError


@contextmanager
def store_lock(db: Path) -> Iterator[None]:
    """Wait for the lock on the file `STORE.turn`, and hold it for this block.

    Unlike a slot in a Prefect concurrency limit, a file lock is freed when its run is killed.
    """
    db = db.expanduser().resolve()
    if not db.parent.is_dir():
        raise StoreError(f"{db}: the folder {db.parent} does not exist")
    with FileLock(f"{db}.turn"):
        yield
