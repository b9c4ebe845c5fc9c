"""The errors that a program can catch."""

from offerstack.common.errors import (
    InputError,
    LicenceError,
    OfferstackError,
    SolverError,
    StoreError,
)

__all__ = ["InputError", "LicenceError", "OfferstackError", "SolverError", "StoreError"]
