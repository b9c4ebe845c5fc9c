"""Open a text file however it was saved: plain or gzip, and in any Unicode encoding.

Which code page an older file is in cannot be told from its bytes. So bytes that are not UTF-8
become `UNDECODED`, and a reader refuses the file only where it needs the text that holds one.
"""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from offerstack.common.errors import InputError
from offerstack.sources.archives import open_binary

UNDECODED = "\N{REPLACEMENT CHARACTER}"
NOT_UNICODE = "is not UTF-8, and its code page cannot be told; save the file as UTF-8"

_GZIP = b"\x1f\x8b"
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def open_bytes(path: Path) -> Iterator[gzip.GzipFile | io.BufferedReader]:
    """The file's bytes, expanded if it is gzip."""
    try:
        with open_binary(path) as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: a damaged or incomplete gzip file") from error


@contextmanager
def open_text(path: Path) -> Iterator[io.TextIOWrapper]:
    """The file's text, with its line ends as they are and no byte-order mark."""
    with open_bytes(path) as stream:
        encoding = _encoding(stream.read(4))
        stream.seek(0)
        with io.TextIOWrapper(stream, encoding, errors="replace", newline="") as text:
            yield text


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero half of each Latin letter.
    zeros = [position for position, byte in enumerate(start) if not byte]
    return "utf-16-le" if zeros == [1, 3] else "utf-16-be" if zeros == [0, 2] else "utf-8-sig"
