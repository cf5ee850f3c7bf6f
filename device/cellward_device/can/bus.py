"""What the node asks of a controller and of a protocol. For type checkers: no board loads it."""

from typing import Protocol

from cellward_core.readings import Readings
from cellward_device.can.frame import Frame


class Bus(Protocol):
    """No method may wait or allocate. Each may raise OSError."""

    def send(self, identifier: int, extended: bool, data: bytearray, length: int) -> bool:
        """Copy the frame to a free buffer of the controller. False if there is none."""

    def receive(self, frame: Frame) -> bool:
        """Fill in `frame` with the oldest data frame that waits. False if there is none."""

    def discard(self) -> None:
        """Drop the frames that still wait to be sent."""


class Dialect(Protocol):
    bit_rate: int
    # Whether identifiers have 29 bits, both ways; and the one that the other side sends.
    extended: bool
    listens_to: int
    # The most urgent first: a period in ms, and the identifiers to send once in each.
    lanes: tuple[tuple[int, tuple[int, ...]], ...]

    def fill(self, frame: Frame, turn: int) -> None:
        """`frame` comes as 8 zeros; a length of 0 skips it. `turn` counts its lane's rounds."""

    def parse(self, frame: Frame, readings: Readings) -> bool:
        """Take in a frame of `listens_to`. True if it shows that the other side is alive."""

    def note_age(self, readings: Readings) -> None:
        """Called in every pass, once `can_age_ms` is up to date."""
