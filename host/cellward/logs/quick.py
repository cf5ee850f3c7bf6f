"""Parse regular lines with Arrow's CSV reader. Whatever it declines is read field by field."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute, csv

from cellward.logs.header import Header
from cellward.logs.log import Floats
from cellward.logs.numbers import BLANKS

Texts = Any  # an Arrow array of strings
NULLS = [*BLANKS, *(blank.upper() for blank in BLANKS), "NaN", "None", " "]


def parse_quickly(
    block: str, header: Header, numeric: Sequence[int], textual: Sequence[int], decimal_comma: bool
) -> tuple[Floats, list[Texts]] | None:
    """None unless every row is well formed. A line that is blank, or within quotes, is no row."""
    separator = header.separator
    end = block.find("\n")
    first = block[:end] if end >= 0 else block
    width = first.count(separator) + 1 if '"' not in first else len(header.titles)
    if width < len(header.titles) or (decimal_comma and separator == ","):
        return None
    # Fields that no title names must be empty.
    blank = [*range(header.indent), *range(len(header.titles), width)]
    types = dict.fromkeys(blank, pa.null())
    types |= dict.fromkeys(numeric, pa.float64()) | dict.fromkeys(textual, pa.string())
    try:
        table = csv.read_csv(
            pa.BufferReader(block.encode("utf-8", "replace")),
            csv.ReadOptions(
                column_names=list(map(str, range(width))), use_threads=False, block_size=1 << 24
            ),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(
                column_types={str(place): kind for place, kind in types.items()},
                include_columns=list(map(str, types)),
                null_values=NULLS,
                decimal_point="," if decimal_comma else ".",
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    values = np.empty((len(table), len(numeric)), order="F")
    for at, place in enumerate(numeric):
        values[:, at] = table[str(place)].to_numpy()
    return values, [table[str(place)].combine_chunks() for place in textual]


def part_lines(
    block: str, header: Header
) -> tuple[NDArray[np.int64], str, list[tuple[int, str]]] | None:
    """The places and the text of the lines with the usual number of fields, and the others."""
    lines = compute.split_pattern(pa.array([block]), "\n").flatten()
    if '"' in block and (compute.count_substring(lines, '"').to_numpy() % 2).any():
        return None
    counts = compute.count_substring(lines, header.separator).to_numpy()
    usual = counts == np.bincount(counts, counts > 0).argmax()
    usual &= np.asarray(compute.starts_with(lines, header.separator * header.indent))
    # A header that is repeated has no number at the start of any field.
    usual &= np.asarray(compute.match_substring_regex(lines, r'(?:^|[,;|\s"])[-+]?\d'))
    if usual.all() or not usual.any():
        return None
    others = zip(np.flatnonzero(~usual).tolist(), lines.filter(~usual).to_pylist(), strict=True)
    return np.flatnonzero(usual), "\n".join(lines.filter(usual).to_pylist()), list(others)


def with_tabs(block: str) -> str:
    """Columns that are aligned with spaces."""
    lines = compute.ascii_trim_whitespace(compute.split_pattern(pa.array([block]), "\n").flatten())
    return "\n".join(compute.binary_join(compute.ascii_split_whitespace(lines), "\t").to_pylist())
