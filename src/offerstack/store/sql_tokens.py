"""Split SQL into tokens with DuckDB's own tokenizer, for the guards that read it."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from duckdb import token_type, tokenize

# DuckDB's parser takes these for spaces, but its tokenizer may not.
_WIDE_SPACE = re.compile("[\u00a0\u2000-\u200f\u202f\u205f\u2060\u3000\ufeff]")
_QUOTED = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*\"""")


class Token(NamedTuple):
    #: As it is written, with any space after it.
    source: str
    #: How many parentheses are around it.
    depth: int
    is_string: bool

    @property
    def word(self) -> str:
        """In lower case, and without the double quotes of a name."""
        return _WIDE_SPACE.sub(" ", self.source).strip().strip('"').lower()

    @property
    def quoted_text(self) -> str | None:
        """What is between its quotes. None if it has none, or has escapes such as E'...'."""
        text = self.source.strip()
        return text[1:-1].replace(text[0] * 2, text[0]) if _QUOTED.fullmatch(text) else None


def tokens(sql: str) -> list[Token]:
    """The tokens of some SQL, without its comments."""
    data = sql.encode()
    starts = tokenize(_WIDE_SPACE.sub(lambda space: " " * len(space[0].encode()), sql))
    ends = [start for start, _ in starts[1:]] + [len(data)]
    found, depth = [], 0
    for (start, kind), end in zip(starts, ends, strict=False):
        if kind == token_type.comment:
            continue
        token = Token(data[start:end].decode(), depth, kind == token_type.string_const)
        if kind == token_type.operator and token.word == "(":
            depth += 1
        elif kind == token_type.operator and token.word == ")":
            depth -= 1
            token = token._replace(depth=depth)
        found.append(token)
    return found


def rest_of_clause(found: Sequence[Token], position: int) -> Iterator[Token]:
    """The tokens after one, to the end of its statement or of the parentheses that it is in."""
    for token in found[position + 1 :]:
        if token.depth < found[position].depth or token.source.startswith(";"):
            return
        yield token


def words(sql: str) -> set[str]:
    """Every word of some SQL in lower case, including those in quotes and comments."""
    return set(re.findall(r"[a-z0-9_]+", sql.lower()))
