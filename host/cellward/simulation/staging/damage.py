"""Put injected faults into the world. Those of the controller belong to each tier."""

from collections.abc import Sequence

from cellward.pack.switches import SWITCH_BITS
from cellward.simulation import kernel
from cellward.simulation.scenario.injection import Injection
from cellward.simulation.world import state
from cellward.simulation.world.state import Group, World

SENSOR_CHANNELS = {
    "current": [state.CURRENT],
    "pack": [state.PACK],
    "bus": [state.BUS],
    "ambient": [state.AMBIENT],
    "insulation": [state.POSITIVE_CHASSIS, state.NEGATIVE_CHASSIS],
    "switches": [state.SWITCHES],
}
FAILURES = {"sensor_lost": state.LOST, "sensor_stuck": state.STUCK, "sensor_reads": state.FORCED}


class Damage:
    def __init__(self, world: World) -> None:
        self._world = world
        self._groups = [world.groups[index] for index in range(world.cell_count)]
        self._joints_ohm = [group.joint_ohm for group in self._groups]
        self._insulation_s = world.insulation.positive_s, world.insulation.negative_s

    def strike(self, injection: Injection) -> None:
        """What happens once, as an injection begins."""
        if injection.kind == "cell_charge":
            for group in self._cells(injection):
                group.branches[:, kernel.SOC] += (injection.charge_ah or 0) / group.capacity_ah

    def apply(self, active: Sequence[Injection]) -> None:
        """These hold from now on, and no others."""
        world, switches = self._world, self._world.switches
        self._repair()
        kinds = {injection.kind for injection in active}
        world.fan_stuck = int("fan_stuck" in kinds)
        world.heater_stuck = int("heater_stuck" in kinds)
        world.can_silent = int("can_silent" in kinds)
        world.charger.failed = int("charger_fault" in kinds)
        switches.bypassed = int(any(injection.current_flows for injection in active))
        self._break_wires([one for one in active if one.kind == "open_wire"])
        for injection in active:
            ohm = injection.resistance_ohm or 1.0
            match injection.kind:
                case "switch_welded":
                    switches.welded |= SWITCH_BITS[str(injection.switch)]
                case "switch_stuck_open":
                    switches.stuck_open |= SWITCH_BITS[str(injection.switch)]
                case "shunt_reversed":
                    world.channels[state.CURRENT].scale = -1000
                case "wires_swapped":
                    tap = min(injection.tap or 0, len(self._groups) - 1)
                    between_v = self._groups[tap].voltage_v
                    world.taps[tap].offset_v, world.taps[tap + 1].offset_v = between_v, -between_v
                case "bus_short":
                    world.bus.short_s += 1 / ohm
                case "insulation" if injection.pole == "positive":
                    world.insulation.positive_s += 1 / ohm
                case "insulation":
                    world.insulation.negative_s += 1 / ohm
                case "cell_leak":
                    for group in self._cells(injection):
                        group.leak_a += abs(injection.current_a or 0)
                case "cell_heat":
                    for group in self._cells(injection):
                        group.outside_heat_w += injection.power_w or 0
                case "loose_joint":
                    for group in self._cells(injection):
                        group.joint_ohm += ohm
                case "sensor_lost" | "sensor_stuck" | "sensor_reads" | "sensor_offset":
                    self._spoil_sensors(injection)

    def _repair(self) -> None:
        world = self._world
        world.switches.welded = world.switches.stuck_open = 0
        world.bus.short_s = 0.0
        world.channels[state.CURRENT].scale = 1000
        world.insulation.positive_s, world.insulation.negative_s = self._insulation_s
        for group, joint_ohm in zip(self._groups, self._joints_ohm, strict=True):
            group.leak_a = group.outside_heat_w = 0.0
            group.joint_ohm = joint_ohm
        for number in self._channels("all"):
            world.channels[number].failure = state.WORKS
            world.channels[number].drift = 0.0
        world.channels[state.SWITCHES].failure = state.WORKS

    def _cells(self, injection: Injection) -> list[Group]:
        return [self._groups[injection.cell - 1]] if injection.cell else self._groups

    def _channels(self, sensor: str) -> list[int]:
        first_cell = state.FIRST_THERMISTOR + self._world.thermistor_count
        end = first_cell + self._world.cell_count
        return {
            **SENSOR_CHANNELS,
            "temperature": list(range(state.FIRST_THERMISTOR, first_cell)),
            "cell": list(range(first_cell, end)),
            "all": [*range(state.INJECTED), *range(state.FIRST_THERMISTOR, end)],
        }[sensor]

    def _spoil_sensors(self, injection: Injection) -> None:
        numbers = self._channels(str(injection.sensor))
        value = injection.voltage_v or injection.current_a or injection.temperature_c or 0.0
        for number in [numbers[injection.number - 1]] if injection.number else numbers:
            channel = self._world.channels[number]
            if injection.kind == "sensor_offset":
                channel.drift += value
            else:
                channel.failure = FAILURES[injection.kind]
                channel.forced = value if injection.kind == "sensor_reads" else channel.forced

    def _break_wires(self, broken: Sequence[Injection]) -> None:
        floats_v = {injection.tap: injection.voltage_v for injection in broken}
        for number in range(len(self._groups) + 1):
            tap = self._world.taps[number]
            if number not in floats_v:
                tap.state, tap.offset_v = state.SOUND, 0.0
            elif tap.state == state.SOUND:
                offset_v = floats_v[number]
                tap.state = state.HOLDING if offset_v is None else state.FLOATING
                tap.offset_v = offset_v or 0.0
                # An end tap has no second cell to hold it up: afloat, its input reads nothing.
                end_v = self._groups[max(number - 1, 0)].voltage_v
                tap.held_v = end_v if offset_v is None else 0.0
