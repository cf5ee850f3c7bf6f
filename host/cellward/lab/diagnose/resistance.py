"""Each cell's resistance bias through a log, from short windows in which the current changes."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cellward.lab.bias import LEAST_SPREAD, fit_bias
from cellward.lab.diagnose.peers import MEDIAN_TO_DEVIATION, median
from cellward.lab.diagnose.periods import Periods
from cellward.logs.log import Floats, Log
from cellward.logs.timeline import find_gaps

# Short, so that the state of charge hardly moves within one.
WINDOW_ROWS = 12
WINDOW_S = 20
# Of the pack's working current. With the bias fit's own limit, a window must spread by a tenth.
CURRENT_NOISE_SHARE = 0.02
LEAST_CURRENT_NOISE_A = 0.005
# Cells are seldom sampled together, so under changing load they are far noisier than at rest.
VOLTAGE_NOISE_V = 0.005
# A smaller response is lost in the steps of the readings.
LEAST_RESPONSE_V = 0.002
WINDOWS_PER_PERIOD = 20
RECENT_WINDOWS = 100


@dataclass(frozen=True)
class Resistances:
    """As known at the end of each period. NaN until the current has changed."""

    typical_ohm: Floats
    bias_ohm: Floats  # periods by cells
    doubt_ohm: Floats  # two standard errors of the bias


def track_resistances(
    log: Log, typical_v: Floats, periods: Periods, working_a: float
) -> Resistances:
    noise_a = max(CURRENT_NOISE_SHARE * working_a, LEAST_CURRENT_NOISE_A)
    steps_s = np.diff(log.time_s)
    step_s = np.median(steps_s[steps_s > 0]) if steps_s.any() else WINDOW_S
    size = max(WINDOW_ROWS, int(min(WINDOW_S / step_s, len(log.time_s) / 4)))
    stretch = np.cumsum(find_gaps(log.time_s))
    count = log.cell_v.shape[1]
    fits: list[Floats] = []  # the typical cell comes last in each
    middle, doubt = np.full((2, len(periods.rows), count + 1), np.nan)
    for period, rows in enumerate(periods.rows):
        first = max(rows.start - size // 2, 0)
        for start in _liveliest(log.current_a[first : rows.stop], size, LEAST_SPREAD * noise_a):
            window = slice(first + start, first + start + size)
            if stretch[window.start] == stretch[window.stop - 1]:
                reference_v = typical_v[window, None]
                volts = np.hstack([log.cell_v[window] - reference_v, reference_v])
                ohm = fit_bias(
                    log.current_a[window], volts, noise_a, VOLTAGE_NOISE_V
                ).resistance_ohm
                if ohm[-1] * np.nanstd(log.current_a[window]) > LEAST_RESPONSE_V:
                    fits.append(ohm)
        if fits := fits[-RECENT_WINDOWS:]:
            recent = np.array(fits)
            middle[period] = median(recent)
            deviation = MEDIAN_TO_DEVIATION * median(np.abs(recent - middle[period]))
            doubt[period] = 2 * deviation / np.sqrt(len(fits))
    return Resistances(middle[:, -1], middle[:, :-1], doubt[:, :-1])


def _liveliest(current_a: Floats, size: int, least_spread_a: float) -> list[int]:
    """The starts of half-overlapping windows, in order."""
    if len(current_a) < size:
        return []
    spread_a = np.nan_to_num(sliding_window_view(current_a, size)[:: size // 2].std(axis=1))
    best = np.sort(np.argsort(-spread_a, kind="stable")[:WINDOWS_PER_PERIOD])
    return [int(one) * (size // 2) for one in best if spread_a[one] >= least_spread_a]
