"""Capacity fades with time and with throughput, and resistance grows with the fade.

Time: Toshiba's storage law, as in Lu et al. 2013. Throughput: Wang et al. 2011, "Cycle-life model
for graphite-LiFePO4 cells".
"""

import math

from cellward.simulation import kernel
from cellward.simulation.compiling import inner
from cellward.simulation.plant import MONTH_S
from cellward.simulation.world.state import World

GAS_J_PER_MOL_K = 8.3143
STORAGE_PER_MONTH = 1.544e5
STORAGE_J_PER_MOL = 40_498
WANG_CELL_AH = 2.0
WANG_RATES_C = (0.5, 2.0, 6.0, 10.0)
WANG_FACTORS = (316.30, 216.81, 129.34, 155.12)
WANG_J_PER_MOL = 31_700
WANG_J_PER_MOL_C = 370.3
WANG_EXPONENT = 0.55
# Our own: a cell at 80 % has half as much resistance again.
RESISTANCE_EXPONENT = -1.8
LEAST_LEFT = 0.05


@inner
def age(world: World, step_s: float) -> None:
    aged_s = world.ageing * step_s
    for index in range(world.cell_count):
        group = world.groups[index]
        thermal_j_per_mol = GAS_J_PER_MOL_K * (group.core_c + kernel.ZERO_C_K)
        storage = STORAGE_PER_MONTH * math.exp(-STORAGE_J_PER_MOL / thermal_j_per_mol)
        group.calendar_loss += storage * aged_s / MONTH_S
        if world.current_a < 0:
            rate_c = -world.current_a * group.capacity_left / group.capacity_ah
            stress = _wang_factor(rate_c, thermal_j_per_mol) ** (1 / WANG_EXPONENT)
            group.cycle_stress += stress * WANG_CELL_AH * rate_c * aged_s / 3600
        left = max(1 - group.calendar_loss - group.cycle_stress**WANG_EXPONENT, LEAST_LEFT)
        kept = left / group.capacity_left
        group.capacity_left = left
        # The kernel's resistance already goes with 1 over the capacity.
        growth = kept ** (RESISTANCE_EXPONENT + 1)
        for branch in range(world.branch_count):
            group.branches[branch, kernel.CAPACITY_AH] *= kept
            group.branches[branch, kernel.RESISTANCE_SCALE] *= growth


@inner
def _wang_factor(rate_c: float, thermal_j_per_mol: float) -> float:
    rate_c = min(max(rate_c, WANG_RATES_C[0]), WANG_RATES_C[-1])
    low = 0
    while rate_c > WANG_RATES_C[low + 1]:
        low += 1
    share = (rate_c - WANG_RATES_C[low]) / (WANG_RATES_C[low + 1] - WANG_RATES_C[low])
    factor = WANG_FACTORS[low] + share * (WANG_FACTORS[low + 1] - WANG_FACTORS[low])
    return factor * math.exp((WANG_J_PER_MOL_C * rate_c - WANG_J_PER_MOL) / thermal_j_per_mol)
