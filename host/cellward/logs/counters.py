"""An instrument's own counts of charge."""

import numpy as np

from cellward.logs.log import Floats


def totalled(counter_ah: Floats) -> Floats:
    """A counter that only rises, from 0 and carried over its resets."""
    size_ah = np.abs(counter_ah)
    step_ah = np.diff(size_ah, prepend=size_ah[0])
    return np.cumsum(np.nan_to_num(np.where(step_ah < 0, size_ah, step_ah)))


def current_from(time_s: Floats, ah: Floats) -> Floats:
    """The mean current since the row before."""
    step_s = np.diff(time_s, prepend=time_s[0])
    step_as = 3600 * np.diff(ah, prepend=ah[0])
    return np.asarray(np.divide(step_as, step_s, out=np.zeros_like(step_s), where=step_s > 0))


def counted_over_flowed(time_s: Floats, current_a: Floats, ah: Floats) -> float | None:
    """Near 1 where time, current and counter are all in their units. None where nothing shows."""
    counted_ah = np.abs(np.diff(ah))
    flowed_ah = np.abs(current_a[1:]) * np.diff(time_s) / 3600
    # A counter falls towards 0 by much only when it is reset.
    steady = (flowed_ah > 0) & (np.abs(ah[1:]) >= np.abs(ah[:-1]) / 2)
    if np.count_nonzero(counted_ah[steady]) < 10:
        return None
    return float(counted_ah[steady].sum() / flowed_ah[steady].sum())
