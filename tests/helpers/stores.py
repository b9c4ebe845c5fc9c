"""New stores for tests. Making one takes a second, so each is a copy of the first."""

from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from offerstack.store import Store


@cache
def _empty_store():
    with TemporaryDirectory() as folder:
        return Store.open(Path(folder) / "store.duckdb").path.read_bytes()


def new_store(path):
    if Path(path).exists():
        return Store.open(path)
    Path(path).write_bytes(_empty_store())
    return Store(Path(path).absolute())
