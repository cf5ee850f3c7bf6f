"""Read users' files however they were saved, and write ours whole or not at all."""

import codecs
import errno
import gzip
import io
import os
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cellward.errors import InputError

MAX_FILE_BYTES = 2 << 30  # after decompression
GZIP_MAGIC = b"\x1f\x8b"
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"{\\rtf": "rich text",
    b"%PDF": "a PDF document",
    b"MATLAB ": "a MATLAB file",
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
    try:
        with path.open("rb") as file:
            data = _read_limited(file, path, limit_bytes)
    except OSError as error:
        raise explain_os_error(error, path) from error
    if not data.startswith(GZIP_MAGIC):
        return data
    try:
        return _read_limited(gzip.GzipFile(fileobj=io.BytesIO(data)), path, limit_bytes)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        problem = "The gzip data is damaged or cut short."
        raise InputError(path, problem, "Copy or compress the file again.") from error


def _read_limited(file: io.BufferedIOBase, path: Path, limit_bytes: int) -> bytes:
    content = io.BytesIO()
    while piece := file.read(1 << 20):
        content.write(piece)
        if content.tell() > limit_bytes:
            problem = f"It holds more than {limit_bytes >> 20} MiB."
            raise InputError(path, problem, "Check that it is the right file, or split it.")
    return content.getvalue()


def read_text(path: Path, limit_bytes: int = MAX_FILE_BYTES) -> str:
    """The file as text with plain newlines, from UTF-8, UTF-16, UTF-32 or a code page."""
    data = read_bytes(path, limit_bytes)
    for magic, kind in NOT_TEXT.items():
        if data.startswith(magic):
            raise InputError(path, f"This is {kind}, not plain text.", "Save it as plain text.")
    # Power cuts leave NULs at the end of a file, and DOS tools a Ctrl-Z.
    text = _decode(data).lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text[:1024]:
        raise InputError(path, "This is a binary file, not plain text.", "Save it as plain text.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def _decode(data: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    head = data[:256].rstrip(b"\0")
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > len(head) / 4 > 8 * head[low::2].count(0):
            return data.decode(encoding, "replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Every name and number that we read is ASCII, on which all code pages agree.
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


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
