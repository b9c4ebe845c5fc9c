"""Refuse a user's SQL that could change the store.

The store is attached read-only and DuckDB's settings are locked. What remains is to attach it again
or to write a file over it, so each statement that writes must name its path plainly.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

from offerstack.common.errors import StoreError
from offerstack.store.sql_tokens import Token, rest_of_clause, tokens

#: Functions that run statements which are not in the text.
_INDIRECT = ("import_database", "json_execute_serialized_sql")
#: Options of COPY that become part of a file's path.
_NAMING_OPTIONS = ("filename_pattern", "file_extension", "partition_path")
_REMOTE = re.compile(r"(s3[an]?|gs|gcs|r2|az|azure|abfss|https?)://")
#: A prefix such as `file:` or `duckdb:`, but not a Windows drive.
_PREFIX = re.compile(r"\w{2,}:")
_AFTER_ATTACHED_PATH = ("as", "(")


def refuse_changes(sql: str, store: Path) -> None:
    """Raise `StoreError` if a statement could change the store's file or its write-ahead log."""
    try:
        for target in _targets(tokens(sql)):
            if _REMOTE.match(target):
                continue
            if _PREFIX.match(target):
                raise ValueError(f"write {target!r} as a plain path, with no prefix")
            if any(endangers(path, store) for path in _readings(target)):
                raise ValueError(f"{target!r} is the store, its log or a folder that holds it")
    except ValueError as error:
        raise StoreError(f"{store}: read-only here, so the query was not run: {error}") from None


def endangers(target: Path, store: Path) -> bool:
    """Whether writing to a file, or into a folder, could change the store or its log."""
    if target.is_dir():
        holders = [*store.absolute().parents, *store.resolve().parents]
        if any(_same_file(target, folder) for folder in holders):
            return True
        return any(_links_to(entry, store) for entry in target.rglob("*"))
    # DuckDB writes a file as tmp_NAME first, and gives a database a log called NAME.wal.
    written = [target, target.parent / f"tmp_{target.name}", Path(f"{target}.wal")]
    return any(_is_part_of(path, store) for path in written)


def _links_to(entry: Path, store: Path) -> bool:
    if entry.is_dir():
        return any(_same_file(entry, folder) for folder in store.resolve().parents)
    return _is_part_of(entry, store)


def _is_part_of(path: Path, store: Path) -> bool:
    """Whether this is the store or one of its logs, which need not exist yet, by any name."""
    real = Path(os.path.realpath(path))
    owner = re.sub(r"(?i)\.wal(\.checkpoint|\.recovery)?[. ]*(:.*)?$", "", real.name)
    return (
        _same_file(real, store)
        or _same_file(real.parent / owner, store)
        or _same_file(real, Path(f"{store.resolve()}.wal"))
    )


def _same_file(one: Path, other: Path) -> bool:
    with suppress(OSError):
        return one.samefile(other)
    return False


def _readings(target: str) -> set[Path]:
    """Each path that DuckDB or the operating system could take this text for."""
    texts = {target, target.replace("\\", "/"), target.partition("?")[0]}
    texts |= {f"{Path.home()}{text[1:]}" for text in texts if text.startswith("~")}
    texts |= {tidy(text) for text in texts for tidy in (os.path.normpath, os.path.realpath)}
    return set(map(Path, texts))


def _targets(found: Sequence[Token]) -> Iterator[str]:
    """The paths that the statements write to. Raise `ValueError` if any cannot be told."""
    opening = None
    for position, token in enumerate(found):
        if token.word == ";":
            opening = None
            continue
        begins_statement = opening in (None, "explain", "prepare")
        opening = token.word if opening is None else opening
        if token.word in _INDIRECT or (begins_statement and token.word in ("detach", "import")):
            raise ValueError(f"{token.word.upper()} is not allowed")
        if token.word == "copy" or (begins_statement and token.word in ("attach", "export")):
            rest = list(rest_of_clause(found, position))
            _refuse_paths_in_options(rest)
            yield from _named_paths(token.word, [t for t in rest if t.depth == token.depth])


def _named_paths(verb: str, rest: list[Token]) -> Iterator[str]:
    """The path of a COPY, EXPORT or ATTACH, from the tokens after it outside parentheses."""
    spelt = [token.word for token in rest]
    if verb == "copy":
        if spelt[:2] != ["from", "database"]:
            yield from (_plain_path(rest[n + 1 :]) for n, word in enumerate(spelt) if word == "to")
    elif verb == "export":
        yield _plain_path(rest[spelt.index("to") + 1 if "to" in spelt else 1 :])
    else:
        while rest and rest[0].word in ("or", "replace", "if", "not", "exists", "database"):
            if rest[0].quoted_text is not None:
                break
            rest = rest[1:]
        is_whole = len(rest) == 1 or (len(rest) > 1 and rest[1].word in _AFTER_ATTACHED_PATH)
        yield _plain_path(rest if is_whole else [])


def _plain_path(rest: list[Token]) -> str:
    path = rest[0].quoted_text if rest else None
    is_continued = len(rest) > 1 and (rest[1].is_string or rest[1].word.startswith("."))
    if path is None or is_continued:
        raise ValueError("give a file to write or attach as one path in plain quotes: 'out.csv'")
    return path


def _refuse_paths_in_options(rest: list[Token]) -> None:
    for position, (option, value) in enumerate(pairwise(rest)):
        if option.word in _NAMING_OPTIONS:
            name = value.quoted_text if value.is_string else None
            ends = [token.word for token in rest[position + 2 : position + 3]] in ([","], [")"])
            if name is None or not ends or re.search(r"[/\\:]|\.\.", name):
                raise ValueError(f"{option.word.upper()} must be a name in quotes, with no folder")
