"""Read a study file, and tell its kind from its tables."""

import codecs
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from offerstack.errors import InputError
from offerstack.solver.select import SolverName
from offerstack.store import Store
from offerstack.studies.kind import Keys, Work
from offerstack.studies.mistakes import Mistake, explain
from offerstack.studies.policy.keys import PolicyKeys

#: Every kind of study file. One with none of their tables is checked as the first.
KINDS: tuple[type[Keys], ...] = (PolicyKeys,)


@dataclass(frozen=True)
class StudyFile:
    path: Path
    text: str
    keys: Keys

    def prepare(self, store: Store, solver: SolverName | None = None) -> Work:
        """Check the study against the store. A `solver` overrides the file's."""
        try:
            return self.keys.prepare(store, solver)
        except Mistake as mistake:
            raise InputError(f"{self.path}: {mistake}") from None


def read_study(path: str | Path) -> StudyFile:
    path = Path(path).expanduser()
    text = _text(path)
    try:
        data = _with_tuples(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    kind = next((kind for kind in KINDS if data.keys() & kind.TABLES), KINDS[0])
    try:
        return StudyFile(path, text, kind.model_validate(data, strict=True))
    except ValidationError as failure:
        raise InputError(f"{path}: {explain(failure, kind, data)}") from None


def _text(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    data = path.read_bytes()
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8; save it as UTF-8 text") from None


def _with_tuples(value: Any) -> Any:
    """Strict validation keeps `true` from passing as 1, but takes no list for a tuple."""
    if isinstance(value, dict):
        return {key: _with_tuples(each) for key, each in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value
