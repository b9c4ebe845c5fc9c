"""Tell the user about inputs as they are read, without saying the same of hundreds of them."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from offerstack.ingest.summary import FileSummary
from offerstack.runtime.progress import progress_bar

#: So many inputs are named for each kind of error.
_MOST_ERRORS = 3
#: What differs between lines of one kind: counts, dates and the example.
_PARTICULARS = re.compile(r"\b\d[\d,]*\b|(, first |=).*")

#: For each kind of line, the inputs that gave it, each with its own wording.
_Lines = dict[str, dict[Path, str]]


@contextmanager
def telling(inputs: int = 0) -> Iterator[Callable[[FileSummary], None]]:
    """Yield a function to call for each input, which advances a bar if `inputs` counts them.

    The first few errors of a kind go to standard error at once. Each kind of note goes there once,
    when the block ends.
    """
    errors: _Lines = {}
    notes: _Lines = {}

    def tell(file: FileSummary) -> None:
        for line in file.problems:
            if _add(errors, file.path, line) <= _MOST_ERRORS:
                print(f"error: {line}", file=sys.stderr)
        for line in file.notes:
            _add(notes, file.path, line)
        if file.kind != "built":  # A day built from other files is not one of the inputs.
            advance(1)

    try:
        with progress_bar("Reading", inputs) as advance:
            yield tell
    finally:
        for alike in errors.values():
            if rest := list(alike.values())[_MOST_ERRORS:]:
                where = "meta.files and meta.quarantine list them"
                more = (
                    f". Likewise for {len(rest) - 1:,} more input(s); {where}" if rest[1:] else ""
                )
                print(f"error: {rest[0]}{more}", file=sys.stderr)
        for alike in notes.values():
            first, *others = alike
            more = (
                f". Likewise for {len(others):,} more input(s), up to {others[-1].name}"
                if others
                else ""
            )
            print(f"note: {alike[first]}{more}", file=sys.stderr)


def _add(lines: _Lines, path: Path, line: str) -> int:
    """File a line under its kind, and return how many inputs have that kind."""
    alike = lines.setdefault(_PARTICULARS.sub("", line.replace(str(path), "")), {})
    if alike.setdefault(path, line) != line:  # One input can say the same of two days.
        alike[path] += f"; {line.removeprefix(f'{path}: ')}"
    return len(alike)
