"""The BQ769x0's framing on I2C, with or without CRC."""

from cellward_core.placement import native
from cellward_device.bq769x0 import registers as reg
from cellward_device.crc8 import CRC
from cellward_device.ti_monitor import ChipError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.interfaces import I2c

# From SYS_STAT to SYS_CTRL2, and to the end of the measurements.
CONTROL_BYTES = reg.SYS_CTRL2 + 1
ALL_BYTES = reg.CC + 2
WRONG_FRAMING = "the monitor chip answers wrongly: check crc under [hardware]"


class Transport:
    """Both methods raise OSError if they fail."""

    def __init__(self, bus: "I2c", address: int, crc: bool) -> None:
        self._bus = bus
        self._address = address
        self._crc = self._unproven = crc
        self.data = bytearray(ALL_BYTES)
        width = 2 if crc else 1
        wire = memoryview(bytearray(2 * ALL_BYTES) if crc else self.data)
        # Slicing allocates, so there is a view of each length.
        self._frames = {count: wire[: width * count] for count in (1, 2, CONTROL_BYTES, ALL_BYTES)}
        self._out = memoryview(bytearray(width))

    @native
    def read(self, register: int, count: int) -> None:
        """Into the start of `data`. The first CRC covers neither our address nor the register."""
        frame = self._frames[count]
        self._bus.readfrom_mem_into(self._address, register, frame)
        if self._crc:
            data = self.data
            seed = CRC[self._address << 1 | 1]
            for place in range(count):
                byte = data[place] = frame[2 * place]
                if CRC[seed ^ byte] != frame[2 * place + 1]:
                    raise ChipError(WRONG_FRAMING if self._unproven else "bad CRC")
                seed = 0

    def word(self, place: int) -> int:
        return self.data[place] << 8 | self.data[place + 1]

    def write(self, register: int, value: int) -> None:
        if self._unproven:
            # A chip without CRC would put ours into the next register, and bleed neighbours.
            self.read(reg.SYS_STAT, CONTROL_BYTES)
            self._unproven = False
        self._out[0] = value
        if self._crc:
            self._out[1] = CRC[CRC[CRC[self._address << 1] ^ register] ^ value]
        self._bus.writeto_mem(self._address, register, self._out)
