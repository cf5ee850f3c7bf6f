"""A simulated microcontroller: the `Platform` that the firmware runs on."""

import errno
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, NoReturn, TypeVar, cast

from cellward.simulation.controller.flash import Flash
from cellward.simulation.controller.gpio import Pin, PinName, Pins
from cellward.simulation.controller.i2c import RECOVERY_PULSES, I2cBus
from cellward.simulation.controller.spi import SpiBus

if TYPE_CHECKING:
    from cellward_device.can.bus import Bus
    from cellward_device.interfaces import Medium, Serial

Thing = TypeVar("Thing")
# "update" is a restart after which the firmware stays out.
Cause = Literal["restart", "crash", "shutdown", "watchdog", "update"]

# MicroPython's ticks wrap here on 32-bit boards; CircuitPython's at half of it.
TICKS_PERIOD = 1 << 30
# As of a USB serial port.
SERIAL_BUFFER_BYTES = 1024


class Reset(BaseException):
    """Ends the firmware wherever it is, as a loss of power does."""


class SerialPort:
    """See `interfaces.Serial`. The computer adds to `received` and takes from `sent`."""

    def __init__(self) -> None:
        self.received = bytearray()
        self.sent = bytearray()

    def read_into(self, into: bytearray) -> int:
        count = min(len(into), len(self.received))
        into[:count] = self.received[:count]
        del self.received[:count]
        return count

    def write(self, data: memoryview) -> int:
        taken = data[: max(SERIAL_BUFFER_BYTES - len(self.sent), 0)]
        self.sent += taken
        return len(taken)


class _Powered:
    """Stands for `thing` until the reset, so that no `finally` of the firmware acts after it."""

    def __init__(self, thing: object, check: Callable[[], None]) -> None:
        self._thing, self._check = thing, check

    def __getattr__(self, name: str) -> Callable[..., object]:
        method, check = getattr(self._thing, name), self._check

        def checked(*arguments: object) -> object:
            check()
            return method(*arguments)

        setattr(self, name, checked)
        return checked


class Microcontroller(ABC):
    """See `interfaces.Platform`. Time passes only while it sleeps, `tick_ms` at a time at most.

    Once `reset_by` is set, whatever the firmware tries raises Reset, until `come_out_of_reset`.
    """

    def __init__(self, tick_ms: int, first_tick: int = 0, period: int = TICKS_PERIOD) -> None:
        self.time_ms = 0
        self.tick_ms = tick_ms
        self.reset_by: Cause | None = None
        self.crashed = False
        # Until then no instruction runs; the pins keep their levels, and the watchdog counts on.
        self.stalled_until_ms = 0
        self.pins = Pins()
        self.i2c_bus = I2cBus()
        # By the prefix of their entries in the wiring.
        self.spi_buses = {"": SpiBus(None), "can_": SpiBus(None)}
        self.can_bus: Bus | None = None
        self.port = SerialPort()
        self.flash = Flash(lambda: self.ask_for_reset("restart"))
        self.files: dict[str, bytes] = {}
        self.serial: Serial = self._powered(self.port)
        self.medium: Medium = self._powered(self.flash)
        self.watchdog_ms = 0
        self._fed_ms = self._spare_us = 0
        self._first_tick, self.tick_period = first_tick, period

    def ask_for_reset(self, cause: Cause) -> None:
        self.reset_by = self.reset_by or cause

    def check_power(self) -> None:
        if self.reset_by:
            raise Reset

    def come_out_of_reset(self) -> None:
        self.reset_by = None
        self.watchdog_ms = self.stalled_until_ms = 0
        self.pins.reset()
        self.port.received.clear()

    def now_us(self) -> int:
        return 1000 * self.time_ms + self._spare_us

    def ticks_ms(self) -> int:
        return (self._first_tick + self.time_ms) % self.tick_period

    def ticks_diff(self, later: int, earlier: int) -> int:
        half = self.tick_period // 2
        return (later - earlier + half) % self.tick_period - half

    def sleep_ms(self, duration_ms: int) -> None:
        self.check_power()
        end_ms = self.time_ms + duration_ms
        while (left_ms := max(end_ms, self.stalled_until_ms) - self.time_ms) > 0:
            bites_ms = self._fed_ms + self.watchdog_ms
            if self.watchdog_ms:
                if bites_ms <= self.time_ms:
                    self._reset("watchdog")
                left_ms = min(left_ms, bites_ms - self.time_ms)
            self._advance(min(left_ms, self.tick_ms))
            self.check_power()

    def sleep_us(self, duration_us: int) -> None:
        whole_ms, self._spare_us = divmod(self._spare_us + duration_us, 1000)
        if whole_ms:
            self.sleep_ms(whole_ms)

    def start_watchdog(self, timeout_ms: int) -> None:
        self.watchdog_ms = timeout_ms
        self.feed_watchdog()

    def feed_watchdog(self) -> None:
        self.check_power()
        self._fed_ms = self.time_ms

    def has_crashed(self) -> int:
        return int(self.crashed)

    def restart(self, stay_out: bool) -> NoReturn:
        self._reset("update" if stay_out else "restart")

    def power_down(self) -> NoReturn:
        self._reset("shutdown")

    def free_bytes(self) -> int:
        """There is no heap to measure."""
        return 0

    def i2c(self) -> I2cBus:
        return self._powered(self.i2c_bus)

    def recover_bus(self) -> None:
        self.i2c_bus.clock(RECOVERY_PULSES)

    def spi(self, prefix: str, mode: int) -> SpiBus:
        return self._powered(self.spi_buses[prefix])

    def output(self, pin: PinName, level: int) -> Pin:
        self.check_power()
        self.pins.drive(pin, level)
        return self.analog(pin)

    def input(self, pin: PinName, pull: int) -> Pin:
        self.pins.drive(pin, None)
        self.pins.pulls[pin] = pull
        return self.analog(pin)

    def analog(self, pin: PinName) -> Pin:
        return self._powered(Pin(self.pins, pin))

    def can(self, bit_rate: int) -> "Bus":
        if self.can_bus is None:
            raise OSError(errno.ENODEV, "no CAN controller")
        return self._powered(self.can_bus)

    def read_file(self, name: str) -> bytes:
        if name not in self.files:
            raise OSError(errno.ENOENT, name)
        return self.files[name]

    def _reset(self, cause: Cause) -> NoReturn:
        self.ask_for_reset(cause)
        raise Reset

    def _powered(self, thing: Thing) -> Thing:
        return cast(Thing, _Powered(thing, self.check_power))

    @abstractmethod
    def _advance(self, most_ms: int) -> None:
        """Move `time_ms` on, and with it everything outside the microcontroller."""
