"""[[inject]]: something that goes wrong, or a command, at a time."""

from typing import Annotated, Literal, NamedTuple

from cellward.pack.layout import Count, Number, Positive
from cellward.simulation.scenario.values import Duration, Table, Time, Whole, Word


class Kind(NamedTuple):
    meaning: str
    needs: tuple[str, ...] = ()
    takes: tuple[str, ...] = ()
    tier: str = ""  # the only tier that has it


_READING = ("number", "voltage_v", "current_a", "temperature_c")
# fmt: off
KINDS = {
    "sensor_lost": Kind("The sensor gives no reading", ("sensor",), ("number",)),
    "sensor_stuck": Kind("It keeps its last reading", ("sensor",), ("number",)),
    "sensor_reads": Kind("It reads the value given", ("sensor",), _READING),
    "sensor_offset": Kind("It reads too high by the value given", ("sensor",), _READING),
    "open_wire": Kind("A sense wire breaks. Its tap floats `voltage_v` too high; without that, the "
                      "inputs hold their values until a test pulse", ("tap",), ("voltage_v",)),
    "wires_swapped": Kind("The sense wires of this tap and the next change places", ("tap",)),
    "shunt_reversed": Kind("The current reads with the wrong sign"),
    "cell_leak": Kind("A cell loses `current_a` inside itself", ("current_a",), ("cell",)),
    "cell_charge": Kind("A cell gains `charge_ah` at once, unseen", ("charge_ah",), ("cell",)),
    "cell_heat": Kind("A cell is heated by `power_w`", ("power_w",), ("cell",)),
    "loose_joint": Kind("A cell's joint gains resistance", ("cell", "resistance_ohm")),
    "bus_short": Kind("A resistance lies across the bus", ("resistance_ohm",)),
    "insulation": Kind("A pole leaks to the chassis", ("pole", "resistance_ohm")),
    "switch_welded": Kind("The switch conducts, whatever it is told", ("switch",)),
    "switch_stuck_open": Kind("The switch does not conduct", ("switch",)),
    "fan_stuck": Kind("The fan does not turn"),
    "heater_stuck": Kind("The heater stays on"),
    "smoke": Kind("The smoke detector gives its alarm"),
    "gas": Kind("The gas detector gives its alarm"),
    "crash": Kind("The crash signal is given"),
    "interlock_open": Kind("The interlock loop is open"),
    "can_silent": Kind("No frame comes from the other side"),
    "charger_fault": Kind("A CAN charger reports a fault"),
    "storage_fails": Kind("Nothing can be saved: the storage is read-only"),
    "storage_full": Kind("Nothing can be saved: the storage is full"),
    "bad_checksum": Kind("One reply from the monitor chip is damaged", tier="short"),
    "data_line_hung": Kind("The data line is low until nine clock pulses come", tier="short"),
    "data_line_low": Kind("The data line is held low", tier="short"),
    "replies_all_ff": Kind("Every byte from the chip is 0xFF", tier="short"),
    "clear_write_fails": Kind("The next write that clears a chip's fault fails", tier="short"),
    "stall": Kind("The loop stands still", ("duration_s",)),
    "halt": Kind("The microcontroller stops, and no reset starts it again", tier="short"),
    "keyboard_interrupt": Kind("The next step raises KeyboardInterrupt", tier="short"),
    "out_of_memory": Kind("The next step raises MemoryError", tier="short"),
    "restart": Kind("The controller is off, then starts from what it had saved", (),
                    ("current_flows",)),
    "watchdog_reset": Kind("As a restart, but one that the controller knows for a crash"),
    "clear_faults": Kind("Command: clear the latched faults"),
    "disconnect": Kind("Command: open both paths"),
}
# fmt: on
Sensor = Literal[
    "current", "cell", "temperature", "pack", "bus", "ambient", "insulation", "switches", "all"
]
Switch = Literal["charge", "discharge", "precharge", "main", "negative"]


class Injection(Table):
    """It begins `at_s` after each start of `phase`, or after the start of the run.

    Without `duration_s` it lasts to the end of that phase, or of the run; a restart then takes no
    time. With `every_s` it comes again until that end, `count` times at most. With `within_s` it
    comes `count` times, at moments drawn from the seed, in that time after `at_s`.
    Without `cell` or `number`, it strikes all cells or all such sensors.
    """

    kind: Annotated[str, Word]  # of KINDS
    name: str = ""  # for expectations; the reader gives the nameless their kind
    phase: str | None = None
    at_s: Time = 0.0
    duration_s: Duration | None = None
    every_s: Duration | None = None
    within_s: Duration | None = None
    count: Count | None = None

    sensor: Annotated[Sensor, Word] | None = None
    number: Count | None = None  # of the cell input or thermistor
    cell: Count | None = None
    tap: Whole | None = None
    switch: Annotated[Switch, Word] | None = None
    pole: Annotated[Literal["positive", "negative"], Word] | None = None
    voltage_v: Number | None = None
    current_a: Number | None = None  # as a reading, positive when charging
    temperature_c: Number | None = None
    resistance_ohm: Positive | None = None
    power_w: Number | None = None
    charge_ah: Number | None = None
    current_flows: bool | None = None  # past the switches, while the controller is off


# The entries that only some kinds take.
PARAMETERS = list(Injection.model_fields)[list(Injection.model_fields).index("sensor") :]
# The entry that gives a sensor's false reading.
SENSOR_UNITS = {
    "current": "current_a",
    "cell": "voltage_v",
    "pack": "voltage_v",
    "bus": "voltage_v",
    "temperature": "temperature_c",
    "ambient": "temperature_c",
}
