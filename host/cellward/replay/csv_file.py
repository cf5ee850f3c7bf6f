"""A replay as CSV. The digits come straight from the core's integers, a block at a time."""

from collections.abc import Iterable, Iterator

import numpy as np
from numba import njit
from numpy.typing import NDArray

from cellward.logs.log import Floats, Log
from cellward.replay.columns import COLUMNS
from cellward.replay.readings import Words
from cellward.replay.replay import NO_NUMBER, Numbers, Replay
from cellward_core.faults import active_faults

BLOCK_VALUES = 1 << 18
MOST_TIME_DECIMALS = 6
LONGEST_FIELD = 22  # a sign, 19 digits, a point and a comma
COMMA, MINUS, NEWLINE, POINT, ZERO = b",-\n.0"
NAN = tuple(b"nan")
Characters = NDArray[np.uint8]


def csv_blocks(pieces: Iterable[Replay], log: Log, with_protection: bool) -> Iterator[bytes]:
    """The header, and then the rows of each piece of the log's replay."""
    cell_count = log.cell_v.shape[1]
    is_pack = with_protection or cell_count > 1
    columns = [
        column
        for column in COLUMNS
        if (with_protection or column.kind != "protection") and (is_pack or "{}" not in column.name)
    ]
    names, decimals = ["time_s"], [_decimals_needed(log.time_s)]
    for column in columns:
        count = cell_count if "{}" in column.name else 1
        names += [column.name.format(n + 1) for n in range(count)]
        decimals += [column.decimals] * count
    yield ",".join([*names, "faults"] if with_protection else names).encode() + b"\n"

    size = BLOCK_VALUES // len(names)
    for piece in pieces:
        for first in range(0, len(piece.time_s), size):
            rows = slice(first, first + size)
            ticks = np.rint(piece.time_s[rows] * 10 ** decimals[0]).astype(np.int64)
            by_column = np.vstack([ticks, *(piece.numbers(column, rows).T for column in columns)])
            faults = np.empty((len(ticks), 0), np.uint8)
            if with_protection:
                faults = _fault_names(piece.words["status.fault_bits"][rows])
            yield _lines(np.ascontiguousarray(by_column), np.array(decimals), faults).tobytes()


def _decimals_needed(time_s: Floats) -> int:
    exact = (n for n in range(MOST_TIME_DECIMALS) if np.array_equal(time_s.round(n), time_s))
    return next(exact, MOST_TIME_DECIMALS)


def _fault_names(fault_bits: Words) -> Characters:
    """Each row's field, with its comma, padded with zeros."""
    changes = np.concatenate([[True], (fault_bits[1:] != fault_bits[:-1]).any(axis=1)])
    names = np.array(
        [
            "|".join(fault.name for fault in active_faults(bits)).encode() + b","
            for bits in fault_bits[changes].tolist()
        ]
    )
    text = names.view(np.uint8).reshape(len(names), -1)
    return np.asarray(text[np.cumsum(changes) - 1])


@njit(cache=True)
def _lines(by_column: Numbers, decimals: Numbers, last_fields: Characters) -> Characters:
    """Written from the end backwards, since a number gives up its last digit first."""
    columns, rows = by_column.shape
    text = np.empty(rows * columns * LONGEST_FIELD + last_fields.size, np.uint8)
    at = len(text)
    for row in range(rows - 1, -1, -1):
        line_end = at
        for character in last_fields[row, ::-1]:
            if character:
                at -= 1
                text[at] = character
        for column in range(columns - 1, -1, -1):
            number = by_column[column, row]
            at -= 1
            text[at] = COMMA
            if number == NO_NUMBER:
                at -= len(NAN)
                text[at], text[at + 1], text[at + 2] = NAN
                continue
            # Unsigned, which divides faster.
            rest, ten, digits = np.uint64(abs(number)), np.uint64(10), 0
            while rest or digits <= decimals[column]:
                at -= 1
                text[at] = np.uint64(ZERO) + rest % ten
                rest //= ten
                digits += 1
                if digits == decimals[column]:
                    at -= 1
                    text[at] = POINT
            if number < 0:
                at -= 1
                text[at] = MINUS
        text[line_end - 1] = NEWLINE
    return text[at:]
