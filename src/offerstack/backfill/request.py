"""What a backfill is asked to do, and a quick answer if that is all done already."""

from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path

from offerstack.backfill.plan import plan_backfill
from offerstack.backfill.summary import BackfillSummary, summarise
from offerstack.ingest import IngestSummary
from offerstack.ingest.telling import telling
from offerstack.store import Store
from offerstack.store.inputs import list_intervals
from offerstack.store.runs import recorded_run


@dataclass(frozen=True)
class Request:
    """The arguments of the flow that meta.runs keeps. No time limit means the default one."""

    paths: tuple[Path, ...]
    first: date | None
    last: date | None
    epsilons: tuple[float, ...]
    force: bool
    half_hourly: bool
    allow_unmodelled: bool
    replace: bool
    prove: bool
    time_limit_s: float | None
    solver: str
    dask: str | None
    co_optimise: bool = False

    def settings(self, workers: int) -> dict[str, object]:
        names = {"first": "from", "last": "to"}
        given = {names.get(name, name): value for name, value in asdict(self).items()}
        return {**given, "workers": workers}


def finish_if_idle(
    store: Store, request: Request, ingested: IngestSummary | None, also_stored: bool
) -> BackfillSummary | None:
    """Record and sum up a backfill whose inputs are unchanged, unless it has something to solve."""
    file_ids = ingested.file_ids if ingested and not also_stored else None
    selected = list_intervals(store, request.first, request.last, file_ids)
    plan = plan_backfill(
        store,
        selected,
        request.epsilons,
        request.force,
        request.half_hourly,
        request.prove,
        request.co_optimise,
    )
    if plan.batches:
        return None
    with recorded_run(store, "backfill", request.settings(workers=0)) as run:
        with telling() as tell:
            for file in ingested.files if ingested else ():
                tell(file)
        summary = summarise(store, ingested, plan, ())
        run.outcome, run.message = "done" if summary.is_complete else "partial", str(summary)
    return summary
