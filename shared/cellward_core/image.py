"""The image: settings and tables as one checked block of bytes.

All numbers are little-endian. The header and the final CRC keep their places in every version.

    header  "CWIM", u16 version, u32 length of the whole image
    entry   u8 kind, u8 length of the name, u16 count, the name in ASCII, count x i32
    end     u32 CRC-32 of all that comes before

Entries carry their names, so firmware that has gained or renamed a setting can still read them.
"""

import struct
from array import array

from cellward_core.checksum import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

MAGIC = b"CWIM"
VERSION = 1
HEADER = "<4sHI"
HEADER_BYTES = 10
ENTRY = "<BBH"
ENTRY_BYTES = 4
CRC_BYTES = 4
SETTING = 1
TABLE = 2

FOREIGN = "not a Cellward image"
DAMAGED = "damaged"
NEWER = "from a newer version of Cellward"


class ImageError(ValueError):
    """`reason` is FOREIGN, DAMAGED or NEWER."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


def encode(settings: "Mapping[str, int]", tables: "Mapping[str, Sequence[int]]") -> bytes:
    """The same values give the same bytes, in whatever order they come."""
    image = bytearray(HEADER_BYTES)
    for name in sorted(settings):
        _append(image, SETTING, name, (settings[name],))
    for name in sorted(tables):
        _append(image, TABLE, name, tables[name])
    struct.pack_into(HEADER, image, 0, MAGIC, VERSION, len(image) + CRC_BYTES)
    image.extend(crc32(image))
    return bytes(image)


def _append(image: bytearray, kind: int, name: str, words: "Sequence[int]") -> None:
    image.extend(struct.pack(ENTRY, kind, len(name), len(words)))
    image.extend(name.encode())
    for word in words:
        image.extend(struct.pack("<i", word))


def decode(data: "bytes | bytearray") -> "tuple[dict[str, int], dict[str, array[int]]]":
    """Settings and tables, for `configure` to check. Raises ImageError."""
    view = memoryview(data)
    end = _check(view)
    settings = {}
    tables = {}
    place = HEADER_BYTES
    while place < end:
        kind, name_bytes, count = struct.unpack_from(ENTRY, data, place)
        first = place + ENTRY_BYTES + name_bytes
        raw_name = bytes(view[place + ENTRY_BYTES : first])
        place = first + 4 * count
        if place > end or not raw_name or max(raw_name) > 127:
            raise ImageError(DAMAGED)
        name = raw_name.decode()
        if kind == SETTING and count == 1 and name not in settings:
            settings[name] = struct.unpack_from("<i", data, first)[0]
        elif kind == TABLE and name not in tables:
            # A range gives the size without a second buffer.
            words = array("i", range(count))
            for index in range(count):
                words[index] = struct.unpack_from("<i", data, first + 4 * index)[0]
            tables[name] = words
        else:
            raise ImageError(DAMAGED)
    return settings, tables


def _check(view: memoryview) -> int:
    """Where the entries end."""
    if bytes(view[: len(MAGIC)]) != MAGIC[: len(view)]:
        raise ImageError(FOREIGN)
    end = len(view) - CRC_BYTES
    if end < HEADER_BYTES or crc32(view[:end]) != bytes(view[end:]):
        raise ImageError(DAMAGED)
    _, version, length = struct.unpack_from(HEADER, view, 0)
    if version > VERSION:
        raise ImageError(NEWER)
    if version < 1 or length != len(view):
        raise ImageError(DAMAGED)
    return end
