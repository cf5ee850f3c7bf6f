"""Voltage bias, its drift and its swing from full to empty.

A cell that lacks a fixed charge shows a voltage bias that comes and goes with the slope of the
curve. So rows are sorted into conditions, by the pack's level and whether it is being charged,
and a cell is only ever compared with itself in the same condition.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cellward.lab.diagnose.curve import LEAST_V_PER_POINT, LEVELS, Curve
from cellward.lab.diagnose.peers import beyond_peers, median, neighbours_alike
from cellward.lab.diagnose.periods import Periods
from cellward.logs.log import Floats

# Shares of the working current.
QUIET_SHARE = 0.1
CHARGING_SHARE = 0.03
FEWEST_ROWS = 3
MOST_ROWS = 300
BASELINE_VISITS = 3
# Within one slow pass through a level, a small cell would seem to drift.
LEAST_DRIFT_S = 6 * 3600
RECENT_PERIODS = 6
# A flat curve's ends are seldom visited, so what they showed is kept longer.
RECENT_FLAT_PERIODS = 14
# The bounds of `beyond_peers`.
SCATTER_POINTS = (12, 4)
DRIFT_SCATTER_POINTS = (4, 1.5)
# Where the whole curve shows a gap, one that few conditions show must be this much wider.
FEW_CONDITIONS_POINTS = 2
LEAST_SWING_LEVELS = 3


@dataclass(frozen=True)
class Profile:
    """Medians, by condition and cell. The levels at rest or discharging come first."""

    bias_v: Floats
    gap_points: Floats


def profile_of(cell_v: Floats, typical_v: Floats, current_share: Floats, curve: Curve) -> Profile:
    """Of one period. The voltages are without their resistive drop."""
    bias_v, gap_points = np.full((2, 2 * LEVELS, cell_v.shape[1]), np.nan)
    conditions = curve.level(typical_v) + LEVELS * (current_share > CHARGING_SHARE)
    known = np.isfinite(typical_v)
    for condition in np.unique(conditions[known]):
        rows = np.flatnonzero(known & (conditions == condition))
        quiet = rows[np.abs(current_share[rows]) < QUIET_SHARE]
        rows = quiet if len(quiet) >= 3 * FEWEST_ROWS else rows
        if len(rows) >= FEWEST_ROWS:
            rows = rows[:: len(rows) // MOST_ROWS + 1]
            bias_v[condition] = median(cell_v[rows] - typical_v[rows, None])
            gap_points[condition] = median(curve.gap_points(cell_v[rows], typical_v[rows]))
    return Profile(bias_v, gap_points)


def offset_measures(profiles: list[Profile], periods: Periods, curve: Curve) -> dict[str, Floats]:
    """Periods by cells, each from that period and earlier ones alone."""
    gaps = np.array([profile.gap_points for profile in profiles])
    biases = np.array([profile.bias_v for profile in profiles])
    visited = np.isfinite(gaps).any(axis=2)
    drifts, drifts_v = (_change(values, visited, periods.end_s) for values in (gaps, biases))
    # A short log is one look at the pack, and all of it is recent.
    recent = len(profiles)
    if periods.length_s >= LEAST_DRIFT_S:
        recent = RECENT_FLAT_PERIODS if curve.is_flat else RECENT_PERIODS
    margin = 0 if curve.is_flat else FEW_CONDITIONS_POINTS
    margin_v, rows = margin * LEAST_V_PER_POINT, []
    for period in range(len(profiles)):
        seen = np.flatnonzero(visited[: period + 1].any(axis=1))[-recent:]
        gap, bias_v, drift, drift_v = (
            _latest(values[seen]) for values in (gaps, biases, drifts, drifts_v)
        )
        apart = beyond_peers(gap, *SCATTER_POINTS)
        moved = beyond_peers(drift, *DRIFT_SCATTER_POINTS)
        rows.append(
            {
                "below_points": _borne_out(-apart, margin),
                "above_points": _borne_out(apart, margin),
                "fall_points": _borne_out(-moved, margin),
                "rise_points": _borne_out(moved, margin),
                "discharge_swing_points": _swing(gap[:LEVELS]),
                "charge_swing_points": _swing(gap[LEVELS:]),
                "neighbours_alike": neighbours_alike(np.nansum(gap, axis=0)),
                "bias_v": median(bias_v),
                "worst_bias_v": _wider(np.fmax.reduce(bias_v), np.fmin.reduce(bias_v)),
                "drift_v": _wider(_borne_out(drift_v, margin_v), -_borne_out(-drift_v, margin_v)),
            }
        )
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _change(values: Floats, visited: NDArray[np.bool_], end_s: Floats) -> Floats:
    """Since the first visits to the same condition."""
    change = np.full_like(values, np.nan)
    for condition, when in enumerate(visited.T):
        visits = np.flatnonzero(when)
        earlier = np.searchsorted(end_s[visits], end_s[visits] - LEAST_DRIFT_S, "right")
        for count in range(1, BASELINE_VISITS + 1):
            later = visits[np.minimum(earlier, BASELINE_VISITS) == count]
            baseline = median(values[visits[:count], condition])
            change[later, condition] = values[later, condition] - baseline
    return change


def _latest(values: Floats) -> Floats:
    """The last value that is known, along the first axis."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    back = np.isfinite(values)[::-1].argmax(axis=0)
    return np.asarray(np.take_along_axis(values[::-1], back[None], 0)[0])


def _borne_out(values: Floats, margin: float) -> Floats:
    """What half the conditions show, or what two of them show less the margin."""
    second = -np.sort(-values, axis=0)[1]
    return np.asarray(np.fmax(median(values), second - margin))


def _wider(high: Floats, low: Floats) -> Floats:
    return np.where(np.abs(high) > np.abs(low), high, low)


def _swing(gap: Floats) -> Floats:
    """How many points more than the others a cell moves between the highest and lowest levels."""
    levels = np.flatnonzero(np.isfinite(gap).any(axis=1))
    if len(levels) < LEAST_SWING_LEVELS:
        return np.full(gap.shape[1], np.nan)
    ends = max(len(levels) // 4, 1)
    bottom, top = median(gap[levels[:ends]]), median(gap[levels[-ends:]])
    # A fixed gap seems wider where the curve is steeper, so one that keeps its sign is discounted.
    shared = np.where(top * bottom > 0, np.minimum(np.abs(top), np.abs(bottom)), 0)
    swing = beyond_peers(top - bottom, *SCATTER_POINTS)
    return np.asarray(np.maximum(swing - 2 * shared, 0))
