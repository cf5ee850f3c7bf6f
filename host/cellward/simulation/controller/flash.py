"""The board's flash, and what can go wrong with it."""

import os
from collections.abc import Callable
from pathlib import Path


class Flash:
    """See `interfaces.Medium`. Set the attributes to inject faults."""

    def __init__(self, cut_power: Callable[[], None]) -> None:
        self.pieces: dict[str, bytes] = {}
        # Every write fails with this number, such as EROFS or ENOSPC.
        self.error = 0
        # The power fails once so many more bytes have been written.
        self.cut_after_bytes: int | None = None
        self.written_bytes = 0
        self._cut_power = cut_power
        self._folder: Path | None = None

    def keep_in(self, folder: Path) -> None:
        """Take the pieces that are there, and write all later ones there too."""
        self._folder = folder
        if folder.is_dir():
            self.pieces = {one.name: one.read_bytes() for one in folder.iterdir() if one.is_file()}

    def admit(self, count: int) -> int:
        """How many of so many bytes are written before the power fails. Raises OSError."""
        if self.error:
            raise OSError(self.error, os.strerror(self.error))
        if self.cut_after_bytes is not None:
            if self.cut_after_bytes < count:
                count, self.cut_after_bytes = self.cut_after_bytes, None
                self._cut_power()
            else:
                self.cut_after_bytes -= count
        self.written_bytes += count
        return count

    def read(self, name: str) -> bytes:
        return self.pieces.get(name, b"")

    def write(self, name: str, data: bytes | bytearray | memoryview) -> None:
        """In place, so that a cut leaves the piece torn."""
        whole = bytes(data)
        self.pieces[name] = whole[: self.admit(len(whole))]
        if self._folder:
            self._folder.mkdir(exist_ok=True)
            (self._folder / name).write_bytes(self.pieces[name])
