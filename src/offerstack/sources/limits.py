"""Limits on the size of an input, checked before it is parsed.

The largest file that the Authority publishes, a day of offers, has about 1.5 million rows of 21
cells, in 250 MB.
"""

from pathlib import Path

from offerstack.common.errors import InputError
from offerstack.sources.text import open_bytes

MAX_BYTES = 1_000_000_000
MAX_ROWS = 10_000_000
MAX_CELLS = 150_000_000
_BLOCK_BYTES = 1 << 22


def check_size(path: Path, size_bytes: int = 0, rows: int = 0, columns: int = 0) -> None:
    for amount, limit, unit in (
        (size_bytes, MAX_BYTES, "bytes"),
        (rows, MAX_ROWS, "rows"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if amount > limit:
            raise InputError(
                f"{path}: holds more than the limit of {limit:,} {unit}; split it by whole days"
            )


def check_text_size(path: Path, columns: int) -> None:
    """Check a text file against the limits. A gzip file is expanded only until it passes one."""
    size_bytes = lines = 0
    with open_bytes(path) as stream:
        while block := stream.read(_BLOCK_BYTES):
            size_bytes += len(block)
            lines += block.count(b"\n") or block.count(b"\r")
            check_size(path, size_bytes, lines, columns)
