"""Errors that users are meant to read: one line that names the file, the place and the cause."""


class OfferstackError(Exception):
    """A failure with a complete message, shown without a traceback."""


class InputError(OfferstackError):
    """A file or table that cannot be used as it stands."""


class SolverError(OfferstackError):
    """The solver cannot take the model, or the model has no solution of the kind required."""


class LicenceError(SolverError):
    """Gurobi has no licence, or has lost it. Every other solve would fail too, so a run stops."""


class StoreError(OfferstackError):
    """A store that cannot be opened or written, or a query that it cannot answer."""
