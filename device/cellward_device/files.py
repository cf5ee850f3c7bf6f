"""Saved state as files. See `interfaces.Medium`."""

NO_SUCH_FILE = 2


class Files:
    def __init__(self, folder: str = "") -> None:
        self._folder = folder

    def read(self, name: str) -> bytes:
        try:
            with open(self._folder + name, "rb") as file:
                return file.read()
        except OSError as error:
            if error.errno != NO_SUCH_FILE:
                raise
        return b""

    def write(self, name: str, data: "bytes | bytearray | memoryview") -> None:
        with open(self._folder + name, "wb") as file:
            file.write(data)
