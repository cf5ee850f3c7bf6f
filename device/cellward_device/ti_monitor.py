"""What the drivers of TI's two families share: how they open, fail and report."""

from cellward_core.faults import number_of
from cellward_core.ranges import NO_READING
from cellward_core.record import LARGEST
from cellward_device.part import Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.readings import Readings
    from cellward_device.wiring import Wiring

NO_ANSWER = "the monitor chip does not answer"
MORE_CELLS = "more cells are wired than cell_count"
# A shorted input reads about 0.
UNUSED_INPUT_MV = 1000
# A reset of the microcontroller can leave the bus in mid-transfer, which costs a try.
OPENING_TRIES = 3

OVERVOLTAGE = 1 << number_of("cell_overvoltage")
UNDERVOLTAGE = 1 << number_of("cell_undervoltage")
CHARGE_OVERCURRENT = 1 << number_of("charge_overcurrent")
DISCHARGE_OVERCURRENT = 1 << number_of("discharge_overcurrent")
SHORT_CIRCUIT = 1 << number_of("short_circuit")
TOO_HOT = 1 << number_of("charge_hot") | 1 << number_of("discharge_hot")


class ChipError(OSError):
    """The chip answered, but not as it should."""


class TiMonitor(Part):
    """`errors` counts failed exchanges, `last_error` is the latest."""

    def __init__(self, wiring: "Wiring") -> None:
        self._wiring = wiring
        # With switches on pins, the chip's FET outputs say nothing about the power paths.
        self._has_fets = not (
            "charge_pin" in wiring or "discharge_pin" in wiring or "main_pin" in wiring
        )
        self.trouble = ""
        self.errors = 0
        self.last_error: OSError | None = None
        self._new_errors = self._caught = self._age_ms = 0
        self._cell_places = self._unused_places = self._thermistors = b""

    def _open(self) -> None:
        raise NotImplementedError

    def open_switches(self) -> None:
        for left in range(OPENING_TRIES - 1, -1, -1):
            try:
                self._open()
                return
            except OSError as error:
                if not left:
                    self._failed(error)

    def _failed(self, error: OSError) -> None:
        self.errors = min(self.errors, LARGEST - 1) + 1
        self._new_errors = min(self._new_errors, LARGEST - 1) + 1
        self.last_error = error
        self.trouble = error.args[0] if isinstance(error, ChipError) else NO_ANSWER

    def _report(self, readings: "Readings", measured: bool) -> None:
        if not measured:
            readings.current_ma = NO_READING
            for index in range(len(self._cell_places)):
                readings.cell_mv[index] = NO_READING
            for index in range(len(self._thermistors)):
                readings.temperature_mc[index] = NO_READING
            if self._has_fets:
                readings.paths_open = 0
                readings.switches_closed = NO_READING
        age_ms = self._age_ms
        readings.current_age_ms = readings.cells_age_ms = readings.temperatures_age_ms = age_ms
        readings.caught_bits |= self._caught
        readings.bus_errors += self._new_errors
        self._caught = self._new_errors = 0
