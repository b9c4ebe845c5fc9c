"""Speed up the import of large libraries."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_collecting() -> Iterator[None]:
    """Pause the garbage collector in this block, and exempt all existing objects from it after.

    Modules live as long as the process, yet scanning them takes a third of the time that Prefect
    and Great Expectations take to import. Use this only while one of offerstack's own processes is
    starting.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
