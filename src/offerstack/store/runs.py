"""The record of what was run, with which settings and versions, and how it ended."""

import json
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Literal

from offerstack.common.errors import StoreError
from offerstack.store.database import Store
from offerstack.store.rule_versions import RULES_VERSION

Outcome = Literal["done", "partial", "failed"]

_PACKAGES = ("offerstack", "duckdb", "polars", "great-expectations", "highspy", "gurobipy")


def start_run(store: Store, command: str, settings: Mapping[str, object]) -> int:
    """Record a run as unfinished, and return its number."""
    versions = {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}
    versions["rules"] = str(RULES_VERSION)
    with store.write() as connection:
        [(run_id,)] = connection.execute(
            "INSERT INTO meta.runs (run_id, command, settings, versions, started_at, outcome) "
            "SELECT coalesce(max(run_id), 0) + 1, ?, ?, ?, now(), 'unfinished' FROM meta.runs "
            "RETURNING run_id",
            [command, json.dumps(dict(settings), default=str), json.dumps(versions)],
        ).fetchall()
    return int(run_id)


def finish_run(store: Store, run_id: int, outcome: Outcome, message: str | None = None) -> None:
    with store.write() as connection:
        connection.execute(
            "UPDATE meta.runs SET finished_at = now(), outcome = ?, message = ? WHERE run_id = ?",
            [outcome, message, run_id],
        )


@dataclass
class RunRecord:
    """A run in progress. Set `outcome` and `message` before it ends."""

    id: int
    outcome: Outcome = "done"
    message: str | None = None


@contextmanager
def recorded_run(store: Store, command: str, settings: Mapping[str, object]) -> Iterator[RunRecord]:
    """Record this block as a run in meta.runs. An exception or Ctrl-C marks it as failed."""
    run = RunRecord(start_run(store, command, settings))
    try:
        yield run
    except BaseException as error:
        # The store may be the very thing that failed; the first error is the one to show.
        with suppress(StoreError):
            brief_wait = replace(store, wait_seconds=1.0)
            finish_run(brief_wait, run.id, "failed", str(error) or type(error).__name__)
        raise
    finish_run(store, run.id, run.outcome, run.message)
