"""What is wired straight to the microcontroller's pins: switches, fan, heater and inputs."""

from typing import TYPE_CHECKING, cast

from cellward.pack.switches import SWITCH_BITS
from cellward.simulation.controller.gpio import PinName, Pins
from cellward.simulation.world import state
from cellward.simulation.world.state import World
from cellward.thermistors import TABLE_C, resistance_ohm
from cellward_core.ranges import NO_READING
from cellward_core.switching.codes import CHARGE_FET, DISCHARGE_FET, FETS

if TYPE_CHECKING:
    from cellward_device.wiring import Wiring

# The injection that opens each contact.
ALARMS = {"smoke": "smoke", "gas": "gas", "crash": "crash", "interlock": "interlock_open"}


class Terminals:
    def __init__(self, wiring: "Wiring", world: World, pins: Pins) -> None:
        self._wiring, self._world, self._pins = wiring, world, pins
        self._named = named = {
            key.removesuffix("_pin"): cast(PinName, pin)
            for key, pin in wiring.items()
            if key.endswith("_pin")
        }
        self._switches = [(named[name], bit) for name, bit in SWITCH_BITS.items() if name in named]
        # Contacts to ground, each closed while these bits of this channel are set.
        contacts = {f"{name}_feedback": (state.SWITCHES, bit) for name, bit in SWITCH_BITS.items()}
        contacts |= {"fan_feedback": (state.FAN_TURNING, 1), "charger": (state.CHARGER_PRESENT, 1)}
        self._contacts = [(named[name], *how) for name, how in contacts.items() if name in named]
        self._readings = world.channels["reading"]  # type: ignore[call-overload]
        self._orders, self._world_switches = world.orders, world.switches
        self._fitted = -1 if world.switches.kind == FETS else ~(CHARGE_FET | DISCHARGE_FET)

    def suffer(self, kinds: set[str]) -> None:
        for name, kind in ALARMS.items():
            if name in self._named:
                self._set_contact(self._named[name], kind not in kinds)

    def drive(self, chip_switches: int) -> None:
        is_high = self._pins.is_high
        ordered = chip_switches | sum(bit for pin, bit in self._switches if is_high(pin))
        self._world_switches.ordered = ordered & self._fitted
        self._orders.fan_on = int(is_high(self._named.get("fan")))
        self._orders.heater_on = int(is_high(self._named.get("heater")))

    def sense(self) -> None:
        named, readings, applied = self._named, self._readings, self._pins.applied
        for pin, channel, bits in self._contacts:
            self._set_contact(pin, readings[channel] != NO_READING and readings[channel] & bits)
        if "bus_voltage" in named:
            full_mv = self._wiring["bus_voltage_full_mv"]
            applied[named["bus_voltage"]] = readings[state.BUS] / full_mv
        if "ambient" in named:
            applied[named["ambient"]] = self._divider(int(readings[state.AMBIENT]))

    def _divider(self, temperature_mc: int) -> float:
        if temperature_mc == NO_READING:
            return 1
        table = list(zip(TABLE_C, self._wiring["thermistor_ohm"], strict=True))
        probe_ohm = resistance_ohm(table, temperature_mc / 1000)
        return probe_ohm / (probe_ohm + self._wiring["thermistor_pullup_ohm"])

    def _set_contact(self, pin: PinName, is_closed: bool) -> None:
        if is_closed:
            self._pins.applied[pin] = 0
        else:
            self._pins.applied.pop(pin, None)
