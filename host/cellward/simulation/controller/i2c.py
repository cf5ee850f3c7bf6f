"""A simulated I2C bus."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    class I2cDevice(Protocol):
        @property
        def address(self) -> int: ...

        @property
        def is_shut_down(self) -> bool:
            """It then acknowledges nothing."""

        def i2c_read(self, register: int, count: int, /) -> bytes:
            """The bytes on the wire after `W register R`."""

        def i2c_write(self, register: int, wire: bytes, /) -> bool:
            """Take the bytes after `W register`. False stands for a NACK."""


EIO = 5
ETIMEDOUT = 110
# Enough for a chip to finish the byte that it was sending (NXP UM10204, 3.1.16).
RECOVERY_PULSES = 9


class I2cBus:
    """See `interfaces.I2c`. Set the attributes to inject faults."""

    def __init__(self, *devices: "I2cDevice") -> None:
        self.devices = devices
        # Nothing is acknowledged, or only reads are.
        self.dead = False
        self.writes_fail = False
        # Reads give this byte throughout, and writes are acknowledged but never arrive.
        self.stuck_at: int | None = None
        # So many of the next reads from the first device have one bit flipped.
        self.corrupt_reads = 0
        # So many of the next writes are not acknowledged.
        self.failing_writes = 0
        # Nor is a write for which this is true, given its register and data.
        self.loses: Callable[[bytes], bool] | None = None
        # A chip holds the data line low until it has had so many more clock pulses.
        self.held_pulses = 0

    def clock(self, pulses: int) -> None:
        self.held_pulses = max(self.held_pulses - pulses, 0)

    def _start(self, address: int) -> "I2cDevice":
        if self.held_pulses:
            raise OSError(ETIMEDOUT)
        for device in self.devices:
            if device.address == address and not (self.dead or device.is_shut_down):
                return device
        raise OSError(EIO)

    def readfrom_mem_into(self, address: int, register: int, into: memoryview) -> None:
        device = self._start(address)
        if self.stuck_at is not None:
            into[:] = bytes((self.stuck_at,)) * len(into)
            return
        into[:] = device.i2c_read(register, len(into))
        if self.corrupt_reads and device is self.devices[0]:
            self.corrupt_reads -= 1
            into[len(into) // 2] ^= 0x10

    def writeto_mem(self, address: int, register: int, data: memoryview) -> None:
        device = self._start(address)
        if self.writes_fail or self.failing_writes:
            self.failing_writes = max(self.failing_writes - 1, 0)
            raise OSError(EIO)
        if self.loses and self.loses(bytes((register,)) + bytes(data)):
            raise OSError(EIO)
        if self.stuck_at is None and not device.i2c_write(register, bytes(data)):
            raise OSError(EIO)
