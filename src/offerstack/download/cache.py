"""The folder of fetched files: `KIND/NAME`, each with its listed version in a hidden file."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from offerstack.common.errors import InputError
from offerstack.download.catalogue import Edition, Kind, recognise
from offerstack.download.listing import Blob


@dataclass(frozen=True)
class Cache:
    """A file appears under its name only when it is whole. Processes can share a cache."""

    folder: Path

    def __post_init__(self) -> None:
        for path in (self.folder, *self.folder.parents):
            if path.exists() and not path.is_dir():
                raise InputError(f"{path}: the cache must be a folder, and this is a file")

    def path(self, edition: Edition) -> Path:
        return self.folder / edition.kind / edition.name

    def editions(self, kind: Kind) -> list[Edition]:
        found = (recognise(kind, path.name) for path in (self.folder / kind).glob("*"))
        return [edition for edition in found if edition]

    def refresh(self, edition: Edition, blob: Blob, save: Callable[[Blob, Path], None]) -> bool:
        """Fetch a file with `save` unless this version of it is here. Says whether it did."""
        if self._holds(edition, blob):
            return False
        path = self.path(edition)
        path.parent.mkdir(parents=True, exist_ok=True)
        # There is one name for unfinished files, so what a killed process leaves is written over.
        unfinished = self.folder / ".unfinished"
        with FileLock(self.folder / ".lock"):
            if self._holds(edition, blob):
                return False
            try:
                save(blob, unfinished)
                self._version_file(edition).unlink(missing_ok=True)
                unfinished.replace(path)
            finally:
                unfinished.unlink(missing_ok=True)
            self._remove_superseded(edition)
            self._version_file(edition).write_bytes(blob.version.encode())
        return True

    def _holds(self, edition: Edition, blob: Blob) -> bool:
        try:
            size = self.path(edition).stat().st_size
            version = self._version_file(edition).read_bytes()
        except FileNotFoundError:
            return False
        return (size, version) == (blob.size_bytes, blob.version.encode())

    def _remove_superseded(self, edition: Edition) -> None:
        """Left here, an interim file could overrule the final one when the folder is ingested."""
        for other in self.editions(edition.kind):
            if other.rank < edition.rank and set(other.days) <= set(edition.days):
                self.path(other).unlink()
                self._version_file(other).unlink(missing_ok=True)

    def _version_file(self, edition: Edition) -> Path:
        return self.path(edition).with_name(f".{edition.name}.etag")
