"""Readings that are rough, jump, stand still or are missing."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cellward.lab.diagnose.curve import Curve
from cellward.lab.diagnose.peers import median, quantile
from cellward.lab.entropy import approximate_entropy, sample_entropy
from cellward.logs.log import Floats

SMOOTH_ROWS = 5
ROUGHEST_SHARE = 0.98
FEWEST_ROWS = 30
# Two or three steps of a usual reading.
LEAST_NOISE_V = 0.003
ENTROPY_ROWS = 250
# A sample entropy is infinite when no two windows stay alike.
MOST_ENTROPY = 5
JUMP_ROWS = 3
LEAST_JUMP_V = 0.1
# One row is believed only as the log's last, which may be why it ends, and only from this size.
LEAST_LAST_ROW_V = 0.5
# A cell may answer the pack's own move, or a step in current, this many times over.
EXPLAINED_TIMES = 3
LEAST_MOVEMENT_V = 0.03


def roughness(difference_v: Floats) -> Floats:
    """What a running median leaves, which of a smooth knee in the curve is nothing."""
    if len(difference_v) < SMOOTH_ROWS:
        return difference_v[:0]
    smooth_v = median(sliding_window_view(difference_v, SMOOTH_ROWS, axis=0), -1)
    return np.asarray(difference_v[SMOOTH_ROWS // 2 :][: len(smooth_v)] - smooth_v)


def noise_ratio(rough_v: Floats) -> Floats:
    if len(rough_v) < FEWEST_ROWS:
        return np.full(rough_v.shape[1], np.nan)
    noise_v = quantile(np.abs(rough_v), ROUGHEST_SHARE)
    return np.asarray(noise_v / np.fmax(median(noise_v), LEAST_NOISE_V))


def entropies(rough_v: Floats) -> tuple[Floats, Floats]:
    """Sample and approximate entropy (Lu 2013, fault diagnosis, after Sun).

    All cells share one interval and one tolerance, or the roughest would get the widest.
    """
    if len(rough_v) < FEWEST_ROWS:
        unknown = np.full(rough_v.shape[1], np.nan)
        return unknown, unknown
    tolerance_v = float(np.fmax(median(quantile(np.abs(rough_v), 0.9)), LEAST_NOISE_V))
    sample, approximate = (
        np.array([entropy(cell_v, tolerance=tolerance_v) for cell_v in rough_v.T])
        for entropy in (sample_entropy, approximate_entropy)
    )
    return np.minimum(sample, MOST_ENTROPY), approximate


def jumps(cell_v: Floats, typical_v: Floats, drop_v: Floats, curve: Curve, is_end: bool) -> Floats:
    """For each row and cell, the points by which it has left the pack since the rows before.

    `drop_v` is the typical cell's resistive drop.
    """
    points = np.zeros_like(cell_v)
    difference_v = cell_v - typical_v[:, None]
    steps_v = np.abs(np.diff(difference_v, axis=0))
    for row in np.flatnonzero((steps_v > LEAST_JUMP_V / 2).any(axis=1)) + 1:
        before, after = slice(max(row - JUMP_ROWS, 0), row), slice(row, row + JUMP_ROWS)
        is_brief = row + JUMP_ROWS > len(cell_v)
        if is_brief and not is_end:
            break
        both = slice(before.start, after.stop)
        moves_v = (np.nanmax(v[both]) - np.nanmin(v[both]) for v in (typical_v, drop_v))
        least_v = LEAST_LAST_ROW_V if is_brief else LEAST_JUMP_V
        was_v, is_v = median(difference_v[before]), median(difference_v[after])
        jumped = np.abs(is_v - was_v) > least_v + EXPLAINED_TIMES * min(max(moves_v), 1.0)
        # Coming back, after a repair or from a knee, is no fault.
        jumped &= (np.abs(is_v) > np.abs(was_v)) & (steps_v[row - 1] > LEAST_JUMP_V / 2)
        if jumped.any():
            level_v = np.full(2, typical_v[row])
            gaps = curve.gap_points(np.stack([was_v, is_v]) + typical_v[row], level_v)
            # Beyond the ends of the curve there is no charge to count, and a volt is never normal.
            size = np.fmax(np.abs(gaps[1] - gaps[0]), 20 * np.abs(is_v - was_v))
            points[row] = np.where(jumped, size, 0)
    return points


def frozen_share(cell_v: Floats, typical_v: Floats) -> Floats:
    """How much of the pack's movement each cell does not follow."""
    moved_v = np.fmax.reduce(typical_v) - np.fmin.reduce(typical_v)
    if len(cell_v) < FEWEST_ROWS or not moved_v > LEAST_MOVEMENT_V:
        return np.full(cell_v.shape[1], np.nan)
    return np.asarray(1 - (np.fmax.reduce(cell_v) - np.fmin.reduce(cell_v)) / moved_v)
