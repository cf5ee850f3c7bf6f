"""A simulated SPI bus with one chip, or one chain, on it."""

from collections.abc import Callable
from typing import Protocol

# What the pull-up on the line from the chip gives while nothing drives it.
IDLE = 0xFF


class SpiDevice(Protocol):
    def transfer(self, out: bytes, /) -> bytes:
        """All that happens during one chip select. The reply is as long as `out`."""


class SpiBus:
    """See `interfaces.Spi`. Set the attributes to inject faults; SPI itself reports none."""

    def __init__(self, device: SpiDevice | None) -> None:
        self.device = device
        # Replies are this byte throughout, and nothing reaches the chip.
        self.stuck_at: int | None = None
        # So many of the next replies have one bit of their last byte flipped. Idle ones are spared.
        self.corrupt_reads = 0
        # A transfer for which this is true never reaches the chip.
        self.loses: Callable[[bytes], bool] | None = None

    def transfer(self, out: memoryview, into: memoryview) -> None:
        sent = bytes(out)
        if self.stuck_at is not None:
            into[:] = bytes((self.stuck_at,)) * len(sent)
        elif self.device is None or (self.loses and self.loses(sent)):
            into[:] = bytes((IDLE,)) * len(sent)
        else:
            into[:] = reply = self.device.transfer(sent)
            if self.corrupt_reads and reply.strip(b"\xff"):
                self.corrupt_reads -= 1
                into[-1] ^= 0x10
