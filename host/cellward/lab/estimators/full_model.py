"""A control: the plain EKF on the core's own cell model.

Its distance from the one-RC EKF is what the model gives; from the core, what the filter gives.
"""

import math

import numpy as np

from cellward.lab.estimators.belief import Belief, Tuning, correct, first_belief, relax
from cellward.lab.estimators.cases import Case
from cellward.lab.estimators.circuit import Circuit, look_up, read_off
from cellward.lab.estimators.reduction import Reduced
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
from cellward.model.equations import Load, respond
from cellward.model.history import low_pass


def on_full_model(cell: Reduced, case: Case, tuning: Tuning, error_lasts_s: float) -> Track:
    """The branches run open loop, and the second state is the model's slowly changing error."""
    if "loads" not in case.memo:
        case.memo["loads"] = _loads(cell, case)
    belief = first_belief(case.signals.start_soc, tuning)
    model = (cell.circuit, cell.resistances_ohm, case.memo["loads"])
    return run(_filter, case.signals, *model, tuning, error_lasts_s, belief)


def _loads(cell: Reduced, case: Case) -> Floats:
    """By row: the current through each resistance, and last the lag of the surface's SOC."""
    gains, capacity_ah = cell.model.gains(), cell.model.capacity_ah
    rate_c = case.signals.current_a / capacity_ah
    filtered_c = np.column_stack(
        [low_pass(case.time_s, rate_c, span_s, 0.0) for span_s in gains.time_constants_s]
    )
    # Neither the lags nor the knees depend on the SOC.
    anywhere = np.zeros(len(rate_c))
    response = respond(gains, Load(anywhere, case.temperature_c, rate_c, filtered_c, anywhere))
    through_a = capacity_ah * np.column_stack([rate_c, filtered_c * (1 - response.knee_shares)])
    return np.ascontiguousarray(np.column_stack([through_a, response.surface_soc]))


@kernel
def _filter(
    signals: Signals,
    circuit: Circuit,
    resistances_ohm: Floats,
    loads: Floats,
    tuning: Tuning,
    error_lasts_s: float,
    belief: Belief,
    out: Floats,
) -> None:
    for row in range(len(signals.step_s)):
        step_s, table_row = signals.step_s[row], signals.table_row[row]
        belief.soc = counted(belief.soc, signals.current_a[row], step_s, signals.capacity_ah)
        surface_soc = clamped(belief.soc + loads[row, -1], 0.0, 1.0)
        side = signals.hysteresis[row]
        model_v, slope_v, _, _ = read_off(circuit.tables, table_row, side, surface_soc)
        for part in range(resistances_ohm.shape[2]):
            model_v += look_up(resistances_ohm, table_row, surface_soc, part) * loads[row, part]
        relax(belief, tuning, step_s, math.exp(-step_s / error_lasts_s), 0.0)
        model_v += belief.polarisation_v
        correct(belief, tuning, slope_v, signals.voltage_v[row] - model_v, False)
        out[SOC, row], out[VOLTAGE, row] = belief.soc, model_v
