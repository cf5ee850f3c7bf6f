"""A simulated I2C bus with one chip on it. It also runs on MicroPython."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward.simulation.bq769x2 import Bq769x2Model

EIO = 5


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

    def readfrom_mem_into(self, address: int, register: int, into: memoryview) -> None:
        if self.dead or address != self.chip.address:
            raise OSError(EIO)
        if self.stuck_at is not None:
            into[:] = bytes((self.stuck_at,)) * len(into)
            return
        into[:] = self.chip.i2c_read(register, len(into))
        if self.corrupt_reads:
            self.corrupt_reads -= 1
            into[len(into) // 2] ^= 0x10

    def writeto_mem(self, address: int, register: int, data: memoryview) -> None:
        if self.dead or self.writes_fail or address != self.chip.address:
            raise OSError(EIO)
        if self.stuck_at is None and not self.chip.i2c_write(register, bytes(data)):
            raise OSError(EIO)
