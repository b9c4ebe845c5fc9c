"""Prefect flows: what runs, and in what order."""

import offerstack.tasks  # noqa: F401  Turns Prefect's telemetry off before Prefect is imported.
