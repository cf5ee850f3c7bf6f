"""What the loop and the drivers ask of their surroundings. For type checkers: no board loads it.

No method of a bus, a pin or the serial port may allocate, unless it fails.
"""

from typing import Protocol

from cellward_device.can.bus import Bus
from cellward_device.wiring import PinName


class I2c(Protocol):
    """As MicroPython's `machine.I2C`. Both raise OSError if the chip does not acknowledge."""

    def readfrom_mem_into(self, address: int, register: int, into: memoryview, /) -> None: ...

    def writeto_mem(self, address: int, register: int, data: memoryview, /) -> None: ...


class Spi(Protocol):
    """One chip, or one chain of them."""

    def transfer(self, out: memoryview, into: memoryview, /) -> None:
        """Select the chip, exchange these equally long buffers, and deselect it."""


class Output(Protocol):
    def value(self, level: int, /) -> object: ...


class Input(Protocol):
    def value(self) -> int: ...


class Analog(Protocol):
    def read_u16(self) -> int: ...


class Serial(Protocol):
    """The link to a computer. Neither method waits."""

    def read_into(self, into: bytearray, /) -> int:
        """How many bytes had come."""

    def write(self, data: memoryview, /) -> int:
        """How many bytes were taken."""


class Medium(Protocol):
    """Named pieces of flash: files, or parts of a board's NVM. Any method may raise OSError."""

    def read(self, name: str, /) -> bytes:
        """Empty if there is no such piece."""

    def write(self, name: str, data: bytes | bytearray | memoryview, /) -> None:
        """A power cut meanwhile may leave this piece in any state, but harms no other."""


class Platform(Protocol):
    """The microcontroller, as the board's wiring describes it."""

    serial: Serial
    medium: Medium

    def ticks_ms(self) -> int:
        """A clock that wraps: compare its values only with `ticks_diff`."""

    def ticks_diff(self, later: int, earlier: int) -> int: ...

    def sleep_ms(self, duration_ms: int) -> None: ...

    def sleep_us(self, duration_us: int) -> None: ...

    def start_watchdog(self, timeout_ms: int) -> None: ...

    def feed_watchdog(self) -> None: ...

    def has_crashed(self) -> int:
        """1 if the watchdog or an error caused this start."""

    def restart(self, stay_out: bool) -> None:
        """A reset that does not count as a crash.

        With `stay_out` the next start opens the switches and leaves the interpreter's prompt free,
        with no watchdog, for an update.
        """

    def power_down(self) -> None:
        """Draw as little as this board can, until a charger is present; then restart."""

    def free_bytes(self) -> int: ...

    def i2c(self) -> I2c:
        """Always the same object, which stays valid through `recover_bus`."""

    def recover_bus(self) -> None:
        """Clock a chip that holds the I2C data line low until it lets go."""

    def spi(self, prefix: str, mode: int) -> Spi:
        """The chip on the wiring's `cs_pin` for prefix "", or on its `can_cs_pin` for "can_"."""

    def output(self, pin: PinName, level: int) -> Output: ...

    def input(self, pin: PinName, pull: int) -> Input:
        """`pull` is 1 for up, -1 for down and 0 for none. It also lets go of an output."""

    def analog(self, pin: PinName) -> Analog: ...

    def can(self, bit_rate: int) -> Bus:
        """The port's own controller."""

    def read_file(self, name: str) -> bytes:
        """A file that the build wrote. Raises OSError."""
