"""The plant's equations, compiled. Other Numba code may call `advance` directly.

Each cell is one spherical particle with Butler-Volmer kinetics behind a double layer, an
electrolyte polarisation, hysteresis and one lumped temperature. Every state relaxes by its exact
exponential, so a step of any length is stable.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from cellward.simulation.compiling import inner
from cellward.simulation.dynamics import Dynamics

Floats = NDArray[np.float64]

# Columns of `cells`, which has a row for each cell: first what is fixed, then the state.
CAPACITY_AH, RESISTANCE_SCALE, LEAK_PER_S, WARMER_C = range(4)
SOC, VOLTAGE_V, TEMPERATURE_C, KINETIC_V, ELECTROLYTE_V, HYSTERESIS, FIRST_MODE = range(4, 11)
# Squared roots of tan(x) = x. The last stands for all higher ones: the reciprocals sum to 1/10.
MODE_RATES = (20.19, 59.68, 118.9, 500.0)
MODE_GAINS = (1 / 20.19, 1 / 59.68, 1 / 118.9, 0.02531)
COLUMNS = FIRST_MODE + len(MODE_RATES)

ZERO_C_K = 273.15
REFERENCE_K = 298.15
THERMAL_V_PER_K = 8.617e-5
LONGEST_SUBSTEP_S = 10.0
# Below this C-rate, SOC and temperature hardly move within ten times as long.
QUIET_C = 0.02
# Past either end of its curve an electrode has no room left, and the voltage runs away.
RUNAWAY_V_PER_SOC = 12.0
HIGHEST_V = 5.5
SLOPE_SOC = 1e-4


@inner
def open_circuit_v(curve: Floats, soc: float) -> float:
    """`curve` holds the voltage at evenly spaced SOC from 0 to 1."""
    inside = min(max(soc, 0.0), 1.0)
    place = inside * (len(curve) - 1)
    low = min(int(place), len(curve) - 2)
    voltage_v: float = curve[low] + (place - low) * (curve[low + 1] - curve[low])
    return voltage_v + RUNAWAY_V_PER_SOC * (soc - inside)


@inner
def _relax(cell: Floats, column: int, target: float, time_constants: float) -> float:
    """Returns the share of the way that it went."""
    share = -math.expm1(-time_constants)
    cell[column] += (target - cell[column]) * share
    return share


@inner
def pass_current(
    cell: Floats, kind: Dynamics, curve: Floats, current_a: float, step_s: float
) -> tuple[float, float]:
    """Move all but the temperature. Returns the resistance at once, and over this whole step."""
    rate_c = current_a / cell[CAPACITY_AH]
    moved = rate_c * step_s / 3600
    cell[SOC] += moved - cell[LEAK_PER_S] * step_s
    kelvin = cell[TEMPERATURE_C] + ZERO_C_K
    coldness = 1 / kelvin - 1 / REFERENCE_K
    slowness = math.exp(kind.transport_k * coldness)
    drive_c = rate_c * cell[RESISTANCE_SCALE]

    diffusion_s = kind.diffusion_s * slowness
    surface = cell[SOC]
    lead_s = 0.0
    for mode in range(len(MODE_RATES)):
        lead = 2 / 3 * MODE_GAINS[mode] * diffusion_s * drive_c / 3600
        share = _relax(cell, FIRST_MODE + mode, lead, MODE_RATES[mode] * step_s / diffusion_s)
        lead_s += share * 2 / 3 * MODE_GAINS[mode] * diffusion_s
        surface += cell[FIRST_MODE + mode]

    # Neither electrode is quite empty or full at the cell's own ends.
    filled = 0.03 + 0.8 * min(max(surface, 0.0), 1.0)
    exchange_c = kind.exchange_c * math.exp(-kind.exchange_k * coldness)
    exchange_c *= 2 * math.sqrt(filled * (1 - filled))
    kinetic_v = 2 * THERMAL_V_PER_K * kelvin * math.asinh(drive_c / (2 * exchange_c))
    share = _relax(cell, KINETIC_V, kinetic_v, step_s / kind.double_layer_s)
    slow_v_per_c = share * 2 * THERMAL_V_PER_K * kelvin / math.sqrt(4 * exchange_c**2 + drive_c**2)
    electrolyte_v = kind.electrolyte_v_per_c * slowness * drive_c
    share = _relax(cell, ELECTROLYTE_V, electrolyte_v, step_s / kind.electrolyte_s)
    slow_v_per_c += share * kind.electrolyte_v_per_c * slowness
    _relax(cell, HYSTERESIS, math.copysign(1.0, moved), kind.hysteresis_per_soc * abs(moved))

    surface_v = open_circuit_v(curve, surface)
    ohmic_v_per_c = kind.ohmic_v_per_c * math.exp(kind.ohmic_k * coldness)
    voltage_v = (
        surface_v
        + kind.hysteresis_v * cell[HYSTERESIS]
        + ohmic_v_per_c * drive_c
        + cell[KINETIC_V]
        + cell[ELECTROLYTE_V]
    )
    cell[VOLTAGE_V] = min(max(voltage_v, 0.0), HIGHEST_V)

    slope_v = (open_circuit_v(curve, surface + SLOPE_SOC) - surface_v) / SLOPE_SOC
    scale = cell[RESISTANCE_SCALE]
    slow_v_per_c = slow_v_per_c * scale + slope_v * (step_s + lead_s * scale) / 3600
    ohmic_ohm = ohmic_v_per_c * scale / cell[CAPACITY_AH]
    return ohmic_ohm, ohmic_ohm + slow_v_per_c / cell[CAPACITY_AH]


@inner
def _advance_cell(
    cell: Floats, kind: Dynamics, curve: Floats, current_a: float, step_s: float, ambient_c: float
) -> None:
    pass_current(cell, kind, curve, current_a, step_s)
    rate_c = current_a / cell[CAPACITY_AH]
    heat_w_per_ah = max(rate_c * (cell[VOLTAGE_V] - open_circuit_v(curve, cell[SOC])), 0.0)
    cooling_s = kind.cooling_s * (cell[CAPACITY_AH] / 3) ** (1 / 3)
    rise_c = heat_w_per_ah * cooling_s / kind.heat_capacity_j_per_k_ah
    _relax(cell, TEMPERATURE_C, ambient_c + cell[WARMER_C] + rise_c, step_s / cooling_s)


@njit(cache=True)
def advance(
    cells: Floats, kind: Dynamics, curve: Floats, current_a: float, step_s: float, ambient_c: float
) -> None:
    """Pass a steady current, positive when charging, through every cell for `step_s`."""
    quiet = abs(current_a) < QUIET_C * cells[0, CAPACITY_AH]
    substeps = max(math.ceil(step_s / (LONGEST_SUBSTEP_S * (10 if quiet else 1))), 1)
    for index in range(len(cells)):
        for _ in range(substeps):
            _advance_cell(cells[index], kind, curve, current_a, step_s / substeps, ambient_c)


@njit(cache=True)
def advance_rows(
    cells: Floats, kind: Dynamics, curve: Floats, rows: Floats, history: Floats
) -> None:
    """For each row of (current, step, ambient), record the cells' SOC, voltage and temperature."""
    for row in range(len(rows)):
        advance(cells, kind, curve, rows[row, 0], rows[row, 1], rows[row, 2])
        for index in range(len(cells)):
            history[0, row, index] = cells[index, SOC]
            history[1, row, index] = cells[index, VOLTAGE_V]
            history[2, row, index] = cells[index, TEMPERATURE_C]
