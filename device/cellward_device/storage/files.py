"""Pieces as the files of one folder: on littlefs, on FAT, or on a computer."""

import os

from cellward_device.storage.pieces import NO_SPACE

NO_SUCH_FILE = 2
FROM_THE_END = 2


class Files:
    """See `interfaces.Medium`. The folder is made at the first write."""

    def __init__(self, folder: str = "stored") -> None:
        self._folder = folder

    def read(self, name: str) -> bytes:
        try:
            with open(self._folder + "/" + name, "rb") as file:
                # Without a size, MicroPython grows its buffer, and may need twice the room.
                size = file.seek(0, FROM_THE_END)
                file.seek(0)
                content: bytes = file.read(size)
                return content
        except OSError as error:
            if error.args[0] == NO_SUCH_FILE:
                return b""
            raise

    def write(self, name: str, data: "bytes | bytearray | memoryview") -> None:
        try:
            self._write(name, data)
        except OSError as error:
            if error.args[0] != NO_SUCH_FILE:
                raise
            os.mkdir(self._folder)
            self._write(name, data)

    def _write(self, name: str, data: "bytes | bytearray | memoryview") -> None:
        # A board's file is in flash once it is closed. A computer's is only in a cache.
        fsync = getattr(os, "fsync", None)
        with open(self._folder + "/" + name, "wb") as file:
            if file.write(data) != len(data):
                # FAT reports a full drive by writing less.
                raise OSError(NO_SPACE)
            if fsync:
                file.flush()
                fsync(file.fileno())
        if fsync and hasattr(os, "O_DIRECTORY"):
            for path in (self._folder, self._folder + "/.."):
                folder = getattr(os, "open")(path, 0)  # noqa: B009 (a board's `os` has neither)
                try:
                    fsync(folder)
                finally:
                    getattr(os, "close")(folder)  # noqa: B009
