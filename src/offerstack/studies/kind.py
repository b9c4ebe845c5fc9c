"""The interface between a kind of study and the code that runs it.

To add a kind, subclass `StudySettings` and list the subclass in `studies.file.KINDS`.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, Protocol, Self

import polars as pl
from pydantic import Field

from offerstack.common.settings import SettingsModel
from offerstack.common.showing import Details, Shown
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.store.studies import Ledger

#: A function for a worker process to call. It carries its own inputs and never opens the store.
Job = Callable[[], Any]


@dataclass(frozen=True)
class Stage:
    """Jobs that can run in any order.

    `commit` stores one job's result, and returns how many of the stage's `total` items it covers.
    """

    label: str
    total: int
    jobs: Iterable[Job]
    commit: Callable[[Any], int]


@dataclass(frozen=True, repr=False)
class Summary(Shown):
    """How a study ended. `run_study` returns this, and `print` gives what the command prints.

    Attributes:
        report: What the study did and found, as text.
        errors: A sentence on each piece of work that failed or was left undone.
        notes: Anything else that a reader should know.
    """

    report: str
    errors: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    _table: pl.DataFrame = field(default_factory=pl.DataFrame, compare=False, kw_only=True)

    @property
    def is_complete(self) -> bool:
        """Whether there are no `errors`."""
        return not self.errors

    def to_frame(self) -> pl.DataFrame:
        """The figures behind the report, unrounded.

        There is a row for each policy of a policy study, each policy and baseline of a back-test,
        each variant of a what-if, each frequency-keeping or interruptible scheme, and each problem
        of an overhang pricing study. A what-if's or frequency-keeping study's figures are means
        over the half hours that `cleared`.
        """
        return self._table.clone()

    def _headline(self) -> str:
        first = self.report.partition("\n")[0]
        return first if self.is_complete else f"incomplete. {first}"

    def _details(self) -> Details:
        return {"": str(self).partition("\n")[2]}

    def __str__(self) -> str:
        return "\n".join([self.report, *(f"error: {e}" for e in self.errors), *self.notes])


class Work(Protocol):
    """A study that has been checked against the store."""

    @property
    def seed(self) -> int | None: ...

    def needs_workers(self, study: str) -> bool:
        """Whether any job is left to do. This writes nothing."""

    def stages(self, ledger: Ledger, force: bool) -> Iterator[Stage]:
        """Yield the stages that are left to do, or all of them with `force`.

        The caller commits every result of a stage before it takes the next, so a stage may read
        what earlier stages stored.
        """

    def summary(self) -> Summary: ...


class StudySettings(SettingsModel):
    """The settings of a whole study file.

    `KIND` is the name stored in `meta.studies`. A file that has one of the top-level TOML tables in
    `TABLES` is of this kind.
    """

    KIND: ClassVar[str]
    TABLES: ClassVar[tuple[str, ...]]
    #: Whether the study reads stored intervals. One that does not may create a new store.
    NEEDS_HISTORY: ClassVar[bool] = True
    #: Modules that its jobs import only as they run. Workers load them while Prefect starts.
    WORKER_MODULES: ClassVar[tuple[str, ...]] = ()

    name: str = Field(min_length=1)

    def with_files(self, folder: Path) -> Self:
        """The settings, once the files that they name have been found in the study's folder."""
        return self

    @abstractmethod
    def prepare(self, store: Store, solver: SolverName | None) -> Work:
        """Check the settings against the store and return the work, without solving or writing.

        A bad setting raises `SettingError`. A `solver` overrides the file's.
        """
