"""The BQ769x2 as a front end.

The current is CC2, the chip's latest 3 ms conversion. Its charge counter moves in 250 ms windows
of its own, so a difference of two counts is not the mean over a step.
"""

from cellward_core.faults import number_of
from cellward_core.ranges import MAX_STEP_MS, NO_READING
from cellward_core.record import LARGEST
from cellward_core.switching.codes import CHARGE_FET, DISCHARGE_FET
from cellward_device.bq769x2 import configuration
from cellward_device.bq769x2 import registers as reg
from cellward_device.bq769x2.levels import USER_AMP_UA, Levels
from cellward_device.bq769x2.transport import ChipError, Transport
from cellward_device.part import Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from cellward_core.readings import Readings
    from cellward_core.settings import Settings
    from cellward_core.status import Status
    from cellward_device.interfaces import I2c, Platform
    from cellward_device.wiring import Wiring

ZERO_C_MK = 273_150
# An open thermistor reads colder than this range, and a shorted one hotter.
COLDEST_MC = -45_000
HOTTEST_MC = 150_000
BOTH_OFF = reg.CHG_OFF | reg.DSG_OFF
# The chip takes 250 ms to move a FET; one that is still on well after that is not obeying.
DISOBEDIENCE_MS = 1500
OPENING_TRIES = 3
# A shorted input reads about 0. The chip measures it all the same (SLUSE14B, section 10.1).
UNUSED_INPUT_MV = 1000
# The chip stops balancing after 20 s without word.
BALANCE_REFRESH_MS = 5000


CHARGE_OVERCURRENT = 1 << number_of("charge_overcurrent")
DISCHARGE_OVERCURRENT = 1 << number_of("discharge_overcurrent")
SHORT_CIRCUIT = 1 << number_of("short_circuit")


def make(platform: "Platform", wiring: "Wiring") -> "Bq769x2":
    return Bq769x2(platform.i2c(), wiring, platform.sleep_ms)


class Bq769x2(Part):
    """`errors` counts failed exchanges, `last_error` is the latest."""

    def __init__(self, bus: "I2c", wiring: "Wiring", sleep_ms: "Callable[[int], None]") -> None:
        self._link = Transport(bus, wiring["i2c_address"], wiring["crc"], sleep_ms)
        self._wiring = wiring
        self.errors = 0
        self.last_error: OSError | None = None
        self._configured = False
        self._scanned = False
        self._holds = BOTH_OFF
        self._holds_sent = False
        self._was_open = False
        self._caught = 0
        self._age_ms = 0
        self._disobeyed_ms = 0
        self._new_errors = 0
        self._bleeding = 0
        self._bleeding_ms = 0

    def open_switches(self) -> None:
        self._holds = BOTH_OFF
        # A reset of the microcontroller can leave the bus in mid-transfer, which costs a try.
        for _ in range(OPENING_TRIES):
            try:
                self._link.command(reg.ALL_FETS_OFF)
                self._bleed(0)
                return
            except OSError as error:
                self._failed(error)

    def start(self, settings: "Settings") -> None:
        chip = self._wiring["chip"]
        pins = self._wiring["thermistor_pins"][: settings.temperature_count]
        if not configuration.MIN_CELLS <= settings.cell_count <= configuration.INPUTS[chip]:
            raise ValueError("the image's cell count does not fit this board")
        if len(pins) < settings.temperature_count:
            raise ValueError("the image has more thermistors than this board")
        levels = Levels(settings, self._wiring["shunt_uohm"])
        self._memory = configuration.data_memory(settings, self._wiring, levels)
        self._user_amp_100ua = USER_AMP_UA[levels.user_amps] // 100
        self._ocd2_fault = SHORT_CIRCUIT if levels.ocd2_is_a_short else DISCHARGE_OVERCURRENT
        first = reg.CELL_1_VOLTAGE - reg.BATTERY_STATUS
        inputs = configuration.cell_inputs(settings.cell_count, chip)
        self._top_cell_bit = 1 << settings.cell_count - 1
        self._top_input_bit = 1 << inputs[-1]
        self._cell_places = bytes(first + 2 * number for number in inputs)
        unused = [number for number in range(configuration.INPUTS[chip]) if number not in inputs]
        self._unused_places = bytes(first + 2 * number for number in unused)
        self._thermistors = bytes(reg.CFETOFF_TEMPERATURE + 2 * reg.PINS.index(pin) for pin in pins)
        self._configured = False

    def read(self, readings: "Readings") -> None:
        step_ms = min(readings.elapsed_ms, MAX_STEP_MS)
        self._age_ms = min(self._age_ms + step_ms, MAX_STEP_MS)
        measured = False
        try:
            # Any traffic feeds the chip's watchdog. So while the holds cannot be written nothing
            # is read either, and the watchdog opens the FETs in our place.
            if not self._holds_sent:
                self._send_holds()
            if not self._configured:
                self._configure()
            elif self._has_scanned():
                if readings.clear_latches:
                    self._link.command(reg.SCDL_RECOVER)
                self._measure(readings)
                measured = True
        except OSError as error:
            self._failed(error)
        if not measured:
            self._forget(readings)
        age_ms = self._age_ms
        readings.current_age_ms = readings.cells_age_ms = readings.temperatures_age_ms = age_ms
        readings.balanced_ms = readings.elapsed_ms if self._bleeding and measured else 0
        self._bleeding_ms = min(self._bleeding_ms + step_ms, BALANCE_REFRESH_MS)
        readings.caught_bits = self._caught
        readings.bus_errors = self._new_errors
        self._caught = self._new_errors = 0

    def act(self, status: "Status") -> None:
        """The chip spares the body diodes and tests the sense wires itself, and faster."""
        self._holds = BOTH_OFF
        inputs = 0
        if self._scanned:
            self._holds = 0 if status.charge_allowed else reg.CHG_OFF
            self._holds |= 0 if status.discharge_allowed else reg.DSG_OFF
            inputs = status.give_bits[0]
            if inputs & self._top_cell_bit:
                inputs = inputs - self._top_cell_bit | self._top_input_bit
        try:
            # Sent on every pass, since the chip drops a damaged subcommand in silence.
            self._send_holds()
            if inputs != self._bleeding or self._bleeding_ms >= BALANCE_REFRESH_MS:
                self._bleed(inputs)
        except OSError as error:
            self._failed(error)

    def pause_balancing(self) -> bool:
        """The chip turns a channel off by itself while it measures that cell or a neighbour."""
        return False

    def shut_down(self) -> None:
        self.open_switches()
        try:
            self._link.command(reg.SHUTDOWN)
        except OSError as error:
            self._failed(error)

    def _bleed(self, inputs: int) -> None:
        self._link.write_two_bytes(reg.CB_ACTIVE_CELLS, inputs)
        self._bleeding = inputs
        self._bleeding_ms = 0

    def _send_holds(self) -> None:
        if self._holds == BOTH_OFF:
            self._link.command(reg.ALL_FETS_OFF)
        else:
            self._link.write_byte(reg.FET_CONTROL, self._holds)
        self._holds_sent = True

    def _failed(self, error: OSError) -> None:
        self.errors = min(self.errors, LARGEST - 1) + 1
        self._new_errors += 1
        self.last_error = error
        self._holds_sent = False

    def _distrust(self, reason: str) -> None:
        """Hold the FETs off until the chip has been programmed afresh."""
        self._configured = self._scanned = False
        self._holds = BOTH_OFF
        self._disobeyed_ms = 0
        raise ChipError(reason)

    def _configure(self) -> None:
        link = self._link
        number = link.read_memory(reg.DEVICE_NUMBER)
        if int.from_bytes(number, "little") != configuration.DEVICE_NUMBERS[self._wiring["chip"]]:
            raise ChipError("this is not the chip that the board file names")
        # A short that the chip latched before this reset must stay latched.
        self._read_safety_status()
        link.command(reg.SET_CFGUPDATE)
        if not link.read_word(reg.BATTERY_STATUS) & reg.CFGUPDATE:
            raise ChipError("the chip refuses new settings; it may be sealed")
        for address, value in self._memory:
            link.write_memory(address, value)
            if link.read_memory(address)[: len(value)] != value:
                raise ChipError("a setting did not read back")
        link.command(reg.EXIT_CFGUPDATE)
        link.command(reg.ALL_FETS_OFF)
        link.command(reg.SLEEP_DISABLE)
        link.write_word(reg.ALARM_ENABLE, reg.ADSCAN | reg.FULLSCAN)
        link.write_word(reg.ALARM_STATUS, reg.ADSCAN | reg.FULLSCAN)
        self._configured = True

    def _has_scanned(self) -> bool:
        """Whether the registers hold measurements. A chip that has stopped measuring ages them."""
        alarms = self._link.read_word(reg.ALARM_STATUS)
        if alarms == 0xFFFF:
            raise ChipError("the bus reads all ones")
        if alarms & reg.ADSCAN:
            self._link.write_word(reg.ALARM_STATUS, reg.ADSCAN)
            self._age_ms = 0
        if alarms & reg.FULLSCAN:
            self._scanned = True
        if not self._scanned:
            self._check_battery_status(self._link.read_word(reg.BATTERY_STATUS))
        return self._scanned

    def _measure(self, readings: "Readings") -> None:
        link = self._link
        link.read(reg.BATTERY_STATUS, reg.CC2_CURRENT + 2 - reg.BATTERY_STATUS)
        self._check_battery_status(link.signed(0) & 0xFFFF)
        index = 0
        for place in self._cell_places:
            cell_mv = link.signed(place)
            readings.cell_mv[index] = NO_READING if cell_mv == -1 else cell_mv
            index += 1
        for place in self._unused_places:
            if link.signed(place) > UNUSED_INPUT_MV:
                # There are more cells than the image knows of, and nothing guards this one.
                readings.cell_mv[index - 1] = NO_READING
        user_amps = link.signed(reg.CC2_CURRENT - reg.BATTERY_STATUS)
        readings.current_ma = (user_amps * self._user_amp_100ua + 5) // 10
        for index in range(len(self._thermistors)):
            temperature_mc = 100 * link.read_word(self._thermistors[index]) - ZERO_C_MK
            plausible = COLDEST_MC <= temperature_mc <= HOTTEST_MC
            readings.temperature_mc[index] = temperature_mc if plausible else NO_READING
        self._check_fets(readings)
        # Last, since a current of all ones is a valid -1: this notices a bus that died meanwhile.
        self._read_safety_status()

    def _check_battery_status(self, status: int) -> None:
        if status == 0xFFFF or not status & reg.SEC:
            raise ChipError("the bus reads all ones or all zeros")
        if status & (reg.POR | reg.CFGUPDATE):
            self._distrust("the chip has lost its settings")

    def _check_fets(self, readings: "Readings") -> None:
        self._link.read(reg.FET_STATUS, 1)
        fets = self._link.data[0]
        is_open = self._holds == BOTH_OFF and not fets & (reg.CHG_FET | reg.DSG_FET)
        readings.paths_open = 1 if is_open and self._was_open else 0
        self._was_open = is_open
        readings.switches_closed = (CHARGE_FET if fets & reg.CHG_FET else 0) | (
            DISCHARGE_FET if fets & reg.DSG_FET else 0
        )
        # The chip may close a held FET to spare its body diode, but only for current the other way.
        current_ma = readings.current_ma
        if (self._holds & reg.CHG_OFF and fets & reg.CHG_FET and current_ma >= 0) or (
            self._holds & reg.DSG_OFF and fets & reg.DSG_FET and current_ma <= 0
        ):
            self._disobeyed_ms += min(readings.elapsed_ms, DISOBEDIENCE_MS)
            if self._disobeyed_ms > DISOBEDIENCE_MS:
                self._distrust("a FET stays on")
        else:
            self._disobeyed_ms = 0

    def _read_safety_status(self) -> None:
        """Note the trips that the core cannot see: the current is gone before it is read."""
        self._link.read(reg.SAFETY_STATUS_A, reg.SAFETY_STATUS_C + 1 - reg.SAFETY_STATUS_A)
        status_a = self._link.data[0]
        status_c = self._link.data[reg.SAFETY_STATUS_C - reg.SAFETY_STATUS_A]
        if status_a == 0xFF or status_c == 0xFF:
            raise ChipError("the bus reads all ones")
        if status_a & reg.SCD or status_c & reg.SCDL:
            self._caught |= SHORT_CIRCUIT
        if status_a & reg.OCD2:
            self._caught |= self._ocd2_fault
        if status_a & reg.OCD1:
            self._caught |= DISCHARGE_OVERCURRENT
        if status_a & reg.OCC:
            self._caught |= CHARGE_OVERCURRENT

    def _forget(self, readings: "Readings") -> None:
        self._was_open = False
        readings.paths_open = 0
        readings.current_ma = readings.switches_closed = NO_READING
        for index in range(len(self._cell_places)):
            readings.cell_mv[index] = NO_READING
        for index in range(len(self._thermistors)):
            readings.temperature_mc[index] = NO_READING
