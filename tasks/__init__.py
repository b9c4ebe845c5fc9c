"""Prefect tasks: thin, retryable steps that call the library."""

import os

# Prefect reads these as it is imported. A user who sets them keeps their own values.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
