"""What one look at the store tells of its inputs, so that most need no second look."""

import os
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from duckdb import DuckDBPyConnection

from offerstack.ingest.summary import FileSummary
from offerstack.sources.recognise import Identity
from offerstack.sql import scripts
from offerstack.store.files import improved
from offerstack.store.rule_versions import RULES_VERSION

#: Some file systems keep times only to this many seconds.
_CLOCK_STEP_S = 2.0


class _Known(NamedTuple):
    """A row of sql/backfill/known_inputs.sql."""

    sha256: str
    file_id: int
    path: str
    name: str
    size_bytes: int
    saved_at: datetime | None
    run_started_at: datetime | None
    read_by: str
    rules_version: int | None
    intervals: int
    is_all_stored: bool
    fills_its_days: bool
    has_namesake: bool


class KnownInputs:
    """The inputs that this version of offerstack has read, as the store now stands."""

    def __init__(self, connection: DuckDBPyConnection, replace: bool) -> None:
        found = connection.execute(scripts("backfill")["known_inputs"]).fetchall()
        ours = (version("offerstack"), RULES_VERSION)
        known = [
            each for each in map(_Known._make, found) if (each.read_by, each.rules_version) == ours
        ]
        self._by_hash = {each.sha256: each for each in known}
        self._by_path = {each.path: each for each in known}
        self._replace = replace

    def lacks(self, identity: Identity) -> bool:
        return identity.sha256 not in self._by_hash

    def if_untouched(self, path: Path) -> Identity | None:
        """A file's identity without hashing it, if it has not changed since a run hashed it.

        A program can set a file's time of modification, but not its time of change. Windows does
        not report the latter, so there every file is hashed.
        """
        known = self._by_path.get(str(path.absolute()))
        if not (known and known.saved_at and known.run_started_at):
            return None
        if os.name != "posix" or not path.is_file():
            return None
        status, saved_at = path.stat(), known.saved_at.astimezone(UTC)
        if (
            status.st_size == known.size_bytes
            and datetime.fromtimestamp(max(status.st_mtime, 0), UTC) == saved_at
            and status.st_ctime + _CLOCK_STEP_S < known.run_started_at.timestamp()
        ):
            return Identity(path, path.name, known.sha256, known.size_bytes, saved_at)
        return None

    def if_settled(self, identity: Identity) -> FileSummary | None:
        """The summary of an input whose intervals are all stored, and that can withdraw none."""
        known = self._by_hash.get(identity.sha256)
        if not (known and known.is_all_stored) or improved(known.name, known.saved_at, identity):
            return None
        if not known.fills_its_days and (self._replace or known.has_namesake):
            return None
        return FileSummary(identity.path, known.file_id, unchanged=known.intervals)
