"""A replay as CSV. The digits come straight from the core's integers, a block at a time."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cellward.logs.log import Floats
from cellward.replay.columns import COLUMNS
from cellward.replay.readings import Words
from cellward.replay.replay import Replay
from cellward_core.faults import active_faults

BLOCK_VALUES = 1 << 19
MOST_TIME_DECIMALS = 6

# Rows of ASCII, padded anywhere with zeros that are dropped at the end.
Characters = NDArray[np.uint8]


def csv_blocks(replay: Replay, with_protection: bool) -> Iterator[bytes]:
    is_pack = with_protection or replay.words["cells.soc_ppm"].shape[1] > 1
    columns = [
        column
        for column in COLUMNS
        if (with_protection or column.kind != "protection") and (is_pack or "{}" not in column.name)
    ]
    names = ["time_s"]
    for column in columns:
        count = replay.words[column.field].shape[1] if column.word is None else 1
        names += [column.name.format(n + 1) for n in range(count)]
    yield ",".join([*names, "faults"] if with_protection else names).encode() + b"\n"

    time_decimals = _decimals_needed(replay.time_s)
    size = BLOCK_VALUES // len(names)
    for first in range(0, len(replay.time_s), size):
        rows = slice(first, first + size)
        ticks = np.rint(replay.time_s[rows, None] * 10**time_decimals).astype(np.int64)
        parts = [_fields(ticks, time_decimals, None)]
        for column in columns:
            numbers, unknown = replay.numbers(column, rows)
            parts.append(_fields(numbers, column.decimals, unknown))
        if with_protection:
            parts.append(_fault_names(replay.words["status.fault_bits"][rows]))
        block = np.hstack(parts)
        block[:, -1] = ord("\n")
        yield block.tobytes().replace(b"\0", b"")


def _decimals_needed(time_s: Floats) -> int:
    exact = (n for n in range(MOST_TIME_DECIMALS) if np.array_equal(time_s.round(n), time_s))
    return next(exact, MOST_TIME_DECIMALS)


def _fields(
    words: Words | NDArray[np.int64], decimals: int, unknown: NDArray[np.bool_] | None
) -> Characters:
    """Each word as sign, digits, point, decimals and comma."""
    rest = np.abs(words)
    whole = max(len(str(rest.max())) - decimals, 1)
    text = np.zeros((*words.shape, whole + decimals + 3), dtype=np.uint8)
    text[..., 0] = np.where(words < 0, ord("-"), 0)
    for place in range(whole + decimals + 1, 0, -1):
        if place == whole + 1:
            text[..., place] = ord(".") if decimals else 0
            continue
        higher = rest // 10
        digit = rest - 10 * higher + ord("0")
        text[..., place] = digit if place >= whole else np.where(rest > 0, digit, 0)
        rest = higher
    if unknown is not None:
        text[unknown] = 0
        text[unknown, :, :3] = tuple(b"nan")
    text[..., -1] = ord(",")
    return text.reshape(len(words), -1)


def _fault_names(fault_bits: Words) -> Characters:
    changes = np.concatenate([[True], (fault_bits[1:] != fault_bits[:-1]).any(axis=1)])
    names = np.array(
        [
            "|".join(fault.name for fault in active_faults(bits)).encode() + b"\0"
            for bits in fault_bits[changes].tolist()
        ]
    )
    text = names.view(np.uint8).reshape(len(names), -1)
    return np.asarray(text[np.cumsum(changes) - 1])
