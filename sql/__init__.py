"""Migrations, cross-table checks and views."""

from pathlib import Path


def scripts(folder: str) -> dict[str, str]:
    """The text of each script in a folder of this package, by name and in order of name."""
    paths = sorted((Path(__file__).parent / folder).glob("*.sql"))
    return {path.stem: path.read_text(encoding="utf-8") for path in paths}


def literal(text: str) -> str:
    """Text as an SQL string, for the statements that take no parameters."""
    return "'" + text.replace("'", "''") + "'"
