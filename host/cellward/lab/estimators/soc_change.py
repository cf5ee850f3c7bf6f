"""Capacity as the charge moved over the change of an estimated SOC (Xiong 2020, 4.2.2)."""

import numpy as np

from cellward.lab.estimators.belief import Belief, Tuning, first_belief
from cellward.lab.estimators.circuit import Circuit
from cellward.lab.estimators.kalman import extended_step
from cellward.lab.estimators.running import CAPACITY, SOC, VOLTAGE, Signals, Track, kernel, run
from cellward.logs.log import Floats

WINDOW_S = 360.0
AGREEMENT = 0.02


def learn_capacity(
    circuit: Circuit, signals: Signals, tuning: Tuning, identified: Floats, least_swing_soc: float
) -> Track:
    """The book's one window is too short to divide by, so windows are joined until the SOC has
    moved by `least_swing_soc`. An estimate counts once the next agrees with it."""
    window_ends = np.empty((int(signals.step_s.sum() / WINDOW_S) + 2, 2))
    belief = first_belief(signals.start_soc, tuning)
    return run(_learn, signals, circuit, tuning, identified, belief, least_swing_soc, window_ends)


@kernel
def _learn(
    signals: Signals,
    circuit: Circuit,
    tuning: Tuning,
    identified: Floats,
    belief: Belief,
    least_swing_soc: float,
    window_ends: Floats,
    out: Floats,
) -> None:
    capacity_ah, windows = signals.capacity_ah, 0
    waited_s = charge_ah = previous_ah = 0.0
    for row in range(len(signals.step_s)):
        model_v = extended_step(signals, row, circuit, tuning, identified, belief, capacity_ah)
        waited_s += signals.step_s[row]
        charge_ah += signals.current_a[row] * signals.step_s[row] / 3600
        if waited_s >= WINDOW_S:
            for earlier in range(windows - 1, -1, -1):
                swing_soc = belief.soc - window_ends[earlier, 0]
                if abs(swing_soc) >= least_swing_soc:
                    found_ah = (charge_ah - window_ends[earlier, 1]) / swing_soc
                    if abs(found_ah - previous_ah) < AGREEMENT * previous_ah:
                        capacity_ah = found_ah
                    previous_ah = found_ah
                    break
            window_ends[windows, 0], window_ends[windows, 1] = belief.soc, charge_ah
            waited_s, windows = 0.0, windows + 1
        out[SOC, row], out[VOLTAGE, row], out[CAPACITY, row] = belief.soc, model_v, capacity_ah
