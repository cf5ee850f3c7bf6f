"""What joins a family of monitor chips to the world on one side and the firmware on the other."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from cellward.simulation.controller.gpio import Pins
from cellward.simulation.controller.spi import SpiDevice
from cellward.simulation.world import state
from cellward.simulation.world.state import World
from cellward_core.ranges import NO_READING

if TYPE_CHECKING:
    from cellward.simulation.controller.i2c import I2cDevice
    from cellward_device.wiring import Wiring

SETTLED = 1e-4


class Inputs(NamedTuple):
    """What reaches the chips' pins, with the sensors' errors. None where a sensor is cut off."""

    current_ma: int | None
    pack_mv: int | None
    cell_mv: list[int | None]
    temperature_c: list[float | None]


class ChipBoard(ABC):
    """It outlives every reset of the microcontroller. Faults of the buses are not its business.

    Time moves in ticks of whole milliseconds: `drive`, then the world moves, then `sense`.
    """

    # A tick is never longer than this, and ends with every sleep of the firmware.
    TICK_MS = 50
    # True if the chip turns its channels off around each measurement, unseen.
    PAUSES_BALANCING = False

    def __init__(
        self, wiring: "Wiring", world: World, pins: Pins, now_us: Callable[[], int]
    ) -> None:
        """`now_us` also counts the firmware's `sleep_us`. Transfers take no time."""
        self.wiring, self.world, self.pins, self.now_us = wiring, world, pins, now_us
        self.cell_count = int(world.cell_count)
        self.thermistor_count = int(world.thermistor_count)
        # For subclasses to fill in. The monitor chip comes first.
        self.i2c_devices: Sequence[I2cDevice] = ()
        self.spi_device: SpiDevice | None = None
        end = state.FIRST_THERMISTOR + self.thermistor_count + self.cell_count
        self._readings = world.channels["reading"][:end]  # type: ignore[call-overload]
        self._bleeding = 0
        # The inputs' time constant, and what the leads dropped when the channels last went off.
        self.settling_ms = 0.0
        self._drops_mv: list[float] = []
        self._dropped_ms = 0
        world.balancer.duty, world.balancer.unsettled = 1.0, float(not self.PAUSES_BALANCING)

    @abstractmethod
    def drive(self, time_ms: int) -> int:
        """Call `bleed`, and perhaps set `world.orders.wire_test`.

        Returns the bits (`switching.codes`) of the switches that the chip itself holds on.
        """

    @abstractmethod
    def sense(self, elapsed_ms: int) -> None:
        """Give the chips `inputs()`, and move them on."""

    @property
    def is_shut_down(self) -> bool:
        """True while the chip has cut the microcontroller's supply."""
        return False

    def wake(self) -> None:  # noqa: B027
        """A charger is present while `is_shut_down`."""

    def releases(self, written: bytes) -> bool:
        """True if this write would close a path again, or clear the chip's flag for a fault.

        On I2C `written` is the register and its data; on SPI, the whole transfer.
        """
        return False

    def bleed(self, cells: int) -> None:
        """A bit for each cell whose resistor is on, the lowest cell in bit 0."""
        if cells != self._bleeding:
            if self.settling_ms and not (cells or self.PAUSES_BALANCING):
                self._note_drops()
            self._bleeding = cells
            for index in range(self.cell_count):
                self.world.groups[index].gives = cells >> index & 1

    def inputs(self) -> Inputs:
        """The current is the mean over the tick."""
        words = [None if word == NO_READING else word for word in self._readings.tolist()]
        first_cell = state.FIRST_THERMISTOR + self.thermistor_count
        if self._drops_mv:
            left = math.exp((self._dropped_ms - self.world.time_ms) / self.settling_ms)
            for at, drop_mv in enumerate(self._drops_mv, first_cell):
                if (word := words[at]) is not None:
                    words[at] = word + round(left * drop_mv)
            self._drops_mv = self._drops_mv if left > SETTLED else []
        return Inputs(
            words[state.CURRENT],
            words[state.PACK],
            words[first_cell:],
            [mc and mc / 1000 for mc in words[state.FIRST_THERMISTOR : first_cell]],
        )

    def _note_drops(self) -> None:
        world = self.world
        into_a = [0, *(world.groups[index].balance_a for index in range(self.cell_count)), 0]
        self._dropped_ms = int(world.time_ms)
        self._drops_mv = [
            1000 * world.balancer.lead_ohm * (2 * own_a - below_a - above_a)
            for below_a, own_a, above_a in zip(into_a, into_a[1:], into_a[2:], strict=False)
        ]
