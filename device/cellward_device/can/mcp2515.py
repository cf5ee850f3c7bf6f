"""The MCP2515 and MCP25625 (Microchip DS20001801K), polled. See `bus.Bus`.

Nothing here waits for the chip. While it is absent or being set up it takes and gives no frame.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.can.frame import Frame
    from cellward_device.interfaces import Spi

RESET = 0xC0
READ = 0x03
WRITE = 0x02
BIT_MODIFY = 0x05
LOAD_TX = 0x40
RTS = 0x80
READ_RX = 0x90
READ_STATUS = 0xA0

CANSTAT = 0x0E
CANCTRL = 0x0F
MASKS = 0x20
CNF3 = 0x28
TXB0CTRL = 0x30
RXB0CTRL = 0x60
FILTERS = (0x00, 0x04, 0x08, 0x10, 0x14, 0x18)

MODE_BITS = 0xE0
CONFIGURATION_MODE = 0x80
NORMAL_MODE = 0x00
TXREQ = 0x08
ROLL_OVER = 0x04
EXTENDED = 0x08
STANDARD_REMOTE = 0x10
EXTENDED_REMOTE = 0x40
# CNF3, CNF2 and CNF1 by the crystal's cycles in a bit. Each samples at 75 % of it.
TIMINGS = ((16, b"\x81\xd1\x00"), (32, b"\x83\xe5\x40"), (64, b"\x83\xe5\x41"))
LONGEST_TRANSFER = 14


class Mcp2515:
    """`wanted` is up to six pairs: an identifier to receive, and whether it has 29 bits.

    The chip holds only two frames, so on a busy bus it must filter. It leaves bus-off by itself.
    """

    def __init__(
        self, spi: "Spi", clock_hz: int, bit_rate: int, wanted: "list[tuple[int, bool]]"
    ) -> None:
        timings = [cnf for cycles, cnf in TIMINGS if cycles * bit_rate == clock_hz]
        if not timings:
            raise ValueError("the MCP2515 needs 8 or 16 MHz, and 250 or 500 kbit/s")
        self._timing = timings[0]
        self._spi = spi
        self._wanted = wanted
        self._out = bytearray(LONGEST_TRANSFER)
        self._in = bytearray(LONGEST_TRANSFER)
        self._views = {
            count: (memoryview(self._out)[:count], memoryview(self._in)[:count])
            for count in (1, 2, 3, 4, 5, 6, LONGEST_TRANSFER)
        }
        self._ready = False
        self._second_is_older = False
        self._reset()

    def send(self, identifier: int, extended: bool, data: bytearray, length: int) -> bool:
        if not self._ready:
            return False
        # The highest buffer goes first, so a frame may only go below all that still wait.
        waiting = self._flags()
        if waiting & 0x04:
            return False
        buffer = 0 if waiting & 0x10 else 1 if waiting & 0x40 else 2
        out = self._out
        self._put_identifier(1, identifier, extended)
        out[5] = length
        for place in range(length):
            out[6 + place] = data[place]
        self._exchange(LOAD_TX | buffer << 1, LONGEST_TRANSFER)
        self._exchange(RTS | 1 << buffer, 1)
        return True

    def receive(self, frame: "Frame") -> bool:
        """The node calls this in every pass, so it is also where the chip is looked after."""
        if not self._is_running():
            return False
        got = self._in
        # A remote frame is skipped, and there may be a data frame behind it.
        for _ in range(2):
            full = self._flags() & 3
            if not full:
                break
            second = full == 2 or (full == 3 and self._second_is_older)
            self._exchange(READ_RX | 4 if second else READ_RX, LONGEST_TRANSFER)
            frame.extended = bool(got[2] & EXTENDED)
            frame.identifier = got[1] << 3 | got[2] >> 5
            remote = got[2] & STANDARD_REMOTE
            if frame.extended:
                frame.identifier = (
                    frame.identifier << 18 | (got[2] & 3) << 16 | got[3] << 8 | got[4]
                )
                remote = got[5] & EXTENDED_REMOTE
            frame.length = min(got[5] & 0x0F, 8)
            for place in range(8):
                frame.data[place] = got[6 + place] if place < frame.length else 0
            self._second_is_older = not second and bool(self._flags() & 2)
            if not remote:
                return True
        return False

    def discard(self) -> None:
        for buffer in range(3):
            self._out[1] = TXB0CTRL + 0x10 * buffer
            self._out[2] = TXREQ
            self._out[3] = 0
            self._exchange(BIT_MODIFY, 4)

    def _is_running(self) -> bool:
        """A chip that has reset is in configuration mode; an absent one reads all 0 or all 1."""
        was_ready = self._ready
        self._ready = False
        mode = self._read(CANSTAT, 1) & MODE_BITS
        if mode == CONFIGURATION_MODE:
            self._ready = self._program()
        elif was_ready and mode == NORMAL_MODE:
            self._read(CNF3, 3)
            got = self._in
            timing = self._timing
            self._ready = got[2] == timing[0] and got[3] == timing[1] and got[4] == timing[2]
        if not self._ready:
            self._reset()
        return self._ready

    def _reset(self) -> None:
        self._second_is_older = False
        self._exchange(RESET, 1)

    def _program(self) -> bool:
        """Masks and filters read as zero in any other mode, so all is read back here."""
        out = self._out
        wanted = self._wanted
        short = False
        for number in range(6):
            identifier, is_long = wanted[number % len(wanted)]
            short = short or not is_long
            self._put_identifier(2, identifier, is_long)
            if not self._write(FILTERS[number], 4):
                return False
        # On an 11-bit frame the last two bytes of a mask would be held against its data.
        for address in range(MASKS, CNF3, 4):
            out[2] = 0xFF
            out[3] = 0xE0 if short else 0xE3
            out[4] = out[5] = 0 if short else 0xFF
            if not self._write(address, 4):
                return False
        for place in range(3):
            out[2 + place] = self._timing[place]
        if not self._write(CNF3, 3):
            return False
        out[2] = ROLL_OVER
        # The chip copies that bit to the one below, so this register never reads back the same.
        self._write(RXB0CTRL, 1)
        if not self._in[2] & ROLL_OVER:
            return False
        out[2] = NORMAL_MODE
        return self._write(CANCTRL, 1)

    def _put_identifier(self, at: int, identifier: int, extended: bool) -> None:
        out = self._out
        top = identifier >> 18 if extended else identifier
        rest = identifier if extended else 0
        out[at] = top >> 3 & 0xFF
        out[at + 1] = (top & 7) << 5 | (EXTENDED if extended else 0) | rest >> 16 & 3
        out[at + 2] = rest >> 8 & 0xFF
        out[at + 3] = rest & 0xFF

    def _write(self, address: int, count: int) -> bool:
        """What is in the buffer from its third byte on. True if it reads back."""
        self._out[1] = address
        self._exchange(WRITE, 2 + count)
        self._read(address, count)
        same = True
        for place in range(2, 2 + count):
            same = same and self._in[place] == self._out[place]
        return same

    def _read(self, address: int, count: int) -> int:
        self._out[1] = address
        self._exchange(READ, 2 + count)
        return self._in[2]

    def _flags(self) -> int:
        self._exchange(READ_STATUS, 2)
        return self._in[1]

    def _exchange(self, instruction: int, count: int) -> None:
        self._out[0] = instruction
        out, into = self._views[count]
        self._spi.transfer(out, into)
