"""What the Blinka adapter takes from Linux: a serial port and the watchdog."""

import fcntl
import os
import struct
import tty
from contextlib import suppress
from pathlib import Path

# From linux/watchdog.h.
WDIOC_SETTIMEOUT = 0xC0045706


class Terminal:
    """A pseudo-terminal, which the commands open by its `link` as they would a serial port."""

    def __init__(self, link: Path) -> None:
        # Theirs is kept open too, or ours would fail whenever no command has it.
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.path = os.ttyname(self._theirs)
        try:
            link.unlink(missing_ok=True)
            link.symlink_to(self.path)
        except OSError:
            print(f"{link} cannot be made; the port is {self.path}", flush=True)

    def read_into(self, into: bytearray) -> int:
        try:
            return os.readv(self._ours, [into])
        except OSError:
            return 0

    def write(self, data: memoryview) -> int:
        try:
            return os.write(self._ours, data)
        except OSError:
            return 0


class Watchdog:
    """Reboots the computer, which lets go of its pins, unless it is fed or stopped."""

    def __init__(self, device: Path) -> None:
        self._device = device
        self._descriptor: int | None = None

    def start(self, timeout_ms: int) -> None:
        try:
            if self._descriptor is None:
                self._descriptor = os.open(self._device, os.O_WRONLY)
            seconds = struct.pack("i", -(-timeout_ms // 1000))
            fcntl.ioctl(self._descriptor, WDIOC_SETTIMEOUT, seconds)
        except OSError as error:
            print(f"{self._device}: {error.strerror}. A hang may go unnoticed.", flush=True)

    def feed(self) -> None:
        if self._descriptor is not None:
            os.write(self._descriptor, b"\0")

    def stop(self) -> None:
        """Only once the switches are open. A kernel built with NOWAYOUT reboots all the same."""
        if self._descriptor is not None:
            with suppress(OSError):
                os.write(self._descriptor, b"V")
            os.close(self._descriptor)
            self._descriptor = None
