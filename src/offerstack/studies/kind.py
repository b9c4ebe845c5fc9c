"""What a kind of study gives the flow. To add a kind, write its `StudySettings` and list it in `file`."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from pydantic import Field

from offerstack.common.settings import SettingsModel
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.store.studies import Ledger

#: A function for a worker process to call. It carries its own inputs and never opens the store.
Job = Callable[[], Any]


@dataclass(frozen=True)
class Stage:
    """Jobs that can run in any order. `commit` stores a result and says how much of `total`."""

    label: str
    total: int
    jobs: Iterable[Job]
    commit: Callable[[Any], int]


@dataclass(frozen=True)
class Summary:
    """How a study ended. As text, a few lines for the user."""

    report: str
    errors: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def is_complete(self) -> bool:
        return not self.errors

    def __str__(self) -> str:
        return "\n".join([self.report, *(f"error: {e}" for e in self.errors), *self.notes])


class Work(Protocol):
    """A study that has been checked against the store."""

    @property
    def seed(self) -> int | None: ...

    def stages(self, ledger: Ledger, force: bool) -> Iterator[Stage]:
        """What is left to do. A stage is drawn only when the one before is committed."""

    def summary(self) -> Summary: ...


class StudySettings(SettingsModel):
    """A whole study file. A file with one of `TABLES` is of this kind."""

    KIND: ClassVar[str]
    TABLES: ClassVar[tuple[str, ...]]
    #: Whether the study reads stored intervals. One that does not may create a new store.
    NEEDS_HISTORY: ClassVar[bool] = True

    name: str = Field(min_length=1)

    @abstractmethod
    def prepare(self, store: Store, solver: SolverName | None) -> Work:
        """Check the keys against the store, or raise `SettingError`. It solves and writes nothing."""
