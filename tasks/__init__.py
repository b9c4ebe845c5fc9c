"""Prefect tasks: thin, retryable steps that call the library."""

import offerstack.runtime.telemetry  # noqa: F401  It must come before Prefect is imported.
