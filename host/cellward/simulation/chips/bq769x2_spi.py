"""The SPI port of a simulated BQ769x2, with CRC. It also runs on MicroPython."""

from cellward.simulation.chips.bq769x2 import crc8
from cellward.simulation.chips.bq769x2_protections import setting

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from cellward.simulation.chips.bq769x2 import Bq769x2Model

ASLEEP, BAD_CRC, NOT_READY = b"\xff\xff\xff", b"\xff\xff\xaa", b"\xff\xff\x00"
FRAME_GAP_US = 50
SUBCOMMAND_US = 700
WAKE_US = 135
# TI gives no figure for a Comm Idle Time of 0.
LEAST_IDLE_US = 500


class Bq769x2Spi:
    """Around a chip made without `crc`. Without `now_us` it is never asleep or busy.

    Unless `hears_1v8`, the host reads MISO as low until the chip has moved it to REG1.
    """

    def __init__(
        self,
        chip: "Bq769x2Model",
        now_us: "Callable[[], int] | None" = None,
        hears_1v8: bool = False,
    ) -> None:
        self.chip = chip
        self.hears_1v8 = hears_1v8
        self._now_us = now_us
        self._outgoing = NOT_READY
        self._last_frame = b""
        self._low_byte = 0
        self._heard_us: int | None = None
        self._awake_us = self._ready_us = 0
        self._running = False

    def transfer(self, out: bytes) -> bytes:
        if self.chip.is_shut_down:
            return b"\xff" * len(out)
        audible = self.hears_1v8 or self.chip.miso_on_reg1
        reply = self._refusal() or self._take(out)
        return (reply + b"\xff" * len(out))[: len(out)] if audible else bytes(len(out))

    def _refusal(self) -> bytes:
        """A frame that comes too soon, or while the oscillator is off, is lost."""
        if self._now_us is None:
            return b""
        now_us = self._now_us()
        idle_us = max(1_000_000 * setting(self.chip.memory, 0x923D), LEAST_IDLE_US)
        if self._heard_us is None or now_us - self._heard_us > idle_us:
            self._awake_us = now_us + WAKE_US
        self._heard_us = now_us
        if now_us < self._awake_us:
            return ASLEEP
        if now_us < self._ready_us:
            return NOT_READY
        self._ready_us = now_us + FRAME_GAP_US
        return b""

    def _take(self, out: bytes) -> bytes:
        chip, reply = self.chip, self._outgoing
        if self._running:
            self._running = False
            chip.advance(0)
        if len(out) != 3 or crc8(out[:2]) != out[2]:
            self._outgoing = BAD_CRC
            return reply
        answer = out[:2]
        if out[0] & 0x80:
            self._write(out[0] & 0x7F, out[1])
        else:
            answer = out[:1] + chip.i2c_read(out[0], 1)
        self._last_frame = answer
        self._outgoing = answer + bytes((crc8(answer),))
        return reply

    def _write(self, register: int, byte: int) -> None:
        if register == 0x3E:
            self._low_byte = byte
        elif register == 0x3F:
            self.chip.i2c_write(0x3E, bytes((self._low_byte, byte)))
            self._running = True
            self._ready_us += SUBCOMMAND_US
        elif register == 0x61 and self._last_frame[:1] == b"\xe0":
            # The checksum and the length count only when they come together.
            self.chip.i2c_write(0x60, bytes((self._last_frame[1], byte)))
        elif register == 0x63:
            self.chip.i2c_write(0x62, bytes((0, byte)))
        elif register == 0x67:
            self.chip.i2c_write(0x66, bytes((self.chip.registers[0x66], byte)))
        else:
            self.chip.i2c_write(register, bytes((byte,)))
