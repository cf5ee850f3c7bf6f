"""A register-level model of the INA228. It also runs on MicroPython.

It shares no constant with the driver. Not modelled: single shots, the start delay, temperature
compensation, limits other than the shunt's, noise, and averaging beyond its delay.
"""

# Address: bytes, and the value at reset.
REGISTERS = {
    0x00: (2, 0), 0x01: (2, 0xFB68), 0x02: (2, 0x1000), 0x03: (2, 0), 0x04: (3, 0), 0x05: (3, 0),
    0x06: (2, 0), 0x07: (3, 0), 0x08: (3, 0), 0x09: (5, 0), 0x0A: (5, 0), 0x0B: (2, 1),
    0x0C: (2, 0x7FFF), 0x0D: (2, 0x8000), 0x0E: (2, 0x7FFF), 0x0F: (2, 0), 0x10: (2, 0x7FFF),
    0x11: (2, 0xFFFF), 0x3E: (2, 0x5449), 0x3F: (2, 0x2281),
}  # fmt: skip
WRITABLE = (0x00, 0x01, 0x02, 0x03, 0x0C, 0x0D, 0x0E, 0x0F, 0x10, 0x11)
CONVERSION_US = (50, 84, 150, 280, 540, 1052, 2074, 4120)
AVERAGES = (1, 4, 16, 64, 128, 256, 512, 1024)
HALF_RANGE = 1 << 19
FLAGS = 0x0B
LATCH, CHARGE_OVERFLOW, MATH_OVERFLOW, OVER, UNDER, READY = 0x8000, 0x400, 0x200, 0x40, 0x20, 0x02


class Ina228Model:
    """Set `shunt_v`, `bus_v` and `die_c` to what the chip sees, then call `advance`."""

    def __init__(self, address: int = 0x40) -> None:
        self.address = address
        self.shunt_v = self.bus_v = 0.0
        self.die_c = 25.0
        # Faults to inject: it acknowledges nothing, or its converter stops.
        self.is_shut_down = self.frozen = False
        self.reset()

    def reset(self) -> None:
        self.registers = {address: value for address, (_, value) in REGISTERS.items()}
        # In the registers' units, with their fractions.
        self.charge = self.energy = 0.0
        self._waited_us = self._cycles = 0

    @property
    def limits_v(self) -> "tuple[float, float]":
        """The shunt's lower and upper limit."""
        step_v = 1.25e-6 if self.registers[0x00] & 0x10 else 5e-6
        lower, upper = ((self.registers[at] ^ 0x8000) - 0x8000 for at in (0x0D, 0x0C))
        return lower * step_v, upper * step_v

    def advance(self, elapsed_us: int) -> None:
        """The totals grow with each whole cycle of conversions, whatever the averaging."""
        mode = self.registers[0x01]
        channels = ((0x1000, 9), (0x2000, 6), (0x4000, 3))
        cycle_us = sum(CONVERSION_US[mode >> shift & 7] for bit, shift in channels if mode & bit)
        if self.frozen or not mode & 0x8000 or not cycle_us:
            return
        cycles, self._waited_us = divmod(self._waited_us + elapsed_us, cycle_us)
        if cycles:
            self._convert(cycles, cycles * cycle_us / 1e6)

    def i2c_read(self, register: int, count: int) -> bytes:
        """The pointer does not move on: bytes beyond the register's end are 0xFF."""
        if register not in REGISTERS:
            return b"\xff" * count
        size = REGISTERS[register][0]
        data = (self.registers[register] % (1 << 8 * size)).to_bytes(size, "big")
        if register == FLAGS and self.registers[FLAGS] & LATCH:
            self.registers[FLAGS] &= ~(OVER | UNDER | READY)
        elif register == 0x0A:
            self.registers[FLAGS] &= ~CHARGE_OVERFLOW
        return (data + b"\xff" * count)[:count]

    def i2c_write(self, register: int, wire: bytes) -> bool:
        if len(wire) != 2:
            return True
        value = wire[0] << 8 | wire[1]
        if register == 0x00 and value & 0x8000:
            self.reset()
        elif register == FLAGS:
            self.registers[FLAGS] = self.registers[FLAGS] & 0x0FFF | value & 0xF000
        elif register in WRITABLE:
            self.registers[register] = value & 0x7FFF if register == 0x02 else value
            if register == 0x00 and value & 0x4000:
                self.charge = self.energy = 0.0
                self.registers[0x09] = self.registers[0x0A] = 0
            elif register == 0x01:
                self._waited_us = self._cycles = 0
                self.registers[FLAGS] &= ~READY
        return True

    def _convert(self, cycles: int, elapsed_s: float) -> None:
        registers = self.registers
        step_v = 78.125e-9 if registers[0x00] & 0x10 else 312.5e-9
        shunt = min(max(round(self.shunt_v / step_v), -HALF_RANGE), HALF_RANGE - 1)
        bus = min(max(round(self.bus_v / 195.3125e-6), 0), HALF_RANGE - 1)
        wanted = int(shunt * 4096 / registers[0x02]) if registers[0x02] else 0
        current = min(max(wanted, -HALF_RANGE), HALF_RANGE - 1)
        power = abs(current) * bus / 16_384
        flags = registers[FLAGS] & ~MATH_OVERFLOW
        if not flags & LATCH:
            flags &= ~(OVER | UNDER)
        lower_v, upper_v = self.limits_v
        flags |= OVER * (shunt * step_v > upper_v) | UNDER * (shunt * step_v < lower_v)
        flags |= MATH_OVERFLOW * (current != wanted)
        self.charge += current * elapsed_s
        self.energy += power * elapsed_s / 16
        if not -(1 << 39) <= self.charge < 1 << 39:
            self.charge = (self.charge + (1 << 39)) % (1 << 40) - (1 << 39)
            flags |= CHARGE_OVERFLOW
        registers[0x09], registers[0x0A] = int(self.energy // 1), int(self.charge // 1)
        self._cycles += cycles
        if self._cycles >= AVERAGES[registers[0x01] & 7]:
            self._cycles %= AVERAGES[registers[0x01] & 7]
            registers[0x04], registers[0x05], registers[0x07] = shunt << 4, bus << 4, current << 4
            registers[0x06], registers[0x08] = round(self.die_c * 128), round(power)
            flags |= READY
        registers[FLAGS] = flags
