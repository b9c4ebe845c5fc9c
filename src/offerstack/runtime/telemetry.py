"""Importing this turns Prefect's telemetry off. Prefect reads the settings as it is imported."""

import os

# A user who sets these keeps their own values.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
