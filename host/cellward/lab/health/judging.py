"""Calibrate each indicator on some cycles, and judge its capacity on the others."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from cellward.lab.document import PLOT_ONLY
from cellward.lab.health.surface import Segment, estimate, fit_surface
from cellward.lab.passages import Passage
from cellward.logs.log import Floats
from cellward.model.equations import Places

FEWEST_CALIBRATING = 4
MOST_SURFACE_CYCLES = 60
SEGMENT_SHARE = 0.7  # of the first capacity
SEGMENT_ROWS = 30
# Five terms cannot follow the last plunge, and trying to spoils the rest of the curve.
CURVE_SOC = np.linspace(0.1, 0.99, 50)

# From the cycles to calibrate on and those to estimate, a capacity for each of the latter.
Estimator = Callable[[Places, Places], Floats]


@dataclass(frozen=True)
class Trial:
    """Errors are shares of the first measured capacity, over the cycles that gave an estimate."""

    rms_error: float
    worst_error: float
    cycles_estimated: int
    cycles_left_out: int
    estimate_ah: Floats = field(metadata=PLOT_ONLY)  # for every cycle, NaN if not estimated


@dataclass(frozen=True)
class Judged:
    indicator: str
    interleaved: Trial  # calibrated on every other cycle
    later: Trial  # calibrated on the first half


def judge(name: str, estimator: Estimator, capacity_ah: Floats, most: int | None = None) -> Judged:
    """`most` thins the cycles that a slow estimator is asked for."""
    measured = np.flatnonzero(np.isfinite(capacity_ah))
    half = len(measured) // 2

    def trial(calibrating: Places, left_out: Places) -> Trial:
        left_out = left_out[:: math.ceil(len(left_out) / most) if most else 1]
        estimate_ah = np.full(len(capacity_ah), np.nan)
        estimate_ah[left_out] = estimator(calibrating, left_out)
        errors = np.abs(estimate_ah - capacity_ah) / capacity_ah[measured[0]]
        errors = errors[np.isfinite(errors)]
        if not len(errors):
            return Trial(math.nan, math.nan, 0, len(left_out), estimate_ah)
        rms = math.sqrt(np.square(errors).mean())
        return Trial(rms, float(errors.max()), len(errors), len(left_out), estimate_ah)

    return Judged(
        name, trial(measured[::2], measured[1::2]), trial(measured[:half], measured[half:])
    )


def by_line(values: Floats, capacity_ah: Floats) -> Estimator:
    def estimator(calibrating: Places, wanted: Places) -> Floats:
        known = calibrating[np.isfinite(values[calibrating])]
        if len(known) < FEWEST_CALIBRATING or np.ptp(values[known]) <= 1e-9:
            return np.full(len(wanted), np.nan)
        line = np.polynomial.Polynomial.fit(values[known], capacity_ah[known], 1)
        return np.asarray(line(np.where(np.isfinite(values[wanted]), values[wanted], np.nan)))

    return estimator


def by_surface(
    discharges: Sequence[Passage | None], resistance_ohm: Floats, capacity_ah: Floats
) -> Estimator:
    """Ageing logs have no OCV tests: a discharge, less its step's drop, stands in for one."""
    segment_ah = SEGMENT_SHARE * capacity_ah[np.isfinite(capacity_ah)][0]
    usable = {
        at: one
        for at, one in enumerate(discharges)
        if one and one.sweep is one.steps[0] and np.isfinite(resistance_ohm[at])
    }

    def curve_v(at: int) -> Floats:
        loaded_v = np.interp((1 - CURVE_SOC) * capacity_ah[at], *usable[at].curve())
        return np.asarray(loaded_v - usable[at].sweep.current_a * resistance_ohm[at])

    def estimator(calibrating: Places, wanted: Places) -> Floats:
        known = [int(at) for at in calibrating if at in usable]
        if len(known) < FEWEST_CALIBRATING:
            return np.full(len(wanted), np.nan)
        surface = fit_surface(capacity_ah[known], CURVE_SOC, [curve_v(at) for at in known])
        return np.array(
            [
                estimate(surface, _opening(usable[at], segment_ah))[0] if at in usable else np.nan
                for at in wanted.tolist()
            ]
        )

    return estimator


def _opening(discharge: Passage, segment_ah: float) -> Segment:
    """The last reading at rest, and the discharge until it has moved `segment_ah`."""
    moved_ah, voltage_v = discharge.curve()
    even_ah = np.linspace(0, min(segment_ah, moved_ah[-1]), SEGMENT_ROWS)
    even_v = np.interp(even_ah, moved_ah, voltage_v)
    even_v[0] = discharge.sweep.before_v
    current_a = discharge.sweep.current_a
    return Segment(3600 * even_ah / -current_a, current_a, even_v)
