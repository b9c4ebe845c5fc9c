"""Prefect tasks: thin, named steps that call the library.

The store records what is done, so no task has Prefect cache or keep its result.
"""

import offerstack.runtime.telemetry  # noqa: F401  It must come before Prefect is imported.
