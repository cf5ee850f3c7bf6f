"""The BQ769x2 as a front end.

The current is CC2, the chip's latest 3 ms conversion. Its charge counter moves in 250 ms windows
of its own, so a difference of two counts is not the mean over a step.
"""

from cellward_core.placement import native
from cellward_core.ranges import MAX_STEP_MS, NO_READING
from cellward_core.switching.codes import CHARGE_FET, CLOSING, DISCHARGE_FET
from cellward_device import ti_monitor as ti
from cellward_device.bq769x2 import registers as reg
from cellward_device.bq769x2.levels import USER_AMP_UA
from cellward_device.ti_monitor import ChipError, TiMonitor
from cellward_device.unloading import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.readings import Readings
    from cellward_core.settings import Settings
    from cellward_core.status import Status
    from cellward_device.bq769x2.transport import Transport
    from cellward_device.interfaces import Platform
    from cellward_device.wiring import Wiring

# They only work out and program the chip's settings.
RARE_MODULES = tuple(
    "cellward_device.bq769x2." + name for name in ("configuration", "levels", "programming")
)
ZERO_C_MK = 273_150
# An open thermistor reads colder than this range, and a shorted one hotter.
COLDEST_MC = -45_000
HOTTEST_MC = 150_000
BOTH_OFF = reg.CHG_OFF | reg.DSG_OFF
# The chip takes 250 ms to move a FET; one that is still on well after that is not obeying.
DISOBEDIENCE_MS = 1500
# The chip stops balancing after 20 s without word.
BALANCE_REFRESH_MS = 5000


def make(platform: "Platform", wiring: "Wiring") -> "Bq769x2":
    if wiring.get("bus") == "spi":
        from cellward_device.bq769x2.spi import SpiTransport

        bus = platform.spi("", 0)
        return Bq769x2(SpiTransport(bus, platform.sleep_ms, platform.sleep_us), wiring)
    from cellward_device.bq769x2.i2c import I2cTransport

    address = wiring["i2c_address"]
    return Bq769x2(I2cTransport(platform.i2c(), address, wiring["crc"], platform.sleep_ms), wiring)


class Bq769x2(TiMonitor):
    """It needs no pause in balancing: the chip makes its own around each measurement."""

    def __init__(self, link: "Transport", wiring: "Wiring") -> None:
        super().__init__(wiring)
        self._link = link
        self._memory = b""
        self._configured = self._scanned = self._holds_sent = self._was_open = False
        self._holds = BOTH_OFF
        self._disobeyed_ms = self._bleeding = self._bleeding_ms = 0

    def _open(self) -> None:
        self._holds = BOTH_OFF
        self._send_holds()
        self._bleed(0)

    def start(self, settings: "Settings") -> None:
        from cellward_device.bq769x2.configuration import plan

        memory, levels, inputs = plan(settings, self._wiring)
        self._user_amp_100ua = USER_AMP_UA[levels.user_amps] // 100
        self._ocd2_fault = ti.SHORT_CIRCUIT if levels.ocd2_is_a_short else ti.DISCHARGE_OVERCURRENT
        first = reg.CELL_1_VOLTAGE - reg.BATTERY_STATUS
        self._top_cell_bit = 1 << settings.cell_count - 1
        self._top_input_bit = 1 << inputs[-1]
        self._cell_places = bytes(first + 2 * number for number in inputs)
        self._unused_places = bytes(range(self._cell_places[-2] + 2, self._cell_places[-1], 2))
        pins = self._wiring["thermistor_pins"][: settings.temperature_count]
        self._thermistors = bytes(reg.CFETOFF_TEMPERATURE + 2 * reg.PINS.index(pin) for pin in pins)
        # Programming opens the FETs, so it is done only for a change that concerns the chip.
        if memory != self._memory:
            self._memory = memory
            self._configured = self._scanned = False
            self._holds = BOTH_OFF
        unload(RARE_MODULES)

    @native
    def read(self, readings: "Readings") -> None:
        step_ms = min(readings.elapsed_ms, MAX_STEP_MS)
        self._age_ms = min(self._age_ms + step_ms, MAX_STEP_MS)
        measured = False
        if not self._new_errors:
            self.trouble = ""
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
        self._was_open = self._was_open and measured
        self._new_errors += self._link.damaged
        self._link.damaged = 0
        self._report(readings, measured)
        readings.balanced_ms = readings.elapsed_ms if self._bleeding and measured else 0
        self._bleeding_ms = min(self._bleeding_ms + step_ms, BALANCE_REFRESH_MS)

    @native
    def act(self, status: "Status") -> None:
        """The chip spares the body diodes and tests the sense wires itself, and faster."""
        self._holds = BOTH_OFF
        inputs = 0
        if self._scanned:
            self._holds = 0 if status.charge_allowed else reg.CHG_OFF
            # After a precharge the FET closes before the path is declared open for use.
            if not status.discharge_allowed and status.connection != CLOSING:
                self._holds |= reg.DSG_OFF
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
            try:
                self._link.command(reg.ALL_FETS_OFF)
            except OSError:
                if self._link.call_out():
                    self._configured = self._scanned = False
                raise
        else:
            self._link.write_byte(reg.FET_CONTROL, self._holds)
        self._holds_sent = True

    def _failed(self, error: OSError) -> None:
        super()._failed(error)
        self._holds_sent = False

    def _distrust(self, reason: str) -> None:
        """Hold the FETs off until the chip has been programmed afresh."""
        self._configured = self._scanned = False
        self._holds = BOTH_OFF
        self._disobeyed_ms = 0
        raise ChipError(reason)

    def _configure(self) -> None:
        from cellward_device.bq769x2.programming import program

        # A short that the chip latched before this reset must stay latched.
        self._read_safety_status()
        program(self._link, self._wiring["chip"], self._memory)
        self._configured = True
        unload(RARE_MODULES)

    def _has_scanned(self) -> bool:
        """Whether the registers hold measurements. A chip that has stopped measuring ages them."""
        alarms = self._link.read_word(reg.ALARM_STATUS)
        if alarms == 0xFFFF:
            raise ChipError(ti.NO_ANSWER)
        if alarms & reg.ADSCAN:
            self._link.write_word(reg.ALARM_STATUS, reg.ADSCAN)
            self._age_ms = 0
        if alarms & reg.FULLSCAN:
            self._scanned = True
        if not self._scanned:
            self._check_battery_status(self._link.read_word(reg.BATTERY_STATUS))
        return self._scanned

    @native
    def _measure(self, readings: "Readings") -> None:
        link = self._link
        link.read(reg.BATTERY_STATUS, reg.CC2_CURRENT + 2 - reg.BATTERY_STATUS)
        self._check_battery_status(link.signed(0) & 0xFFFF)
        # A cell may read -1 mV. The stack, which comes after the cells, does so only on a dead bus.
        if link.signed(reg.STACK_VOLTAGE - reg.BATTERY_STATUS) == -1:
            raise ChipError(ti.NO_ANSWER)
        index = 0
        for place in self._cell_places:
            readings.cell_mv[index] = link.signed(place)
            index += 1
        for place in self._unused_places:
            if link.signed(place) > ti.UNUSED_INPUT_MV:
                # The chip measures it (SLUSE14B, section 10.1), but nothing guards this cell.
                self.trouble = ti.MORE_CELLS
                readings.cell_mv[index - 1] = NO_READING
        user_amps = link.signed(reg.CC2_CURRENT - reg.BATTERY_STATUS)
        readings.current_ma = (user_amps * self._user_amp_100ua + 5) // 10
        for index in range(len(self._thermistors)):
            temperature_mc = 100 * link.read_word(self._thermistors[index]) - ZERO_C_MK
            plausible = COLDEST_MC <= temperature_mc <= HOTTEST_MC
            readings.temperature_mc[index] = temperature_mc if plausible else NO_READING
        if self._has_fets:
            self._check_fets(readings)
        # Last, since a current of all ones is a valid -1: this notices a bus that died meanwhile.
        self._read_safety_status()

    def _check_battery_status(self, status: int) -> None:
        if status == 0xFFFF or not status & reg.SEC:
            raise ChipError(ti.NO_ANSWER)
        if status & (reg.POR | reg.CFGUPDATE):
            self._distrust("the chip has lost its settings")

    def _check_fets(self, readings: "Readings") -> None:
        self._link.read(reg.FET_STATUS, 1)
        fets = self._link.data[0]
        if fets & reg.PDSG_FET:
            fets |= reg.DSG_FET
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
        """Note the trips that the core cannot see: it lacks the sensor, or the current is gone."""
        self._link.read(reg.SAFETY_STATUS_A, reg.SAFETY_STATUS_C + 1 - reg.SAFETY_STATUS_A)
        status_a = self._link.data[0]
        status_c = self._link.data[reg.SAFETY_STATUS_C - reg.SAFETY_STATUS_A]
        if status_a == 0xFF or status_c == 0xFF:
            raise ChipError(ti.NO_ANSWER)
        if status_a & reg.SCD or status_c & reg.SCDL:
            self._caught |= ti.SHORT_CIRCUIT
        if status_a & reg.OCD2:
            self._caught |= self._ocd2_fault
        if status_a & reg.OCD1:
            self._caught |= ti.DISCHARGE_OVERCURRENT
        if status_a & reg.OCC:
            self._caught |= ti.CHARGE_OVERCURRENT
        if self._link.data[reg.SAFETY_STATUS_B - reg.SAFETY_STATUS_A] & (reg.OTF | reg.OTINT):
            self._caught |= ti.TOO_HOT
