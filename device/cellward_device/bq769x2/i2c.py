"""The BQ769x2's framing on I2C, with or without CRC."""

from cellward_core.placement import native
from cellward_device.bq769x2.transport import LONGEST_READ, Transport
from cellward_device.crc8 import CRC
from cellward_device.ti_monitor import ChipError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from cellward_device.interfaces import I2c


class I2cTransport(Transport):
    def __init__(
        self, bus: "I2c", address: int, crc: bool, sleep_ms: "Callable[[int], None]"
    ) -> None:
        super().__init__(sleep_ms)
        self._bus = bus
        self._address = address
        self._crc = crc
        # With CRC the wire has twice as much.
        self._wire = memoryview(bytearray(2 * LONGEST_READ) if crc else self.data)
        # Slicing allocates, so there is a view of each length that a pass uses.
        self._frames = {count: self._slice(count) for count in (1, 2, 3, 4, 5, LONGEST_READ)}

    def _slice(self, count: int) -> memoryview:
        return self._wire[: 2 * count if self._crc else count]

    @native
    def read(self, register: int, count: int) -> None:
        frame = self._frames.get(count) or self._slice(count)
        self._bus.readfrom_mem_into(self._address, register, frame)
        if self._crc:
            seed = CRC[self._header_crc(register) ^ (self._address << 1 | 1)]
            for place in range(count):
                byte = frame[2 * place]
                if CRC[seed ^ byte] != frame[2 * place + 1]:
                    raise ChipError("bad CRC")
                self.data[place] = byte
                seed = 0

    @native
    def _write(self, register: int, count: int) -> None:
        frame = self._frames.get(count) or self._slice(count)
        if self._crc:
            seed = self._header_crc(register)
            for place in range(count):
                frame[2 * place] = self.data[place]
                frame[2 * place + 1] = CRC[seed ^ self.data[place]]
                seed = 0
        self._bus.writeto_mem(self._address, register, frame)

    def _header_crc(self, register: int) -> int:
        return CRC[CRC[self._address << 1] ^ register]
