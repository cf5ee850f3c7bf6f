"""The microcontroller's pins, from both sides."""

from collections.abc import Callable

PinName = int | str


class Pins:
    def __init__(self) -> None:
        # What the microcontroller drives. All other pins are inputs.
        self.driven: dict[PinName, int] = {}
        self.pulls: dict[PinName, int] = {}
        # What outside parts put on a pin: a level, or a share of an analog input's range.
        self.applied: dict[PinName, float] = {}
        self._watchers: dict[PinName, Callable[[int | None], None]] = {}

    def is_high(self, pin: PinName | None) -> bool:
        """As seen outside, where a resistor pulls it down."""
        return pin is not None and self.driven.get(pin) == 1

    def watch(self, pin: PinName, watcher: Callable[[int | None], None]) -> None:
        """`watcher` gets each new level at once, or None when the pin is let go."""
        self._watchers[pin] = watcher

    def drive(self, pin: PinName, level: int | None) -> None:
        if self.driven.get(pin) == level:
            return
        if level is None:
            del self.driven[pin]
        else:
            self.driven[pin] = level
        if pin in self._watchers:
            self._watchers[pin](level)

    def read(self, pin: PinName) -> int:
        return int(self.driven.get(pin, self.applied.get(pin, self.pulls.get(pin, 0) > 0)))

    def reset(self) -> None:
        self.pulls.clear()
        for pin in list(self.driven):
            self.drive(pin, None)


class Pin:
    """See `interfaces.Output`, `Input` and `Analog`."""

    def __init__(self, pins: Pins, name: PinName) -> None:
        self._pins, self._name = pins, name

    def value(self, level: int | None = None, /) -> int:
        # As on a real port, an input stays an input.
        if level is not None and self._name in self._pins.driven:
            self._pins.drive(self._name, int(bool(level)))
        return self._pins.read(self._name)

    def read_u16(self) -> int:
        """From a converter of 12 bits."""
        count = round(4095 * min(max(self._pins.applied.get(self._name, 0), 0), 1))
        return count << 4 | count >> 8
