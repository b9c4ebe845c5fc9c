"""Run a study, and record the run."""

from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from offerstack.progress import progress_bar
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.store.runs import recorded_run
from offerstack.store.studies import open_ledger
from offerstack.studies.file import StudyFile, read_study
from offerstack.studies.kind import Job, Summary, Work


def run_study(
    path: str | Path, db: str | Path, *, solver: SolverName | None = None, force: bool = False
) -> Summary:
    """Do what `offerstack study run` does, in this process alone and without Prefect."""
    file, store, work = check_study(path, db, solver)
    return work_through(file, store, work, lambda jobs: (job() for job in jobs), force, solver)


def check_study(
    path: str | Path, db: str | Path, solver: SolverName | None = None
) -> tuple[StudyFile, Store, Work]:
    """Refuse a bad file, or one that the store cannot serve."""
    file = read_study(path)
    if file.keys.NEEDS_HISTORY:
        with Store(Path(db).expanduser()).read():
            pass
    store = Store.open(db)
    return file, store, file.prepare(store, solver)


def work_through(
    file: StudyFile,
    store: Store,
    work: Work,
    results_of: Callable[[Iterable[Job]], Generator[Any, None, None]],
    force: bool,
    solver: SolverName | None,
    **settings: object,
) -> Summary:
    """Commit each result of each stage as `results_of` yields it."""
    keys, path = file.keys, str(file.path.absolute())
    settings = {"file": path, "force": force, "solver": solver, **settings}
    with recorded_run(store, "study run", settings) as run:
        about = {
            "kind": keys.KIND,
            "path": path,
            "file_text": file.text,
            "seed": work.seed,
            "settings": keys.model_dump_json(by_alias=True),
        }
        for stage in work.stages(open_ledger(store, keys.name, run.id, about), force):
            with (
                progress_bar(stage.label, stage.total) as advance,
                closing(results_of(stage.jobs)) as results,
            ):
                for result in results:
                    advance(stage.commit(result))
        summary = work.summary()
        run.outcome = "done" if summary.is_complete else "partial"
        run.message = str(summary)
    return summary
