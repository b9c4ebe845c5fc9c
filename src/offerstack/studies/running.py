"""Run a study, and record the run."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from offerstack.common.errors import InputError
from offerstack.runtime.progress import progress_bar
from offerstack.runtime.workers import WorkerLostError
from offerstack.solver.select import SolverName, distinct_notes, with_fallback_note
from offerstack.store import Store
from offerstack.store.runs import RunRecord, recorded_run
from offerstack.store.studies import Ledger, open_ledger
from offerstack.studies.file import StudyFile, read_study
from offerstack.studies.kind import Job, Stage, Summary, Work


def run_study(
    path: str | Path,
    db: Store | str | Path,
    *,
    solver: SolverName | None = None,
    force: bool = False,
) -> Summary:
    """Run a study file and store its results, in this process and without Prefect.

    It does what `offerstack study run` does. Work that is already stored is reused.

    Args:
        path: The study's TOML file.
        db: The store, or its file. Most kinds of study read their half hours from it.
        solver: "auto", "gurobi" or "highs", in place of the file's choice.
        force: Whether to do finished work again.

    Returns:
        A `Summary`, which prints as the command's does, and whose `to_frame` has its figures. Its
        `is_complete` is false if any solve failed.

    Raises:
        InputError: The file is bad, or does not fit the store. Nothing has been solved.

    >>> from pathlib import Path
    >>> from offerstack import run_study
    >>> _ = Path("cover.toml").write_text('''
    ... name = "cover"
    ... [interruptible]
    ... price = 100
    ... hours = 24
    ... discount = [{ name = "mill", intercept = 0.05, slope = 0, max_mw = 60 }]
    ... compensation = [{ name = "pumps", intercept = 4, slope = 0, max_mw = 30 }]
    ... faults = [{ name = "unit", lost_mw = 50, probability = 0.1, hours = 2 }]
    ... ''')
    >>> print(run_study("cover.toml", "offerstack.duckdb"))
    Study cover: expected cost of covering all faults.
    compensation: too little load to cover the largest fault
    coordinated: 4,800, 20.0 MW on discount
    discount: 6,000, 50.0 MW on discount
    """
    db = db.path if isinstance(db, Store) else db
    return work_through(*check_study(path, db, solver), in_this_process, force, solver)


def in_this_process(jobs: Iterable[Job]) -> Generator[Any, None, None]:
    return (job() for job in jobs)


def check_study(
    path: str | Path, db: str | Path, solver: SolverName | None = None
) -> tuple[StudyFile, Store, Work]:
    """Read a study file and check it against the store, raising `InputError` if it cannot run."""
    file = read_study(path)
    if file.settings.NEEDS_HISTORY:
        with Store(Path(db)).read():
            pass
    store = Store.open(db)
    with store.kept_open():
        return file, store, file.prepare(store, solver)


@dataclass
class StudyRun:
    """A study in progress. Run and `commit` each of its `stages` in order, and then `finish`."""

    _work: Work
    _ledger: Ledger
    _record: RunRecord
    _force: bool
    _solver: SolverName | None
    _lost: list[WorkerLostError] = field(default_factory=list)
    _notes: set[str | None] = field(default_factory=set)
    _has_results: bool = False

    def stages(self) -> Iterator[Stage]:
        """Yield the stages that are left to do. Each may read what the earlier ones stored."""
        for stage in self._work.stages(self._ledger, self._force):
            jobs = (partial(with_fallback_note, job, self._solver) for job in stage.jobs)
            yield replace(stage, jobs=jobs)

    def commit(self, stage: Stage, results: Generator[Any, None, None]) -> None:
        """Store the result of each of a stage's jobs as it arrives.

        A `WorkerLostError` stands for a job whose worker kept dying. It is left for the next run.
        """
        with progress_bar(stage.label, stage.total) as advance, closing(results):
            for result in results:
                if isinstance(result, WorkerLostError):
                    self._lost.append(result)
                    continue
                value, note = result
                advance(stage.commit(value))
                self._notes.add(note)
                self._has_results = True

    def finish(self) -> Summary:
        """Sum the study up, and set the outcome that is recorded for the run."""
        lost = self._lost
        if lost and not self._has_results:
            raise lost[0]
        summary = self._work.summary()
        errors = [f"{len(lost):,} job(s) were left undone: {lost[0]}"] if lost else []
        summary = replace(
            summary,
            errors=(*summary.errors, *errors),
            notes=(*summary.notes, *distinct_notes(self._notes)),
        )
        self._record.outcome = "done" if summary.is_complete else "partial"
        self._record.message = str(summary)
        return summary


@contextmanager
def study_run(
    file: StudyFile,
    store: Store,
    work: Work,
    force: bool,
    solver: SolverName | None,
    **settings: object,
) -> Iterator[StudyRun]:
    """Record this block in the store as a run of the study, with any further `settings`."""
    study, path = file.settings, str(file.path.absolute())
    settings = {"file": path, "force": force, "solver": solver, **settings}
    if not force:
        _refuse_other_kind(file, store)
    with recorded_run(store, "study run", settings) as record:
        about = {
            "kind": study.KIND,
            "path": path,
            "file_text": file.text,
            "seed": work.seed,
            "settings": study.model_dump_json(by_alias=True),
        }
        ledger = open_ledger(store, study.name, record.id, about)
        yield StudyRun(work, ledger, record, force, solver)


def work_through(
    file: StudyFile,
    store: Store,
    work: Work,
    results_of: Callable[[Iterable[Job]], Generator[Any, None, None]],
    force: bool,
    solver: SolverName | None,
) -> Summary:
    """Run every stage without Prefect. `results_of` runs jobs and yields their results."""
    with study_run(file, store, work, force, solver) as run:
        for stage in run.stages():
            run.commit(stage, results_of(stage.jobs))
        return run.finish()


def _refuse_other_kind(file: StudyFile, store: Store) -> None:
    name = file.settings.name
    other = "SELECT kind FROM meta.studies WHERE study = ? AND kind <> ?"
    for (kind,) in store.query(other, [name, file.settings.KIND]).rows():
        raise InputError(
            f"{file.path}: name: {name!r} is a stored study of the kind {kind}. Choose another "
            "name, or give --force to replace all its results"
        )
