"""A register-level model of the BQ76952 and BQ76942. It also runs on MicroPython.

It shares no constant with the driver, so that a slip in one is not repeated in the other.
Not modelled: SLEEP, autonomous balancing, permanent fails, die temperature, PCHG and PDSG.
"""

import struct

from cellward.simulation.chips import bq769x2_protections as protections
from cellward.simulation.chips.bq769x2_protections import HWDF, MEMORY_START, SCD, SCDL, setting

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

MEMORY_END = 0x9380
# fmt: off
DEFAULTS = {
    0x91A8: struct.pack("<ff", 7.4768, 2230042.46), 0x9234: b"\x82\x29", 0x923C: b"\x20",
    0x9261: b"\x88",
    0x9265: b"\x98\xd5\x56", 0x9269: b"\xe4\xe6\xe2", 0x926D: b"\x00\xf8", 0x9273: b"\x32\x00",
    0x9275: bytes((50, 74, 0, 86, 74, 0, 2, 2)), 0x9280: bytes((2, 4, 4, 1, 3, 7, 0, 2)),
    0x9288: struct.pack("<h", -200), 0x928D: struct.pack("<h", 200), 0x9294: b"\x05",
    0x929A: bytes((55, 2, 50, 60, 2, 55, 80, 2, 65, 85, 2, 80, 0, 2, 5, 0, 2, 5)),
    0x92AF: b"\x03", 0x92B2: b"\x3c\x00", 0x92FD: b"\x07", 0x9303: b"\x05", 0x9308: b"\x0d\x01",
    0x9314: b"\x05", 0x9343: b"\x40\x00",
}
# fmt: on
PINS = ("CFETOFF", "DFETOFF", "ALERT", "TS1", "TS2", "TS3", "HDQ", "DCHG", "DDSG")
OPEN_THERMISTOR_C = -60.0
SCAN_MS = 63
FULL_SCAN_MS = 220
TURN_ON_MS = 250
ADC_RANGE_MV = 200
BALANCE_INTERVAL_MS = 20_000
# Safety Status A, less the overvoltage.
STOPS_BALANCING = 0xF4
HOLD_DSG, HOLD_CHG, HOLD_ALL = 0x01, 0x04, 0x0F
HOLD_COMMANDS = {0x0093: 0x03, 0x0094: 0x0C, 0x0095: HOLD_ALL}


def crc8(data: "Sequence[int]") -> int:
    remainder = 0
    for byte in data:
        remainder ^= byte
        for _ in range(8):
            remainder = (remainder << 1) ^ 0x107 if remainder & 0x80 else remainder << 1
    return remainder


class Bq769x2Model:
    """Set `input_mv`, `current_ma` and `pin_c` to what the pins see, then call `advance`."""

    def __init__(self, shunt_mohm: float = 1.0, crc: bool = False, inputs: int = 16) -> None:
        self.address = 0x08
        self.shunt_mohm = shunt_mohm
        self.crc = crc
        self.input_mv = [0] * inputs
        self.current_ma = 0.0
        # By pin name. A pin that is left out has no thermistor.
        self.pin_c: dict[str, float] = {}
        # Faults to inject: the converters stop, or a subcommand has no effect.
        self.frozen = False
        self.ignored_commands: set[int] = set()
        self.reset()

    def reset(self) -> None:
        """As at power-on: every setting returns to its default."""
        self.memory = bytearray(MEMORY_END - MEMORY_START)
        for address, value in DEFAULTS.items():
            start = address - MEMORY_START
            self.memory[start : start + len(value)] = value
        self.registers = bytearray(0x80)
        self.safety_status = 0
        self.charge_on = self.discharge_on = False
        self.is_shut_down = False
        # On SPI: MISO swings to REG1's voltage, and not just to 1.8 V.
        self.miso_on_reg1 = False
        # A bit for each input that bleeds.
        self.bleeding = self._bleeding_ms = 0
        self._power_on_reset = True
        self._updating = False
        self._answer_due = False
        self._silent_ms = self._turn_on_ms = self._shorts = self.holds = 0
        self._load_settings()
        self._publish()

    def wake(self) -> None:
        """A charger has raised the LD pin."""
        self.is_shut_down = False

    def advance(self, elapsed_ms: int) -> None:
        if self.is_shut_down:
            return
        self._bleeding_ms += elapsed_ms
        stopped = self._updating or self.safety_status & STOPS_BALANCING
        if stopped or self._bleeding_ms > BALANCE_INTERVAL_MS:
            self.bleeding = 0
        if self._answer_due:
            self._answer_due = False
            self._answer()
        if not self._updating:
            if not self.frozen:
                self._measure(elapsed_ms)
            self._protect(elapsed_ms)
        self._turn_on_ms += elapsed_ms
        self._drive_fets(may_turn_on=self._turn_on_ms >= TURN_ON_MS)
        self._turn_on_ms %= TURN_ON_MS

    def i2c_read(self, register: int, count: int) -> bytes:
        """The bytes on the wire after `W register R`."""
        self._heard_host()
        wanted = (count + 1) // 2 if self.crc else count
        data = bytes(self.registers[register : register + wanted])
        data += b"\xff" * (wanted - len(data))
        if not self.crc:
            return data
        wire = bytearray()
        covered = [self.address << 1, register, self.address << 1 | 1]
        for byte in data:
            covered.append(byte)
            wire.extend(bytes((byte, crc8(covered))))
            covered = []
        return bytes(wire[:count])

    def i2c_write(self, register: int, wire: bytes) -> bool:
        """Take the bytes after `W register`. False stands for a NACK."""
        data = wire
        if self.crc:
            if len(wire) % 2 or crc8((self.address << 1, register, wire[0])) != wire[1]:
                return False
            if any(crc8(wire[at : at + 1]) != wire[at + 1] for at in range(2, len(wire), 2)):
                return False
            data = bytes(wire[at] for at in range(0, len(wire), 2))
        self._heard_host()
        if register == 0x62:
            for at, byte in enumerate(data[:2]):
                self.registers[0x62 + at] &= ~byte
        elif 0x3E <= register <= 0x62 - len(data) or (register == 0x66 and len(data) <= 2):
            self.registers[register : register + len(data)] = data
            if register + len(data) == 0x40:
                self._run_subcommand()
            elif register == 0x60 and len(data) == 2:
                self._take_block()
        return True

    def _heard_host(self) -> None:
        self._silent_ms = 0
        self.safety_status &= ~HWDF

    def _load_settings(self) -> None:
        def value(address: int, kind: str = "B") -> int:
            return int(setting(self.memory, address, kind))

        def mask(address: int) -> int:
            return value(address, "H") | value(address + 2) << 16

        self._enabled = mask(0x9261)
        self._charge_mask, self._discharge_mask = mask(0x9265), mask(0x9269)
        self.comparators = protections.comparators(self.memory)
        self._armed = [item for item in self.comparators.items() if item[0] & self._enabled]
        self._watchdog_ms = 1000 * value(0x92B2, "H")
        self._short_limit = value(0x9295)
        self._body_diode_ma = value(0x9273, "h")
        self._fet_options = value(0x9308)
        self._fet_enabled = bool(value(0x9343, "H") & 0x10)
        self.holds = HOLD_ALL if self._fet_options & 0x20 else self.holds
        self._ma_per_mv = 1000 * setting(self.memory, 0x91A8, "f") / 7.5684
        self._user_amp_ma = (0.1, 1, 10, 100)[value(0x9303) & 3]
        used = value(0x9304, "H") or 0xFFFF
        self._used_inputs = [at for at in range(len(self.input_mv)) if used >> at & 1]
        self._thermistors = [
            (0x6A + 2 * at, pin) for at, pin in enumerate(PINS) if value(0x92FA + at) == 0x07
        ]
        self._fet_pins = [pin for at, pin in enumerate(PINS) if value(0x92FA + at) == 0x0F]
        struct.pack_into("<H", self.registers, 0x66, value(0x926D, "H"))
        self._scan_ms = self._full_scan_ms = 0

    def _run_subcommand(self) -> None:
        self._code = code = self.registers[0x3E] | self.registers[0x3F] << 8
        if code in self.ignored_commands:
            return
        if code in (0x0001, 0x0057, 0x0083) or MEMORY_START <= code < MEMORY_END:
            self.registers[0x3E] = self.registers[0x3F] = 0xFF
            self._answer_due = True
        elif code in (0x0010, 0x0012):
            self.reset()
            self.is_shut_down = code == 0x0010
        elif code == 0x0022:
            self._fet_enabled = not self._fet_enabled
        elif code == 0x0090:
            self._updating = True
        elif code == 0x0092 and self._updating:
            self._updating = self._power_on_reset = False
            self._load_settings()
        elif code in HOLD_COMMANDS:
            self.holds |= HOLD_COMMANDS[code]
        elif code == 0x0096:
            self.holds = 0
        elif code == 0x009C:
            self.safety_status &= ~SCDL
            self._shorts = 0
        elif code == 0x29BC:
            regulator_on = int(setting(self.memory, 0x9236, "H")) & 0x0101 == 0x0101
            self.miso_on_reg1 = regulator_on and bool(int(setting(self.memory, 0x923C)) & 0x40)
        self._drive_fets(may_turn_on=False)

    def _answer(self) -> None:
        code = self._code
        if code == 0x0001:
            data = struct.pack("<H", 0x7695 if len(self.input_mv) == 16 else 0x7694)
        elif code == 0x0057:
            data = struct.pack("<H", 0x10 if self._fet_enabled else 0)
        elif code == 0x0083:
            data = struct.pack("<H", self.bleeding)
        else:
            data = bytes(self.memory[max(code - MEMORY_START, 0) :][:32])
        block = struct.pack("<H", code) + data
        self.registers[0x3E : 0x3E + len(block)] = block
        self.registers[0x60] = ~sum(block) & 0xFF
        self.registers[0x61] = len(block) + 2

    def _take_block(self) -> None:
        """A wrong checksum or length drops the write in silence."""
        block = self.registers[0x3E : 0x3E + self.registers[0x61] - 2]
        if not 3 <= len(block) <= 34 or ~sum(block) & 0xFF != self.registers[0x60]:
            return
        code, data = block[0] | block[1] << 8, block[2:]
        if code in self.ignored_commands:
            return
        if code == 0x0097:
            self.holds = data[0] & HOLD_ALL
            self._drive_fets(may_turn_on=False)
        elif code == 0x0083 and len(data) == 2:
            self.bleeding = data[0] | data[1] << 8
            self._bleeding_ms = 0
        elif MEMORY_START <= code <= MEMORY_END - len(data):
            self.memory[code - MEMORY_START : code - MEMORY_START + len(data)] = data

    def _measure(self, elapsed_ms: int) -> None:
        registers = self.registers
        shunt_mv = min(max(self.current_ma * self.shunt_mohm / 1000, -ADC_RANGE_MV), ADC_RANGE_MV)
        user_amps = round(shunt_mv * self._ma_per_mv / self._user_amp_ma)
        struct.pack_into("<h", registers, 0x3A, min(max(user_amps, -32768), 32767))
        self._scan_ms += elapsed_ms
        self._full_scan_ms += elapsed_ms
        if self._scan_ms >= SCAN_MS:
            self._scan_ms %= SCAN_MS
            struct.pack_into("<" + "h" * len(self.input_mv), registers, 0x14, *self.input_mv)
            struct.pack_into("<h", registers, 0x34, sum(self.input_mv) // 10)
            registers[0x62] |= registers[0x66] & 0x02
        if self._full_scan_ms >= FULL_SCAN_MS:
            self._full_scan_ms %= FULL_SCAN_MS
            for register, pin in self._thermistors:
                kelvin = self.pin_c.get(pin, OPEN_THERMISTOR_C) + 273.15
                struct.pack_into("<h", registers, register, round(10 * kelvin))
            registers[0x62] |= registers[0x66] & 0x80

    def _protect(self, elapsed_ms: int) -> None:
        cells_mv = [self.input_mv[at] for at in self._used_inputs]
        cells_c = [self.pin_c.get(pin, OPEN_THERMISTOR_C) for _, pin in self._thermistors] or [25]
        shunt_mv = self.current_ma * self.shunt_mohm / 1000
        signals = (
            max(cells_mv), min(cells_mv), shunt_mv, self.current_ma, max(cells_c), min(cells_c),
            max(self.pin_c.get(pin, 25) for pin in self._fet_pins) if self._fet_pins else 25, 0,
        )  # fmt: skip
        status = self.safety_status & SCDL
        for bit, comparator in self._armed:
            if comparator.advance(signals, elapsed_ms):
                status |= bit
        if status & SCD and not self.safety_status & SCD:
            self._shorts += 1
            if 0 < self._short_limit <= self._shorts:
                status |= SCDL
        self._silent_ms += elapsed_ms
        if 0 < self._watchdog_ms <= self._silent_ms:
            status |= HWDF
        self.safety_status = status & self._enabled

    def _drive_fets(self, may_turn_on: bool) -> None:
        running = self._fet_enabled and bool(self._fet_options & 0x08) and not self._updating
        holds = self.holds if self._fet_options & 0x04 else 0
        charge = running and not (holds & HOLD_CHG or self.safety_status & self._charge_mask)
        discharge = running and not (holds & HOLD_DSG or self.safety_status & self._discharge_mask)
        if self._fet_options & 0x01:
            # With FETs in series, one that is off closes to spare its body diode.
            charge, discharge = (
                charge or (discharge and self.current_ma < -self._body_diode_ma),
                discharge or (charge and self.current_ma > self._body_diode_ma),
            )
        self.charge_on = charge and (may_turn_on or self.charge_on)
        self.discharge_on = discharge and (may_turn_on or self.discharge_on)
        self._publish()

    def _publish(self) -> None:
        registers, status = self.registers, self.safety_status
        registers[0x03] = status & 0xFF
        registers[0x05] = status >> 8 & 0xFF
        registers[0x07] = status >> 16
        registers[0x12] = self._updating | self._power_on_reset << 3
        registers[0x13] = 0x09 if status else 0x01
        registers[0x7F] = self.charge_on | self.discharge_on << 2
