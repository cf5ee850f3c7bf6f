"""Write one copy of something stored. docs/storage.md gives the formats.

Each write goes to the copy that the write before did not, so a cut spares the latest whole one.
"""

import struct

from cellward_core.checksum import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.interfaces import Medium

# The kinds, the most urgent first.
STATE = 0
EVENTS = 1
SOC = 2
SETTINGS = 3
KINDS = ("state", "events", "soc", "settings")
# A piece with this after the kind's name says that there has been a whole copy.
MARK = "_made"

MAGIC = b"CW"
VERSION = 1
# Magic, kind, version, sequence number, and the number of the start that wrote it.
HEADER = "<2sBBii"
HEADER_BYTES = 12
CRC_BYTES = 4
# In place of a sequence number: a newer firmware wrote this kind, so it is left alone.
REFUSED = -1
READ_ONLY = 30
NO_SPACE = 28

# Why there is no valid copy although there was one.
LOST = "_lost"
NEWER = "_newer"


class StorageError(ValueError):
    """`reason` is "settings_lost" or "settings_newer"."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


def write_piece(medium: "Medium", kind: int, latest: int, start: int, piece: bytearray) -> int:
    """`piece` begins with room for the header. Gives the new sequence number, or raises OSError."""
    if latest == REFUSED:
        raise OSError(READ_ONLY)
    sequence = latest + 1
    struct.pack_into(HEADER, piece, 0, MAGIC, kind, VERSION, sequence, start)
    piece.extend(crc32(piece))
    medium.write(KINDS[kind] + str(sequence & 1), piece)
    return sequence
