"""Read users' files however they were saved."""

import errno
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterable, Iterator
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
