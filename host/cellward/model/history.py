"""What a cell remembers of its current: the states that drive the model."""

import math

import numpy as np
from numba import njit

from cellward.logs.log import Floats


@njit(cache=True)
def low_pass(time_s: Floats, values: Floats, time_constant_s: float, start: float) -> Floats:
    """Exact for values that hold over the interval ending at their row."""
    filtered = np.full(len(time_s), start)
    for row in range(1, len(time_s)):
        kept = math.exp((time_s[row - 1] - time_s[row]) / time_constant_s)
        filtered[row] = values[row] + (filtered[row - 1] - values[row]) * kept
    return filtered


@njit(cache=True)
def hysteresis(soc: Floats, width_soc: float, start: float) -> Floats:
    """Net charge moves the state between -1 and 1, so brief regeneration is undone at once."""
    state = np.full(len(soc), start)
    for row in range(1, len(soc)):
        state[row] = min(1.0, max(-1.0, state[row - 1] + 2 * (soc[row] - soc[row - 1]) / width_soc))
    return state
