"""Pieces in CircuitPython's `microcontroller.nvm`, which on an RP2040 is one sector of flash.

The port erases the sector only if the bytes to be written are not all 0xFF. So pieces are appended,
each after its length, and the sector is rewritten only when it is full. A cut in that rewrite can
lose them all. The settings and the marks therefore stay on the drive, where the loss shows.
"""

import struct

from cellward_core.checksum import crc32
from cellward_device.storage import pieces

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.interfaces import Medium

LENGTH_BYTES = 2
KIND_PLACE = 2
KINDS_HERE = pieces.KINDS[: pieces.SETTINGS]
# The state's mark, which tells a reader of the drive where the state is.
ELSEWHERE = b"nvm"


class Nvm:
    """See `interfaces.Medium`. Both copies of a kind are the same piece."""

    is_one_sector = True

    def __init__(self, nvm: bytearray, drive: "Medium", first: int = 0) -> None:
        """It leaves the bytes before `first` as they are."""
        self._nvm = nvm
        self._drive = drive
        self._first = self._end = first
        self._scan()

    def read(self, name: str) -> bytes:
        if name[:-1] not in KINDS_HERE:
            return self._drive.read(name)
        first, end = self._spans[KINDS_HERE.index(name[:-1])]
        return bytes(self._nvm[first:end]) if end else b""

    def write(self, name: str, data: "bytes | bytearray | memoryview") -> None:
        if name[:-1] not in KINDS_HERE:
            self._drive.write(name, ELSEWHERE if name == "state" + pieces.MARK else data)
            return
        kind = KINDS_HERE.index(name[:-1])
        record = struct.pack("<H", len(data)) + bytes(data)
        end = self._end + len(record)
        if end <= len(self._nvm) and min(self._nvm[self._end : end]) == 0xFF:
            self._nvm[self._end : end] = record
            self._spans[kind] = (self._end + LENGTH_BYTES, end)
            self._end = end
        else:
            self._rewrite(kind, record)

    def _rewrite(self, kind: int, record: bytes) -> None:
        sector = bytearray()
        for other, (first, end) in enumerate(self._spans):
            if other == kind:
                sector.extend(record)
            elif end:
                sector.extend(self._nvm[first - LENGTH_BYTES : end])
        spare = len(self._nvm) - self._first - len(sector)
        if spare < 0:
            raise OSError(pieces.NO_SPACE)
        sector.extend(b"\xff" * spare)
        self._nvm[self._first :] = sector
        self._scan()

    def _scan(self) -> None:
        """Find the latest piece of each kind. The first that is not whole ends the log."""
        nvm = self._nvm
        self._spans = [(0, 0)] * pieces.SETTINGS
        self._end = self._first
        while self._end + LENGTH_BYTES + pieces.HEADER_BYTES < len(nvm):
            first = self._end + LENGTH_BYTES
            end = first + nvm[first - 2] + (nvm[first - 1] << 8)
            body_end = end - pieces.CRC_BYTES
            kind = nvm[first + KIND_PLACE]
            if not (first < body_end and end <= len(nvm) and kind < pieces.SETTINGS):
                return
            if crc32(nvm[first:body_end]) != bytes(nvm[body_end:end]):
                return
            self._spans[kind] = (first, end)
            self._end = end
