"""The adapter for Blinka on Linux. A reset is this program starting anew, in the same folder."""

import fcntl
import os
import signal
import sys
import time
import traceback
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from cellward_device import start
from cellward_device.can.on_blinka import SocketCan
from cellward_device.linux import Terminal, Watchdog
from cellward_device.on_busio import BusioBoard
from cellward_device.storage.files import Files
from cellward_device.waking import wait_for_a_charger

if TYPE_CHECKING:
    from cellward_device.interfaces import Analog, Medium, Serial
    from cellward_device.wiring import PinName, Wiring

PORT_LINK = "cellward.port"
# It exists from a start until an orderly end, so the next start knows of any other end.
RUNNING_MARKER = "cellward.running"
WATCHDOG_DEVICE = "/dev/watchdog"
STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)
TICKS_PERIOD = 1 << 30
UPDATE_POLL_MS = 200


class Stopped(BaseException):
    """A signal asked for the end."""


class Restarting(BaseException):
    """The firmware asked for a reset."""


class Hung(BaseException):
    """A pass took longer than the watchdog allows."""


class Blinka(BusioBoard):
    """See `interfaces.Platform`."""

    def __init__(self, wiring: "Wiring") -> None:
        super().__init__(wiring)
        self.serial: Serial = Terminal(Path(PORT_LINK))
        self.medium: Medium = Files()
        self._crashed = Path(RUNNING_MARKER).exists()
        self._watchdog = Watchdog(Path(os.environ.get("CELLWARD_WATCHDOG", WATCHDOG_DEVICE)))
        self._timeout_s = 0.0

    def ticks_ms(self) -> int:
        return time.monotonic_ns() // 1_000_000 % TICKS_PERIOD

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier + TICKS_PERIOD // 2) % TICKS_PERIOD - TICKS_PERIOD // 2

    def sleep_us(self, duration_us: int) -> None:
        time.sleep(duration_us / 1e6)

    def start_watchdog(self, timeout_ms: int) -> None:
        """An alarm ends a hung pass. The computer reboots only if that fails as well."""
        self._timeout_s = timeout_ms / 1000
        self._watchdog.start(timeout_ms + 1000)
        self.feed_watchdog()

    def feed_watchdog(self) -> None:
        signal.setitimer(signal.ITIMER_REAL, self._timeout_s)
        self._watchdog.feed()

    def stop_watchdog(self) -> None:
        signal.setitimer(signal.ITIMER_REAL, 0)
        self._watchdog.stop()

    def has_crashed(self) -> int:
        return int(self._crashed)

    def restart(self, stay_out: bool) -> None:
        if stay_out:
            _mark(start.UPDATE_MARKER)
        # Time for the last answer to be read.
        self.sleep_ms(300)
        raise Restarting

    def power_down(self) -> None:
        """Linux cannot be woken again, so it stays up."""
        wait_for_a_charger(self, self._wiring, self.sleep_ms)
        raise Restarting

    def free_bytes(self) -> int:
        return min(os.sysconf("SC_AVPHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), (1 << 30) - 1)

    def recover_bus(self) -> None:
        """The kernel's job: a pin taken from its I2C controller is not given back."""
        self._i2c.close()

    def analog(self, pin: "PinName") -> "Analog":
        raise ValueError("this board has no analog inputs")

    def can(self, bit_rate: int) -> SocketCan:
        return SocketCan()

    def read_file(self, name: str) -> bytes:
        return Path(name).read_bytes()


def main() -> None:
    """With --open it only opens the switches: for a service manager to call after any end."""
    script = Path(sys.argv[0]).resolve()
    os.chdir(script.parent)
    # Two firmwares on one pack would undo each other's orders. The lock ends with the process.
    folder = os.open(".", os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        sys.exit(f"The firmware in {script.parent} is already running. Stop it first.")
    if "--open" in sys.argv[1:]:
        wiring = start.read_wiring()
        start.open_switches(Blinka(wiring), wiring)
    elif run():
        sys.stdout.flush()
        os.execv(sys.executable, [sys.executable, str(script)])


def run() -> bool:
    """One life of the firmware. True if another is to follow."""
    wiring = start.read_wiring()
    platform = Blinka(wiring)
    again = True
    try:
        signal.signal(signal.SIGALRM, _interrupt)
        for number in STOP_SIGNALS:
            signal.signal(number, _interrupt)
        # A signal that was held back while the last life ended comes now.
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
        loop = start.boot(platform, wiring)
        if loop:
            with suppress(OSError):
                _mark(RUNNING_MARKER)
            loop.run()
        while start.is_updating(platform):
            platform.sleep_ms(UPDATE_POLL_MS)
    except Restarting:
        pass
    except Stopped:
        again = False
    except BaseException:
        # The marker stays, so the next start counts a crash.
        signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        traceback.print_exc()
        platform.stop_watchdog()
        platform.sleep_ms(start.WAY_IN_MS)
        return True
    platform.stop_watchdog()
    with suppress(OSError):
        os.remove(RUNNING_MARKER)
    return again


def _mark(name: str) -> None:
    Files(".").write(name, b"")


def _interrupt(number: int, _frame: object) -> NoReturn:
    """The loop opens the switches as the exception passes; no second signal may cut that short."""
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    raise Hung if number == signal.SIGALRM else Stopped
