"""Each group has a core and a surface, which the air cools (Xiong 2020, 7.2.1 and 7.3)."""

from cellward.simulation import kernel
from cellward.simulation.compiling import inner
from cellward.simulation.world.state import World

# Of the heat capacity, and of the thermal resistance from the core to still air.
SURFACE_SHARE = 0.15
INSIDE_SHARE = 0.15
# Whatever is injected, the laws of the cell stay finite between these.
COLDEST_C, HOTTEST_C = -100.0, 1000.0


@inner
def fan_turns(world: World) -> int:
    return 1 if world.orders.fan_on and not world.fan_stuck else 0


@inner
def heater_is_on(world: World) -> int:
    return 1 if world.orders.heater_on or world.heater_stuck else 0


@inner
def move_heat(world: World, step_s: float) -> None:
    """An implicit step, which conserves energy and never overshoots."""
    heater_w = heater_is_on(world) * world.heater_w / world.cell_count
    draught = world.fan_cooling if fan_turns(world) else 1.0
    # At the 10 Hz of AC heating, the double layer shorts all but the ohmic resistance.
    ac_a2 = world.orders.ac_heating_a**2 / 2
    for index in range(world.cell_count):
        group = world.groups[index]
        core_w = group.heat_w + group.outside_heat_w + ac_a2 * group.ohmic_ohm
        surface_w = heater_w + group.joint_ohm * world.current_a**2
        # All in watts per kelvin.
        inside = group.cooling_w_per_k / INSIDE_SHARE
        outside = draught * group.cooling_w_per_k / (1 - INSIDE_SHARE)
        core = (1 - SURFACE_SHARE) * group.heat_capacity_j_per_k / step_s
        surface = SURFACE_SHARE * group.heat_capacity_j_per_k / step_s

        core_w += core * group.core_c
        surface_w += surface * group.surface_c + outside * (world.weather.air_c + group.warmer_c)
        passed = inside / (core + inside)
        surface_c = (surface_w + passed * core_w) / (surface + outside + passed * core)
        core_c = (core_w + inside * surface_c) / (core + inside)
        group.surface_c = min(max(surface_c, COLDEST_C), HOTTEST_C)
        group.core_c = min(max(core_c, COLDEST_C), HOTTEST_C)
        for branch in range(world.branch_count):
            group.branches[branch, kernel.TEMPERATURE_C] = group.core_c
