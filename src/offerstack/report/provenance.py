"""Where a part's data came from, and the tags that say how far to trust its figures."""

from dataclasses import replace

import polars as pl

from offerstack.common.wording import counted
from offerstack.report.panels import Part
from offerstack.sources.generated import ORIGIN

GENERATED, STALE, UNFINISHED = "Generated data", "Stale", "Unfinished"
IN_SAMPLE, OUT_OF_SAMPLE = "In sample", "Out of sample"
_FORECASTS = ("NRSS", "NRSL", "WDS")


def flagged(part: Part, tag: str, warning: str) -> Part:
    return replace(part, tags=[*part.tags, tag], warnings=[warning, *part.warnings])


def with_origins(part: Part, origins: pl.DataFrame) -> Part:
    """Say what the data is, from a count of `intervals` for each `origin` and `schedule`."""
    if origins.is_empty():
        return part
    sources = "; ".join(
        f"{counted(count, 'interval')}, "
        + ("generated" if origin == ORIGIN else f"from {origin or 'user'} input")
        + (f", of the schedule {schedule}" if schedule and origin != ORIGIN else "")
        + (", which is a forecast" if schedule in _FORECASTS else "")
        for origin, schedule, count in origins.select("origin", "schedule", "intervals").rows()
    )
    said = f"{sources}. Prices are offerstack's own, and not published settlement prices."
    part = replace(part, facts=[*part.facts, ("Data", said)])
    if any(schedule in _FORECASTS for schedule in origins["schedule"]):
        part = replace(part, tags=[*part.tags, "Forecast schedules"])
    generated, total = origins.filter(origin=ORIGIN)["intervals"].sum(), origins["intervals"].sum()
    if not generated:
        return part
    warning = "This data is generated. It says nothing about the real market."
    if generated < total:
        warning = (
            f"{generated:,} of these {total:,} intervals are generated, and mixed with the rest."
        )
    return flagged(part, GENERATED, warning)
