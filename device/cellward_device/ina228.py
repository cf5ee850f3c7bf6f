"""The INA228 as a part: the mean current of each step, from its charge counter.

The shunt is wired so that charging puts IN+ above IN-. The chip has no CRC, so the counter is read
twice, and the flags, which tell of a reset or a dead bus, after it.
"""

from cellward_core.faults import number_of
from cellward_core.placement import native
from cellward_core.ranges import MAX_CURRENT_MA, MAX_STEP_MS, NO_READING
from cellward_device.part import Part

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_core.readings import Readings
    from cellward_core.settings import Settings
    from cellward_device.interfaces import Platform
    from cellward_device.wiring import Wiring

CONFIG = 0x00
ADC_CONFIG = 0x01
SHUNT_CAL = 0x02
VSHUNT = 0x04
VBUS = 0x05
CHARGE = 0x0A
DIAG_ALRT = 0x0B
SOVL = 0x0C
SUVL = 0x0D
MANUFACTURER_ID = 0x3E
DEVICE_ID = 0x3F

ADCRANGE = 0x10
# Shunt for 280 us and bus for 84 us, without pause; VSHUNT and VBUS are means of 16.
CONTINUOUS = 0xB2C2
ALATCH = 0x8000
MATHOF = 0x200
SHNTOL = 0x40
SHNTUL = 0x20
CNVRF = 0x02
MEMSTAT = 0x01
FIXED_FLAGS = 0xF101

WIDE_RANGE_NV = 163_840_000
BUS_RANGE_MV = 102_400
MOST_BUS_MV = 85_000
# The counter is kept to 30 bits, which hold the longest step at the largest current.
HALF_COUNT = 1 << 29
COUNT_MASK = (1 << 30) - 1
# What 4 ms at the largest current add between two reads.
COUNT_TOLERANCE = 2100
# The clock's whole milliseconds are too coarse for a shorter time, so short steps share a mean.
SHORTEST_MS = 40
FIRST_RESULT_MS = 7
TRIES = 3

CHARGE_OVERCURRENT = 1 << number_of("charge_overcurrent")
SHORT_CIRCUIT = 1 << number_of("short_circuit")


def largest_current_ma(shunt_uohm: int) -> int:
    """The most that the chip can measure, and compare with a limit, on this shunt."""
    return min(WIDE_RANGE_NV // 32768 * 32766 // shunt_uohm, MAX_CURRENT_MA)


def calibration(shunt_uohm: int, full_ma: int) -> "tuple[int, int]":
    """ADCRANGE as 1 or 0, and SHUNT_CAL, for 2**19 counts at this current or the chip's most."""
    full_nv = min(full_ma * shunt_uohm, WIDE_RANGE_NV)
    narrow = 1 if full_nv <= WIDE_RANGE_NV // 4 else 0
    return narrow, -(-full_nv // (40_000 >> 2 * narrow))


def full_scale_ma(shunt_uohm: int, narrow: int, shunt_cal: int) -> int:
    return (shunt_cal * (40_000 >> 2 * narrow) + shunt_uohm // 2) // shunt_uohm


def resolution_ua(shunt_uohm: int, largest_ma: int) -> int:
    """One count of current, given the highest trip. A count of charge is that for a second."""
    narrow, shunt_cal = calibration(shunt_uohm, largest_ma + largest_ma // 8)
    return (full_scale_ma(shunt_uohm, narrow, shunt_cal) * 1000 >> 19) + 1


def scaled10(counts: int, full: int) -> int:
    """The 1024ths of counts * full / 2**19 beyond `(counts >> 10) * (full >> 9)`."""
    low = counts & 1023
    return 2 * (counts >> 10) * (full & 511) + low * (full >> 9) + (low * (full & 511) >> 9)


def make(platform: "Platform", wiring: "Wiring") -> "Ina228":
    return Ina228(platform, wiring)


class Ina228(Part):
    def __init__(self, platform: "Platform", wiring: "Wiring") -> None:
        self._platform = platform
        self.trouble = ""
        self._bus = platform.i2c()
        self._address = wiring.get("ina228_address", 0x40)
        self._shunt_uohm = wiring["shunt_uohm"]
        self._data = data = memoryview(bytearray(5))
        self._word = data[:2]
        self._result = data[:3]
        self._caught = self._turn = self._age_ms = self._count = self._counted_at = 0
        self._rest = self._rest10 = self._now = self._current_ma = 0

    def start(self, settings: "Settings") -> None:
        shunt_uohm = self._shunt_uohm
        charge_ma = max(settings.charge_overcurrent_ma, settings.charge_surge_ma)
        most_ma = largest_current_ma(shunt_uohm)
        if max(charge_ma, settings.discharge_overcurrent_ma, settings.discharge_surge_ma) > most_ma:
            raise ValueError("a current limit is beyond what this shunt can measure")
        # Whatever is beyond the range is a short.
        short_ma = min(settings.short_circuit_ma, most_ma)
        largest_ma = max(short_ma, charge_ma)
        narrow, shunt_cal = calibration(shunt_uohm, largest_ma + largest_ma // 8)
        self._full_ma = full_scale_ma(shunt_uohm, narrow, shunt_cal)
        self._range_ma = full_scale_ma(shunt_uohm, narrow, 4096)
        limit_nv = 5000 >> 2 * narrow
        self._registers = (
            (CONFIG, ADCRANGE * narrow),
            (SHUNT_CAL, shunt_cal),
            (SOVL, largest_ma * shunt_uohm // limit_nv),
            (SUVL, -(short_ma * shunt_uohm // limit_nv) & 0xFFFF),
            (ADC_CONFIG, CONTINUOUS),
        )
        self._senses_pack = settings.cell_count * settings.cell_overvoltage_mv <= MOST_BUS_MV
        self._configured = False

    @native
    def read(self, readings: "Readings") -> None:
        self._age_ms = min(self._age_ms + min(readings.elapsed_ms, MAX_STEP_MS), MAX_STEP_MS)
        for _ in range(TRIES):
            try:
                self.trouble = "" if self._configured else self._configure()
                self.trouble = self.trouble or self._measure(readings)
            except OSError:
                self.trouble = "the current monitor does not answer"
            if not self.trouble:
                break
            readings.bus_errors += 1
        else:
            readings.current_ma = NO_READING
            if self._senses_pack:
                readings.pack_mv = NO_READING
        readings.current_age_ms = self._age_ms
        readings.caught_bits |= self._caught
        self._caught = 0

    def shut_down(self) -> None:
        self._configured = False
        for _ in range(TRIES):
            try:
                self._write(ADC_CONFIG, 0)
                return
            except OSError:
                continue

    def read_scaled(self, register: int, full: int) -> int:
        """A signed 20-bit result, in the unit of `full`, its value at 2**19 counts."""
        data = self._result
        self._bus.readfrom_mem_into(self._address, register, data)
        counts = ((data[0] ^ 0x80) - 0x80) << 12 | data[1] << 4 | data[2] >> 4
        return (counts >> 10) * (full >> 9) + (scaled10(counts, full) + 512 >> 10)

    def _configure(self) -> str:
        maker = self._read(MANUFACTURER_ID)
        if maker in (0, 0xFFFF):
            return "the current monitor does not answer"
        if maker != 0x5449 or self._read(DEVICE_ID) >> 4 != 0x228:
            return "the current monitor is not an INA228"
        # A short that the chip latched while the controller was resetting still counts.
        self._read_flags()
        # Stopped meanwhile, so that no conversion meets a new range with the old limits.
        self._write(ADC_CONFIG, 0)
        self._write(DIAG_ALRT, ALATCH)
        for register, value in self._registers:
            self._write(register, value)
            if self._read(register) != value:
                return "a setting of the current monitor did not read back"
        self._count = self._read_timed_count()
        self._counted_at = self._now
        if self._count < 0:
            return "the current monitor's replies are damaged"
        self._platform.sleep_ms(FIRST_RESULT_MS)
        self._current_ma = NO_READING
        self._configured = True
        return ""

    @native
    def _measure(self, readings: "Readings") -> str:
        count = self._read_timed_count()
        if count < 0:
            return "the current monitor's replies are damaged"
        if self._senses_pack:
            readings.pack_mv = self.read_scaled(VBUS, BUS_RANGE_MV)
        register, value = self._registers[self._turn]
        is_kept = self._read(register) == value or self._read(register) == value
        self._turn = (self._turn + 1) % len(self._registers)
        flags = self._read_flags()
        if flags & FIXED_FLAGS != ALATCH | MEMSTAT or not is_kept:
            self._configured = False
            return "the current monitor has lost its settings, or its trim"
        if flags & CNVRF:
            self._age_ms = 0
        interval_ms = self._platform.ticks_diff(self._now, self._counted_at)
        if flags & MATHOF or self._current_ma == NO_READING or not 0 <= interval_ms <= MAX_STEP_MS:
            self._current_ma = self.read_scaled(VSHUNT, self._range_ma)
            self._count = count
            self._counted_at = self._now
        elif interval_ms >= SHORTEST_MS:
            self._current_ma = self._mean_ma(count, interval_ms)
            self._count = count
            self._counted_at = self._now
        readings.current_ma = self._current_ma
        return ""

    def _mean_ma(self, count: int, interval_ms: int) -> int:
        """Both remainders are carried, so that rounding loses no charge."""
        counted = self._counted_since(self._count, count)
        rest = counted % interval_ms * 1000 + self._rest
        self._rest = rest % interval_ms
        counts = min(max(counted // interval_ms, -1000), 1000) * 1000 + rest // interval_ms
        rest10 = scaled10(counts, self._full_ma) + self._rest10
        self._rest10 = rest10 & 1023
        return (counts >> 10) * (self._full_ma >> 9) + (rest10 >> 10)

    def _counted_since(self, earlier: int, later: int) -> int:
        return ((later - earlier & COUNT_MASK) ^ HALF_COUNT) - HALF_COUNT

    def _read_timed_count(self) -> int:
        """-1 if a bit was damaged, or if a pause has parted the count from its time, `_now`."""
        count = self._read_count()
        self._now = self._platform.ticks_ms()
        moved = self._counted_since(count, self._read_count())
        return count if abs(moved) <= COUNT_TOLERANCE else -1

    def _read_count(self) -> int:
        data = self._data
        self._bus.readfrom_mem_into(self._address, CHARGE, data)
        return (data[1] & 0x3F) << 24 | data[2] << 16 | data[3] << 8 | data[4]

    def _read_flags(self) -> int:
        """Reading clears them."""
        flags = self._read(DIAG_ALRT)
        if flags & FIXED_FLAGS == ALATCH | MEMSTAT:
            self._caught |= SHORT_CIRCUIT if flags & SHNTUL else 0
            self._caught |= CHARGE_OVERCURRENT if flags & SHNTOL else 0
        return flags

    def _read(self, register: int) -> int:
        self._bus.readfrom_mem_into(self._address, register, self._word)
        return self._word[0] << 8 | self._word[1]

    def _write(self, register: int, value: int) -> None:
        self._word[0] = value >> 8
        self._word[1] = value & 0xFF
        self._bus.writeto_mem(self._address, register, self._word)
