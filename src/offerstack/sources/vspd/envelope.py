"""Whether a GDX file is whole. The reading library can crash or hang on one that is not.

The header lists where the closing sections start, and the last of them ends with a marker. The
body of a compressed file is a run of blocks, which carry checksums.
"""

import struct
import zlib
from pathlib import Path

from offerstack.sources.archives import open_binary

_MAGIC = b"\x07GAMSGDX"
_FORMAT = struct.Struct("<2i")
#: The index follows this number: six offsets, then padding.
_INDEX_MARK = struct.pack("<i", 19510624)
_INDEX = struct.Struct("<6q28x")
#: The ends of the domain section and, in files that have none, of the acronym section.
_LAST_BYTES = (b"\xff\xff\xff\xff\x06_DOMS_", b"\x06_ACRO_")
#: Each block is headed by whether it is packed and by its length.
_BLOCK = struct.Struct(">?H")
#: A scalar is written outside any block, and starts with this.
_BARE_SYMBOL = b"\x06_DATA_"


def is_gdx(path: Path) -> bool:
    with open_binary(path) as file:
        return _MAGIC in file.read(32)


def is_complete(path: Path) -> bool:
    content = path.read_bytes()
    try:
        _, is_compressed = _FORMAT.unpack_from(content, content.index(_MAGIC) + len(_MAGIC))
        index = content.index(_INDEX_MARK) + len(_INDEX_MARK)
        offsets = _INDEX.unpack_from(content, index)
        if not 0 < max(offsets) < len(content):
            return False
        if not is_compressed:
            return content.endswith(_LAST_BYTES)
        _unpack(content, index + _INDEX.size)
        return _unpack(content, max(offsets)).endswith(_LAST_BYTES)
    except (ValueError, struct.error, zlib.error):
        return False


def _unpack(content: bytes, position: int) -> bytes:
    """Check the blocks from here to the end, or to a scalar, and return their last bytes."""
    end = b""
    while position < len(content) and not content.startswith(_BARE_SYMBOL, position):
        is_packed, length = _BLOCK.unpack_from(content, position)
        start = position + _BLOCK.size
        position = start + length
        if not length:
            raise ValueError("empty block")
        block = content[start:position]
        end = end[-16:] + (zlib.decompress(block) if is_packed else block)
    return end
