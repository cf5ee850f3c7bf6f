"""A log as the integer readings that the core takes, losing neither time nor charge."""

from collections.abc import Iterator

import numpy as np
from numba import njit
from numpy.typing import NDArray

from cellward.logs.log import ASSUMED_TEMPERATURE_C, Floats, Log
from cellward.logs.timeline import find_gaps
from cellward_core.ranges import FULL_PPM, NO_READING
from cellward_core.record import LARGEST

CHUNK_WORDS = 1 << 21
# Replay writes every one of these on each step, so none is left over from an earlier run.
ALWAYS_ZERO = (
    "current_age_ms",
    "cells_age_ms",
    "temperatures_age_ms",
    "paths_open",
    "clear_latches",
)

Words = NDArray[np.int32]


def reading_chunks(
    log: Log, soc0: float | None, most_rows: int = CHUNK_WORDS
) -> Iterator[dict[str, Words]]:
    """Successive rows of the log, by field of Readings."""
    elapsed_ms = np.diff(np.rint(1000 * (log.time_s - log.time_s[0])), prepend=0)
    restarted = find_gaps(log.time_s)
    restarted[0] = True
    counted_ms = np.where(restarted, 0, elapsed_ms)
    owed_ma_ms = 0.0
    size = min(most_rows, CHUNK_WORDS // (16 + log.cell_v.shape[1] + log.temperature_c.shape[1]))
    for first in range(0, len(log.time_s), size):
        rows = slice(first, first + size)
        # Always one kind of array, so that it is compiled once.
        current_a = np.array(log.current_a[rows], np.float64)
        current_ma, owed_ma_ms = _round_current(current_a, counted_ms[rows], owed_ma_ms)
        count = len(current_ma)
        stored_soc_ppm = np.full(count, NO_READING, dtype=np.int32)
        if first == 0 and soc0 is not None:
            stored_soc_ppm[0] = round(soc0 * FULL_PPM)
        temperature_c = log.temperature_c[rows]
        if not temperature_c.size:
            temperature_c = np.full((count, 1), ASSUMED_TEMPERATURE_C)
        yield {
            "elapsed_ms": _words(elapsed_ms[rows]),
            "restarted": restarted[rows].astype(np.int32),
            "stored_soc_ppm": stored_soc_ppm,
            "current_ma": _words(current_ma),
            "cell_mv": _words(1000 * log.cell_v[rows]),
            "temperature_mc": _words(1000 * temperature_c),
            **dict.fromkeys(ALWAYS_ZERO, np.zeros(count, dtype=np.int32)),
        }


def _words(values: Floats) -> Words:
    rounded = np.clip(np.rint(values), -LARGEST, LARGEST)
    return np.where(np.isnan(rounded), NO_READING, rounded).astype(np.int32)


@njit(cache=True)
def _round_current(current_a: Floats, step_ms: Floats, owed_ma_ms: float) -> tuple[Floats, float]:
    """Round each row down or up, whichever leaves less charge owed.

    Paying the whole debt at once would put a false pulse into a short step that follows a long one.
    """
    current_ma = np.empty(len(current_a))
    for row in range(len(current_a)):
        exact_ma = 1000 * current_a[row]
        current_ma[row] = np.rint(exact_ma)
        if abs(exact_ma - current_ma[row]) > 1e-6 and step_ms[row] > 0:
            current_ma[row] = np.floor(exact_ma)
            owed_ma_ms += (exact_ma - current_ma[row]) * step_ms[row]
            if 2 * owed_ma_ms >= step_ms[row]:
                owed_ma_ms -= step_ms[row]
                current_ma[row] += 1
    return current_ma, owed_ma_ms
