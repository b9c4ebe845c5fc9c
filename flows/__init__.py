"""Prefect flows: what runs, and in what order."""

import offerstack.runtime.telemetry  # noqa: F401  It must come before Prefect is imported.
