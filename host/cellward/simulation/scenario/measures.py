"""Reduce a quantity over a window to the numbers that its bounds apply to."""

import numpy as np

from cellward.simulation.kernel import Floats
from cellward.simulation.scenario.expectation import Measure
from cellward.simulation.scenario.series import Series

PHRASES: dict[Measure, str] = {
    "each": "{}",
    "start": "{} at the start",
    "end": "{} at the end",
    "lowest": "the lowest {}",
    "highest": "the highest {}",
    "mean": "the mean of {}",
    "rms": "the RMS of {}",
    "peak_to_peak": "{}, peak to peak,",
    "change": "the change in {}",
    "drift": "the drift of {} from its start",
    "rise": "the largest rise in {}",
    "fall": "the largest fall in {}",
    "rise_per_s": "the fastest rise in {}",
}


def measured(measure: Measure, series: Series, step_s: Floats, before: Floats) -> Floats:
    """One member's rows, all with a value. `before` is its value as the window opened, or empty."""
    last, lowest, highest = series.last, series.lowest, series.highest
    path = np.concatenate([before, last])
    weights = step_s if step_s.any() else None
    match measure:
        case "each":
            return np.array([lowest.min(), highest.max()])
        case "start":
            result = last[0]
        case "end":
            result = last[-1]
        case "lowest":
            result = lowest.min()
        case "highest":
            result = highest.max()
        case "mean":
            result = np.average(last, weights=weights)
        case "rms":
            result = np.sqrt(np.average(last**2, weights=weights))
        case "peak_to_peak":
            result = highest.max() - lowest.min()
        case "change":
            result = path[-1] - path[0]
        case "drift":
            result = max(highest.max() - path[0], path[0] - lowest.min())
        case "rise":
            result = (highest - np.minimum.accumulate(path)[len(before) :]).max()
        case "fall":
            result = (np.maximum.accumulate(path)[len(before) :] - lowest).max()
        case "rise_per_s":
            steps_s = np.maximum(step_s[1 - len(before) :], 0.001)
            result = (np.diff(path) / steps_s).max(initial=0)
    return np.array([result])
