"""Find inputs, tell their format by content, and read them."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from offerstack.errors import InputError
from offerstack.sources.case_folder import data_files, is_case_folder, read_case_folder
from offerstack.sources.reading import Reading
from offerstack.sources.vspd import is_gdx, read_gdx


@dataclass(frozen=True)
class Identity:
    """An input's content, and the `name` that a corrected version of it would share."""

    path: Path
    name: str
    sha256: str
    size_bytes: int


def find_inputs(paths: Iterable[Path | str]) -> list[Path]:
    """Each file named, and the inputs in each folder in order of name. All paths must exist."""
    found = []
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        inputs = list(_search(path, set())) if path.is_dir() else [path]
        if not inputs:
            raise InputError(f"{path}: holds no GDX file and no case folder")
        found += inputs
    return list(dict.fromkeys(found))


def identify(path: Path) -> Identity:
    if path.is_file():
        return Identity(path, path.name, _sha256(path), path.stat().st_size)
    files = data_files(path)
    listing = "".join(f"{_sha256(file)} {file.name}\n" for file in files)
    digest = hashlib.sha256(listing.encode(errors="replace")).hexdigest()
    # Unrelated folders often share a name such as "case", so a folder goes by its whole path.
    return Identity(path, str(path.resolve()), digest, sum(file.stat().st_size for file in files))


def read_input(path: Path) -> Reading:
    if path.is_dir():
        return read_case_folder(path)
    if not path.stat().st_size:
        raise InputError(f"{path}: the file is empty")
    if is_gdx(path):
        return read_gdx(path)
    if path in data_files(path.parent) and is_case_folder(path.parent):
        raise InputError(f"{path}: part of a case folder; give the folder instead")
    raise InputError(f"{path}: not a GDX file or a case folder")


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
        # The suffix brings in damaged files too, so that they are reported.
        elif path.suffix.lower() == ".gdx" or (path.is_file() and is_gdx(path)):
            yield path


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
