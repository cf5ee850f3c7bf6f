"""The adapter for CircuitPython 9 or later. It needs boot.py to have run."""

import gc
import time
import traceback

# First, since only CircuitPython has it: Blinka would answer the next by probing the computer.
import supervisor

# isort: split
import microcontroller
import usb_cdc
import watchdog

from cellward_device.on_busio import BusioBoard, board_pin
from cellward_device.start import UPDATE_MARKER, WAY_IN_MS
from cellward_device.storage.files import Files
from cellward_device.storage.nvm import Nvm

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.can.bus import Bus
    from cellward_device.interfaces import Medium, Serial
    from cellward_device.link.standby import Standby
    from cellward_device.loop import Loop
    from cellward_device.wiring import PinName, Wiring

TICKS_MASK = (1 << 29) - 1
HALF_OF_TICKS = 1 << 28
# The RP2040's port refuses more.
LONGEST_WATCHDOG_MS = 8000
# Time for a computer to finish with the drive before it goes.
DRIVE_SETTLES_MS = 2000


class DataPort:
    """The second serial port, on which Ctrl-C is a byte like any other."""

    def __init__(self) -> None:
        self._port = usb_cdc.data
        if self._port:
            self._port.timeout = self._port.write_timeout = 0

    def read_into(self, into: bytearray) -> int:
        return self._port.readinto(into) or 0 if self._port else 0

    def write(self, data: memoryview) -> int:
        if self._port and self._port.connected:
            return self._port.write(data) or 0
        return len(data)


class Converter:
    def __init__(self, pin: "PinName") -> None:
        import analogio

        self._input = analogio.AnalogIn(board_pin(pin))

    def read_u16(self) -> int:
        return self._input.value


class CircuitPython(BusioBoard):
    """See `interfaces.Platform`."""

    def __init__(self, wiring: "Wiring") -> None:
        super().__init__(wiring)
        self.serial: Serial = DataPort()
        nvm = microcontroller.nvm
        self.medium: Medium = Nvm(nvm, Files()) if nvm else Files()  # type: ignore[arg-type]
        self._converters: dict[PinName, Converter] = {}
        self._watchdog: watchdog.WatchDogTimer | None = None

    def ticks_ms(self) -> int:
        return supervisor.ticks_ms()

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier + HALF_OF_TICKS & TICKS_MASK) - HALF_OF_TICKS

    def sleep_us(self, duration_us: int) -> None:
        microcontroller.delay_us(duration_us)

    def start_watchdog(self, timeout_ms: int) -> None:
        self._watchdog = timer = microcontroller.watchdog
        if timer is None:
            raise ValueError("this board has no watchdog")
        timer.timeout = min(timeout_ms, LONGEST_WATCHDOG_MS) / 1000
        timer.mode = watchdog.WatchDogMode.RESET

    def feed_watchdog(self) -> None:
        if self._watchdog:
            self._watchdog.feed()

    def has_crashed(self) -> int:
        return int(microcontroller.cpu.reset_reason == microcontroller.ResetReason.WATCHDOG)

    def restart(self, stay_out: bool) -> None:
        if stay_out:
            open(UPDATE_MARKER, "wb").close()
        # Time for the last answer to leave.
        self.sleep_ms(100)
        microcontroller.reset()

    def power_down(self) -> None:
        from cellward_device.waking import wait_for_a_charger

        wait_for_a_charger(self, self._wiring, self.sleep_ms)
        microcontroller.reset()

    def free_bytes(self) -> int:
        gc.collect()
        return int(gc.mem_free())  # type: ignore[attr-defined]

    def analog(self, pin: "PinName") -> Converter:
        if pin not in self._converters:
            self._converters[pin] = Converter(pin)
        return self._converters[pin]

    def can(self, bit_rate: int) -> "Bus":
        from cellward_device.can.on_circuitpython import Canio

        wiring = self._wiring
        return Canio(board_pin(wiring["can_tx_pin"]), board_pin(wiring["can_rx_pin"]), bit_rate)

    def read_file(self, name: str) -> bytes:
        with open(name, "rb") as file:
            return file.read()


def main() -> None:
    """Returns to the prompt only with the switches open and no watchdog."""
    # Two functions, because the collector would find the image on the stack of a single one.
    loop = prepare()
    if loop:
        try:
            gc.collect()
            loop.run()
        except BaseException as error:
            traceback.print_exception(error)
        finally:
            _crash()


def prepare() -> "Loop | Standby | None":
    from cellward_device import start

    wiring = start.read_wiring()
    platform = CircuitPython(wiring)

    def once_open() -> None:
        supervisor.runtime.autoreload = False
        if not usb_cdc.data and supervisor.runtime.run_reason != supervisor.RunReason.STARTUP:
            # An update has just ended. boot.py runs only after a hard reset.
            platform.sleep_ms(DRIVE_SETTLES_MS)
            microcontroller.reset()
        if platform.has_crashed():
            platform.sleep_ms(WAY_IN_MS)

    return start.boot(platform, wiring, None, once_open, step_last=True)


def _crash() -> None:
    """The loop has opened the switches. Only the watchdog's reset counts as a crash."""
    timer = microcontroller.watchdog
    if timer is None:
        microcontroller.reset()
        return
    timer.timeout = 1
    timer.mode = watchdog.WatchDogMode.RESET
    while True:
        # Reaching the prompt would stop the watchdog.
        try:  # noqa: SIM105 - boards have no contextlib
            time.sleep(1)
        except KeyboardInterrupt:
            pass
