"""Direct commands, subcommands and data memory with their checksums, on either bus."""

from cellward_device.bq769x2 import registers
from cellward_device.ti_monitor import ChipError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

LONGEST_READ = 42
BLOCK_BYTES = 32
# The length byte also counts the subcommand, the checksum and itself.
FRAME_BYTES = 4
# The slowest subcommand that is used, SET_CFGUPDATE, takes 2 ms.
SUBCOMMAND_MS = 2
ECHO_TRIES = 5


class Transport:
    """Every method raises OSError if it fails. Only the data memory methods allocate."""

    def __init__(self, sleep_ms: "Callable[[int], None]") -> None:
        self._sleep_ms = sleep_ms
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
        self._sleep_ms(SUBCOMMAND_MS)

    def write_byte(self, code: int, value: int) -> None:
        """A subcommand that takes one byte."""
        self.data[2] = value
        self._write_block(code, 1)

    def write_two_bytes(self, code: int, value: int) -> None:
        self.data[2] = value & 0xFF
        self.data[3] = value >> 8
        self._write_block(code, 2)

    def write_memory(self, address: int, value: bytes) -> None:
        for place, byte in enumerate(value):
            self.data[2 + place] = byte
        self._write_block(address, len(value))
        self._sleep_ms(SUBCOMMAND_MS)

    def read_memory(self, code: int) -> bytes:
        """The answer to a subcommand, or the 32 bytes of data memory from an address on."""
        self.command(code)
        for _ in range(ECHO_TRIES):
            if self.read_word(registers.SUBCOMMAND) == code:
                break
            self._sleep_ms(SUBCOMMAND_MS)
        else:
            raise ChipError("no echo")
        self.read(registers.LENGTH, 1)
        count = self.data[0] - FRAME_BYTES
        if not 0 < count <= BLOCK_BYTES:
            raise ChipError("bad length")
        self.read(registers.TRANSFER_BUFFER, count)
        answer = bytes(self.data[:count])
        # Last, since reading the checksum may load the next block.
        self.read(registers.CHECKSUM, 1)
        if (sum(answer) + (code & 0xFF) + (code >> 8) + self.data[0]) & 0xFF != 0xFF:
            raise ChipError("bad checksum")
        return answer

    def _write_block(self, code: int, count: int) -> None:
        """Send `code` with the `count` bytes that follow the first two of `data`."""
        self.data[0] = code & 0xFF
        self.data[1] = code >> 8
        total = 0
        for place in range(2 + count):
            total += self.data[place]
        self._write(registers.SUBCOMMAND, 2 + count)
        self.write_word(registers.CHECKSUM, (count + FRAME_BYTES) << 8 | ~total & 0xFF)
