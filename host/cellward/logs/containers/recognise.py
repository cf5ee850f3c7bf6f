"""Tell from a file's first bytes what it is, and unpack archives."""

import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import cast

from cellward.errors import InputError
from cellward.files import check_size, file_pieces, join_pieces, read_pieces, text_pieces
from cellward.logs.containers.isolation import convert_apart
from cellward.logs.containers.table_text import TableText

ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
MOST_NESTED_ARCHIVES = 2
# The module that converts each kind, by the file's first bytes or by a member of its archive.
BY_MAGIC = {b"\xd0\xcf\x11\xe0": "workbook", b"MATLAB ": "matlab", b"NEWARE": "neware"}
BY_MEMBER = {
    "xl/workbook.xml": "workbook",
    "xl/workbook.bin": "workbook",
    "content.xml": "workbook",
    "data.ndc": "neware",
}
EXPORT = "Export the test as text or as a workbook."
UNPACK = "Unpack it first."
UNSUPPORTED = {
    b"BIO-LOGIC MODULAR FILE": ("BioLogic's binary format", EXPORT),
    b"\0\x01\0\0Standard ": ("an Access database, as Arbin's .res files are", EXPORT),
    b"SQLite format 3": ("an SQLite database", EXPORT),
    b"\x89HDF": ("an HDF5 file", EXPORT),
    b"PAR1": ("a Parquet file", EXPORT),
    b"7z\xbc\xaf": ("a 7-Zip archive", UNPACK),
    b"Rar!\x1a": ("a RAR archive", UNPACK),
    b"\xfd7zXZ": ("an xz archive", UNPACK),
    **{b"BZh%d1AY" % level: ("a bzip2 archive", UNPACK) for level in range(1, 10)},
    b"\x28\xb5\x2f\xfd": ("a Zstandard archive", UNPACK),
}
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, ValueError)


def open_tables(path: Path) -> list[TableText]:
    """At least one table, the likeliest to hold the measurements first. Raises InputError."""
    return _tables(path, read_pieces(path), MOST_NESTED_ARCHIVES)


def _tables(path: Path, pieces: Iterator[bytes], archives_left: int) -> list[TableText]:
    first = next(pieces, b"")
    pieces = chain([first], pieces)
    if first.startswith(ZIP_MAGIC):
        return _from_archive(path, join_pieces(pieces), archives_left)
    for magic, kind in BY_MAGIC.items():
        # A text file's title may begin with the same word.
        if first.startswith(magic) and b"\0" in first[:512]:
            return convert_apart(kind, path, join_pieces(pieces))
    for magic, (kind, remedy) in UNSUPPORTED.items():
        if first.startswith(magic):
            raise InputError(path, f"This is {kind}, which Cellward does not read.", remedy)
    if first[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(path, "This is a tar archive, which Cellward does not read.", UNPACK)
    return [TableText(text_pieces(path, pieces))]


def _from_archive(path: Path, data: bytes, archives_left: int) -> list[TableText]:
    with _explaining_damage(path):
        archive = zipfile.ZipFile(io.BytesIO(data))
    members = [member for member in archive.infolist() if _is_content(member)]
    # Nothing is unpacked beyond the size that the archive declares.
    check_size(path, sum(member.file_size for member in members), stored_bytes=len(data))
    for member in members:
        if kind := BY_MEMBER.get(member.filename.lower().replace("\\", "/")):
            return convert_apart(kind, path, data)
    if len(members) != 1:
        problem = f"This zip archive holds {len(members)} files."
        raise InputError(path, problem, "Unpack it, and name the log that you mean.")
    if not archives_left:
        raise InputError(path, "This is a zip archive within others.", UNPACK)
    return _tables(path, _unpacked(path, archive, members[0]), archives_left - 1)


def _unpacked(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    with _explaining_damage(path), archive.open(member) as file:
        yield from file_pieces(path, cast(zipfile.ZipExtFile, file), member.compress_size)


@contextmanager
def _explaining_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        problem = "This zip archive has a password, or a compression that Cellward does not read."
        raise InputError(path, problem, UNPACK) from error
    except ZIP_ERRORS as error:
        problem = "This workbook or archive is damaged or cut short."
        raise InputError(path, problem, "Copy or save the file again.") from error


def _is_content(member: zipfile.ZipInfo) -> bool:
    """File managers add files of their own."""
    name = PurePosixPath(member.filename).name.lower()
    is_clutter = name.startswith("._") or name in (".ds_store", "thumbs.db", "desktop.ini", "")
    return not is_clutter and not member.filename.endswith("/")
