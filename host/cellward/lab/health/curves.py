"""Incremental capacity and differential voltage (Xiong 2020, 4.2.4)."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from cellward.logs.log import Floats

BIN_V = 0.002
SLICES = 400
FINE_SLICES = 20 * SLICES
SMOOTHING_SHARE = 0.015  # of the charge, for differential voltage
PEAK_HALF_WIDTH = 5  # times the smoothing: 15 to 50 mV
# A peak stands this share of the curve's scale above its surroundings.
IC_PROMINENCE = 0.03
DV_PROMINENCE = 0.08
END_SHARE = 0.06


@dataclass(frozen=True)
class Curves:
    smoothing_v: float
    bin_v: Floats
    ic_ah_per_v: Floats
    slice_ah: Floats
    slice_v: Floats
    dv_v_per_ah: Floats


@dataclass(frozen=True)
class IcPeak:
    voltage_v: float
    height_ah_per_v: float
    area_ah: float  # within PEAK_HALF_WIDTH either side


@dataclass(frozen=True)
class DvPeak:
    voltage_v: float
    moved_ah: float
    prominence_v_per_ah: float


def smoothing_for(voltage_v: Floats) -> float:
    """A flat curve, as of LFP, has narrow peaks that the usual 10 mV would merge."""
    low_v, high_v = np.percentile(voltage_v, [25, 75])
    return float(np.clip((high_v - low_v) / 20, 0.003, 0.01))


def differentiate(moved_ah: Floats, voltage_v: Floats, smoothing_v: float) -> Curves:
    """Charge is binned, never differenced, so the IC integrates to the charge passed.

    Both curves are positive for a discharge too.
    """
    fine_ah = np.ptp(moved_ah) / FINE_SLICES
    middles_ah = moved_ah[0] + fine_ah * (np.arange(FINE_SLICES) + 0.5)
    fine_v = np.interp(middles_ah, moved_ah, voltage_v)
    bins = np.floor(fine_v / BIN_V).astype(int)
    binned = np.bincount(bins - bins.min()) * fine_ah / BIN_V
    slice_ah, slice_v = (one.reshape(SLICES, -1).mean(axis=1) for one in (middles_ah, fine_v))
    slope = np.gradient(slice_v, slice_ah) * (1 if slice_v[-1] >= slice_v[0] else -1)
    return Curves(
        smoothing_v,
        (bins.min() + np.arange(len(binned)) + 0.5) * BIN_V,
        gaussian_filter1d(binned, smoothing_v / BIN_V),
        slice_ah,
        slice_v,
        gaussian_filter1d(slope, SMOOTHING_SHARE * SLICES),
    )


def ic_peaks(curves: Curves) -> list[IcPeak]:
    """From low voltage to high."""
    height = curves.ic_ah_per_v
    held_ah = np.cumsum(height) * BIN_V
    peaks = []
    for at in find_peaks(height, prominence=IC_PROMINENCE * height.max())[0]:
        left, top, right = height[at - 1 : at + 2]
        # The parabola through three bins places the peak between them.
        shift = (left - right) / (2 * (left - 2 * top + right) or 1)
        voltage_v = float(curves.bin_v[at] + shift * BIN_V)
        edges_v = voltage_v + PEAK_HALF_WIDTH * curves.smoothing_v * np.array([-1, 1])
        area_ah = np.ptp(np.interp(edges_v, curves.bin_v + BIN_V / 2, held_ah))
        peaks.append(IcPeak(voltage_v, float(top), float(area_ah)))
    return peaks


def dv_peaks(curves: Curves) -> list[DvPeak]:
    """From low voltage to high."""
    # A charger eases off before its limit, and the dip would make a peak of what lies before.
    slope = curves.dv_v_per_ah[: round(SLICES * (1 - END_SHARE))]
    places, found = find_peaks(slope, prominence=DV_PROMINENCE * abs(np.median(slope)))
    peaks = [
        DvPeak(float(curves.slice_v[at]), float(curves.slice_ah[at]), float(prominence))
        for at, prominence in zip(places, found["prominences"], strict=True)
    ]
    return sorted(peaks, key=lambda peak: peak.voltage_v)
