"""Frames on the daisy chain. A set of modules is an integer whose bit 0 is the nearest."""

from array import array

from cellward_device.ltc681x import codes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.interfaces import Platform

SPI_MODE = 3
# In one pass, which bounds the time that a dead chain can take.
RETRIES = 3


def _pec_table() -> "array[int]":
    """The 15-bit polynomial 0x4599, kept one bit to the left as it is sent."""
    table = array("H", range(256))
    for byte in range(256):
        remainder = byte << 8
        for _ in range(8):
            remainder = remainder << 1 ^ (0x18B32 if remainder & 0x8000 else 0)
        table[byte] = remainder
    return table


_table = _pec_table()


def pec(data: "bytearray | memoryview", start: int, end: int) -> int:
    """0 for bytes that end in their own PEC."""
    remainder = 0x20
    table = _table
    for at in range(start, end):
        remainder = remainder << 8 & 0xFFFF ^ table[remainder >> 8 ^ data[at]]
    return remainder


def seal(frame: "bytearray | memoryview", start: int, end: int) -> None:
    code = pec(frame, start, end)
    frame[end] = code >> 8
    frame[end + 1] = code & 0xFF


class Chain:
    """After `read`, module m's six bytes begin at `data[4 + 8 * m]`."""

    def __init__(self, platform: "Platform", modules: int) -> None:
        self.platform = platform
        self.modules = modules
        self._spi = platform.spi("", SPI_MODE)
        # With room for one module more than there should be.
        self._out = out = memoryview(bytearray(b"\xff" * (12 + 8 * modules)))
        self.data = data = memoryview(bytearray(len(out)))
        self._pulse = out[4:5], data[:1]
        self._command = out[:4], data[:4]
        self._frame = out[:-8], data[:-8]
        self._began = 0
        self._converting = False
        self.errors = 0
        self.begin_pass()

    def begin_pass(self) -> None:
        self.trouble = ""
        self.silent = 0
        self._retries = RETRIES

    def fail(self, trouble: str) -> None:
        self.errors += 1
        self.trouble = self.trouble or trouble

    def wake(self, each_us: int) -> None:
        """Each pulse reaches one chip further."""
        for _ in range(self.modules + 1):
            self._transfer(self._pulse[0], self._pulse[1])
            self.platform.sleep_us(each_us)

    def send(self, code: int, out: memoryview, into: memoryview) -> None:
        out[0] = code >> 8
        out[1] = code & 0xFF
        seal(out, 0, 2)
        # A port falls idle after 4.3 ms, and the interpreter may pause for longer at any time.
        self.wake(codes.FROM_IDLE_US)
        self._transfer(out, into)

    def command(self, code: int) -> None:
        self.send(code, self._command[0], self._command[1])

    def write(self, code: int, frame: memoryview) -> None:
        self.send(code, frame, self._frame[1])

    def read(self, code: int) -> int:
        """The modules whose reply is damaged or missing."""
        while True:
            self.send(code, self._frame[0], self._frame[1])
            bad = 0
            for module in range(self.modules):
                if pec(self.data, 4 + 8 * module, 12 + 8 * module):
                    bad |= 1 << module
            if not bad & ~self.silent:
                return bad
            if not self._retries:
                self.silent |= bad
                if bad & 1:
                    self.fail("the monitor chip does not answer")
                else:
                    self.fail("a module of the chain does not answer")
                return bad
            self.errors += 1
            self._retries -= 1
            self.wake(codes.FROM_SLEEP_US)

    def is_longer(self) -> bool:
        """True if a module beyond the last one answers."""
        self.wake(codes.FROM_SLEEP_US)
        self.send(codes.RDCFGA, self._out, self.data)
        return not pec(self.data, len(self.data) - 8, len(self.data))

    def result(self, module: int, slot: int) -> int:
        at = 4 + 8 * module + 2 * slot
        return self.data[at] | self.data[at + 1] << 8

    def clear(self, code: int, first_group: int) -> int:
        """The modules that may still hold old results: no command is ever acknowledged."""
        self.finish()
        self.command(code)
        stale = self.read(first_group)
        for module in range(self.modules):
            if self.data[5 + 8 * module] != 0xFF:
                stale |= 1 << module
        return stale

    def convert(self, code: int, duration_us: int) -> None:
        self.command(code)
        self.platform.sleep_us(duration_us)

    def begin_aux(self) -> None:
        self.command(codes.ADAX)
        self._began = self.platform.ticks_ms()
        self._converting = True

    def finish(self) -> None:
        """Wait for `begin_aux`, unless the rest of a step has already done so."""
        if self._converting:
            self._converting = False
            platform = self.platform
            if platform.ticks_diff(platform.ticks_ms(), self._began) <= codes.AUX_MS:
                platform.sleep_ms(codes.AUX_MS)

    def _transfer(self, out: memoryview, into: memoryview) -> None:
        try:
            self._spi.transfer(out, into)
        except OSError:
            # As a chain that is not there.
            for at in range(len(into)):
                into[at] = 0xFF
