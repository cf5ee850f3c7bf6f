"""A register-level model of the BQ76920, BQ76930 and BQ76940. It also runs on MicroPython.

It shares no constant with the driver, so that a slip in one is not repeated in the other.
Not modelled: LOAD_PRESENT, DELAY_DIS, the comparators' tolerance, the supply of each group.
"""

from cellward.simulation.chips.bq769x2 import crc8

GROUPS = {"bq76920": 1, "bq76930": 2, "bq76940": 3}
FIRST_CELLS_MS = (250, 400, 800)
CYCLE_MS = 250
CYCLES_PER_TEMPERATURE = 8
BOOT_PULSE_US = 2000
DIE_V = 1.2
OCD, SCD, OV, UV, OVRD_ALERT, XREADY, CC_READY = 0x01, 0x02, 0x04, 0x08, 0x10, 0x20, 0x80
CHG_ON, DSG_ON = 0x01, 0x02
# The FETs that each flag turns off.
OPENS = {OCD: DSG_ON, SCD: DSG_ON, OV: CHG_ON, UV: DSG_ON, OVRD_ALERT: 3, XREADY: 3}
# The bits that can be written, from CELLBAL1 on.
WRITABLE = b"\x1f\x1f\x1f\x1b\xe3\x9f\x7f\xf0\xff\xff\x3f"
# fmt: off
SCD_MV = (22, 33, 44, 56, 67, 78, 89, 100, 44, 67, 89, 111, 133, 155, 178, 200)
OCD_MV = (
    8, 11, 14, 17, 19, 22, 25, 28, 31, 33, 36, 39, 42, 44, 47, 50,
    17, 22, 28, 33, 39, 44, 50, 56, 61, 67, 72, 78, 83, 89, 94, 100,
)
# fmt: on
UNUSED_BELOW = 0x0518


class Bq769x0Model:
    """Set `input_mv`, `current_ma` and `ts_ohm` to what the pins see, then call `advance`.

    It starts in SHIP, as after power-on.
    """

    def __init__(
        self,
        chip: str = "bq76940",
        shunt_mohm: float = 1.0,
        crc: bool = False,
        gain_uv: int = 378,
        offset_mv: int = 46,
    ) -> None:
        self.address = 0x08
        self.groups = GROUPS[chip]
        self.shunt_mohm, self.crc = shunt_mohm, crc
        self.gain_uv, self.offset_mv = gain_uv, offset_mv
        self.input_mv = [0] * (5 * self.groups)
        self.current_ma = 0.0
        # None where the pin is open.
        self.ts_ohm: list[float | None] = [10_000.0] * self.groups
        self.cycle_ms: float = CYCLE_MS
        # Outside parts pull ALERT high.
        self.alert_pulled = False
        # TI's documents leave both open: ADC_EN after a boot, and whether a flag bars its FET.
        self.adc_starts_on = True
        self.flags_bar_fets = False
        # A fault to inject: the converters stop.
        self.frozen = False
        # Two neighbours have bled at once.
        self.damaged = False
        self._pulse_began_us: int | None = None
        self.reset()

    def reset(self) -> None:
        """As at power-on, or on entering SHIP."""
        self.is_shut_down = True
        self.registers = registers = bytearray(0x60)
        registers[0x09], registers[0x0A] = 0xAC, 0x97
        code = self.gain_uv - 365
        # The undefined bits are set, so that a driver must mask them.
        registers[0x50] = 0xF3 | code >> 3 << 2
        registers[0x51] = self.offset_mv & 0xFF
        registers[0x59] = 0x1F | (code & 7) << 5
        # A bit for each input that bleeds in this cycle.
        self.bleeding = 0
        self._timers_ms = {OCD: 0.0, SCD: 0.0, OV: 0.0, UV: 0.0}
        self._into_cycle_ms = self._charge_mv_ms = self._counted_ms = 0.0
        self._cycles = self._ship_steps = 0
        self._codes: list[int] = []
        self._limits = self.limits()

    def boot(self) -> None:
        if self.is_shut_down:
            self.is_shut_down = False
            self.registers[0x04] = 0x10 if self.adc_starts_on else 0

    def drive_ts1(self, high: bool, now_us: int) -> None:
        """Each change of a pin that is joined to TS1."""
        began_us, self._pulse_began_us = self._pulse_began_us, now_us if high else None
        if began_us is not None and now_us - began_us >= BOOT_PULSE_US:
            self.boot()

    @property
    def charge_on(self) -> bool:
        return bool(self.registers[0x05] & CHG_ON)

    @property
    def discharge_on(self) -> bool:
        return bool(self.registers[0x05] & DSG_ON)

    def trip(self, flag: int) -> None:
        self.registers[0x00] |= flag
        self.registers[0x05] &= ~OPENS[flag]
        if flag == XREADY:
            self.registers[0x01:0x04] = bytes(3)

    def limits(self) -> "dict[int, tuple[float, float]]":
        """By flag: the level in mV, at the cell or across the shunt, and the delay in ms."""
        first, second, third, over, under = self.registers[0x06:0x0B]
        high = first >> 7
        return {
            SCD: (SCD_MV[8 * high + (first & 7)], (0.07, 0.1, 0.2, 0.4)[first >> 3 & 3]),
            OCD: (OCD_MV[16 * high + (second & 15)], 10 << (second >> 4) if second >> 4 else 8),
            OV: (self._millivolts(0x2008 + 16 * over), 1000 << (third >> 4 & 3)),
            UV: (self._millivolts(0x1000 + 16 * under), (1000, 4000, 8000, 16_000)[third >> 6]),
        }

    def advance(self, elapsed_ms: float) -> None:
        if self.is_shut_down:
            return
        self._watch_alert()
        shunt_mv = self.current_ma * self.shunt_mohm / 1000
        while elapsed_ms > 0:
            part_ms = min(elapsed_ms, self.cycle_ms - self._into_cycle_ms)
            elapsed_ms -= part_ms
            self._into_cycle_ms += part_ms
            self._protect(shunt_mv, part_ms)
            if self.registers[0x05] & 0x60:
                self._charge_mv_ms += shunt_mv * part_ms
                self._counted_ms += part_ms
            if self._into_cycle_ms >= self.cycle_ms:
                self._into_cycle_ms = 0
                self._end_cycle()

    def i2c_read(self, register: int, count: int) -> bytes:
        """The bytes on the wire after `W register R`."""
        data = bytes(self.registers[register : register + count])
        if not self.crc:
            return data
        wire = bytearray()
        for byte in data[: (count + 1) // 2]:
            wire.extend(bytes((byte, crc8((byte,) if wire else (self.address << 1 | 1, byte)))))
        return bytes(wire[:count])

    def i2c_write(self, register: int, wire: bytes) -> bool:
        """Take the bytes after `W register`. False stands for a NACK."""
        if not self.crc:
            for place, byte in enumerate(wire):
                self._write(register + place, byte)
            return True
        covered = [self.address << 1, register]
        # A byte that no CRC follows is acknowledged, and ignored.
        for place in range(len(wire) // 2):
            covered.append(wire[2 * place])
            if crc8(covered) != wire[2 * place + 1]:
                return False
            self._write(register + place, wire[2 * place])
            covered = []
        return True

    def _write(self, register: int, byte: int) -> None:
        registers = self.registers
        if register == 0x00:
            registers[0x00] &= ~byte
            self._watch_alert()
        elif register <= len(WRITABLE):
            registers[register] = byte & WRITABLE[register - 1]
        if 0x01 <= register <= 0x03 and byte & byte >> 1 & 0x0F:
            self.damaged = True
        elif 0x06 <= register <= 0x0A:
            self._limits = self.limits()
        elif register == 0x04:
            in_order = byte & 3 == self._ship_steps
            self._ship_steps = self._ship_steps + 1 if in_order else int(byte & 3 == 0)
            if self._ship_steps == 3:
                self.reset()
        elif register == 0x05 and self.flags_bar_fets:
            for flag, fets in OPENS.items():
                registers[0x05] &= ~fets if registers[0x00] & flag else 0xFF

    def _watch_alert(self) -> None:
        """While any flag is set the chip drives ALERT high itself, and cannot see it pulled."""
        if self.alert_pulled and not self.registers[0x00]:
            self.trip(OVRD_ALERT)

    def _millivolts(self, code: int) -> float:
        return code * self.gain_uv / 1000 + self.offset_mv

    def _protect(self, shunt_mv: float, elapsed_ms: float) -> None:
        used = [code for code in self._codes if code >= UNUSED_BELOW]
        for flag, (level_mv, delay_ms) in self._limits.items():
            if flag == OV:
                beyond = bool(used) and self._millivolts(max(used)) > level_mv
            elif flag == UV:
                beyond = bool(used) and self._millivolts(min(used)) < level_mv
            else:
                beyond = -shunt_mv >= level_mv
            self._timers_ms[flag] = self._timers_ms[flag] + elapsed_ms if beyond else 0
            if self._timers_ms[flag] >= delay_ms:
                self._timers_ms[flag] = 0
                self.trip(flag)

    def _store(self, register: int, word: int) -> None:
        self.registers[register] = word >> 8 & 0xFF
        self.registers[register + 1] = word & 0xFF

    def _end_cycle(self) -> None:
        registers = self.registers
        self.bleeding = registers[0x01] | registers[0x02] << 5 | registers[0x03] << 10
        if self.frozen:
            return
        if self._counted_ms:
            code = round(self._charge_mv_ms / self._counted_ms / 0.00844)
            self._store(0x32, min(max(code, -32_000), 32_000))
            self._charge_mv_ms = self._counted_ms = 0
            registers[0x00] |= CC_READY
            registers[0x05] &= ~0x20
        self._codes = []
        if not registers[0x04] & 0x10:
            return
        self._cycles += 1
        if self._cycles * CYCLE_MS >= FIRST_CELLS_MS[self.groups - 1]:
            for place, input_mv in enumerate(self.input_mv):
                code = min(max(round((input_mv - self.offset_mv) * 1000 / self.gain_uv), 0), 0x3FFF)
                self._codes.append(code)
                self._store(0x0C + 2 * place, code)
            self._store(0x2A, sum(self._codes) // 4)
        if self._cycles % CYCLES_PER_TEMPERATURE == 0:
            self._measure_temperatures()

    def _measure_temperatures(self) -> None:
        for place, ohm in enumerate(self.ts_ohm):
            volts = 3.3 if ohm is None else 3.3 * ohm / (ohm + 10_000)
            if place == 0 and self._pulse_began_us is not None:
                volts = 2.7
            volts = volts if self.registers[0x04] & 0x08 else DIE_V
            self._store(0x2C + 2 * place, round(volts / 382e-6))
