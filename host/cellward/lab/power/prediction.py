"""The peak power that a cell model predicts from rest (Xiong 2020, 5.3.2)."""

import numpy as np

from cellward.lab.power.formulas import SIGNS, Bound, Capability, Direction, Limits
from cellward.model.cell_model import CellModel
from cellward.model.equations import Load, respond

TRIED_RATES_C = np.concatenate([[0], np.geomspace(0.01, 200, 400)])


def predicted_peak(
    model: CellModel,
    soc: float,
    temperature_c: float,
    direction: Direction,
    limits: Limits,
    duration_s: float = 10.0,
) -> Capability:
    """The largest steady current within the limits and the charge left, and its end power."""
    gains, sign, soc = model.gains(), SIGNS[direction], min(max(soc, 0.0), 1.0)
    rate_c = sign * TRIED_RATES_C
    filtered_c = np.outer(rate_c, -np.expm1(-duration_s / gains.time_constants_s))
    # Test points are reached by discharging.
    side = np.full(len(rate_c), -1.0)
    warmth_c = np.full(len(rate_c), temperature_c)
    load = Load(soc + rate_c * duration_s / 3600, warmth_c, rate_c, filtered_c, side)
    rising_v = np.maximum.accumulate(sign * respond(gains, load).voltage_v)
    reaching_c = float(np.interp(sign * limits.voltage_v(direction), rising_v, TRIED_RATES_C))
    room_c = (1 - soc if direction == "charge" else soc) * 3600 / duration_s
    reaching_a, rated_a = min(reaching_c, room_c) * model.capacity_ah, limits.current_a(direction)
    current_a = min(reaching_a, rated_a)
    end_v = abs(float(np.interp(current_a / model.capacity_ah, TRIED_RATES_C, rising_v)))
    bound: Bound = "voltage" if reaching_a <= rated_a else "rated current"
    return Capability(current_a * end_v, current_a, bound)
