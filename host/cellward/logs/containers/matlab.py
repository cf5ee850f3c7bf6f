"""MATLAB files that hold vectors of equal length, in a struct or as variables of their own."""

import io
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from struct import Struct
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.io import loadmat

from cellward.errors import InputError
from cellward.files import check_size
from cellward.logs.containers.table_text import BLOCK_ROWS, TableText, as_field, as_lines

HEADER_BYTES = 128
TAG_BYTES = 8  # an element's type, then its size
COMPRESSED_TYPE = 15
MOST_NESTED_STRUCTS = 3
MOST_MATRIX_COLUMNS = 256


def tables(path: Path, data: bytes) -> list[TableText]:
    if data.startswith(b"MATLAB 7.3"):
        problem = "This MATLAB file is of version 7.3, which is HDF5."
        raise InputError(path, problem, "In MATLAB, load it and save it again with '-v7'.")
    check_size(path, _unpacked_bytes(data), stored_bytes=len(data))
    variables = loadmat(io.BytesIO(data), simplify_cells=True)
    found = [
        (name, columns, left_out)
        for name, struct in _structs("", variables, MOST_NESTED_STRUCTS)
        for columns, left_out in [_columns(struct)]
        if len(columns) > 1
    ]
    if not found:
        raise InputError(
            path,
            "This MATLAB file holds no struct of vectors of equal length.",
            "Save time, current and voltage as fields of one struct, or use writetable.",
        )
    found.sort(key=lambda table: -len(next(iter(table[1].values()))))
    result = []
    for name, columns, left_out in found:
        notes = []
        if left_out:
            notes.append(f"Left out {', '.join(left_out)}: not as long as the other vectors.")
        if alike := [one for one, its, _ in found if one != name and its.keys() == columns.keys()]:
            notes.append(f"Read {name}, and not {', '.join(alike)} with the same fields.")
        result.append(TableText(list(_pieces(columns)), tuple(notes)))
    return result


def _unpacked_bytes(data: bytes) -> int:
    """The sizes that the variables declare: a compressed one begins with a tag of its own."""
    tag = Struct("<II" if data[HEADER_BYTES - 2 : HEADER_BYTES] == b"IM" else ">II")
    total_bytes, place = 0, HEADER_BYTES
    while place + TAG_BYTES <= len(data):
        kind, size_bytes = tag.unpack_from(data, place)
        start = place + TAG_BYTES
        place = start + size_bytes
        if place > len(data):
            raise EOFError
        if kind == COMPRESSED_TYPE:
            inner = zlib.decompressobj().decompress(data[start : start + 1024], TAG_BYTES)
            _, size_bytes = tag.unpack(inner)
        total_bytes += size_bytes
    return total_bytes


def _structs(
    name: str, struct: Mapping[str, Any], depth_left: int
) -> Iterator[tuple[str, Mapping[str, Any]]]:
    yield name, struct
    for key, value in struct.items():
        if isinstance(value, dict) and depth_left:
            yield from _structs(f"{name}.{key}".lstrip("."), value, depth_left - 1)


def _columns(struct: Mapping[str, Any]) -> tuple[dict[str, NDArray[Any]], list[str]]:
    """The vectors of the commonest length, and the names of the others."""
    vectors = {}
    for name, value in struct.items():
        if name.startswith("__") or not isinstance(value, np.ndarray):
            continue
        if value.dtype.kind not in "biufUO" or value.size < 2:
            continue
        if value.ndim == 1:
            vectors[name] = value
        elif value.ndim == 2 and min(value.shape) <= MOST_MATRIX_COLUMNS:
            # A column for each cell or sensor.
            matrix = value.T if value.shape[0] >= value.shape[1] else value
            vectors |= {f"{name}{number}": one for number, one in enumerate(matrix, 1)}
    lengths = Counter(map(len, vectors.values()))
    rows = max(lengths, key=lambda length: (min(lengths[length], 3), length), default=0)
    columns = {name: vector for name, vector in vectors.items() if len(vector) == rows}
    return columns, [name for name in vectors if name not in columns]


def _pieces(columns: dict[str, NDArray[Any]]) -> Iterator[str]:
    yield "\t".join(columns) + "\n"
    for first in range(0, len(next(iter(columns.values()))), BLOCK_ROWS):
        yield as_lines(_fields(one[first : first + BLOCK_ROWS]) for one in columns.values())


def _fields(vector: NDArray[Any]) -> list[str]:
    if vector.dtype.kind in "UO":
        cells = vector.tolist()
        return [as_field(str(one)) if isinstance(one, str | int | float) else "" for one in cells]
    if vector.dtype == np.float32:
        # Its shortest digits: 3.7, where a double would show 3.700000047683716.
        return list(map(str, vector))
    return list(map(repr, vector.astype(np.float64).tolist()))
