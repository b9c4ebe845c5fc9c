"""Limits on the size of an input, checked before it is parsed.

The largest file that the Authority publishes, a day of offers, has about 1.5 million rows of 21
cells, in 250 MB.
"""

from collections.abc import Sequence
from pathlib import Path

from offerstack.common.errors import InputError

MAX_BYTES = 1_000_000_000
MAX_ROWS = 10_000_000
MAX_CELLS = 150_000_000
#: A year of daily GDX files fits in one archive.
MAX_MEMBERS = 10_000
MAX_ARCHIVE_BYTES = 20_000_000_000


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


def check_archive_size(path: Path, member_bytes: Sequence[int]) -> None:
    if len(member_bytes) > MAX_MEMBERS or sum(member_bytes) > MAX_ARCHIVE_BYTES:
        raise InputError(
            f"{path}: holds more than the limit of {MAX_MEMBERS:,} files or "
            f"{MAX_ARCHIVE_BYTES:,} bytes; unpack it, or split it"
        )
