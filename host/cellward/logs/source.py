"""Open any file, and find the table in it that suits best."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from cellward.errors import InputError
from cellward.files import GZIP_MAGIC, MAX_FILE_BYTES
from cellward.logs.containers import open_tables
from cellward.logs.header import Header, Judge, find_header
from cellward.logs.records import blocks_of
from cellward.progress import Progress


def open_table(
    path: Path, judge: Judge, progress: Progress
) -> tuple[Header, Iterator[str], list[str]]:
    """Its header, the blocks of its rows, and notes."""
    found = []
    for table in open_tables(path):
        blocks = blocks_of(path, _counted(table.pieces, expected_characters(path), progress))
        if opened := find_header(blocks, judge):
            found.append((*opened, list(table.notes)))
            if opened[0].score[1] and opened[0].sample:
                return found[-1]
    if not found:
        raise InputError(path, "The file is empty.", "Save it again.")
    return max(found, key=lambda one: one[0].score)


def expected_characters(path: Path) -> int:
    """Roughly, for showing progress. A gzip file ends with its unpacked size."""
    # A pipe cannot be opened twice.
    if not path.is_file():
        return MAX_FILE_BYTES
    with path.open("rb") as file:
        if file.read(2) != GZIP_MAGIC or path.stat().st_size < 4:
            return path.stat().st_size
        file.seek(-4, os.SEEK_END)
        return int.from_bytes(file.read(4), "little")


def _counted(pieces: Iterable[str], expected: int, progress: Progress) -> Iterator[str]:
    done = 0
    for piece in pieces:
        yield piece
        done += len(piece)
        progress(done / max(expected, done, 1))
