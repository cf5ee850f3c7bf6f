"""Peak power from a few readings (Jiang and Zhang 2015, 4.2). Results are magnitudes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

Direction = Literal["discharge", "charge"]
Bound = Literal["voltage", "rated current", "two thirds of OCV", "test current"]
SIGNS: dict[Direction, int] = {"discharge": -1, "charge": 1}
NEAR_TIME_RATIO = 4.0


@dataclass(frozen=True)
class Limits:
    min_voltage_v: float
    max_voltage_v: float
    max_discharge_a: float = math.inf
    max_charge_a: float = math.inf

    def voltage_v(self, direction: Direction) -> float:
        return self.max_voltage_v if direction == "charge" else self.min_voltage_v

    def current_a(self, direction: Direction) -> float:
        return self.max_charge_a if direction == "charge" else self.max_discharge_a


@dataclass(frozen=True)
class Capability:
    power_w: float
    current_a: float
    limited_by: Bound


def hppc(ocv_v: float, resistance_ohm: float, direction: Direction, limits: Limits) -> Capability:
    """The current that takes the cell to its voltage limit, or the rated one if less (4.2.1.2)."""
    sign, rated_a = SIGNS[direction], limits.current_a(direction)
    reaching_a = max(sign * (limits.voltage_v(direction) - ocv_v), 0) / resistance_ohm
    current_a = min(reaching_a, rated_a)
    power_w = current_a * (ocv_v + sign * current_a * resistance_ohm)
    return Capability(power_w, current_a, "voltage" if reaching_a <= rated_a else "rated current")


def jevs_line(current_a: Sequence[float], end_v: Sequence[float]) -> tuple[float, float]:
    """OCV and resistance of the line through the pulses' ends, to be passed to `hppc` (4.2.2)."""
    resistance_ohm, ocv_v = np.polyfit(current_a, end_v, 1)
    return float(ocv_v), float(resistance_ohm)


def usabc(ocv_v: float, resistance_ohm: float, limits: Limits) -> Capability:
    """The least of three bounds on a 30 s discharge (4.2.1.1).

    The least current decides. Past half the OCV more current gives less power, so comparing the
    three powers, as published, would let a generous current rating lower the result.
    """
    rated = hppc(ocv_v, resistance_ohm, "discharge", limits)
    third_a = ocv_v / (3 * resistance_ohm)
    if third_a < rated.current_a:
        return Capability(2 * ocv_v**2 / (9 * resistance_ohm), third_a, "two thirds of OCV")
    return rated


def usabc_currents_a(
    capacity_ah: float, rated_a: float, rated_w: float, low_ocv_v: float
) -> tuple[float, float]:
    """The high and base currents, which average C/3. `low_ocv_v` is at 80 % depth (4.2.1.1)."""
    high_a = min(rated_a, 0.8 * rated_w / (2 / 3 * low_ocv_v))
    return high_a, (12 * capacity_ah - high_a) / 35


def power_lasting_w(times_s: Sequence[float], powers_w: Sequence[float], time_s: float) -> float:
    """Read the curve of constant power against time to the limit (4.2.4).

    The source leaves its form open. Here it is a line on logarithmic axes, or from five trials a
    parabola, through the trials near that time and at least the nearest on each side.
    """
    apart = np.log(np.array(times_s) / time_s)
    shorter, longer = apart[apart <= 0].max(), apart[apart >= 0].min()
    near = (np.abs(apart) <= math.log(NEAR_TIME_RATIO)) | (apart == shorter) | (apart == longer)
    count = len(set(apart[near]))
    degree = 2 if count >= 5 else min(count - 1, 1)
    return float(np.exp(np.polyfit(apart[near], np.log(powers_w)[near], degree)[-1]))


def sop_error_percent(measured_w: float, predicted_w: float) -> float:
    """Negative where the prediction promises too much (Xiong 2020, 5.3.4)."""
    return 100 * (measured_w - predicted_w) / measured_w


def state_of_function(power_w: float, demand_w: float, best_w: float) -> float:
    """1 at the cell's best, negative where the demand is unmet (Lu et al. 2013)."""
    return (power_w - demand_w) / (best_w - demand_w) if best_w > demand_w else math.nan
