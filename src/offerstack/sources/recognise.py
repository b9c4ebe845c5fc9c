"""Find inputs, tell their format by content, and read them."""

import glob
import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from offerstack.common.errors import InputError
from offerstack.sources.archives import (
    children,
    is_archive,
    is_file,
    is_folder,
    is_member,
    open_binary,
    saved_at,
    size_bytes,
)
from offerstack.sources.authority.families import Family, family_of, is_published
from offerstack.sources.case_folder import data_files, is_case_folder, read_case_folder
from offerstack.sources.limits import check_size
from offerstack.sources.source_data import SourceData
from offerstack.sources.vspd import is_gdx, read_gdx

_DATA_SUFFIXES = (".csv", ".gz", ".parquet")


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
    """Each file named, and the inputs in each folder or ZIP archive in order of name.

    Every path must exist, or be a pattern such as `*.csv` that matches something.
    """
    found = []
    for given in map(Path, paths):
        inputs = [each for path in _matches(given) for each in _inputs_at(path)]
        if not inputs:
            raise InputError(f"{given}: holds no GDX file, case folder or file of the Authority's")
        found += inputs
    return list(dict.fromkeys(found))


def identify(path: Path) -> Identity:
    if not is_folder(path):
        return Identity(path, path.name, _sha256(path), size_bytes(path), saved_at(path))
    files = data_files(path)
    listing = "".join(f"{_sha256(file)} {file.name}\n" for file in files)
    digest = hashlib.sha256(listing.encode(errors="replace")).hexdigest()
    # Unrelated folders often share a name such as "case", so a folder goes by its whole path.
    return Identity(path, str(path.resolve()), digest, sum(map(size_bytes, files)))


def family(path: Path) -> Family | None:
    """Which of the Authority's CSV files this is, if any."""
    if is_folder(path) or not size_bytes(path) or path.suffix.lower() == ".gdx" or is_gdx(path):
        return None
    if path.suffix.lower() == ".zip":
        raise InputError(f"{path}: an archive within an archive; unpack the outer one")
    return family_of(path)


def read_input(path: Path, allow_unmodelled: bool = False) -> SourceData:
    """Read a GDX file or a case folder."""
    if is_folder(path):
        return read_case_folder(path)
    if not size_bytes(path):
        raise InputError(f"{path}: the file is empty")
    if is_gdx(path):
        return read_gdx(path, allow_unmodelled)
    if path in data_files(path.parent) and is_case_folder(path.parent):
        raise InputError(f"{path}: part of a case folder; give the folder instead")
    raise InputError(f"{path}: not a GDX file, a case folder or a table with a known header")


def _matches(given: Path) -> list[Path]:
    """The path, or what a shell would expand it to. Those of Windows leave `*` and `~` alone."""
    is_from_home = given.parts[:1] == ("~",) and not given.exists()
    path = given.expanduser() if is_from_home else given
    if path.exists() or (is_member(path) and (is_file(path) or is_folder(path))):
        return [path]
    # Brackets are more often part of a folder's name than a set of characters.
    for pattern in (str(path).replace("[", "[[]"), str(path)):
        matches = map(Path, glob.glob(pattern, recursive=True))  # noqa: PTH207
        if found := sorted(each for each in matches if each.exists() and not _is_temporary(each)):
            return found
    is_pattern = any(mark in str(path) for mark in "*?")
    raise InputError(f"{given}: {'nothing matches' if is_pattern else 'no such file or folder'}")


def _inputs_at(path: Path) -> Iterable[Path]:
    return _search(path, set()) if is_archive(path) or is_folder(path) else [path]


def _search(folder: Path, visited: set[Path]) -> Iterator[Path]:
    if folder.resolve() in visited:
        return
    visited.add(folder.resolve())
    try:
        paths = children(folder)
    except InputError:
        yield folder  # A damaged archive, which is reported when it is read.
        return
    if is_case_folder(folder):
        yield folder
    for path in paths:
        if path.name.startswith("."):
            continue
        if is_archive(path) or is_folder(path):
            yield from _search(path, visited)
        # Going by the suffix as well finds damaged GDX files, so that they are reported.
        elif path.suffix.lower() in (".gdx", ".zip") or (is_file(path) and _is_input(path)):
            yield path


def _is_input(path: Path) -> bool:
    try:
        return is_gdx(path) or (not _is_temporary(path) and is_published(path))
    except InputError:  # A member of an archive that cannot be opened.
        return path.suffix.lower() in _DATA_SUFFIXES


def _is_temporary(path: Path) -> bool:
    """Whether a file is named like a spreadsheet's lock or a download in progress."""
    return path.name.startswith("~") or path.suffix.lower() in (".part", ".crdownload")


def _sha256(path: Path) -> str:
    check_size(path, size_bytes(path))
    with open_binary(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
