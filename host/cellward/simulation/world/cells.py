"""Cells in parallel share current, and groups in series carry one (Jiang and Zhang 2015, 2.6).

Each branch is linearised about its last current and the circuit is solved for the end of the step,
again until it agrees. So a charger that holds a voltage is stable with steps of any length.
"""

from cellward.simulation import kernel
from cellward.simulation.compiling import inner
from cellward.simulation.world.bus import solve_bus
from cellward.simulation.world.state import Group, World

MOST_PASSES = 12
AGREEMENT_V = 1e-4


@inner
def pass_current(world: World, step_s: float) -> None:
    duty = world.balancer.duty
    bus_v = 0.0
    for attempt in range(MOST_PASSES):
        source_v = pack_ohm = 0.0
        for index in range(world.cell_count):
            group = world.groups[index]
            _try_currents(world, group, step_s, attempt)
            source_v += group.source_v + group.step_ohm * (duty * group.balance_a - group.leak_a)
            pack_ohm += group.step_ohm + group.joint_ohm
        world.current_a, bus_v = solve_bus(world, source_v, pack_ohm, step_s)
        worst_v = 0.0
        for index in range(world.cell_count):
            worst_v = max(worst_v, _share_current(world, world.groups[index], step_s))
        if worst_v < AGREEMENT_V:
            break
    world.bus.voltage_v = bus_v
    world.pack_v = 0.0
    for index in range(world.cell_count):
        world.pack_v += world.groups[index].voltage_v


@inner
def _try_currents(world: World, group: Group, step_s: float, attempt: int) -> None:
    step_siemens = ohmic_siemens = shorted_a = 0.0
    for branch in range(world.branch_count):
        cell, before = group.branches[branch], group.before[branch]
        origin, copy = (before, cell) if attempt else (cell, before)
        for column in range(kernel.COLUMNS):
            copy[column] = origin[column]
        current_a = group.branch_a[branch]
        ohmic_ohm, step_ohm = kernel.pass_current(cell, world.kind, world.curve, current_a, step_s)
        group.branch_ohm[branch] = step_ohm
        ohmic_siemens += 1 / ohmic_ohm
        step_siemens += 1 / step_ohm
        shorted_a += cell[kernel.VOLTAGE_V] / step_ohm - current_a
    group.ohmic_ohm = 1 / ohmic_siemens
    group.step_ohm = 1 / step_siemens
    group.source_v = shorted_a / step_siemens


@inner
def _share_current(world: World, group: Group, step_s: float) -> float:
    """Correct each branch to the solved current, so that no charge is lost. Returns by how far."""
    balance_a = world.balancer.duty * group.balance_a
    voltage_v = group.source_v + group.step_ohm * (world.current_a + balance_a - group.leak_a)
    worst_v = held_ah = capacity_ah = 0.0
    heat_w = group.leak_a * voltage_v
    for branch in range(world.branch_count):
        cell = group.branches[branch]
        apart_v = voltage_v - cell[kernel.VOLTAGE_V]
        worst_v = max(worst_v, abs(apart_v))
        more_a = apart_v / group.branch_ohm[branch]
        group.branch_a[branch] += more_a
        cell[kernel.SOC] += more_a * step_s / 3600 / cell[kernel.CAPACITY_AH]
        held_ah += cell[kernel.SOC] * cell[kernel.CAPACITY_AH]
        capacity_ah += cell[kernel.CAPACITY_AH]
        lost_v = voltage_v - kernel.open_circuit_v(world.curve, cell[kernel.SOC])
        heat_w += max(group.branch_a[branch] * lost_v, 0.0)
    group.soc = held_ah / capacity_ah
    group.capacity_ah = capacity_ah
    group.heat_w = heat_w
    group.voltage_v = voltage_v + group.joint_ohm * world.current_a - group.ohmic_ohm * balance_a
    return worst_v
