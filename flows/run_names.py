"""The names that Prefect shows for flow runs, where a template of the parameters is not enough."""

from pathlib import Path

from prefect.runtime import flow_run


def backfill_run_name() -> str:
    """Give the days or, if there are none, the inputs."""
    parameters = flow_run.parameters
    first, last, paths = (parameters.get(name) for name in ("first", "last", "paths"))
    if first or last:
        return f"backfill {first or 'the first day'} to {last or 'the last day'}"
    if not paths:
        return "backfill all stored days"
    others = f" and {len(paths) - 1} more" if len(paths) > 1 else ""
    return f"backfill {Path(paths[0]).name or paths[0]}{others}"


def study_run_name() -> str:
    return f"study {Path(flow_run.parameters['path']).name}"
