"""Migrations, cross-table checks and views."""

import re
from pathlib import Path

_INCLUDE = re.compile(r"^-- include (\w+)$", re.MULTILINE)


def scripts(folder: str) -> dict[str, str]:
    """The text of each script in a folder of this package, by name and in order of name.

    A line `-- include NAME` stands for that script of the folder `parts`.
    """
    paths = sorted((Path(__file__).parent / folder).glob("*.sql"))
    return {path.stem: _INCLUDE.sub(_part, path.read_text(encoding="utf-8")) for path in paths}


def _part(line: re.Match[str]) -> str:
    return scripts("parts")[line[1]]


def literal(text: str) -> str:
    """Text as an SQL string, for the statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"
