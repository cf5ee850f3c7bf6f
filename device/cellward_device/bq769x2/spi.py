"""The BQ769x2's framing on SPI with CRC (SLUUBY2B): a byte a frame, answered in the next frame."""

from cellward_core.placement import native
from cellward_device.bq769x2 import registers as reg
from cellward_device.bq769x2.transport import Transport
from cellward_device.crc8 import CRC
from cellward_device.ti_monitor import NO_ANSWER, ChipError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from cellward_device.interfaces import Spi

WRITE = 0x80
# A read with no effect, which fetches the answer to the frame before.
IDLE = reg.BATTERY_STATUS << 8
# What follows FF FF in an answer that is none. 0xAA there says that our CRC was bad.
ASLEEP = 0xFF
NOT_READY = 0x00
# Between frames: the least, what a sleeping oscillator needs, and the most that retries grow to.
GAP_US = 50
WAKE_US = 150
LONGEST_GAP_US = 400
# For one read or write. Together they outlast the 4.5 ms of a wake from DEEPSLEEP.
TRIES = 8


class SpiTransport(Transport):
    def __init__(
        self, bus: "Spi", sleep_ms: "Callable[[int], None]", sleep_us: "Callable[[int], None]"
    ) -> None:
        super().__init__(sleep_ms)
        self._bus = bus
        self._sleep_us = sleep_us
        self._out = memoryview(bytearray(3))
        self._in = memoryview(bytearray(3))
        self._deaf = False
        self._gap_us = GAP_US

    @native
    def read(self, register: int, count: int) -> None:
        """A value may change between its bytes, so its high byte is read before and after."""
        width = 1 if (register | count) & 1 else 2
        place = tries = 0
        self._gap_us = GAP_US
        asked = False
        while place < count:
            address = register + place
            top = address + width - 1
            if not asked:
                self._exchange(top << 8)
            following = top + width << 8 if place + width < count else IDLE
            if width == 2:
                high = self._exchange(address << 8)
                low = self._exchange(top << 8)
                asked = self._exchange(following) == high
            else:
                high = low = self._exchange(following)
                asked = True
            asked = asked and high >> 8 == top and low >> 8 == address
            if asked:
                self.data[place] = low & 0xFF
                self.data[place + width - 1] = high & 0xFF
                place += width
            else:
                tries = self._back_off(tries)

    def call_out(self) -> bool:
        """The chip may hear us although we cannot hear it, and our frames feed its watchdog.

        MISO also swings only 1.8 V until it is moved to REG1, which is off at first.
        """
        self._deaf = True
        try:
            self.command(reg.ALL_FETS_OFF)
            self.write_two_bytes(reg.CB_ACTIVE_CELLS, 0)
            self.command(reg.SET_CFGUPDATE)
            self.write_two_bytes(reg.REG12_CONFIG, reg.REG1_AT_3V3)
            self.write_two_bytes(reg.SPI_CONFIGURATION, reg.MISO_ON_REG1_AWAKE_1_S)
            self.command(reg.EXIT_CFGUPDATE)
            self.command(reg.SWAP_COMM_MODE)
        finally:
            self._deaf = False
        return True

    @native
    def _write(self, register: int, count: int) -> None:
        place = tries = 0
        self._gap_us = GAP_US
        if self._deaf:
            self._gap_us = WAKE_US
            self._exchange(IDLE)
        echo = -1
        while place < count:
            address = register + place
            frame = (WRITE | address) << 8 | self.data[place]
            heard = self._exchange(frame) == echo or echo < 0
            echo = frame
            place += 1
            # A subcommand's high byte on a low byte that was lost would run another subcommand.
            if heard and (address < reg.TRANSFER_BUFFER or place == count):
                if address == reg.SUBCOMMAND + 1:
                    # The chip fills the transfer buffer, over anything that comes too soon.
                    self.sleep_ms(1)
                heard = self._exchange(IDLE) == frame
                echo = -1
            if self._deaf:
                echo = -1
            elif not heard:
                tries = self._back_off(tries)
                place = 0
                echo = -1

    def _back_off(self, tries: int) -> int:
        if tries + 1 == TRIES:
            self.damaged = 0
            raise ChipError(NO_ANSWER)
        self._gap_us = min(2 * self._gap_us, LONGEST_GAP_US)
        return tries + 1

    @native
    def _exchange(self, frame: int) -> int:
        """Send two bytes and their CRC. Returns the chip's two for the frame before, or -1."""
        out = self._out
        reply = self._in
        out[0] = frame >> 8
        out[1] = frame & 0xFF
        out[2] = CRC[CRC[out[0]] ^ out[1]]
        self._sleep_us(self._gap_us)
        self._bus.transfer(out, reply)
        if reply[0] & reply[1] & reply[2] == ASLEEP and not self._deaf:
            self._sleep_us(WAKE_US)
            self._bus.transfer(out, reply)
        if CRC[CRC[reply[0]] ^ reply[1]] == reply[2]:
            return reply[0] << 8 | reply[1]
        if not (self._deaf or (reply[0] & reply[1] == 0xFF and reply[2] in (ASLEEP, NOT_READY))):
            self.damaged += 1
        return -1
