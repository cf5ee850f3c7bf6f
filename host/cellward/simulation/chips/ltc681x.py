"""A register-level model of one LTC6811-1, LTC6812-1 or LTC6813-1. It also runs on MicroPython.

It shares no constant with the driver, so that a slip in one is not repeated in the other.
Not modelled: self tests, single channels, the discharge timer, PWM, COMM and noise.
"""

import struct

# Cells, GPIOs, volts for a count of the sum, counts for a kelvin, and the die's offset.
KINDS = {
    "ltc6811": (12, 5, 0.002, 75, 273),
    "ltc6812": (15, 9, 0.003, 76, 276),
    "ltc6813": (18, 9, 0.003, 76, 276),
}
CELL_GROUPS = (0x004, 0x006, 0x008, 0x00A, 0x009, 0x00B)
AUX_GROUPS = (0x00C, 0x00E, 0x00D, 0x00F)
STATUS_GROUPS = (0x010, 0x012)
# Of twelve or eighteen cells, by ADCOPT and MD.
CELLS_US = ((12_800, 1100, 2300, 201_000), (7200, 1300, 3000, 4400))
REFERENCE_US = 4400
# Each at the end of its range that is the worse for a driver.
IDLE_US = 4300
WATCHDOG_US = 1_800_000
FROM_IDLE_US = 10
FROM_SLEEP_US = 400
THERMAL_SHUTDOWN_C = 150
MOST_V = 5.7343
REDUNDANCY_FAULT = 0xFF0F
# 100 uA for about 0.4 ms of one open-wire conversion.
PULSE_NC = 40


def _counts(volts: "float | None") -> int:
    return REDUNDANCY_FAULT if volts is None else round(min(max(volts, 0), MOST_V) * 10_000)


class Ltc681xModel:
    """Set the attributes to what the pins see. Every method is told the time."""

    def __init__(self, kind: str, cells: int) -> None:
        self.inputs, self.gpios, self._sum_v, self._per_kelvin, self._die_offset = KINDS[kind]
        # On the lowest inputs; the rest are tied to the top one. None is a converter's fault.
        self.cell_v: list[float | None] = [3.6] * cells
        # By GPIO number, as a share of the second reference. Others are pulled up to it.
        self.gpio_share: dict[int, float] = {}
        self.reference_v = 3.0
        self.analog_v = 5.0
        self.die_c = 25.0
        # By wire, from C0: how far the capacitor of an open one has drifted from its tap.
        self.open_wires: dict[int, float] = {}
        self.filter_nf = 100.0
        # Faults to inject: the sum is off, or a command has no effect.
        self.sum_error_v = 0.0
        self.ignored_commands: set[int] = set()
        self.reset()

    def reset(self) -> None:
        """As at power-on."""
        self.is_asleep = True
        self._cells = [0xFFFF] * 18
        self._aux = [0xFFFF] * 12
        self._status = [0xFFFF] * 4
        self._flags = self._was_hot = 0
        self._traffic_us = -IDLE_US - 1
        self._ready_us = self._fed_us = self._reference_us = self._done_us = 0
        self._converting = 0
        self._forget_configuration()

    @property
    def bleeding(self) -> int:
        """A bit for each cell's switch."""
        a, b = self.configuration
        bits = a[4] | (a[5] & 0x0F) << 8 | (b[0] >> 4) << 12 | (b[1] & 3) << 16
        return bits & (1 << self.inputs) - 1

    @property
    def levels_v(self) -> "tuple[float, float]":
        """Undervoltage and overvoltage."""
        word = int.from_bytes(self.configuration[0][1:4], "little")
        return ((word & 0xFFF) + 1) * 0.0016, (word >> 12) * 0.0016

    def catch_up(self, now_us: int) -> None:
        if self._converting and now_us >= self._done_us:
            self._finish(self._converting)
            self._converting = 0
        if not self.is_asleep and now_us - self._fed_us > WATCHDOG_US:
            self.is_asleep = True
            self._forget_configuration()
        if self.die_c >= THERMAL_SHUTDOWN_C:
            self._was_hot = 1
            self._forget_configuration()

    def hears(self, now_us: int) -> bool:
        """A chip that is not ready uses the frame to wake, and does not pass it on."""
        self.catch_up(now_us)
        if self.is_asleep:
            self.is_asleep = False
            self._fed_us = now_us
            self._ready_us = now_us + FROM_SLEEP_US
        elif now_us - self._traffic_us > IDLE_US:
            self._ready_us = now_us + FROM_IDLE_US
        self._traffic_us = now_us
        return now_us >= self._ready_us

    def obey(self, code: int, block: "bytes | None", now_us: int) -> "bytes | None":
        """A command with a good PEC, and this chip's six bytes if theirs is good. Gives a reply."""
        self._fed_us = now_us
        has_b = self.inputs > 12
        if code in self.ignored_commands:
            return None
        if code == 0x001 and block:
            if block[0] & ~self.configuration[0][0] & 0x04:
                self._reference_us = now_us + REFERENCE_US
            self.configuration[0] = block
        elif code == 0x024 and block and has_b:
            self.configuration[1] = block
        elif code == 0x002 or (code == 0x026 and has_b):
            return self._read_configuration(0 if code == 0x002 else 1)
        elif code in CELL_GROUPS[: self.inputs // 3]:
            return struct.pack("<3H", *self._cells[3 * CELL_GROUPS.index(code) :][:3])
        elif code in AUX_GROUPS[: 4 if has_b else 2]:
            return struct.pack("<3H", *self._aux[3 * AUX_GROUPS.index(code) :][:3])
        elif code == STATUS_GROUPS[0]:
            return struct.pack("<3H", *self._status[:3])
        elif code == STATUS_GROUPS[1]:
            last, self._was_hot = self._was_hot, 0
            return struct.pack("<HI", self._status[3], self._flags & 0xFFFFFF | last << 24)
        elif code == 0x711:
            self._cells = [0xFFFF] * 18
        elif code == 0x712:
            self._aux = [0xFFFF] * 12
        elif code == 0x713:
            self._status, self._flags, self._was_hot = [0xFFFF] * 4, 0xFFFFFF, 1
        else:
            self._begin(code, now_us)
        return None

    def _forget_configuration(self) -> None:
        self.configuration = [b"\xf8\0\0\0\0\0", b"\x0f\0\0\0\0\0"]

    def _gpio_v(self, number: int) -> float:
        a, b = self.configuration
        is_free = (a[0] >> 3 | (b[0] & 0x0F) << 5) >> number - 1 & 1
        return self.reference_v * self.gpio_share.get(number, 1.0) * is_free

    def _read_configuration(self, group: int) -> bytes:
        """The GPIO bits show the pins' levels."""
        levels = sum(1 << n for n in range(self.gpios) if self._gpio_v(n + 1) > 2)
        block = self.configuration[group]
        first = block[0] & 0xF0 | levels >> 5 if group else block[0] & 0x05 | levels << 3 & 0xF8
        return bytes((first,)) + block[1:]

    def _begin(self, code: int, now_us: int) -> None:
        """A new conversion ends one that is under way, which then leaves no result."""
        options = self.configuration[0][0]
        duration_us = CELLS_US[options & 1][code >> 7 & 3]
        if code & 0x66F in (0x260, 0x228, 0x268):
            duration_us = duration_us * (87 if self.inputs == 15 else 100) // 100
        elif code & 0x67F == 0x460:
            duration_us = duration_us * (170 if self.gpios == 9 else 100) // 100
        elif code & 0x67F == 0x468:
            duration_us = duration_us * 69 // 100
        else:
            return
        begins_us = max(self._reference_us, now_us) if options & 0x04 else now_us + REFERENCE_US
        self._converting, self._done_us = code, begins_us + duration_us

    def _finish(self, code: int) -> None:
        if code & 0x67F == 0x460:
            volts = [self._gpio_v(number + 1) for number in range(self.gpios)]
            volts.insert(5, self.reference_v)
            self._aux[: len(volts)] = [_counts(one) for one in volts]
        elif code & 0x67F == 0x468:
            sum_v = sum(one or 0 for one in self._inputs_v()) + self.sum_error_v
            die = round((self.die_c + self._die_offset) * self._per_kelvin)
            self._status = [round(sum_v / self._sum_v), die, _counts(self.analog_v), 30_000]
        else:
            if code & 0x08:
                self._pull((1 if code & 0x40 else -1) * PULSE_NC / self.filter_nf)
            self._cells[: self.inputs] = [_counts(one) for one in self._inputs_v()]
            under_v, over_v = self.levels_v
            self._flags = 0
            for cell, counts in enumerate(self._cells[:12]):
                volts_now = counts / 10_000
                self._flags |= ((volts_now < under_v) | (volts_now > over_v) << 1) << 2 * cell

    def _pull(self, step_v: float) -> None:
        """An open wire's input moves until the diode to a neighbour conducts."""
        cells_v = [0.0] + [one or 0.0 for one in self.cell_v] + [0.0]
        for wire, drift_v in self.open_wires.items():
            self.open_wires[wire] = min(max(drift_v + step_v, -cells_v[wire]), cells_v[wire + 1])

    def _inputs_v(self) -> "list[float | None]":
        volts = self.cell_v
        if self.open_wires:
            drift = self.open_wires.get
            volts = [
                None if one is None else one + drift(cell + 1, 0) - drift(cell, 0)
                for cell, one in enumerate(volts)
            ]
        return volts + [0.0] * (self.inputs - len(volts))
