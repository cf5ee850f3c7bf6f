"""The BQ769x0 as a front end.

The chip has no watchdog, and its ALERT override is blind while any status bit is set, which
CC_READY is within 250 ms. So `alive_pin` gates the FETs' drive outside the chip.
"""

from cellward_core.faults import FAULTS_PER_WORD, number_of
from cellward_core.placement import native
from cellward_core.ranges import MAX_STEP_MS, NO_READING
from cellward_device import ti_monitor as ti
from cellward_device.bq769x0 import registers as reg
from cellward_device.bq769x0.bleeding import Bleeding
from cellward_device.bq769x0.transport import ALL_BYTES, CONTROL_BYTES, Transport
from cellward_device.thermistor import Thermistor
from cellward_device.ti_monitor import ChipError, TiMonitor
from cellward_device.unloading import unload

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.readings import Readings
    from cellward_core.settings import Settings
    from cellward_core.status import Status
    from cellward_device.interfaces import Platform
    from cellward_device.wiring import Wiring

# They only work out and program the chip's settings.
RARE_MODULES = tuple("cellward_device.bq769x0." + name for name in ("configuration", "levels"))
CHIPS = ("bq76920", "bq76930", "bq76940")
BOTH_ON = reg.CHG_ON | reg.DSG_ON
MEASURING = reg.ADC_EN | reg.TEMP_SEL
# The flags that turn off both FETs, and the discharge FET.
UNFIT = reg.DEVICE_XREADY | reg.OVRD_ALERT
STOPS_DISCHARGE = reg.UV | reg.SCD | reg.OCD
# The core's fault for each of the lowest four bits of SYS_STAT.
FAULT_BITS = (ti.DISCHARGE_OVERCURRENT, ti.SHORT_CIRCUIT, ti.OVERVOLTAGE, ti.UNDERVOLTAGE)
TRIPS = STOPS_DISCHARGE | reg.OV
OPEN_WIRE_WORD = number_of("open_sense_wire") // FAULTS_PER_WORD
OPEN_WIRE_BIT = 1 << number_of("open_sense_wire") % FAULTS_PER_WORD

BOOT_PULSE_MS = 5
BOOT_MS = 10
# With the chip's clock 3.5 % slow.
CYCLE_MS = 260
# Until then a thermistor's register may hold the die's reading, which looks like 40 C.
WARM_UP_MS = 2300
UNFIT_PAUSE_MS = 3000
BLEEDING_PERCENT = 70
# BAT is the sum of all inputs. This much more than ours is another group of cells.
ANOTHER_GROUP_MV = 6000


def make(platform: "Platform", wiring: "Wiring") -> "Bq769x0":
    return Bq769x0(platform, wiring)


class Bq769x0(TiMonitor):
    """It needs no pause in balancing: the chip makes its own before each measurement."""

    def __init__(self, platform: "Platform", wiring: "Wiring") -> None:
        super().__init__(wiring)
        self._platform = platform
        self._alive = platform.output(wiring["alive_pin"], 0) if "alive_pin" in wiring else None
        self._link = Transport(platform.i2c(), wiring["i2c_address"], wiring["crc"])
        self._groups = CHIPS.index(wiring["chip"]) + 1
        self._bleeding = Bleeding(self._link, self._groups)
        self._probe = Thermistor(wiring["thermistor_ohm"], reg.TS_PULLUP_OHM)
        # PROTECT1 to CC_CFG as the chip should hold them; empty while they are to be written.
        self._programmed = b""
        self._running = self._doubted = False
        # The FETs that may be on, and the flags that the core has been told of.
        self._fets = BOTH_ON
        self._told = self._wire_broken = self._wait_ms = self._silent_ms = self._open_ms = 0

    def _open(self) -> None:
        try:
            self._link.write(reg.SYS_CTRL2, reg.CC_EN)
            self._bleeding.stop()
        finally:
            # After the chip, whose driver is quicker than the gate outside.
            if self._alive:
                self._alive.value(0)

    def start(self, settings: "Settings") -> None:
        """The first call waits for the chip's first readings. Later ones leave the FETs alone."""
        from cellward_device.bq769x0.configuration import cell_inputs
        from cellward_device.bq769x0.levels import protect_bytes

        inputs = cell_inputs(settings.cell_count, self._groups)
        pins = self._wiring["thermistor_pins"][: settings.temperature_count]
        if len(pins) < settings.temperature_count:
            raise ValueError("the image has more thermistors than this board")
        self._protect = protect_bytes(settings, self._wiring["shunt_uohm"])
        self._limits_mv = (settings.cell_overvoltage_mv, settings.cell_undervoltage_mv)
        self._stale_ms = settings.stale_ms
        # However long `stale_ms` is, a dead bus must drop the gate within the board's stated delay.
        self._blind_ms = 1000 * self._wiring["fail_safe_s"] - settings.step_ms
        self._programmed = b""
        is_first = not self._cell_places
        self._cell_places = self._bleeding.cell_places = bytes(reg.VC1 + 2 * n for n in inputs)
        self._unused_places = bytes(reg.VC1 + 2 * n for n in range(inputs[-1]) if n not in inputs)
        self._thermistors = bytes(reg.TS1 + 2 * int(pin[2]) - 2 for pin in pins)
        if is_first:
            self._boot()
            try:
                self._configure()
                self._platform.sleep_ms(self._wait_ms)
                # A chip that had yet to boot could not answer.
                self._wait_ms = self._new_errors = 0
            except OSError as error:
                self._failed(error)

    @native
    def read(self, readings: "Readings") -> None:
        step_ms = min(readings.elapsed_ms, MAX_STEP_MS)
        self._age_ms = min(self._age_ms + step_ms, MAX_STEP_MS)
        self._wait_ms = max(self._wait_ms - step_ms, 0)
        measured = False
        try:
            if self._running or not self._wait_ms:
                if not (self._running and self._programmed):
                    self._configure()
                self._poll(step_ms)
                measured = not self._wait_ms
            self._silent_ms = 0
        except OSError as error:
            self._failed(error)
            # A chip that has lost power wakes in SHIP. The pulse spoils a running chip's TS1, so
            # it waits until the paths are open anyway.
            self._silent_ms = 0 if isinstance(error, ChipError) else self._silent_ms + step_ms
            if self._silent_ms > self._stale_ms:
                self._boot()
        self._open_ms = min(self._open_ms + step_ms, MAX_STEP_MS) if not self._fets else 0
        if measured:
            self._convert(readings)
        balancing = measured and self._bleeding.inputs > 0 and not self._bleeding.pulse
        readings.balanced_ms = step_ms * BLEEDING_PERCENT // 100 if balancing else 0
        self._report(readings, measured)

    @native
    def act(self, status: "Status") -> None:
        self._wire_broken = status.fault_bits[OPEN_WIRE_WORD] & OPEN_WIRE_BIT
        self._bleeding.pulse = self._bleeding.pulse or status.wire_test & 1
        if self._wire_broken:
            # That fault latches, and clearing it asks for a new test.
            self._bleeding.stop_testing()
        wanted = 0
        if self._running and not self._wait_ms and self._age_ms < self._blind_ms:
            # Beside contactors, `switches` has no FETs.
            wanted = status.switches & BOTH_ON | status.charge_allowed
            wanted |= status.discharge_allowed << 1
        try:
            if wanted != self._fets:
                self._switch(wanted)
            if self._running:
                self._bleeding.follow(status.give_bits[0])
            else:
                self._bleeding.choose(0)
        except OSError as error:
            self._failed(error)
        if self._alive:
            self._alive.value(1 if wanted and not self._fets & ~wanted else 0)

    def shut_down(self) -> None:
        self.open_switches()
        self._running = False
        try:
            for bits in (0, reg.SHUT_B, reg.SHUT_A):
                self._link.write(reg.SYS_CTRL1, bits)
        except OSError as error:
            self._failed(error)

    def _boot(self) -> None:
        self._silent_ms = 0
        if "boot_pin" in self._wiring:
            self._running = False
            self._platform.output(self._wiring["boot_pin"], 1)
            self._platform.sleep_ms(BOOT_PULSE_MS)
            self._platform.input(self._wiring["boot_pin"], 0)
            self._platform.sleep_ms(BOOT_MS)

    def _configure(self) -> None:
        from cellward_device.bq769x0.configuration import prepare, program, read_factory_trim

        if not self._running:
            # These may stem from the chip's defaults, and the core judges the cells afresh.
            self._told |= prepare(self._link) & (reg.OV | reg.UV)
            self._bleeding.stop()
        trim = self._gain_uv, self._offset_mv = read_factory_trim(self._link)
        self._programmed = program(self._link, self._protect, self._limits_mv, trim)
        if not self._running:
            self._running = True
            self._wait_ms = WARM_UP_MS
        unload(RARE_MODULES)

    @native
    def _poll(self, step_ms: int) -> None:
        """Read all registers in one transfer, and check that the chip is as we left it."""
        link = self._link
        data = link.data
        link.read(reg.SYS_STAT, ALL_BYTES)
        if data[reg.CC_CFG] == 0xFF:
            raise ChipError(ti.NO_ANSWER)
        changed = data[reg.SYS_CTRL1] & ~reg.LOAD_PRESENT ^ MEASURING
        changed |= data[reg.SYS_CTRL2] & ~BOTH_ON ^ reg.CC_EN
        for place in range(len(self._programmed)):
            changed |= data[reg.PROTECT1 + place] ^ self._programmed[place]
        # Without CRC one flipped bit looks the same, so it takes two passes.
        self._running = not (changed and self._doubted)
        self._doubted = changed != 0
        if changed:
            raise ChipError("the chip has lost its settings")
        # Again, for the same reason, and to see that the bus lasted through the measurements.
        flags = data[0]
        flags &= self._read_flags(1)
        self._fets = data[reg.SYS_CTRL2] & BOTH_ON
        self._bleeding.note(step_ms)
        self._hand_over(flags)
        if flags & UNFIT:
            self._running = False
            self._wait_ms = UNFIT_PAUSE_MS
            if flags & reg.DEVICE_XREADY:
                raise ChipError("the monitor chip reports a fault of its own")
            raise ChipError("ALERT is pulled high from outside")
        if flags & reg.CC_READY:
            link.write(reg.SYS_STAT, reg.CC_READY)
            # The conversion ended at some time since the last look.
            self._age_ms = min(step_ms, CYCLE_MS)

    def _read_flags(self, count: int) -> int:
        self._link.read(reg.SYS_STAT, count)
        if self._link.data[0] == 0xFF:
            raise ChipError(ti.NO_ANSWER)
        return self._link.data[0]

    def _hand_over(self, flags: int) -> None:
        """Once for each trip: a flag stays until the core releases, and the core waits for ours."""
        new = flags & TRIPS & ~self._told
        self._told = flags & TRIPS
        if self._wire_broken:
            new &= reg.SCD | reg.OCD
        if new:
            for bit in range(len(FAULT_BITS)):
                self._caught |= FAULT_BITS[bit] if new >> bit & 1 else 0

    @native
    def _convert(self, readings: "Readings") -> None:
        link = self._link
        if not self._new_errors:
            self.trouble = ""
        gain_uv = self._gain_uv
        index = total = 0
        for place in self._cell_places:
            code = link.word(place) & reg.ADC_MASK
            readings.cell_mv[index] = (code * gain_uv + 500) // 1000 + self._offset_mv
            total += code
            index += 1
        unguarded = (4 * link.word(reg.BAT) - total) * gain_uv > 1000 * ANOTHER_GROUP_MV
        for place in self._unused_places:
            if (link.word(place) & reg.ADC_MASK) * gain_uv > 1000 * ti.UNUSED_INPUT_MV:
                unguarded = True
        if unguarded:
            self.trouble = ti.MORE_CELLS
            readings.cell_mv[index - 1] = NO_READING
        for index in range(len(self._thermistors)):
            code = link.word(self._thermistors[index]) & reg.ADC_MASK
            readings.temperature_mc[index] = self._probe.temperature_mc(code, reg.TS_SUPPLY)
        shunt_uohm = self._wiring["shunt_uohm"]
        shunt_nv = ((link.word(reg.CC) ^ 0x8000) - 0x8000) * reg.CC_STEP_NV
        readings.current_ma = (shunt_nv + shunt_uohm // 2) // shunt_uohm
        if self._has_fets:
            readings.switches_closed = self._fets
            # The current is a mean over a cycle that ended up to a cycle ago.
            readings.paths_open = 1 if self._open_ms - readings.elapsed_ms > 2 * CYCLE_MS else 0

    @native
    def _switch(self, wanted: int) -> None:
        """A trip just before our write would be undone by it, so look before and after."""
        link = self._link
        for _ in range(4):
            flags = self._read_flags(CONTROL_BYTES)
            self._fets = link.data[reg.SYS_CTRL2] & BOTH_ON
            released = reg.OV if wanted & reg.CHG_ON else 0
            released |= STOPS_DISCHARGE if wanted & reg.DSG_ON else 0
            released &= flags & self._told
            if released:
                link.write(reg.SYS_STAT, released)
                self._told -= released
                continue
            fets = 0 if flags & UNFIT else wanted
            fets &= ~reg.CHG_ON if flags & reg.OV else BOTH_ON
            fets &= ~reg.DSG_ON if flags & STOPS_DISCHARGE else BOTH_ON
            if fets == self._fets:
                return
            self._fets |= fets
            link.write(reg.SYS_CTRL2, reg.CC_EN | fets)
        raise ChipError("the chip does not switch its FETs")
