"""A log's time stamps: repairing a stray one, refusing disorder, and finding gaps."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cellward.errors import InputError
from cellward.logs.log import Floats
from cellward.logs.notes import at_lines
from cellward_core.ranges import MAX_STEP_MS

MOST_STRAY_STAMPS = 3  # or one row in 500
LARGEST_TIME_S = 1e12
LEAST_COARSE_ROWS = 20
COARSE_SHARE = 0.25  # of the rows have the time of the row before
COARSEST_TICK_S = 60
LONG_STEP_S = 600
OUT_OF_LINE = 10  # times the log's usual spacing
THINNED = 5  # times the longest step nearby


def repair_time(
    path: Path, time_s: Floats, others: Sequence[Floats], lines: NDArray[np.int64]
) -> list[str]:
    """Mend isolated stamps in place, and say which. `others` follow where two rows swap."""
    most = max(MOST_STRAY_STAMPS, len(time_s) // 500)
    missing = np.flatnonzero(~(np.abs(time_s) < LARGEST_TIME_S))
    if len(missing) > min(most, max(len(time_s) - 2, 0)):
        raise _no_time(path, int(lines[missing[0]]))
    time_s[missing] = np.nan
    for row in missing.tolist():
        time_s[row] = _expected(time_s, row)
        if np.isnan(time_s[row]):
            raise _no_time(path, int(lines[row]))
    mended: list[int] = missing.tolist()
    swapped: list[int] = []
    backward = np.flatnonzero(np.diff(time_s) < 0) + 1
    for row in backward.tolist():
        if time_s[row] >= time_s[row - 1]:
            continue
        rows = _mend_step_back(time_s, row) if len(backward) <= most and len(time_s) > 3 else []
        if not rows:
            raise InputError(
                path,
                f"time_s goes back from {time_s[row - 1]:.12g} to {time_s[row]:.12g}.",
                "Sort the rows by time; where the clock started again, split the file there.",
                int(lines[row]),
            )
        for values in others:
            values[rows] = values[rows[::-1]]
        (swapped if len(rows) == 2 else mended).extend(rows)
    notes = []
    if mended:
        notes.append(f"Repaired a stray or missing time_s {at_lines(lines[sorted(mended)])}.")
    if swapped:
        notes.append(f"Repaired the order of swapped rows {at_lines(lines[swapped])}.")
    return notes


def _no_time(path: Path, line: int) -> InputError:
    return InputError(path, "time_s is missing.", "Give every row its time in seconds.", line)


def spread_shared_stamps(path: Path, time_s: Floats, lines: NDArray[np.int64]) -> list[str]:
    """In place, where the stamps are coarser than the rows, as once Excel has dropped seconds."""
    ticks = np.diff(time_s) > 0
    if len(time_s) < LEAST_COARSE_ROWS or ticks.mean() > 1 - COARSE_SHARE:
        return []
    starts = np.flatnonzero(np.concatenate([[True], ticks]))
    steps_s = np.diff(time_s[starts])
    tick_s = float(steps_s.min()) if len(steps_s) else np.inf
    counts = np.diff(starts, append=len(time_s))
    if tick_s > COARSEST_TICK_S and counts.mean() > LEAST_COARSE_ROWS / 2:
        raise InputError(
            path,
            f"{counts.max():,} rows have the same time, so it has lost its last digits.",
            "Export it again with all of them, or choose another with --column time=TITLE.",
            int(lines[starts[counts.argmax()]]),
        )
    if not any(abs(tick_s - usual_s) < 1e-3 for usual_s in (1, COARSEST_TICK_S)):
        return []
    place = np.arange(len(time_s)) - np.repeat(starts, counts)
    shares = counts.copy()
    # The log began and ended within a tick, at the pace of the rows beside it.
    if len(counts) > 2:
        shares[[0, -1]] = np.maximum(counts[[0, -1]], counts[[1, -2]])
        place[: counts[0]] += shares[0] - counts[0]
    time_s += np.round(round(tick_s) * place / np.repeat(shares, counts), 3)
    return [f"The time moves only every {tick_s:.0f} s, so rows that share it were spread evenly."]


def _expected(time_s: Floats, row: int) -> float:
    """What the neighbours suggest."""
    if row == 0:
        return float(2 * time_s[1] - time_s[2])
    if row == len(time_s) - 1:
        return float(2 * time_s[-2] - time_s[-3])
    return float(time_s[row - 1] + time_s[row + 1]) / 2


def _mend_step_back(time_s: Floats, row: int) -> list[int]:
    """Of the small changes that restore order, make the one that leaves the evenest steps."""
    first = max(row - 3, 0)
    choices: list[tuple[float, int, list[int]]] = []
    for rows in ([row - 1, row], [row], [row - 1]):
        near = time_s[first : row + 2].copy()
        if len(rows) == 2:
            near[[row - first, row - 1 - first]] = time_s[rows]
        else:
            near[rows[0] - first] = _expected(time_s, rows[0])
        steps = np.diff(near)
        if (steps >= 0).all():
            choices.append((round(float(steps.std()), 9), len(choices), rows))
    rows = min(choices)[2] if choices else []
    if len(rows) == 2:
        time_s[rows] = time_s[rows[::-1]]
    elif rows:
        time_s[rows[0]] = _expected(time_s, rows[0])
    return rows


def find_gaps(time_s: Floats) -> NDArray[np.bool_]:
    """True for each row before which the pack went unwatched, so that nothing may be integrated.

    A cycler that thins a steady stretch lengthens its steps there gradually or many times over, so
    a long step with other long ones beside it is no gap.
    """
    step_s = np.diff(time_s, prepend=time_s[:1])
    gaps = step_s > MAX_STEP_MS / 1000
    long = np.flatnonzero((step_s > LONG_STEP_S) & ~gaps)
    if len(long):
        watched_s = np.pad(np.where(gaps, 0, step_s), 2)
        nearby_s = np.max([watched_s[long + shift] for shift in (0, 1, 3, 4)], axis=0)
        usual_s = np.median(step_s[step_s > 0])
        gaps[long] = (step_s[long] > OUT_OF_LINE * usual_s) & (step_s[long] > THINNED * nearby_s)
    return gaps
