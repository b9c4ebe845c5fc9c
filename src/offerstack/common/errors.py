"""Errors that users are meant to read: one line that names the file, the place and the cause."""


class OfferstackError(Exception):
    """A failure with a complete message, shown without a traceback."""


class InputError(OfferstackError):
    """A file or table that cannot be used as it stands."""


class SolverError(OfferstackError):
    """A solver that cannot take the model, or a model without the solution asked for."""


class LicenceError(SolverError):
    """Gurobi has no licence, or has lost it. No other model would fare better, so a run stops."""


class StoreError(OfferstackError):
    """A store that cannot be opened or written, or a query that it cannot answer."""
