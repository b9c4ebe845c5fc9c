"""Files and folders, on disk or inside a ZIP archive.

An archive counts as a folder, so a member has a path such as `2025.zip/March/20250304_Offers.csv`.
Members are read as streams. Only `on_disk` writes one out, and never under a name from the archive.
"""

import io
import shutil
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple, cast

from offerstack.common.errors import InputError
from offerstack.sources.limits import check_archive_size, check_size

_MAX_DEPTH = 50
_ENCRYPTED = 0x1
#: `zipfile` expands the other methods with no bound on memory, or not at all.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError)


class _Contents(NamedTuple):
    archive: Path
    files: dict[Path, zipfile.ZipInfo]
    folders: dict[Path, set[Path]]


def is_archive(path: Path) -> bool:
    """Whether this is a ZIP file on disk. The name decides, since a workbook is a ZIP file too."""
    return path.suffix.lower() == ".zip" and path.is_file()


def is_member(path: Path) -> bool:
    return any(map(is_archive, path.parents))


def is_folder(path: Path) -> bool:
    """Whether `children` can list it. Raises InputError for an archive that cannot be read."""
    contents = _around(path)
    return path in contents.folders if contents else path.is_dir()


def is_file(path: Path) -> bool:
    contents = _around(path.parent)
    return path in contents.files if contents else path.is_file()


def children(folder: Path) -> list[Path]:
    contents = _around(folder)
    return sorted(contents.folders[folder] if contents else folder.iterdir())


def size_bytes(path: Path) -> int:
    contents = _around(path.parent)
    return contents.files[path].file_size if contents else path.stat().st_size


def saved_at(path: Path) -> datetime:
    """When a file was last modified. A member's time is local, and no later than its archive's."""
    contents = _around(path.parent)
    seconds = (contents.archive if contents else path).stat().st_mtime
    if contents:
        with suppress(ValueError, OverflowError, OSError):
            seconds = min(seconds, datetime(*contents.files[path].date_time).timestamp())
    return datetime.fromtimestamp(max(seconds, 0), UTC)


@contextmanager
def open_binary(path: Path) -> Iterator[io.BufferedReader]:
    """A file's bytes. A member never gives more than the size that its archive declares."""
    if not (contents := _around(path.parent)):
        with path.open("rb") as file:
            yield file
        return
    if not (member := contents.files.get(path)):
        raise InputError(f"{path}: no such file in the archive")
    check_size(path, member.file_size)
    if member.flag_bits & _ENCRYPTED:
        raise InputError(f"{path}: has a password; unpack the archive first")
    if member.compress_type not in _METHODS:
        raise InputError(f"{path}: not compressed with Deflate; unpack the archive first")
    try:
        with zipfile.ZipFile(contents.archive) as archive, archive.open(member) as stream:
            yield cast(io.BufferedReader, stream)
    except _DAMAGE as error:
        raise InputError(f"{path}: damaged in its archive ({error})") from error


@contextmanager
def on_disk(path: Path) -> Iterator[Path]:
    """The file itself or, for a member, a copy in a private temporary folder."""
    if not is_member(path):
        yield path
        return
    with TemporaryDirectory(prefix="offerstack-", ignore_cleanup_errors=True) as folder:
        copy = Path(folder) / ("member.gdx" if path.suffix.lower() == ".gdx" else "member")
        try:
            with open_binary(path) as stream, copy.open("wb") as file:
                shutil.copyfileobj(stream, file)
        except OSError as error:
            raise InputError(f"{path}: cannot be unpacked to {folder}: {error}") from error
        yield copy


def _around(path: Path) -> _Contents | None:
    """The contents of the archive that this path is, or is in."""
    for each in (*reversed(path.parents), path):
        if is_archive(each):
            status = each.stat()
            return _contents(each, (status.st_ino, status.st_size, status.st_mtime_ns))
    return None


@lru_cache(maxsize=8)
def _contents(path: Path, version: tuple[int, ...]) -> _Contents:
    """List an archive. `version` makes the cache miss when the file has changed."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from error
    except (*_DAMAGE, ValueError) as error:
        raise InputError(f"{path}: a damaged or incomplete ZIP archive") from error
    check_archive_size(path, [member.file_size for member in members])
    files, folders = {}, defaultdict[Path, set[Path]](set, {path: set()})
    for member in members:
        # Dropping drives, roots and `..` keeps every member's path under the archive's.
        name = member.filename.replace("\\", "/").replace(":", "_")
        parts = [part for part in name.split("/") if part.strip(".")]
        if name.endswith("/") or not parts:
            continue
        if len(parts) > _MAX_DEPTH:
            raise InputError(f"{path}: has folders more than {_MAX_DEPTH} deep")
        if not 0 <= member.header_offset < path.stat().st_size:
            raise InputError(f"{path}: a damaged or incomplete ZIP archive")
        place = path
        for part in parts:
            folders[place].add(place / part)
            place /= part
        if place in files:
            raise InputError(f"{path}: holds two files called {'/'.join(parts)!r}")
        files[place] = member
    if both := files.keys() & folders.keys():
        raise InputError(f"{min(both)}: is both a file and a folder in its archive")
    return _Contents(path, files, dict(folders))
