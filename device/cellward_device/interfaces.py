"""What the loop and the drivers ask of their surroundings. For type checkers: no board loads it."""

from typing import Protocol, TypedDict

from cellward_core.readings import Readings
from cellward_core.settings import Settings


class Wiring(TypedDict):
    """The contents of `cellward_board.json`."""

    version: int
    chip: str
    i2c_bus: int
    sda_pin: int
    scl_pin: int
    i2c_hz: int
    i2c_address: int
    crc: bool
    shunt_uohm: int
    thermistor_pins: list[str]
    fail_safe_s: int


class I2c(Protocol):
    """As MicroPython's `machine.I2C`. Both raise OSError if the chip does not acknowledge."""

    def readfrom_mem_into(self, address: int, register: int, into: memoryview, /) -> None: ...

    def writeto_mem(self, address: int, register: int, data: memoryview, /) -> None: ...


class Platform(Protocol):
    def ticks_ms(self) -> int:
        """A clock that wraps: compare its values only with `ticks_diff`."""

    def ticks_diff(self, later: int, earlier: int) -> int: ...

    def sleep_ms(self, duration_ms: int) -> None: ...

    def start_watchdog(self, timeout_ms: int) -> None: ...

    def feed_watchdog(self) -> None: ...


class FrontEnd(Protocol):
    """The sensors and switches of a pack. Bus errors never escape from it."""

    def open_switches(self) -> None:
        """Open both paths at once. Works before `start`."""

    def start(self, settings: Settings) -> None:
        """Take the settings to guard the pack with. Raises ValueError if they do not fit."""

    def read(self, readings: Readings) -> int:
        """Fill in the measurements, given `elapsed_ms` and `clear_latches`.

        Returns the faults that the hardware caught by itself, a bit for each row of the table.
        """

    def switch(self, charge: int, discharge: int) -> None:
        """Close each path whose argument is 1, and open the other."""
