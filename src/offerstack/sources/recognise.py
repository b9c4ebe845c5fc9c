"""Find inputs, tell their format by content, and read them."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from offerstack.common.errors import InputError
from offerstack.sources.authority.families import Family, family_of, is_published
from offerstack.sources.case_folder import data_files, is_case_folder, read_case_folder
from offerstack.sources.limits import check_size
from offerstack.sources.source_data import SourceData
from offerstack.sources.vspd import is_gdx, read_gdx


@dataclass(frozen=True)
class Identity:
    """An input's hash and size, and the `name` that a corrected version of it would share.

    `saved_at` is when a file was last modified. A folder has none.
    """

    path: Path
    name: str
    sha256: str
    size_bytes: int
    saved_at: datetime | None = None


def find_inputs(paths: Iterable[Path | str]) -> list[Path]:
    """Each file named, and the inputs in each folder in order of name. All paths must exist."""
    found = []
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        inputs = list(_search(path, set())) if path.is_dir() else [path]
        if not inputs:
            raise InputError(f"{path}: holds no GDX file, case folder or file of the Authority's")
        found += inputs
    return list(dict.fromkeys(found))


def identify(path: Path) -> Identity:
    if path.is_file():
        status = path.stat()
        saved_at = datetime.fromtimestamp(max(status.st_mtime, 0), UTC)
        return Identity(path, path.name, _sha256(path), status.st_size, saved_at)
    files = data_files(path)
    listing = "".join(f"{_sha256(file)} {file.name}\n" for file in files)
    digest = hashlib.sha256(listing.encode(errors="replace")).hexdigest()
    # Unrelated folders often share a name such as "case", so a folder goes by its whole path.
    return Identity(path, str(path.resolve()), digest, sum(file.stat().st_size for file in files))


def family(path: Path) -> Family | None:
    """Which of the Authority's CSV files this is, if any."""
    if path.is_dir() or not path.stat().st_size or path.suffix.lower() == ".gdx" or is_gdx(path):
        return None
    return family_of(path)


def read_input(path: Path, allow_unmodelled: bool = False) -> SourceData:
    """Read a GDX file or a case folder."""
    if path.is_dir():
        return read_case_folder(path)
    if not path.stat().st_size:
        raise InputError(f"{path}: the file is empty")
    if is_gdx(path):
        return read_gdx(path, allow_unmodelled)
    if path in data_files(path.parent) and is_case_folder(path.parent):
        raise InputError(f"{path}: part of a case folder; give the folder instead")
    raise InputError(f"{path}: not a GDX file, a case folder or a table with a known header")


def _search(folder: Path, visited: set[Path]) -> Iterator[Path]:
    if folder.resolve() in visited:
        return
    visited.add(folder.resolve())
    if is_case_folder(folder):
        yield folder
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        if path.is_dir():
            yield from _search(path, visited)
        # Going by the suffix as well finds damaged GDX files, so that they are reported.
        elif path.suffix.lower() == ".gdx" or (path.is_file() and _is_input(path)):
            yield path


def _is_input(path: Path) -> bool:
    # A spreadsheet's lock file and a download in progress start or end like these.
    is_temporary = path.name.startswith("~") or path.suffix.lower() in (".part", ".crdownload")
    return is_gdx(path) or (not is_temporary and is_published(path))


def _sha256(path: Path) -> str:
    check_size(path, path.stat().st_size)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
