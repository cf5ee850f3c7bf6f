"""Frames on the daisy chain. A set of modules is an integer whose bit 0 is the nearest."""

from array import array

from cellward_core.placement import native
from cellward_device.ltc681x import codes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.interfaces import Platform

SPI_MODE = 3
# In one pass, which bounds the time that a dead chain can take.
RETRIES = 3
AS_EXPECTED = -1

_table = array("H", range(256))
for _byte in range(256):
    _remainder = _byte << 8
    for _ in range(8):
        _remainder = _remainder << 1 ^ (codes.POLYNOMIAL if _remainder & 0x8000 else 0)
    _table[_byte] = _remainder


@native
def pec(data: memoryview, at: int) -> int:
    """Of six bytes. Not a loop, since this is much of a pass."""
    table = _table
    rest = codes.PEC_START * 256 ^ table[data[at]]
    rest = (rest & 0xFF) << 8 ^ table[rest >> 8 ^ data[at + 1]]
    rest = (rest & 0xFF) << 8 ^ table[rest >> 8 ^ data[at + 2]]
    rest = (rest & 0xFF) << 8 ^ table[rest >> 8 ^ data[at + 3]]
    rest = (rest & 0xFF) << 8 ^ table[rest >> 8 ^ data[at + 4]]
    return (rest & 0xFF) << 8 ^ table[rest >> 8 ^ data[at + 5]]


class Chain:
    """In a reply, module m's six bytes begin at 4 + 8 * m."""

    def __init__(self, platform: "Platform", modules: int) -> None:
        self.platform = platform
        self.modules = modules
        self._spi = platform.spi("", SPI_MODE)
        # With room for one module more than there should be.
        self._long_out = out = memoryview(bytearray(b"\xff" * (12 + 8 * modules)))
        self._long_in = data = memoryview(bytearray(len(out)))
        self._pulse_out = out[4:5]
        self._pulse_in = data[:1]
        self._command_out = out[:4]
        self._command_in = data[:4]
        self._out = out[:-8]
        self.data = data[:-8]
        self._blocks = data[4:-8]
        self._cleared = codes.CLEARED_BLOCK * modules
        self._began = self.errors = 0
        self._converting = False
        self.begin_pass()

    def begin_pass(self) -> None:
        self.trouble = ""
        self.silent = 0
        self._retries = RETRIES

    def fail(self, trouble: str) -> None:
        self.errors += 1
        self.trouble = self.trouble or trouble

    @native
    def send(
        self, command: int, out: memoryview, into: memoryview, wake_us: int = codes.FROM_IDLE_US
    ) -> None:
        """A port falls idle after 4.3 ms, and the interpreter may pause for longer at any time."""
        out[0] = command >> 24
        out[1] = command >> 16 & 0xFF
        out[2] = command >> 8 & 0xFF
        out[3] = command & 0xFF
        try:
            # Each pulse wakes one chip more.
            for _ in range(len(out) >> 3 or self.modules):
                self._spi.transfer(self._pulse_out, self._pulse_in)
                self.platform.sleep_us(wake_us)
            self._spi.transfer(out, into)
        except OSError:
            # As a chain that is not there.
            for at in range(len(into)):
                into[at] = 0xFF

    def command(self, command: int, wait_us: int = 0) -> None:
        self.send(command, self._command_out, self._command_in)
        self.platform.sleep_us(wait_us)

    @native
    def read(self, command: int, into: memoryview, known: "bytes | bytearray" = b"") -> int:
        """The modules whose reply is damaged or missing.

        AS_EXPECTED if `data` holds blocks that are `known` to be good, which is quickly seen.
        """
        wake_us = codes.FROM_IDLE_US
        while True:
            self.send(command, self._out, into, wake_us)
            if self._blocks == known:  # type: ignore[comparison-overlap]
                return AS_EXPECTED
            bad = 0
            for at in range(4, len(into), 8):
                if pec(into, at) != into[at + 6] << 8 | into[at + 7]:
                    bad |= 1 << (at >> 3)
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
            wake_us = codes.FROM_SLEEP_US

    def is_longer(self) -> bool:
        """True if a module beyond the last one answers."""
        data = self._long_in
        self.send(codes.RDCFGA, self._long_out, data, codes.FROM_SLEEP_US)
        return pec(data, len(data) - 8) == data[-2] << 8 | data[-1]

    def result(self, module: int, slot: int) -> int:
        at = 4 + 8 * module + 2 * slot
        return self.data[at] | self.data[at + 1] << 8

    def clear(self, command: int, first_group: int) -> int:
        """The modules that may still hold old results: no command is ever acknowledged."""
        self.finish()
        self.command(command)
        stale = self.read(first_group, self.data, self._cleared)
        if stale == AS_EXPECTED:
            return 0
        for module in range(self.modules):
            if self.result(module, 0) != 0xFFFF:
                stale |= 1 << module
        return stale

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
