"""A simulated I2C bus with one chip on it. It also runs on MicroPython."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward.simulation.bq769x2 import Bq769x2Model

EIO = 5
ETIMEDOUT = 110
# Enough for a chip to finish the byte that it was sending (NXP UM10204, 3.1.16).
RECOVERY_PULSES = 9


class I2cBus:
    """Has the methods of `machine.I2C` that drivers use. Set the attributes to inject faults."""

    def __init__(self, chip: "Bq769x2Model") -> None:
        self.chip = chip
        # Nothing is acknowledged, or only reads are.
        self.dead = False
        self.writes_fail = False
        # Reads give this byte throughout, and writes are acknowledged but never arrive.
        self.stuck_at: int | None = None
        # So many of the next reads have one bit flipped.
        self.corrupt_reads = 0
        # So many of the next writes are not acknowledged.
        self.failing_writes = 0
        # The chip holds the data line low until it has had so many more clock pulses.
        self.held_pulses = 0

    def clock(self, pulses: int) -> None:
        self.held_pulses = max(self.held_pulses - pulses, 0)

    def _start(self, address: int) -> None:
        if self.held_pulses:
            raise OSError(ETIMEDOUT)
        if self.dead or self.chip.is_shut_down or address != self.chip.address:
            raise OSError(EIO)

    def readfrom_mem_into(self, address: int, register: int, into: memoryview) -> None:
        self._start(address)
        if self.stuck_at is not None:
            into[:] = bytes((self.stuck_at,)) * len(into)
            return
        into[:] = self.chip.i2c_read(register, len(into))
        if self.corrupt_reads:
            self.corrupt_reads -= 1
            into[len(into) // 2] ^= 0x10

    def writeto_mem(self, address: int, register: int, data: memoryview) -> None:
        self._start(address)
        if self.writes_fail or self.failing_writes:
            self.failing_writes = max(self.failing_writes - 1, 0)
            raise OSError(EIO)
        if self.stuck_at is None and not self.chip.i2c_write(register, bytes(data)):
            raise OSError(EIO)
