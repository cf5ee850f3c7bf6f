"""Put injected faults on the buses to the chips."""

from cellward.simulation.controller.i2c import RECOVERY_PULSES
from cellward.simulation.controller.microcontroller import Microcontroller
from cellward.simulation.hardware.chip_board import ChipBoard


class BusFaults:
    """They strike I2C and SPI alike, but for a hung data line, which only I2C can have."""

    def __init__(self, controller: Microcontroller, board: ChipBoard) -> None:
        self._i2c, self._spi = controller.i2c_bus, controller.spi_buses[""]
        self._monitor = self._spi if board.spi_device else self._i2c
        self._board = board
        self._has_closed = False
        self._failing_releases = self.failed_writes = 0

    def suffer(self, active: set[str], struck: list[str]) -> None:
        """The kinds of injection that hold now, and those that have just begun."""
        i2c = self._i2c
        i2c.dead = "data_line_low" in active
        i2c.stuck_at = 0xFF if "replies_all_ff" in active else None
        self._spi.stuck_at = 0x00 if i2c.dead else i2c.stuck_at
        if "data_line_hung" in struck:
            i2c.held_pulses = RECOVERY_PULSES
        self._monitor.corrupt_reads += struck.count("bad_checksum")
        self._failing_releases += struck.count("clear_write_fails")
        self._monitor.loses = self._loses if self._failing_releases else None

    def _loses(self, written: bytes) -> bool:
        # The writes that close the paths for the first time follow no fault.
        self._has_closed |= bool(self._board.world.switches.closed)
        if not (self._has_closed and self._failing_releases and self._board.releases(written)):
            return False
        self._failing_releases -= 1
        self.failed_writes += 1
        return True
