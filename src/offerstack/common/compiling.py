"""Compiling numerical loops with numba, which needs no compiler on the user's machine.

Importing this takes about half a second, so import a module that uses it only where it is needed.
numba does not notice a change to a function that a cached one calls from another file: after such
an edit, delete the caller's `__pycache__`.
"""

from collections.abc import Callable
from typing import TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., object])


def compiled(function: F) -> F:
    """Compile on first use, and keep the machine code on disk for later processes."""
    try:
        return cast(F, njit(cache=True, error_model="numpy", nogil=True)(function))
    except RuntimeError:  # No folder can be written to, so each process compiles for itself.
        return cast(F, njit(error_model="numpy", nogil=True)(function))


def inlined(function: F) -> F:
    """Compile a small function into each of its callers."""
    return cast(F, njit(inline="always", error_model="numpy")(function))
