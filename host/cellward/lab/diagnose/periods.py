"""The stretches of a log after each of which the cells are judged: days, if it is long enough."""

from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise

import numpy as np

from cellward.logs.log import Floats, Log

DAY_S = 86_400
LENGTHS_S = (DAY_S, 4 * 3600, 3600, 600, 120)
FEWEST_PERIODS = 6
# Sparse logs get periods of several days, so that each has rows enough for a median.
FEWEST_ROWS = 20


@dataclass(frozen=True)
class Periods:
    length_s: int
    rows: list[slice]  # only periods that have rows
    end_s: Floats  # the time of each one's last row


def split_periods(log: Log) -> Periods:
    """Days begin at the file's own midnight, so that a longer log only adds periods."""
    first_s = float(log.time_s[0])
    start_s = first_s
    if log.origin:
        first = log.origin + timedelta(seconds=first_s)
        start_s -= (first - first.replace(hour=0, minute=0, second=0, microsecond=0)).seconds
    enough = (one for one in LENGTHS_S if log.time_s[-1] - first_s >= FEWEST_PERIODS * one)
    length_s = next(enough, LENGTHS_S[-1])
    while True:
        changes = np.flatnonzero(np.diff((log.time_s - start_s) // length_s)) + 1
        edges = np.array([0, *changes, len(log.time_s)])
        if len(edges) == 2 or len(log.time_s) >= FEWEST_ROWS * (len(edges) - 1):
            rows = [slice(start, end) for start, end in pairwise(edges.tolist())]
            return Periods(length_s, rows, log.time_s[edges[1:] - 1])
        length_s *= 2


def time_text(log: Log, time_s: float, day_only: bool = False) -> str:
    if log.origin:
        moment = log.origin + timedelta(seconds=round(time_s))
        return f"{moment:%Y-%m-%d}" if day_only else f"{moment:%Y-%m-%d %H:%M:%S}"
    if day_only:
        return f"day {int((time_s - log.time_s[0]) // DAY_S) + 1}"
    return f"{time_s:.0f} s"
