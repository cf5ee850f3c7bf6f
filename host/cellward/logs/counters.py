"""An instrument's own counts of charge."""

import numpy as np

from cellward.logs.log import Floats
from cellward.logs.timeline import find_gaps

# Of the counter's largest value. Smaller falls to zero are its last digit.
LEAST_RESET_SHARE = 0.002


def carried_over(values: Floats, starts: np.typing.NDArray[np.intp]) -> Floats:
    """For a count that starts again at these rows: what it had reached before each row's start."""
    carried = np.zeros_like(values)
    carried[starts] = np.nan_to_num(values[starts - 1])
    return np.cumsum(carried)


def _held(ah: Floats) -> Floats:
    """The last reading wherever one is missing, so that what flowed meanwhile still counts."""
    missing = np.isnan(ah)
    if not missing.any():
        return ah
    return np.asarray(ah[np.maximum.accumulate(np.where(missing, 0, np.arange(len(ah))))])


def totalled(counter_ah: Floats) -> Floats:
    """A counter that only rises, from 0 and carried over its resets."""
    size_ah = np.abs(_held(counter_ah))
    step_ah = np.diff(size_ah, prepend=size_ah[0])
    return np.cumsum(np.nan_to_num(np.where(step_ah < 0, size_ah, step_ah)))


def as_net_charge(time_s: Floats, current_a: Floats, counter_ah: Floats) -> Floats:
    """Some counters start again at each step, and some have no sign or the other one."""
    ah = _held(counter_ah)
    step_ah = np.diff(ah)
    flowed_ah = current_a[1:] * np.diff(time_s) / 3600
    # A step's first row may come long after the last one's end, so allow for either current.
    most_ah = 1.1 * np.maximum(np.abs(flowed_ah), np.abs(current_a[:-1] * np.diff(time_s) / 3600))
    reset = (np.abs(ah[1:]) <= most_ah + 0.01 * np.abs(ah[:-1])) & (np.abs(ah[:-1]) > 3 * most_ah)
    reset &= (np.abs(ah[:-1]) > LEAST_RESET_SHARE * np.nanmax(np.abs(ah))) & ~find_gaps(time_s)[1:]
    step_ah[reset] = ah[1:][reset]
    changed = bool(reset.any())
    for rows in (flowed_ah < 0, flowed_ah > 0):
        # By about as much as flowed, or it is only the offset of a current at rest.
        if rows.any() and -2 < np.nansum(step_ah[rows]) / flowed_ah[rows].sum() < -0.5:
            step_ah[rows] *= -1
            changed = True
    if not changed:
        return counter_ah
    net_ah = np.cumsum(np.nan_to_num(np.concatenate([ah[:1], step_ah]))).round(12)
    return np.where(np.isnan(counter_ah), np.nan, net_ah)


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
