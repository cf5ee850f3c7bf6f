"""The currents and voltages that two logs share, and how unlike they are."""

import numpy as np
from scipy import fft

from cellward.lab.accept.record import Record
from cellward.logs.log import Floats

LEAST_OVERLAP = 0.5
LEAST_MISFIT = 1e-5
# A signal that moves less than this says nothing of the time.
LEAST_SWING_V, LEAST_SWING_A = 0.002, 0.01


class Signal:
    """Its mean over any interval, so that logs of different rates can be compared."""

    def __init__(self, time_s: Floats, values: Floats, holds: bool) -> None:
        known = np.isfinite(values)
        self.time_s, values, self.holds = time_s[known], values[known], holds
        # A wild reading is for the checks to find, and must not decide the match.
        values = np.clip(values, *np.percentile(values, [0.5, 99.5]))
        self.swing = float(values.std())
        means = values[1:] if holds else (values[1:] + values[:-1]) / 2
        self.mean = float(values.mean())
        self.total = np.r_[0, np.cumsum((means - self.mean) * np.diff(self.time_s))]

    def means(self, edges_s: Floats, bins: int) -> Floats:
        totals = np.interp(edges_s, self.time_s, self.total, np.nan, np.nan)
        return (totals[bins:] - totals[:-bins]) / (edges_s[bins:] - edges_s[:-bins])


Pair = tuple[Signal, Signal]


def shared_signals(bms: Record, reference: Record, sign: int) -> list[Pair]:
    pairs = []
    shared = bms.readings.keys() & reference.readings.keys()
    voltage = next((name for name in ("pack_v", "cell_v") if name in shared), "")
    for name, least in (("current_a", LEAST_SWING_A), (voltage, LEAST_SWING_V)):
        if name in shared:
            width = min(one.readings[name].shape[1] for one in (bms, reference))
            ours, theirs = (one.readings[name][:, :width].mean(axis=1) for one in (bms, reference))
            if min(np.isfinite(ours).sum(), np.isfinite(theirs).sum()) > 2:
                holds = name == "current_a"
                pair = (
                    Signal(bms.time_s, ours * (sign if holds else 1), holds),
                    Signal(reference.time_s, theirs, holds),
                )
                if _moves(theirs, pair[1].swing, least):
                    pairs.append(pair)
    return pairs


def _moves(values: Floats, swing: float, least: float) -> bool:
    """By more than its noise from row to row."""
    return swing > max(least, 1.2 * float(np.nanmedian(np.abs(np.diff(values)))))


def misfit(variance: Floats, ours: Floats, theirs: Floats, pair: Pair) -> Floats:
    floor = LEAST_MISFIT * pair[1].swing ** 2
    return (np.maximum(variance, 0) + floor) / (np.maximum(ours + theirs, 0) + floor)


def misfits_by_lag(pair: Pair, ours: Floats, theirs: Floats) -> Floats:
    """For every shift by whole bins, from the last of ours on the first of theirs."""
    lags = len(ours) + len(theirs) - 1
    size = fft.next_fast_len(lags, real=True)
    our_powers, their_powers = (
        fft.rfft(np.nan_to_num([np.isfinite(one), one, one**2]), size)
        for one in (ours[::-1], theirs)
    )
    sums = fft.irfft(our_powers[[0, 1, 0, 2, 0, 1]] * their_powers[[0, 0, 1, 0, 2, 1]], size)
    count = np.rint(sums[0, :lags])
    our_mean, their_mean, our_square, their_square, both = sums[1:, :lags] / np.maximum(count, 1)
    variances = our_square - our_mean**2, their_square - their_mean**2
    misfits = misfit(
        variances[0] + variances[1] - 2 * (both - our_mean * their_mean), *variances, pair
    )
    return np.where(count >= max(LEAST_OVERLAP * count.max(), 3), misfits, 1.0)
