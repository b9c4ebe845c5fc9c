"""Run a study, and record the run."""

from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from offerstack.common.errors import InputError
from offerstack.runtime.progress import progress_bar
from offerstack.runtime.workers import WorkerLostError
from offerstack.solver.select import SolverName, distinct_notes, fallback_note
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
    if file.settings.NEEDS_HISTORY:
        with Store(Path(db)).read():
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
    """Commit each result of each stage as `results_of` yields it.

    For a job that keeps losing its worker, that is the error. Its work is left for the next run.
    """
    lost: list[WorkerLostError] = []
    notes: set[str | None] = set()
    has_results = False
    study, path = file.settings, str(file.path.absolute())
    settings = {"file": path, "force": force, "solver": solver, **settings}
    if not force:
        _refuse_other_kind(file, store)
    with recorded_run(store, "study run", settings) as run:
        about = {
            "kind": study.KIND,
            "path": path,
            "file_text": file.text,
            "seed": work.seed,
            "settings": study.model_dump_json(by_alias=True),
        }
        for stage in work.stages(open_ledger(store, study.name, run.id, about), force):
            jobs = (partial(_with_note, job, solver) for job in stage.jobs)
            with (
                progress_bar(stage.label, stage.total) as advance,
                closing(results_of(jobs)) as results,
            ):
                for result in results:
                    if isinstance(result, WorkerLostError):
                        lost.append(result)
                        continue
                    value, note = result
                    advance(stage.commit(value))
                    notes.add(note)
                    has_results = True
        if lost and not has_results:
            raise lost[0]
        summary = work.summary()
        errors = [f"{len(lost):,} job(s) were left undone: {lost[0]}"] if lost else []
        summary = replace(
            summary,
            errors=(*summary.errors, *errors),
            notes=(*summary.notes, *distinct_notes(notes)),
        )
        run.outcome = "done" if summary.is_complete else "partial"
        run.message = str(summary)
    return summary


def _refuse_other_kind(file: StudyFile, store: Store) -> None:
    name = file.settings.name
    other = "SELECT kind FROM meta.studies WHERE study = ? AND kind <> ?"
    for (kind,) in store.query(other, [name, file.settings.KIND]).rows():
        raise InputError(
            f"{file.path}: name: {name!r} is a stored study of the kind {kind}. Choose another "
            "name, or give --force to replace all its results"
        )


def _with_note(job: Job, solver: SolverName | None) -> tuple[Any, str | None]:
    return job(), fallback_note(solver)
