"""The folder of downloaded files. Each is `KIND/NAME`, with its ETag in a hidden file."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from time import sleep

import tenacity
from filelock import FileLock

from offerstack.common.errors import InputError
from offerstack.download.catalogue import Kind, PublishedFile, recognise
from offerstack.download.listing import Blob
from offerstack.download.retries import DownloadError

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Cache:
    """A file appears under its name only when it is whole. Processes can share a cache."""

    folder: Path

    def __post_init__(self) -> None:
        for path in (self.folder, *self.folder.parents):
            if path.exists() and not path.is_dir():
                raise InputError(f"{path}: the cache must be a folder, and this is a file")

    def path(self, file: PublishedFile) -> Path:
        return self.folder / file.kind / file.name

    def files(self, kind: Kind) -> list[PublishedFile]:
        found = (recognise(kind, path.name) for path in (self.folder / kind).glob("*"))
        return [file for file in found if file]

    def refresh(self, file: PublishedFile, blob: Blob, save: Callable[[Blob, Path], None]) -> bool:
        """Download a file with `save` unless this version is cached. Return whether it did."""
        if self._holds(file, blob):
            return False
        path = self.path(file)
        path.parent.mkdir(parents=True, exist_ok=True)
        # Every download uses one temporary name, so it overwrites what a killed process left.
        unfinished = self.folder / ".unfinished"
        with FileLock(self.folder / ".lock"):
            if self._holds(file, blob):
                return False
            try:
                save(blob, unfinished)
                self._version_file(file).unlink(missing_ok=True)
                _move_into_place(unfinished, path)
            finally:
                unfinished.unlink(missing_ok=True)
            self._remove_superseded(file)
            self._version_file(file).write_bytes(blob.version.encode())
        return True

    def _holds(self, file: PublishedFile, blob: Blob) -> bool:
        try:
            size = self.path(file).stat().st_size
            version = self._version_file(file).read_bytes()
        except FileNotFoundError:
            return False
        return (size, version) == (blob.size_bytes, blob.version.encode())

    def _remove_superseded(self, file: PublishedFile) -> None:
        """Delete the less final files of the same days."""
        for other in self.files(file.kind):
            if other.rank < file.rank and set(other.days) <= set(file.days):
                try:
                    self.path(other).unlink()
                except PermissionError:
                    logger.warning(
                        "note: %s is superseded, but cannot be deleted", self.path(other)
                    )
                    continue
                self._version_file(other).unlink(missing_ok=True)

    def _version_file(self, file: PublishedFile) -> Path:
        return self.path(file).with_name(f".{file.name}.etag")


def _move_into_place(unfinished: Path, path: Path) -> None:
    """Windows refuses while either file is open, as a virus scanner has a new one for a moment."""
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(PermissionError),
        stop=tenacity.stop_after_attempt(6),
        wait=tenacity.wait_exponential(multiplier=0.1),
        sleep=sleep,
        reraise=True,
    )
    try:
        retrying(unfinished.replace, path)
    except PermissionError as error:
        raise DownloadError(
            f"{path} cannot be replaced ({error.strerror}). Close any program that has it open"
        ) from error
