"""The adapter for MicroPython, and the start of the firmware there."""

import gc
import json
import time

import machine

from cellward_device.bq769x2.driver import Bq769x2

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellward_device.wiring import Wiring
    from cellward_device.loop import Loop

IMAGE_FILE = "cellward.img"
WIRING_FILE = "cellward_board.json"
WIRING_VERSION = 1
RECOVERY_PULSES = 9


class MicroPython:
    """See `interfaces.Platform`."""

    def __init__(self, wiring: "Wiring") -> None:
        self._wiring = wiring

    def open_bus(self) -> machine.I2C:
        wiring = self._wiring
        sda, scl = machine.Pin(wiring["sda_pin"]), machine.Pin(wiring["scl_pin"])
        return machine.I2C(wiring["i2c_bus"], sda=sda, scl=scl, freq=wiring["i2c_hz"])

    def recover_bus(self) -> None:
        clock = machine.Pin(self._wiring["scl_pin"], machine.Pin.OPEN_DRAIN, value=1)
        for edge in range(2 * RECOVERY_PULSES):
            clock.value(edge & 1)
            time.sleep_us(10)
        # The port keeps one object for each bus, so this gives the driver's its pins back.
        self.open_bus()

    def has_crashed(self) -> int:
        return 1 if machine.reset_cause() == machine.WDT_RESET else 0

    def ticks_ms(self) -> int:
        return time.ticks_ms()  # type: ignore[return-value]

    def ticks_diff(self, later: int, earlier: int) -> int:
        return time.ticks_diff(later, earlier)

    def sleep_ms(self, duration_ms: int) -> None:
        time.sleep_ms(duration_ms)

    def start_watchdog(self, timeout_ms: int) -> None:
        self._watchdog = machine.WDT(timeout=timeout_ms)

    def feed_watchdog(self) -> None:
        self._watchdog.feed()


def main() -> None:
    # Two functions, because the collector would find the image on the stack of a single one.
    loop = start()
    gc.collect()
    loop.run()


def start() -> "Loop":
    """Open the switches, then load the rest, largest first."""
    with open(WIRING_FILE) as text:
        wiring: Wiring = json.load(text)
    if wiring["version"] > WIRING_VERSION:
        raise ValueError(WIRING_FILE + " is newer than this firmware: copy the whole build again")
    platform = MicroPython(wiring)
    front_end = Bq769x2(platform.open_bus(), wiring, platform.sleep_ms)
    # The chip keeps its FETs on through our reset. Open them before loading anything that may fail.
    front_end.open_switches()

    # The heap is never compacted. Collecting between stages lets each fill the last one's gaps.
    gc.collect()
    # `cellward build` generates this module from the core.
    from cellward_step import FIXED, step  # type: ignore[import-not-found]

    gc.collect()
    from cellward_device.loop import Loop

    gc.collect()
    with open(IMAGE_FILE, "rb") as image:
        loop = Loop(image.read(), step, front_end, platform)
    bms = loop.bms
    for first in range(0, len(FIXED), 2):
        if bms.memory[FIXED[first]] != FIXED[first + 1]:
            raise ValueError("the image is for other hardware or methods: copy the whole build")
    return loop
