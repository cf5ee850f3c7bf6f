"""Read users' files however they were saved, and write ours whole or not at all."""

import errno
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from cellward.decoding import decode_pieces
from cellward.errors import InputError

if TYPE_CHECKING:
    from zipfile import ZipExtFile

MAX_FILE_BYTES = 2 << 30  # after decompression
GZIP_MAGIC = b"\x1f\x8b"
GZIP_SIZE_BYTES = 4
PIECE_BYTES = 1 << 22
# Logs shrink 3 to 30 times. A large file that shrank far more is refused without unpacking it all.
MOST_EXPANSION = 200
ANY_EXPANSION_BYTES = 256 << 20
CONTROL_RUNS = re.compile(r"\0+|[\x01-\x08\x0e-\x1f]")
NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"{\\rtf": "rich text",
    b"%PDF": "a PDF document",
    b"MATLAB 5.0 MAT-file": "a MATLAB file",
}
REMEDIES = {
    errno.ENOENT: "Check the name and the folder.",
    errno.EISDIR: "Give the name of a file.",
    errno.ENOTDIR: "Part of this path is a file where a folder is needed: choose another path.",
    errno.EEXIST: "A folder is needed here: choose another name, or move the file away.",
    errno.EACCES: "Check its permissions and close any program that holds it open.",
    errno.EROFS: "Choose a place that can be written to.",
    errno.ENOSPC: "Free some space, or choose another disk.",
}


def explain_os_error(error: OSError, path: Path | None = None) -> InputError:
    source = path or (os.fsdecode(error.filename) if error.filename else "cellward")
    remedy = REMEDIES.get(error.errno or 0, "Check the path, then try again.")
    return InputError(source, f"{error.strerror or error}.", remedy)


def read_bytes(path: Path, limit_bytes: int = MAX_FILE_BYTES) -> bytes:
    """The file's content, decompressed if it is gzip, whatever its name."""
    return join_pieces(read_pieces(path, limit_bytes))


def read_text(path: Path, limit_bytes: int = MAX_FILE_BYTES) -> str:
    """The file as text with plain newlines, from UTF-8, UTF-16, UTF-32 or a code page."""
    return join_text(text_pieces(path, read_pieces(path, limit_bytes)))


def read_pieces(path: Path, limit_bytes: int = MAX_FILE_BYTES) -> Iterator[bytes]:
    """What `read_bytes` gives, a piece at a time."""
    try:
        with path.open("rb") as file:
            stored_bytes = os.fstat(file.fileno()).st_size
            check_size(path, stored_bytes, limit_bytes)
            if stored_bytes > GZIP_SIZE_BYTES and file.peek(2).startswith(GZIP_MAGIC):
                _check_declared_size(path, file, stored_bytes, limit_bytes)
            yield from file_pieces(path, file, stored_bytes, limit_bytes)
    except OSError as error:
        raise explain_os_error(error, path) from error


def _check_declared_size(
    path: Path, file: io.BufferedReader, stored_bytes: int, limit_bytes: int
) -> None:
    """A gzip file ends in its size, modulo 4 GiB; one that is cut short ends in anything."""
    file.seek(-GZIP_SIZE_BYTES, os.SEEK_END)
    declared_bytes = int.from_bytes(file.read(), "little")
    file.seek(0)
    if limit_bytes < declared_bytes < MOST_EXPANSION * stored_bytes:
        problem = f"It holds more than {limit_bytes >> 20} MiB, or its gzip data is cut short."
        raise InputError(path, problem, "Split it, or copy it again.")


def file_pieces(
    path: Path,
    file: "io.BufferedReader | ZipExtFile",
    whole_bytes: int,
    limit_bytes: int = MAX_FILE_BYTES,
) -> Iterator[bytes]:
    """`whole_bytes` is the room that the file takes as it is stored."""
    source = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(GZIP_MAGIC) else file
    size_bytes, stored_bytes = 0, whole_bytes
    try:
        while piece := source.read(PIECE_BYTES):
            size_bytes += len(piece)
            if source is not file and file.seekable():
                stored_bytes = min(file.tell(), whole_bytes)
            check_size(path, size_bytes, limit_bytes, stored_bytes)
            yield piece
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        if source is file:
            raise
        problem = "The gzip data is damaged or cut short."
        raise InputError(path, problem, "Copy or compress the file again.") from error


def check_size(
    path: Path, size_bytes: int, limit_bytes: int = MAX_FILE_BYTES, stored_bytes: int = 0
) -> None:
    """`stored_bytes` is the size before unpacking, where that is known."""
    if size_bytes > limit_bytes:
        problem = f"It holds more than {limit_bytes >> 20} MiB."
        raise InputError(path, problem, "Check that it is the right file, or split it.")
    if stored_bytes and size_bytes > max(ANY_EXPANSION_BYTES, MOST_EXPANSION * stored_bytes):
        problem = f"It unpacks to more than {MOST_EXPANSION} times its size."
        raise InputError(path, problem, "Check that it is the right file, or unpack it first.")


def join_pieces(pieces: Iterable[bytes]) -> bytes:
    # Unlike bytes.join, this never holds the content twice.
    content = io.BytesIO()
    content.writelines(pieces)
    return content.getvalue()


def join_text(pieces: Iterable[str]) -> str:
    text = ""
    for piece in pieces:
        # CPython grows the text in place, where str.join would hold it twice.
        text += piece
    return text


def text_pieces(path: Path, pieces: Iterator[bytes]) -> Iterator[str]:
    """Raises InputError if the bytes are not text."""
    first = next(pieces, b"")
    for magic, kind in NOT_TEXT.items():
        if first.startswith(magic):
            raise InputError(path, f"This is {kind}, not plain text.", "Save it as plain text.")
    for number, piece in enumerate(decode_pieces(chain([first], pieces))):
        if not number and _is_binary(piece[:4096].rstrip("\0")):
            problem = "This is a binary file, not plain text."
            raise InputError(path, problem, "Save it as plain text.")
        # Power cuts and some cyclers leave NULs, and DOS tools a Ctrl-Z.
        if piece := piece.replace("\0", "").replace("\x1a", ""):
            yield piece


def _is_binary(start: str) -> bool:
    return len(CONTROL_RUNS.findall(start)) > len(start) / 50 and "\0" in start


class Outputs:
    """Files that wait under hidden names until all of them are complete."""

    def __init__(self) -> None:
        self._drafts: dict[Path, Path] = {}
        self._new_folders: list[Path] = []

    def write(self, path: Path, data: bytes | str | Iterable[bytes]) -> None:
        if isinstance(data, str):
            data = data.encode("utf-8", "replace")
        try:
            # Writing through a link keeps the link.
            target = Path(os.path.realpath(path))
            if target.exists() and not target.is_file():
                problem = "A folder or device has this name."
                raise InputError(path, problem, "Choose another name for the output.")
            self._make_folder(target.parent)
            draft = self._drafts.setdefault(target, _hidden_beside(target))
            with draft.open("wb") as file:
                file.writelines([data] if isinstance(data, bytes) else data)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise explain_os_error(error, path) from error

    def _make_folder(self, folder: Path) -> None:
        for step in (*reversed(folder.parents), folder):
            if not step.exists():
                step.mkdir(exist_ok=True)
                self._new_folders.append(step)

    def publish(self) -> None:
        """Put every file in place; if one cannot be, put back those that were there."""
        replaced: dict[Path, Path | None] = {}
        try:
            for place, (target, draft) in enumerate(self._drafts.items(), 1):
                # The last file needs no way back, so a single one is replaced in one step.
                if place < len(self._drafts):
                    old = target.replace(_hidden_beside(target)) if target.exists() else None
                    replaced[target] = old
                draft.replace(target)
        except BaseException as error:
            for path, old in replaced.items():
                if old:
                    old.replace(path)
                else:
                    path.unlink(missing_ok=True)
            if isinstance(error, OSError):
                raise explain_os_error(error, target) from error
            raise
        for old in filter(None, replaced.values()):
            old.unlink()

    def discard(self) -> None:
        for draft in self._drafts.values():
            with suppress(OSError):
                draft.unlink()
        for folder in reversed(self._new_folders):
            with suppress(OSError):
                folder.rmdir()


def _hidden_beside(path: Path) -> Path:
    return path.with_name(f".cellward-{os.urandom(6).hex()}.tmp")


@contextmanager
def all_or_nothing() -> Iterator[Outputs]:
    """Write several files, making their folders. After any error, nothing has changed."""
    outputs = Outputs()
    try:
        yield outputs
        outputs.publish()
    except BaseException:
        outputs.discard()
        raise


def write_atomically(path: Path, data: bytes | str) -> None:
    with all_or_nothing() as outputs:
        outputs.write(path, data)
