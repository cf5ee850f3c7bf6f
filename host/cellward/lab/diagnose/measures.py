"""Everything that the rules may ask about each cell, as it was known after each period."""

from dataclasses import dataclass

import numpy as np

from cellward.lab.diagnose import irregularity
from cellward.lab.diagnose.curve import Curve
from cellward.lab.diagnose.offsets import offset_measures, profile_of
from cellward.lab.diagnose.peers import beyond_peers, median
from cellward.lab.diagnose.periods import Periods
from cellward.lab.diagnose.resistance import Resistances, track_resistances
from cellward.logs.log import Floats, Log
from cellward.progress import Progress, unwatched

MEASURES = (
    *("below_points", "above_points", "fall_points", "rise_points", "neighbours_alike"),
    *("discharge_swing_points", "charge_swing_points", "resistance_excess", "noise_ratio"),
    *("entropy_excess", "jump_points", "frozen_share", "missing_rows"),
)
WORKING_PERCENTILE = 98
# Below it, what a parked pack logs is its sensor's noise.
LEAST_WORKING_A = 0.05
# The bounds of `beyond_peers`, as shares of the typical resistance.
RESISTANCE_SCATTER = (0.8, 0.2)
CLEAR_JUMP_POINTS = 10
NOISE_PERIODS = 3
MOST_NOISE_ROWS = 20_000


@dataclass(frozen=True)
class Measured:
    by_period: dict[str, Floats]  # periods by cells; MEASURES, and figures for the report
    resistances: Resistances
    sample_entropy: Floats
    approximate_entropy: Floats
    # For a measure that can be dated to a row, when each cell first showed it.
    onset_s: dict[str, Floats]


def measure(
    log: Log, typical_v: Floats, periods: Periods, curve: Curve, progress: Progress = unwatched
) -> Measured:
    current_a = np.nan_to_num(log.current_a)
    working_a = max(float(np.percentile(np.abs(current_a), WORKING_PERCENTILE)), LEAST_WORKING_A)
    resistances = track_resistances(log, typical_v, periods, working_a)
    count = log.cell_v.shape[1]
    noise, jump, frozen, missing = np.zeros((4, len(periods.rows), count))
    jumped_s, last_read = np.full(count, np.nan), np.full(count, -1)
    profiles, rough_v = [], np.empty((0, count))
    for period, rows in enumerate(periods.rows):
        typical_ohm = np.nan_to_num(resistances.typical_ohm[period])
        cell_ohm = typical_ohm + np.nan_to_num(resistances.bias_ohm[period])
        unloaded_v = log.cell_v[rows] - current_a[rows, None] * cell_ohm
        level_v = median(unloaded_v, 1)
        profiles.append(profile_of(unloaded_v, level_v, current_a[rows] / working_a, curve))

        newest_v = irregularity.roughness((unloaded_v - level_v[:, None])[-MOST_NOISE_ROWS:])
        noise[period] = irregularity.noise_ratio(newest_v)
        rough_v = np.vstack([rough_v, newest_v])[-irregularity.ENTROPY_ROWS :]
        frozen[period] = irregularity.frozen_share(log.cell_v[rows], typical_v[rows])

        wider = slice(max(rows.start - 2 * irregularity.JUMP_ROWS, 0), rows.stop)
        drop_v, is_end = current_a[wider] * typical_ohm, rows.stop == len(current_a)
        points = irregularity.jumps(log.cell_v[wider], typical_v[wider], drop_v, curve, is_end)
        jump[period] = points.max(axis=0)
        clear = points >= CLEAR_JUMP_POINTS
        first = clear.any(axis=0) & np.isnan(jumped_s)
        jumped_s[first] = log.time_s[wider][clear.argmax(axis=0)][first]

        read = np.isfinite(log.cell_v[rows])
        last_read = np.where(read.any(axis=0), rows.stop - 1 - read[::-1].argmax(axis=0), last_read)
        missing[period] = rows.stop - 1 - last_read
        progress((period + 1) / len(periods.rows))

    sample, approximate = irregularity.entropies(rough_v)
    sure_ohm = np.maximum(np.abs(resistances.bias_ohm) - resistances.doubt_ohm, 0)
    share = np.sign(resistances.bias_ohm) * sure_ohm / resistances.typical_ohm[:, None]
    by_period = offset_measures(profiles, periods, curve) | {
        "resistance_excess": beyond_peers(share, *RESISTANCE_SCATTER),
        "noise_ratio": _held(noise, NOISE_PERIODS),
        # It is costly, so it is worked out for the log's end alone.
        "entropy_excess": np.vstack([noise[1:] * np.nan, sample - median(sample)]),
        "jump_points": np.maximum.accumulate(jump),
        "frozen_share": _held(frozen, 1),
        "missing_rows": missing,
    }
    lost_s = log.time_s[np.minimum(last_read + 1, len(current_a) - 1)]
    onset_s = {"jump_points": jumped_s, "missing_rows": lost_s}
    return Measured(by_period, resistances, sample, approximate, onset_s)


def _held(values: Floats, periods: int) -> Floats:
    """The median of the last few periods that could tell."""
    known = np.flatnonzero(np.isfinite(values).any(axis=1))
    return np.array([median(values[known[known <= now][-periods:]]) for now in range(len(values))])
