"""Where a board keeps its files: behind its prompt, or in a folder of this computer."""

import errno
import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

from cellward.errors import InputError
from cellward.files import explain_os_error
from cellward.remote.prompt_files import PARTIAL, full_error

# Where the system cannot tell us.
USUAL_BLOCK_BYTES = 512


class Files(Protocol):
    """Paths are relative, with `/`. Every method may raise InputError."""

    place: str

    def space(self) -> tuple[int, int]:
        """The bytes that are free, and the size of a block."""

    def survey(self, paths: Iterable[str]) -> dict[str, tuple[int, str]]:
        """The size and the SHA-256 of each that exists."""

    def read(self, path: str) -> bytes:
        """Empty if it does not exist."""

    def write(self, path: str, content: bytes) -> None:
        """The path holds what it held, until it holds all of this."""

    def move(self, path: str, new_path: str) -> None: ...

    def remove(self, path: str) -> None:
        """If it exists; and the folders that this leaves empty."""


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class FolderFiles:
    """A CIRCUITPY drive, or the firmware's folder on a Linux board."""

    def __init__(self, folder: Path) -> None:
        self.place = str(folder)
        self._folder = folder

    def space(self) -> tuple[int, int]:
        with self._explaining():
            block = os.statvfs(self._folder).f_frsize if os.name == "posix" else USUAL_BLOCK_BYTES
            return shutil.disk_usage(self._folder).free, block

    def survey(self, paths: Iterable[str]) -> dict[str, tuple[int, str]]:
        found = {}
        with self._explaining():
            for path in paths:
                if (self._folder / path).is_dir():
                    found[path] = (0, "folder")
                elif (self._folder / path).exists():
                    content = self.read(path)
                    found[path] = (len(content), sha256(content))
        return found

    def read(self, path: str) -> bytes:
        with self._explaining():
            file = self._folder / path
            return file.read_bytes() if file.is_file() else b""

    def write(self, path: str, content: bytes) -> None:
        with self._explaining(), (self._folder / PARTIAL).open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
            # So that the check of its hash reads the drive, and not this computer's copy.
            if hasattr(os, "posix_fadvise"):
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        self.move(PARTIAL, path)

    def move(self, path: str, new_path: str) -> None:
        with self._explaining():
            target = self._folder / new_path
            target.parent.mkdir(parents=True, exist_ok=True)
            (self._folder / path).replace(target)
        _flush(target.parent)

    def remove(self, path: str) -> None:
        with self._explaining():
            (self._folder / path).unlink(missing_ok=True)
        with suppress(OSError):
            for parent in Path(path).parents[:-1]:
                (self._folder / parent).rmdir()
        _flush(self._folder)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno == errno.ENOSPC:
                raise full_error(self.place) from error
            if error.errno == errno.EROFS:
                problem = "The drive is read-only, as it is while the board's program owns it."
                remedy = "If that is Cellward, name its second serial port with --port."
                raise InputError(self.place, problem, remedy) from error
            raise explain_os_error(error, self._folder) from error


def _flush(folder: Path) -> None:
    """Changes must reach the board in the order in which we made them. Windows sees to that."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
