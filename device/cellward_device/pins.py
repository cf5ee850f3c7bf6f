"""Switches, fan, heater and sensors that are wired straight to the microcontroller."""

from cellward_core.placement import native
from cellward_core.ranges import NO_READING
from cellward_core.switching import codes
from cellward_device.part import Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.readings import Readings
    from cellward_core.settings import Settings
    from cellward_core.status import Status
    from cellward_device.interfaces import Platform
    from cellward_device.wiring import PinName, Wiring

# In the order of the bits of `status.switches`, with the fan and the heater above them.
OUTPUTS = ("charge", "discharge", "precharge", "main", "negative", "fan", "heater")
FAN_BIT = 5
HEATER_BIT = 6
# In the order of `readings.alarms`.
ALARMS = ("smoke", "gas", "crash", "interlock")
MAIN_PATHS = codes.CHARGE_FET | codes.DISCHARGE_FET | codes.MAIN
ALL_PATHS = MAIN_PATHS | codes.PRECHARGE
MUST_REPORT = codes.MAIN | codes.NEGATIVE
FULL_COUNTS = 4095
# Converters fall a little short of their ends.
RAIL_COUNTS = 16
PULL_UP = 1


def make(platform: "Platform", wiring: "Wiring") -> "Pins":
    return Pins(platform, wiring)


class Pins(Part):
    """A broken wire to an input reads as open, still, no charger, or an alarm."""

    def __init__(self, platform: "Platform", wiring: "Wiring") -> None:
        pins: dict[str, PinName] = wiring  # type: ignore[assignment]
        self._outputs = []
        self._feedback = []
        self._driven = self._reported = self._ordered = self._must_report = 0
        self._was_closed = ALL_PATHS
        for bit, name in enumerate(OUTPUTS):
            if name + "_pin" in pins:
                self._outputs.append((bit, platform.output(pins[name + "_pin"], 0)))
                self._driven |= 1 << bit
            if name + "_feedback_pin" in pins:
                self._feedback.append((bit, platform.input(pins[name + "_feedback_pin"], PULL_UP)))
                self._reported |= 1 << bit
        self._alarms = [
            (place, platform.input(pins[name + "_pin"], PULL_UP))
            for place, name in enumerate(ALARMS)
            if name + "_pin" in pins
        ]
        self._charger = self._bus = self._ambient = None
        if "charger_pin" in pins:
            self._charger = platform.input(pins["charger_pin"], PULL_UP)
        if "bus_voltage_pin" in pins:
            self._bus = platform.analog(pins["bus_voltage_pin"])
            self._full_mv = wiring["bus_voltage_full_mv"]
        if "ambient_pin" in pins:
            from cellward_device.thermistor import Thermistor

            self._ambient = platform.analog(pins["ambient_pin"])
            self._probe = Thermistor(wiring["thermistor_ohm"], wiring["thermistor_pullup_ohm"])

    def open_switches(self) -> None:
        self._drive(0)

    def start(self, settings: "Settings") -> None:
        self._must_report = MUST_REPORT | (MAIN_PATHS if settings.fet_feedback else 0)

    @native
    def read(self, readings: "Readings") -> None:
        closed = self._ordered & ~self._reported
        for bit, pin in self._feedback:
            if not pin.value():
                closed |= 1 << bit
        if self._reported >> FAN_BIT & 1:
            readings.fan_turning = closed >> FAN_BIT & 1
        self._report_switches(readings, closed & codes.ALL_SWITCHES)
        for place, pin in self._alarms:
            readings.alarms[place] = pin.value()
        if self._charger:
            readings.charger_present = 1 - self._charger.value()
        if self._bus:
            # A bus at 0 V is true; one beyond the divider's range is not known.
            counts = self._bus.read_u16() >> 4
            whole_mv = counts * (self._full_mv // FULL_COUNTS)
            bus_mv = whole_mv + counts * (self._full_mv % FULL_COUNTS) // FULL_COUNTS
            readings.bus_mv = bus_mv if counts < FULL_COUNTS - RAIL_COUNTS else NO_READING
        if self._ambient:
            counts = self._ambient.read_u16() >> 4
            readings.ambient_mc = NO_READING
            if RAIL_COUNTS < counts < FULL_COUNTS - RAIL_COUNTS:
                readings.ambient_mc = self._probe.temperature_mc(counts, FULL_COUNTS)

    def act(self, status: "Status") -> None:
        self._drive(status.switches | status.fan_on << FAN_BIT | status.heater_on << HEATER_BIT)

    def _report_switches(self, readings: "Readings", closed: int) -> None:
        was_open = not (closed | self._was_closed | self._ordered) & ALL_PATHS
        self._was_closed = closed
        if self._driven & MAIN_PATHS:
            # An order is no proof where the core relies on feedback.
            unproven = self._driven & self._must_report & ~self._reported
            readings.switches_closed = NO_READING if unproven else closed
            readings.paths_open = 1 if was_open and not unproven else 0
        else:
            # The monitor chip drives the paths, and has reported. Only add to that.
            if readings.switches_closed != NO_READING:
                readings.switches_closed |= closed
            if not was_open:
                readings.paths_open = 0

    @native
    def _drive(self, bits: int) -> None:
        self._ordered = bits & self._driven
        for bit, pin in self._outputs:
            pin.value(bits >> bit & 1)
