"""How each cell of a string differs from a typical one (Xiong 2020, 5.2.3 and 5.2.4).

    cell_v - reference_v = voltage bias + resistance bias * current

The book gives no lengths for the window or the filter, so they are the caller's.
"""

from dataclasses import dataclass

import numpy as np

from cellward.logs.log import Floats

VOLTAGE_NOISE_V = 0.001
CURRENT_NOISE_A = 0.1
# A current that spreads less than this many times its noise is steady, and shows no resistance.
LEAST_SPREAD = 5
FEWEST_ROWS = 3
# On a flatter stretch of the OCV curve, 1 mV of bias would be over 1 point of SOC.
LEAST_SLOPE_V = 0.1


@dataclass(frozen=True)
class Bias:
    """One entry per cell, or rows by cells. NaN where the data do not show it."""

    voltage_v: Floats
    resistance_ohm: Floats


def fit_bias(
    current_a: Floats,
    difference_v: Floats,
    current_noise_a: float = CURRENT_NOISE_A,
    voltage_noise_v: float = VOLTAGE_NOISE_V,
) -> Bias:
    """Total least squares over one window. `difference_v` is rows by cells, and may hold NaN."""
    sums = _terms(current_a, difference_v).sum(axis=1)
    return _solve(sums, current_noise_a, voltage_noise_v)


def track_bias(
    current_a: Floats,
    difference_v: Floats,
    window_rows: int,
    filter_rows: float,
    current_noise_a: float = CURRENT_NOISE_A,
    voltage_noise_v: float = VOLTAGE_NOISE_V,
) -> Bias:
    """For each row, from the window that ends there, and then low-passed.

    A window of steady current is skipped: the result before it holds.
    """
    sums = _terms(current_a, difference_v).cumsum(axis=1)
    sums[:, window_rows:] -= sums[:, :-window_rows].copy()
    raw = _solve(sums, current_noise_a, voltage_noise_v)
    return Bias(_low_pass(raw.voltage_v, filter_rows), _low_pass(raw.resistance_ohm, filter_rows))


def soc_bias(voltage_bias_v: Floats, ocv_slope_v: Floats | float) -> Floats:
    """A cell's SOC less the reference's. The slope is in V per unit of SOC; NaN where flat."""
    return voltage_bias_v / np.where(np.asarray(ocv_slope_v) >= LEAST_SLOPE_V, ocv_slope_v, np.nan)


def _terms(current_a: Floats, difference_v: Floats) -> Floats:
    known = np.isfinite(difference_v) & np.isfinite(current_a)[:, None]
    amps, volts = np.where(known, current_a[:, None], 0), np.where(known, difference_v, 0)
    return np.stack([known, amps, volts, amps**2, volts**2, amps * volts])


def _solve(sums: Floats, current_noise_a: float, voltage_noise_v: float) -> Bias:
    count = np.where(sums[0] >= FEWEST_ROWS, sums[0], np.nan)
    mean_a, mean_v, square_a, square_v, product = sums[1:] / count
    # In units of their noise, errors in current and in voltage weigh alike.
    of_current = (square_a - mean_a**2) / current_noise_a**2
    of_voltage = (square_v - mean_v**2) / voltage_noise_v**2
    shared = (product - mean_a * mean_v) / (current_noise_a * voltage_noise_v)
    # The principal axis, in the form that also holds for a slope of zero.
    slope = np.tan(np.arctan2(2 * shared, of_current - of_voltage) / 2)
    varied = of_current >= LEAST_SPREAD**2
    resistance_ohm = np.where(varied, slope * voltage_noise_v / current_noise_a, np.nan)
    return Bias(mean_v - resistance_ohm * mean_a, resistance_ohm)


def _low_pass(values: Floats, filter_rows: float) -> Floats:
    from scipy.signal import lfilter

    kept = np.exp(-1 / filter_rows)
    smooth = np.full_like(values, np.nan)
    for cell, column in enumerate(values.T):
        known = np.isfinite(column)
        if known.any():
            # Dividing by the filter's own step response takes away its start from zero.
            pair = np.stack([column[known], np.ones(known.sum())])
            total, weight = lfilter([1 - kept], [1, -kept], pair)
            smooth[:, cell] = np.concatenate([[np.nan], total / weight])[known.cumsum()]
    return smooth
