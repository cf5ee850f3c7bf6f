"""The evaluation indexes (Xiong 2020, chapter 8)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cellward.lab.estimators.cases import SOC_CONDITIONS, WRONG_CAPACITY, Case, Estimator
from cellward.lab.estimators.running import Track
from cellward.logs.log import Floats

BAND_POINTS = 3.0
HELD_S = 600.0
SETTLED_SHARE = 0.25  # capacity is judged over this last part of a drive


@dataclass(frozen=True)
class Errors:
    """Of the absolute error. Over several cases `max` is the worst, and the others are means."""

    rms: float
    mean: float
    deviation: float
    max: float


@dataclass(frozen=True)
class Score:
    soc_points: Errors
    voltage_mv: Errors | None
    capacity_percent: Errors | None
    convergence_s: float  # of the median case; infinite if that never converges
    converged_share: float


def errors_of(error: Floats) -> Errors | None:
    size = np.abs(error[np.isfinite(error)])
    if not len(size):
        return None
    return Errors(_rms(size), float(size.mean()), float(size.std()), float(size.max()))


def convergence_s(time_s: Floats, error_points: Floats) -> float:
    """Until the error enters the band and stays there for `HELD_S`."""
    inside = np.abs(error_points) <= BAND_POINTS
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False))
    entered_s, left_s = time_s[edges[::2]], time_s[edges[1::2] - 1]
    held_s = entered_s[left_s - entered_s >= min(HELD_S, np.ptp(time_s) / 2)]
    return float(held_s[0] - time_s[0]) if len(held_s) else math.inf


def score(case: Case, track: Track) -> Score:
    error_points = _soc_error_points(case, track)
    soc_points = errors_of(error_points[case.judged])
    assert soc_points is not None
    settling_s = convergence_s(case.time_s, error_points)
    return Score(
        soc_points,
        errors_of(1000 * (track.voltage_v - case.signals.voltage_v)[case.judged]),
        errors_of(_capacity_error_percent(case, track)),
        settling_s,
        float(math.isfinite(settling_s)),
    )


def pooled(scores: Sequence[Score]) -> Score:
    soc_points = _pooled([one.soc_points for one in scores])
    assert soc_points is not None
    return Score(
        soc_points,
        _pooled([one.voltage_mv for one in scores]),
        _pooled([one.capacity_percent for one in scores]),
        float(np.median([one.convergence_s for one in scores])),
        float(np.mean([one.converged_share for one in scores])),
    )


def cost(estimator: Estimator, cases: Sequence[Case], learns_capacity: bool = False) -> float:
    """What tuning lowers: the mean over the conditions of the RMS SOC error, in points.

    A filter that is there to learn capacity would be tuned to leave it alone. So it also meets
    the wrong capacity, and its error in percent there counts as one more condition.
    """
    terms: dict[str, list[float]] = {}
    for case in cases:
        if case.condition in SOC_CONDITIONS or learns_capacity:
            track = estimator(case)
            error_points = _soc_error_points(case, track)[case.judged]
            terms.setdefault(case.condition, []).append(_rms(error_points))
            if case.condition == WRONG_CAPACITY:
                terms.setdefault("", []).append(_rms(_capacity_error_percent(case, track)))
    return float(np.mean([np.mean(values) for values in terms.values()]))


def _soc_error_points(case: Case, track: Track) -> Floats:
    """A filter that has broken down is as wrong as can be."""
    error_points = 100 * (track.soc - case.true_soc)
    error_points[np.isnan(error_points)] = 100
    return error_points


def _capacity_error_percent(case: Case, track: Track) -> Floats:
    settled_ah = track.capacity_ah[int((1 - SETTLED_SHARE) * len(track.capacity_ah)) :]
    return 100 * (settled_ah / case.true_capacity_ah - 1)


def _rms(values: Floats) -> float:
    return math.sqrt(values @ values / len(values))


def _pooled(errors: Sequence[Errors | None]) -> Errors | None:
    table = np.array([(one.rms, one.mean, one.deviation, one.max) for one in errors if one])
    if not len(table):
        return None
    rms, mean, deviation, _ = table.mean(axis=0).tolist()
    return Errors(rms, mean, deviation, float(table[:, -1].max()))
