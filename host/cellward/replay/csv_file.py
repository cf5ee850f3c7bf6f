"""A replay as CSV. The digits come straight from the core's integers, a block at a time."""

from collections.abc import Iterator

import numpy as np

from cellward.logs.log import Floats
from cellward.number_text import Characters, fixed_fields, joined
from cellward.replay.columns import COLUMNS
from cellward.replay.readings import Words
from cellward.replay.replay import Replay
from cellward_core.faults import active_faults

BLOCK_VALUES = 1 << 19
MOST_TIME_DECIMALS = 6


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
        parts = [fixed_fields(ticks, time_decimals)]
        for column in columns:
            numbers, unknown = replay.numbers(column, rows)
            parts.append(fixed_fields(numbers, column.decimals, unknown))
        if with_protection:
            parts.append(_fault_names(replay.words["status.fault_bits"][rows]))
        yield joined(parts)


def _decimals_needed(time_s: Floats) -> int:
    exact = (n for n in range(MOST_TIME_DECIMALS) if np.array_equal(time_s.round(n), time_s))
    return next(exact, MOST_TIME_DECIMALS)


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
