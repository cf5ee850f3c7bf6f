"""What the loop and the drivers ask of their surroundings. For type checkers: no board loads it."""

from typing import Protocol, TypedDict

from cellward_core.layout import Bms
from cellward_core.readings import Readings
from cellward_core.settings import Settings
from cellward_core.status import Status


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

    def has_crashed(self) -> int:
        """1 if the watchdog caused this start."""

    def recover_bus(self) -> None:
        """Clock a chip that holds the data line low until it lets go."""


class FrontEnd(Protocol):
    """The sensors and switches of a pack. Bus errors never escape from it."""

    def open_switches(self) -> None:
        """Open both paths at once. Works before `start`."""

    def start(self, settings: Settings) -> None:
        """Take the settings to guard the pack with. Raises ValueError if they do not fit."""

    def read(self, readings: Readings) -> None:
        """Fill in what the hardware has to tell, given `elapsed_ms` and `clear_latches`."""

    def act(self, status: Status) -> None:
        """Set the switches and the balancing channels."""

    def pause_balancing(self) -> bool:
        """Turn the channels off before a measurement. True if the inputs must now settle."""

    def shut_down(self) -> None:
        """Open both paths and stop draining the pack, until a charger wakes it."""


class Store(Protocol):
    """Where the kept fields outlast a reset. Errors never escape from it."""

    def load(self, bms: Bms) -> None:
        """Put back the kept fields, and `readings.stored_soc_ppm`."""

    def save(self, bms: Bms, extent: int) -> bool:
        """`extent` is `status.save_due`. False if it was not saved."""
