"""Choose between the two copies of something stored. Loaded only while it is needed."""

import struct

from cellward_core.checksum import crc32
from cellward_core.record import LARGEST
from cellward_device.storage import pieces

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.interfaces import Medium


class Copies:
    """The `payload` of the newest valid one. Where it is empty, `trouble` may say why."""

    def __init__(self, medium: "Medium", kind: int) -> None:
        name = pieces.KINDS[kind]
        self.payload = b""
        self.trouble = ""
        self.sequence = self.start = self._newest = 0
        # Whether both copies are valid, and hold the same.
        self.mirrored = False
        self.marked = bool(_read(medium, name + pieces.MARK))
        present = 0
        for copy in range(2):
            piece = _read(medium, name + str(copy))
            present += bool(piece)
            if self.sequence != pieces.REFUSED and is_whole(piece):
                self._consider(piece, kind, copy)
            # A large pack's state takes 20 KB, and a Pico has room for only two at once.
            piece = b""
        if self.sequence == pieces.REFUSED:
            self.trouble = name + pieces.NEWER
        # One bad copy and nothing else is what a cut in the very first write leaves.
        elif not self.payload and (self.marked or present == 2):
            self.trouble = name + pieces.LOST

    def _consider(self, piece: bytes, kind: int, copy: int) -> None:
        magic, its_kind, version, sequence, start = struct.unpack_from(pieces.HEADER, piece, 0)
        if magic != pieces.MAGIC or its_kind != kind or not version:
            return
        if version > pieces.VERSION:
            self.sequence = pieces.REFUSED
            self.payload = b""
        elif 0 < sequence < LARGEST and 0 <= start < LARGEST:
            payload = memoryview(piece)[pieces.HEADER_BYTES : -pieces.CRC_BYTES]
            self.mirrored = payload == self.payload
            if sequence > self._newest:
                self._newest = sequence
                # Should it lie under the other copy's name, the next write must still spare it.
                self.sequence = sequence + ((sequence ^ copy) & 1)
                self.payload = b""
                self.payload = piece[pieces.HEADER_BYTES : -pieces.CRC_BYTES]
                self.start = start


def is_whole(piece: "bytes | bytearray") -> bool:
    end = len(piece) - pieces.CRC_BYTES
    return end > pieces.HEADER_BYTES and crc32(memoryview(piece)[:end]) == bytes(piece[end:])


def _read(medium: "Medium", name: str) -> bytes:
    """What cannot be read counts as there, and damaged."""
    try:
        return medium.read(name)
    except OSError:
        return b"?"
