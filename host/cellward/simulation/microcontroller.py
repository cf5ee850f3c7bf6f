"""What the firmware asks of its microcontroller: a clock that wraps, and a watchdog."""

from abc import ABC, abstractmethod

# MicroPython's ticks wrap here on 32-bit boards; CircuitPython's at half of it.
TICKS_PERIOD = 1 << 30


class Microcontroller(ABC):
    """See `interfaces.Platform`. Time passes only while it sleeps, `tick_ms` at a time at most."""

    def __init__(self, tick_ms: int, first_tick: int = 0, period: int = TICKS_PERIOD) -> None:
        self.time_ms = 0
        self.watchdog_bit = False
        self.crashed = False
        self._watchdog_ms = self._fed_ms = 0
        self._tick_ms = tick_ms
        self._first_tick = first_tick
        self._period = period

    def ticks_ms(self) -> int:
        return (self._first_tick + self.time_ms) % self._period

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier + self._period // 2) % self._period - self._period // 2

    def start_watchdog(self, timeout_ms: int) -> None:
        """0 stops it, as a reset does."""
        self._watchdog_ms = timeout_ms
        self.feed_watchdog()

    def feed_watchdog(self) -> None:
        self._fed_ms = self.time_ms

    def has_crashed(self) -> int:
        return int(self.crashed)

    def sleep_ms(self, duration_ms: int) -> None:
        while duration_ms > 0:
            elapsed_ms = min(duration_ms, self._tick_ms)
            self._advance(elapsed_ms)
            self.time_ms += elapsed_ms
            duration_ms -= elapsed_ms
            if 0 < self._watchdog_ms < self.time_ms - self._fed_ms:
                self._bite()

    def _bite(self) -> None:
        self.watchdog_bit = True

    @abstractmethod
    def recover_bus(self) -> None: ...

    @abstractmethod
    def _advance(self, elapsed_ms: int) -> None:
        """Move everything outside the microcontroller on."""
