"""The polarisation model, and set-points for charging by it (Jiang and Zhang 2015, 5.4 and 5.6).

The book's coefficients contradict its own tables, so they are fitted afresh to the cell's model.
"""

from dataclasses import dataclass, field

import numpy as np

from cellward.lab.charge.steady import SteadyCell
from cellward.lab.document import PLOT_ONLY
from cellward.logs.log import Floats

# The book's 900 s at C/3.
PROBE_SOC = 1 / 12
START_SOCS = np.linspace(0.1, 0.9, 9)
CURRENT_SHARES = np.array([1, 2, 3, 4, 6]) / 6
KNEE_WITHIN_SOC = 0.1
# Above this the polarisation climbs again.
PLATEAU_END_SOC = 0.8
CURVE_POINTS = 400
LEAST_V = 1e-6


@dataclass(frozen=True)
class Factors:
    """Up = soc_factor * current_factor * current * resistance_ohm."""

    resistance_ohm: float
    start_soc: Floats
    soc_factors: Floats  # 1 at the first SOC
    current_a: Floats
    current_factors: Floats  # 1 at the first current
    rms_error_v: float


@dataclass(frozen=True)
class Polarisation:
    factors: Factors
    # What the same charge shows more, straight after the most current in either direction.
    after_charge_v: float
    after_discharge_v: float
    knee_after_soc: float  # how much has gone in when the first steep rise is over
    set_point_by_current_v: float  # NaN where the most current meets the limit before the knee
    set_point_by_voltage_v: float  # NaN where the cell passes the limit even at rest
    soc: Floats = field(metadata=PLOT_ONLY)
    at_most_current_v: Floats = field(metadata=PLOT_ONLY)


def fit_factors(start_soc: Floats, current_a: Floats, polarisation_v: Floats) -> Factors:
    """From a table of start SOCs by currents: least squares on the logarithms."""
    logs = np.log(np.maximum(polarisation_v, LEAST_V) / current_a)
    by_soc, by_current = np.exp(logs.mean(axis=1)), np.exp(logs.mean(axis=0) - logs.mean())
    error_v = np.outer(by_soc, by_current * current_a) - polarisation_v
    return Factors(
        float(by_soc[0] * by_current[0]),
        start_soc,
        by_soc / by_soc[0],
        current_a,
        by_current / by_current[0],
        float(np.sqrt(np.mean(error_v**2))),
    )


def knee_after_soc(cell: SteadyCell, current_a: float, start_soc: float) -> float:
    """Where the rise stands highest above its chord."""
    moved = np.linspace(0, min(KNEE_WITHIN_SOC, 1 - start_soc), CURVE_POINTS)
    rise_v = cell.held(start_soc + moved, current_a, start_soc).polarisation_v
    return float(moved[np.argmax(rise_v - rise_v[-1] * moved / moved[-1])])


def study_polarisation(
    cell: SteadyCell, start_soc: float, end_soc: float, most_a: float, limit_v: float
) -> Polarisation:
    currents_a = most_a * CURRENT_SHARES
    table_v = [cell.held(soc + PROBE_SOC, currents_a, soc).polarisation_v for soc in START_SOCS]
    rested_v, charged_v, discharged_v = (
        float(cell.held(0.5 + PROBE_SOC, most_a, 0.5, before_a).polarisation_v[0])
        for before_a in (0, most_a, -most_a)
    )
    knee = knee_after_soc(cell, most_a, start_soc)
    soc = np.linspace(start_soc, end_soc, CURVE_POINTS)
    held = cell.held(soc, most_a, start_soc)
    curve_v = np.where(held.voltage_v <= limit_v, held.polarisation_v, np.nan)
    passed = min(start_soc + knee, end_soc)
    on_plateau = (soc >= passed) & (soc <= max(PLATEAU_END_SOC, passed + KNEE_WITHIN_SOC))
    on_plateau &= np.isfinite(curve_v)
    # The least room that the limit leaves, over the current that uses it up.
    settled = soc[soc >= passed]
    filling_a = cell.current_at(limit_v, settled, start_soc, 20 * most_a)
    room_v = float(cell.held(settled, filling_a, start_soc).polarisation_v.min())
    return Polarisation(
        fit_factors(START_SOCS, currents_a, np.array(table_v)),
        charged_v - rested_v,
        discharged_v - rested_v,
        knee,
        float(curve_v[on_plateau].mean()) if on_plateau.any() else np.nan,
        room_v if filling_a.min() > 1e-4 * most_a else np.nan,
        soc,
        curve_v,
    )
