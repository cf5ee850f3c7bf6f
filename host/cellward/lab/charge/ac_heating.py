"""The echelon schedule for warming a cell with alternating current (Xiong 2020, 7.3)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import constants

from cellward.logs.log import Floats
from cellward.model.cell_model import CellModel
from cellward.model.equations import Load, respond

FREQUENCY_HZ = 10.0
ECHELON_K = 2.0
STEPS_PER_PERIOD, PERIODS = 100, 4
FARADAY = constants.e * constants.N_A


@dataclass(frozen=True)
class Impedance:
    ohmic_ohm: float
    total_ohm: complex  # at the heating frequency


@dataclass(frozen=True)
class Thermal:
    heat_capacity_j_per_k: float
    cooling_w_per_k: float
    ambient_c: float

    def seconds_between(self, from_c: float, to_c: float, heat_w: float) -> float:
        """The lumped model of Xiong 2020, 7.2.1, solved for time. Infinite if it settles short."""
        final_c = self.ambient_c + heat_w / self.cooling_w_per_k
        if final_c <= to_c:
            return math.inf
        lag_s = self.heat_capacity_j_per_k / self.cooling_w_per_k
        return lag_s * math.log((final_c - from_c) / (final_c - to_c))


@dataclass(frozen=True)
class Echelon:
    from_c: float
    to_c: float
    peak_a: float  # the least of the linear bound and the current limit
    linear_bound_a: float
    reaction_bound_a: float  # the book's, which counts on the reaction's resistance falling
    heat_w: float
    duration_s: float


def model_impedance(model: CellModel, soc: float) -> Callable[[float], Impedance]:
    """By temperature. The model is fitted to slower changes, so its ohmic part is too large."""
    gains = model.gains()
    small_c = np.array([1e-6])

    def impedance(temperature_c: float) -> Impedance:
        filtered_c = np.full((1, len(gains.time_constants_s)), small_c)
        load = Load(np.array([soc]), np.array([temperature_c]), small_c, filtered_c, np.zeros(1))
        ohm = respond(gains, load).parts_v.sum(axis=0)[:-1, 0] / small_c / model.capacity_ah
        branches = ohm[1:] / (1 + 2j * math.pi * FREQUENCY_HZ * gains.time_constants_s)
        return Impedance(float(ohm[0]), complex(ohm[0] + branches.sum()))

    return impedance


def swing_v(impedance: Impedance, temperature_c: float, peak_a: Floats) -> Floats:
    """How far each sine moves the voltage, with a Butler-Volmer reaction beside a capacitor."""
    arc_ohm = impedance.total_ohm - impedance.ohmic_ohm
    if arc_ohm.real <= 0 or arc_ohm.imag >= 0:
        return peak_a * abs(impedance.total_ohm)
    siemens, turn = 1 / arc_ohm, 2 * math.pi / STEPS_PER_PERIOD
    thermal_v = 2 * constants.R * (temperature_c + constants.zero_Celsius) / FARADAY
    exchange_a, capacitor_s = siemens.real * thermal_v, siemens.imag / turn
    arc_v, most_v = np.zeros(len(peak_a)), np.zeros(len(peak_a))
    for step in range(1, STEPS_PER_PERIOD * PERIODS + 1):
        # A cosine leaves the capacitor no offset to lose. Each step is implicit, and so stable.
        reaction_a = exchange_a * np.sinh(arc_v / thermal_v)
        reaction_s = siemens.real * np.cosh(arc_v / thermal_v)
        current_a = peak_a * math.cos(turn * step)
        moved_v = (current_a - reaction_a) / (capacitor_s + reaction_s)
        arc_v += np.clip(moved_v, -thermal_v, thermal_v)
        if step > STEPS_PER_PERIOD * (PERIODS - 1):
            most_v = np.maximum(most_v, np.abs(arc_v + impedance.ohmic_ohm * current_a))
    return most_v


def reaction_bound_a(impedance: Impedance, temperature_c: float, room_v: float) -> float:
    peaks_a = np.linspace(0, room_v / min(impedance.ohmic_ohm, abs(impedance.total_ohm)), 50)
    return float(np.interp(room_v, swing_v(impedance, temperature_c, peaks_a), peaks_a))


def heating_schedule(
    impedance_at: Callable[[float], Impedance],
    room_v: float,
    most_a: float,
    thermal: Thermal,
    target_c: float,
) -> list[Echelon]:
    """`room_v` is the way from the resting voltage to the nearer limit.

    An echelon's current suits its cold end, and its heat is that of its middle.
    """
    schedule = []
    for from_c in np.arange(thermal.ambient_c, target_c - 1e-6, ECHELON_K).tolist():
        to_c, impedance = min(from_c + ECHELON_K, target_c), impedance_at(from_c)
        linear_a = room_v / abs(impedance.total_ohm)
        peak_a = min(linear_a, most_a)
        heat_w = peak_a**2 * impedance_at((from_c + to_c) / 2).total_ohm.real / 2
        reaction_a = reaction_bound_a(impedance, from_c, room_v)
        duration_s = thermal.seconds_between(from_c, to_c, heat_w)
        schedule.append(Echelon(from_c, to_c, peak_a, linear_a, reaction_a, heat_w, duration_s))
    return schedule
