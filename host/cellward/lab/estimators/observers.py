"""Luenberger, proportional-integral and sliding-mode observers (Xu and Cao 2015)."""

import math
from typing import NamedTuple

from cellward.lab.estimators.circuit import Circuit, read_off
from cellward.lab.estimators.running import (
    SOC,
    VOLTAGE,
    Signals,
    Track,
    clamped,
    counted,
    kernel,
    run,
)
from cellward.logs.log import Floats
from cellward.simulation.compiling import inner

# A pole times a step must stay small, or the correction overshoots.
MOST_POLE_STEP = 0.2


class Observer(NamedTuple):
    pole_per_s: float = 0.02
    # 1 puts the polarisation's pole with the others; towards 0 it stays where the cell has it.
    pole_share: float = 1.0
    least_slope_v: float = 0.1
    most_drift_per_s: float = 0.0  # above 0 there is an integral term, bounded by this
    switching_per_s: float = 0.0
    band_v: float = 1e-9  # softens the switching


def observe(circuit: Circuit, signals: Signals, tuning: Observer) -> Track:
    return run(_observe, signals, circuit, tuning)


@inner
def placed_gains(tuning: Observer, time_constant_s: float, slope_v: float) -> tuple[float, ...]:
    """For polarisation, SOC and drift; then the fastest pole."""
    pole = tuning.pole_per_s
    if pole == 0:
        return 0.0, 0.0, 0.0, 0.0
    other = (pole * time_constant_s) ** tuning.pole_share / time_constant_s
    if tuning.most_drift_per_s > 0:
        drift_gain = pole * pole * other * time_constant_s / slope_v
        soc_gain = (pole * (pole + 2 * other) / slope_v - drift_gain) * time_constant_s
        poles = 2 * pole + other
    else:
        drift_gain, soc_gain, poles = 0.0, pole * other * time_constant_s / slope_v, pole + other
    return poles - 1 / time_constant_s - slope_v * soc_gain, soc_gain, drift_gain, max(pole, other)


@kernel
def _observe(signals: Signals, circuit: Circuit, tuning: Observer, out: Floats) -> None:
    soc, polarisation_v, drift_per_s = signals.start_soc, 0.0, 0.0
    for row in range(len(signals.step_s)):
        step_s, current_a = signals.step_s[row], signals.current_a[row]
        table_row, side = signals.table_row[row], signals.hysteresis[row]
        soc = counted(soc, current_a, step_s, signals.capacity_ah)
        rested_v, slope_v, ohmic_ohm, branch_ohm = read_off(circuit.tables, table_row, side, soc)
        time_constant_s = circuit.time_constant_s[table_row]
        kept = math.exp(-step_s / time_constant_s)
        polarisation_v = kept * polarisation_v + (1 - kept) * branch_ohm * current_a
        model_v = rested_v + polarisation_v + ohmic_ohm * current_a
        error_v = signals.voltage_v[row] - model_v

        polarisation_gain, soc_gain, drift_gain, fastest = placed_gains(
            tuning, time_constant_s, max(slope_v, tuning.least_slope_v)
        )
        if fastest * step_s > MOST_POLE_STEP:
            step_s = MOST_POLE_STEP / fastest
        switching = tuning.switching_per_s * clamped(error_v / tuning.band_v, -1.0, 1.0)
        wanted_soc = soc + step_s * (soc_gain * error_v + drift_per_s + switching)
        soc = clamped(wanted_soc, 0.0, 1.0)
        # This gain may be negative, which is stable only while the SOC can move.
        if soc == wanted_soc or polarisation_gain > 0:
            polarisation_v += step_s * polarisation_gain * error_v
        drift_per_s += step_s * drift_gain * error_v
        drift_per_s = clamped(drift_per_s, -tuning.most_drift_per_s, tuning.most_drift_per_s)
        out[SOC, row], out[VOLTAGE, row] = soc, model_v
