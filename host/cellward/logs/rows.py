"""A table's rows as columns, joined from the parts in which they were parsed."""

import mmap
import sys
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from cellward.logs.log import Floats
from cellward.logs.quick import Texts

# Each row's line, its numbers (rows by columns), and the columns of text.
Part = tuple[NDArray[np.int64], Floats, list[Texts]]
LEAST_MAPPED_BYTES = 1 << 17


@dataclass(frozen=True)
class Table:
    numbers: dict[int, Floats]  # by the column's place
    texts: dict[int, Texts]
    lines: NDArray[np.int64]  # each row's line in the file
    outline: list[tuple[int, list[str]]]  # the rows of an outline's upper levels, with their lines
    notes: tuple[str, ...]

    def keeping(self, rows: slice | NDArray[np.intp], note: str) -> "Table":
        return Table(
            {place: column[rows] for place, column in self.numbers.items()},
            {
                place: column[rows] if isinstance(rows, slice) else column.take(rows)
                for place, column in self.texts.items()
            },
            self.lines[rows],
            self.outline,
            (*self.notes, note),
        )


def releasable(values: Floats) -> Floats:
    """A copy in pages of its own. The heap may keep what is freed, which would double the peak."""
    if values.nbytes < LEAST_MAPPED_BYTES:
        return values
    if sys.platform == "win32":
        pages = mmap.mmap(-1, values.nbytes)
    else:
        # Shared pages, the default, take nearly twice as long to fill.
        pages = mmap.mmap(-1, values.nbytes, flags=mmap.MAP_PRIVATE)
    copy: Floats = np.ndarray(values.shape, buffer=pages, order="F")
    copy[:] = values
    return copy


def joined(
    parts: list[Part], numeric: list[int], textual: list[int]
) -> tuple[dict[int, Floats], dict[int, Texts], NDArray[np.int64]]:
    """In the order of their lines. Empties `parts`, so that the readings are never held twice."""
    lines = np.concatenate([part[0] for part in parts])
    texts = {
        place: pa.chunked_array([part[2][at] for part in parts]) for at, place in enumerate(textual)
    }
    numbers, end = {place: np.empty(len(lines)) for place in numeric}, len(lines)
    while parts:
        values = parts.pop()[1]
        for column, piece in zip(numbers.values(), values.T, strict=True):
            column[end - len(piece) : end] = piece
        end -= len(values)
    if (lines[1:] < lines[:-1]).any():
        order = np.argsort(lines, kind="stable")
        lines = lines[order]
        for column in numbers.values():
            column[:] = column[order]
        texts = {place: column.take(order) for place, column in texts.items()}
    return numbers, texts, lines
