"""Read and validate a study file. Its top-level TOML tables decide which kind of study it is."""

import re
import tomllib
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import product
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from offerstack.common.errors import InputError
from offerstack.common.names import SettingError
from offerstack.solver.select import SolverName
from offerstack.sources.text import NOT_UNICODE, UNDECODED, open_text
from offerstack.store import Store
from offerstack.studies.backtest.settings import BacktestSettings
from offerstack.studies.explaining import explain
from offerstack.studies.frequency import FrequencySettings
from offerstack.studies.interruptible import InterruptibleSettings
from offerstack.studies.kind import StudySettings, Work
from offerstack.studies.overhang_pricing import OverhangPricingSettings
from offerstack.studies.policy.settings import PolicySettings
from offerstack.studies.whatif import WhatIfSettings

#: Every kind of study. A file with no kind's TOML table is validated as the first kind.
KINDS: tuple[type[StudySettings], ...] = (
    PolicySettings,
    BacktestSettings,
    InterruptibleSettings,
    OverhangPricingSettings,
    FrequencySettings,
    WhatIfSettings,
)
_MAX_CHARACTERS = 1_000_000
#: A key of 50 parts. The memory that `tomllib` takes grows with the square of their number.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){50}""")


@dataclass(frozen=True)
class StudyFile:
    path: Path
    text: str
    settings: StudySettings

    def prepare(self, store: Store, solver: SolverName | None = None) -> Work:
        """Check the study against the store. A `solver` overrides the file's."""
        try:
            return self.settings.prepare(store, solver)
        except SettingError as error:
            raise InputError(f"{self.path}: {error}") from None


def read_study(path: str | Path) -> StudyFile:
    path = Path(path).expanduser()
    text = _text(path)
    data = _parse(path, text)
    kind = _kind(data.keys())
    try:
        return StudyFile(path, text, kind.model_validate(data, strict=True).with_files(path.parent))
    except ValidationError as failure:
        raise InputError(f"{path}: {explain(failure, kind, data)}") from None
    except SettingError as error:
        raise InputError(f"{path}: {error}") from None


def _kind(tables: Collection[str]) -> type[StudySettings]:
    """The kind of study that has one of these tables.

    Failing an exact match, a close one is accepted, so that validation reports the misspelling.
    """
    # A back-test has the tables of a policy study too.
    if get_close_matches("backtest", [table.lower() for table in tables], cutoff=0.8):
        return BacktestSettings
    for cutoff, kind in product((1.0, 0.8), KINDS):
        if any(get_close_matches(table.lower(), kind.TABLES, cutoff=cutoff) for table in tables):
            return kind
    return KINDS[0]


def _text(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}")
    with open_text(path) as stream:
        text = stream.read(_MAX_CHARACTERS + 1)
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"{path}: longer than the limit of {_MAX_CHARACTERS:,} characters")
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")


def _parse(path: Path, text: str) -> dict[str, Any]:
    """Parse the TOML. Characters that could not be decoded are allowed only in comments."""
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise InputError(f"{path}, line {line}: a key is nested too deeply")
    try:
        data: dict[str, Any] = _with_tuples(tomllib.loads(text))
        is_undecoded = UNDECODED in repr(data)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply") from None
    except ValueError:
        raise InputError(f"{path}: a number has too many digits") from None
    if is_undecoded:
        line = text.count("\n", 0, text.index(UNDECODED)) + 1 if UNDECODED in text else 1
        raise InputError(f"{path}, line {line}: the text {NOT_UNICODE}")
    return data


def _with_tuples(value: Any) -> Any:
    """Turn every list into a tuple.

    Validation is strict, so that `true` is not read as 1, and strict mode rejects a list where a
    tuple is declared.
    """
    if isinstance(value, dict):
        return {key: _with_tuples(each) for key, each in value.items()}
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value
