"""The inverter, charger or vehicle at the other end of the CAN bus.

It shows that it is alive. It takes its limits from the core's status, not from the frames.
"""

from collections import deque
from typing import TYPE_CHECKING

from cellward.simulation.chips.mcp2515 import Mcp2515Model
from cellward.simulation.controller.microcontroller import Microcontroller
from cellward.simulation.world.state import World
from cellward_core.can import codes
from cellward_core.layout import Bms
from cellward_device.can.frame import Frame
from cellward_device.can.node import load_dialect
from cellward_device.can.vehicle import checksum

if TYPE_CHECKING:
    from cellward_device.wiring import Wiring

# A vehicle's commands come more often than an inverter's or a charger's signs of life.
PERIODS_MS = {codes.CELLWARD: 100}
USUAL_PERIOD_MS = 1000
KEPT_FRAMES = 256


class CanPeer:
    """It is also the port's own controller, for a board that has one. See `can.bus.Bus`."""

    def __init__(
        self, wiring: "Wiring", world: World, controller: Microcontroller, bms: Bms
    ) -> None:
        self._world = world
        self._protocol, self._dialect = bms.settings.can_protocol, load_dialect(bms)
        # The latest from the board: identifier, whether it is extended, and data.
        self.heard: deque[tuple[int, bool, bytes]] = deque(maxlen=KEPT_FRAMES)
        self._waiting: deque[bytes] = deque(maxlen=2)
        self._due_ms = self._count = 0
        self._chip = None
        if wiring["can"] == "native":
            controller.can_bus = self
        else:
            bit_rate = 250_000 * bms.settings.can_bit_rate or self._dialect.bit_rate
            self._chip = Mcp2515Model(wiring["can_clock_hz"], bit_rate)
            controller.spi_buses["can_"].device = self._chip

    def advance(self) -> None:
        world, dialect = self._world, self._dialect
        if self._chip:
            self._chip.advance()
            self.heard += self._chip.sent
            self._chip.sent.clear()
        if world.time_ms >= self._due_ms and world.can_heard_ms == world.time_ms:
            self._due_ms = world.time_ms + PERIODS_MS.get(self._protocol, USUAL_PERIOD_MS)
            if self._chip:
                self._chip.deliver(dialect.listens_to, dialect.extended, self._message())
            else:
                self._waiting.append(self._message())

    def _message(self) -> bytes:
        frame, world = Frame(), self._world
        if self._protocol == codes.ELCON:
            frame.data[0:2] = min(round(10 * abs(world.bus.voltage_v)), 0xFFFF).to_bytes(2)
            frame.data[2:4] = min(round(10 * max(world.current_a, 0)), 0x7FFF).to_bytes(2)
            frame.data[4] = int(world.charger.failed)
        elif self._protocol == codes.CELLWARD:
            self._count = (self._count + 1) % 16
            frame.identifier, frame.data[6] = self._dialect.listens_to, self._count << 4
            frame.data[7] = checksum(frame)
        return bytes(frame.data)

    def send(self, identifier: int, extended: bool, data: bytearray, length: int) -> bool:
        self.heard.append((identifier, extended, bytes(data[:length])))
        return True

    def receive(self, frame: Frame) -> bool:
        if not self._waiting:
            return False
        frame.identifier, frame.extended = self._dialect.listens_to, self._dialect.extended
        frame.data[:], frame.length = self._waiting.popleft(), len(frame.data)
        return True

    def discard(self) -> None:
        """Nothing ever waits to be sent."""
