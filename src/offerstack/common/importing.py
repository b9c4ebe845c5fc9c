"""Import large libraries sooner."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_collecting() -> Iterator[None]:
    """Keep the garbage collector from searching what this block makes, now or later.

    Modules live as long as the process, yet searching them takes a third of the time that Prefect
    and Great Expectations take to import. Use it only while a process of ours is starting.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
