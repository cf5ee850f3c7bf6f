"""Direct commands, and subcommands with their checksums, on either bus."""

from cellward_core.placement import native
from cellward_device.bq769x2 import registers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

LONGEST_READ = 42
# The length byte also counts the subcommand, the checksum and itself.
FRAME_BYTES = 4
# The slowest subcommand that is used, SET_CFGUPDATE, takes 2 ms.
SUBCOMMAND_MS = 2


class Transport:
    """Every method raises OSError if it fails. None allocates for the lengths that a pass uses."""

    def __init__(self, sleep_ms: "Callable[[int], None]") -> None:
        self.sleep_ms = sleep_ms
        self.data = bytearray(LONGEST_READ)
        # Frames with a bad CRC that a retry made good. The driver takes them from here.
        self.damaged = 0

    def read(self, register: int, count: int) -> None:
        """Read `count` bytes into `data`."""
        raise NotImplementedError

    def _write(self, register: int, count: int) -> None:
        """Write the first `count` bytes of `data`."""
        raise NotImplementedError

    def call_out(self) -> bool:
        """The last resort for opening the FETs. True if it may have changed the chip's settings."""
        return False

    @native
    def signed(self, place: int) -> int:
        """The 16-bit value at this place in `data`."""
        return ((self.data[place] | self.data[place + 1] << 8) ^ 0x8000) - 0x8000

    def read_word(self, register: int) -> int:
        self.read(register, 2)
        return self.data[0] | self.data[1] << 8

    def write_word(self, register: int, value: int) -> None:
        self.data[0] = value & 0xFF
        self.data[1] = value >> 8
        self._write(register, 2)

    def command(self, code: int) -> None:
        self.write_word(registers.SUBCOMMAND, code)
        self.sleep_ms(SUBCOMMAND_MS)

    def write_byte(self, code: int, value: int) -> None:
        """A subcommand that takes one byte."""
        self.data[2] = value
        self.write_block(code, 1)

    def write_two_bytes(self, code: int, value: int) -> None:
        self.data[2] = value & 0xFF
        self.data[3] = value >> 8
        self.write_block(code, 2)

    def write_block(self, code: int, count: int) -> None:
        """Send `code` with the `count` bytes that follow the first two of `data`."""
        self.data[0] = code & 0xFF
        self.data[1] = code >> 8
        total = 0
        for place in range(2 + count):
            total += self.data[place]
        self._write(registers.SUBCOMMAND, 2 + count)
        self.write_word(registers.CHECKSUM, (count + FRAME_BYTES) << 8 | ~total & 0xFF)
