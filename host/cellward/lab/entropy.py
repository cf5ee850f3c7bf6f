"""How irregular a record is: sample entropy and approximate entropy."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree

from cellward.logs.log import Floats

WINDOW = 2
TOLERANCE_DEVIATIONS = 0.2


def sample_entropy(record: Floats, window: int = WINDOW, tolerance: float | None = None) -> float:
    """Minus the log of the chance that two alike windows stay alike for one more sample.

    Xiong 2020, 4.2.1. `tolerance` is in the record's unit, by default 0.2 standard deviations;
    to compare cells, give all the same. Windows that hold a NaN are left out. The result is NaN
    if no two windows are alike, and infinite if none stay so.
    """
    longer = _windows(record, window + 1)
    if len(longer) < 2:
        return math.nan
    radius = _radius(record, tolerance)
    # Both counts are over the same starts, or a perfectly regular record would not give zero.
    alike, still_alike = _pairs(longer[:, :-1], radius), _pairs(longer, radius)
    if not still_alike:
        return math.inf if alike else math.nan
    return math.log(alike / still_alike)


def approximate_entropy(
    record: Floats, window: int = WINDOW, tolerance: float | None = None
) -> float:
    """As `sample_entropy`, but each window also matches itself (Lu 2013, fault diagnosis).

    So it is always finite, and biased low on short records. NaN if there is no whole window.
    """
    longer = _windows(record, window + 1)
    if not len(longer):
        return math.nan
    radius = _radius(record, tolerance)
    return _mean_log_share(_windows(record, window), radius) - _mean_log_share(longer, radius)


def _windows(record: Floats, length: int) -> Floats:
    if len(record) < length:
        return np.empty((0, length))
    windows = sliding_window_view(np.asarray(record, dtype=float), length)
    return np.asarray(windows[np.isfinite(windows).all(axis=1)])


def _radius(record: Floats, tolerance: float | None) -> float:
    if tolerance is None:
        tolerance = TOLERANCE_DEVIATIONS * float(np.std(record[np.isfinite(record)]))
    # Readings come in steps: a difference of exactly the tolerance must count however it rounds.
    return tolerance * (1 + 1e-9)


def _pairs(windows: Floats, radius: float) -> int:
    tree = KDTree(windows)
    return int(tree.count_neighbors(tree, radius, p=math.inf)) - len(windows)


def _mean_log_share(windows: Floats, radius: float) -> float:
    distinct, repeats = np.unique(windows, axis=0, return_counts=True)
    near = KDTree(windows).query_ball_point(distinct, radius, p=math.inf, return_length=True)
    return float(np.average(np.log(near / len(windows)), weights=repeats))
