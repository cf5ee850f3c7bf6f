"""The extended and unscented Kalman filters and their relatives."""

import math

import numpy as np

from cellward.fitting.episodes import REST_RATE_C
from cellward.lab.estimators.belief import (
    Belief,
    Tuning,
    correct,
    first_belief,
    move,
    relax,
    update,
)
from cellward.lab.estimators.circuit import OHMIC_SLOPE, Circuit, look_up, read_off
from cellward.lab.estimators.running import SOC, VOLTAGE, Signals, Track, counted, kernel, run
from cellward.lab.models.rls import track_thevenin
from cellward.logs.log import Floats
from cellward.simulation.compiling import inner

# Van der Merwe's scaled sigma points, for two states.
STATES, KAPPA, BETA = 2, 1.0, 2.0
NOT_IDENTIFIED = np.empty((0, 3))


def identify(time_s: Floats, current_a: Floats, voltage_v: Floats) -> Floats:
    """Both resistances and the time constant for each row, by RLS; NaN until they are known."""
    track = track_thevenin(current_a, voltage_v, float(np.median(np.diff(time_s))))
    return np.column_stack([track.ohmic_ohm, track.branch_ohm, track.time_constant_s])


def extended(
    circuit: Circuit, signals: Signals, tuning: Tuning, identified: Floats = NOT_IDENTIFIED
) -> Track:
    """The EKF and, by its tuning, the adaptive EKF (Xiong 2020, 4.1.3), the H-infinity filter
    (4.1.4) and the EKF with a gain factor (Jiang and Zhang 2015, 3.3.2).

    `identified` is what `identify` gives.
    """
    belief = first_belief(signals.start_soc, tuning)
    return run(_extended, signals, circuit, tuning, identified, belief)


def unscented(circuit: Circuit, signals: Signals, tuning: Tuning) -> Track:
    """The UKF (reviewed by Lu et al. 2013). Only the voltage needs sigma points."""
    return run(_unscented, signals, circuit, tuning, first_belief(signals.start_soc, tuning))


@inner
def extended_step(
    signals: Signals,
    row: int,
    circuit: Circuit,
    tuning: Tuning,
    identified: Floats,
    belief: Belief,
    capacity_ah: float,
) -> float:
    """Returns the voltage that was predicted."""
    step_s, current_a = signals.step_s[row], signals.current_a[row]
    table_row, side = signals.table_row[row], signals.hysteresis[row]
    soc = belief.soc = counted(belief.soc, current_a, step_s, capacity_ah)
    rested_v, slope_v, ohmic_ohm, branch_ohm = read_off(circuit.tables, table_row, side, soc)
    time_constant_s = circuit.time_constant_s[table_row]
    if len(identified) and not math.isnan(identified[row, 0]):
        ohmic_ohm += tuning.identified_share * (identified[row, 0] - ohmic_ohm)
        branch_ohm += tuning.identified_share * (identified[row, 1] - branch_ohm)
        time_constant_s += tuning.identified_share * (identified[row, 2] - time_constant_s)
    if tuning.gain_factor > 1:
        slope_v += current_a * look_up(circuit.tables, table_row, soc, OHMIC_SLOPE)
    relax(belief, tuning, step_s, math.exp(-step_s / time_constant_s), branch_ohm * current_a)
    model_v: float = rested_v + belief.polarisation_v + ohmic_ohm * current_a
    loaded = abs(current_a) > REST_RATE_C * capacity_ah
    correct(belief, tuning, slope_v, signals.voltage_v[row] - model_v, loaded)
    return model_v


@kernel
def _extended(
    signals: Signals,
    circuit: Circuit,
    tuning: Tuning,
    identified: Floats,
    belief: Belief,
    out: Floats,
) -> None:
    for row in range(len(signals.step_s)):
        out[VOLTAGE, row] = extended_step(
            signals, row, circuit, tuning, identified, belief, signals.capacity_ah
        )
        out[SOC, row] = belief.soc


@kernel
def _unscented(
    signals: Signals, circuit: Circuit, tuning: Tuning, belief: Belief, out: Floats
) -> None:
    scale = tuning.spread**2 * (STATES + KAPPA)
    weight = 1 / (2 * scale)
    for row in range(len(signals.step_s)):
        step_s, current_a = signals.step_s[row], signals.current_a[row]
        table_row, side = signals.table_row[row], signals.hysteresis[row]
        soc = belief.soc = counted(belief.soc, current_a, step_s, signals.capacity_ah)
        rested_v, _, ohmic_ohm, branch_ohm = read_off(circuit.tables, table_row, side, soc)
        kept = math.exp(-step_s / circuit.time_constant_s[table_row])
        relax(belief, tuning, step_s, kept, branch_ohm * current_a)
        centre_v = rested_v + ohmic_ohm * current_a

        # The Cholesky factor of the scaled covariance.
        reach_v = math.sqrt(scale * max(belief.polarisation_variance, 1e-30))
        shared_soc = scale * belief.covariance / reach_v
        own_soc = math.sqrt(max(scale * belief.soc_variance - shared_soc**2, 0.0))
        shift_v = square = with_polarisation = with_soc = 0.0
        for point in range(2 * STATES):
            sign = 1.0 if point % 2 else -1.0
            off_v = sign * reach_v if point < STATES else 0.0
            off_soc = sign * (shared_soc if point < STATES else own_soc)
            there_v, _, there_ohm, _ = read_off(circuit.tables, table_row, side, soc + off_soc)
            change_v = there_v + there_ohm * current_a + off_v - centre_v
            shift_v += weight * change_v
            square += weight * change_v * change_v
            with_polarisation += weight * off_v * change_v
            with_soc += weight * off_soc * change_v
        total = square + (BETA - tuning.spread**2) * shift_v**2 + tuning.voltage_noise
        model_v = centre_v + shift_v + belief.polarisation_v
        update(belief, with_polarisation, with_soc, total, 1.0)
        move(belief, signals.voltage_v[row] - model_v)
        out[SOC, row], out[VOLTAGE, row] = belief.soc, model_v
