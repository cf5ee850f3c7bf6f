"""The adapter for MicroPython 1.23 or later, on the rp2 and esp32 ports."""

import gc
import select
import sys
import time

import machine
import micropython

from cellward_core.placement import native
from cellward_device.start import UPDATE_MARKER, WAY_IN_MS
from cellward_device.storage.files import Files

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from cellward_device.can.bus import Bus
    from cellward_device.interfaces import Medium, Serial
    from cellward_device.link.standby import Standby
    from cellward_device.loop import Loop
    from cellward_device.wiring import PinName, Wiring

CTRL_C = 3
RECOVERY_PULSES = 9
# Left to itself the collector waits until the heap is full, by when what lasts is strewn all over
# it, and a large pack's memory finds no room in one piece.
START_GARBAGE_BYTES = 12_000
# The RP2040 refuses more than 8388 ms.
LONGEST_WATCHDOG_MS = 8000
# On rp2 `machine.reset` goes through the watchdog too, but clears the word SCRATCH4, in which
# starting the watchdog leaves this mark (the Pico SDK's `watchdog_enable_caused_reboot`).
RP2040_SCRATCH4 = 0x4005801C
RP2350_SCRATCH4 = 0x400D801C
WATCHDOG_MARK = 0x6AB73121


class Console:
    """The prompt's own port. It would wait for more than the one byte that a poll promises."""

    def __init__(self) -> None:
        self._in = sys.stdin.buffer
        self._out = sys.stdout.buffer
        self._one = bytearray(1)
        self._readable = select.poll()
        self._readable.register(self._in, select.POLLIN)
        self._writable = select.poll()
        self._writable.register(self._out, select.POLLOUT)
        # The first poll of each allocates.
        _is_ready(self._readable)
        _is_ready(self._writable)

    def read_into(self, into: bytearray) -> int:
        count = 0
        while count < len(into) and _is_ready(self._readable) and self._in.readinto(self._one):
            into[count] = self._one[0]
            count += 1
        return count

    def write(self, data: memoryview) -> int:
        count = 0
        while count < len(data) and _is_ready(self._writable):
            self._one[0] = data[count]
            self._out.write(self._one)
            count += 1
        return count


def _is_ready(poll: "select.poll") -> bool:
    for _ in poll.ipoll(0):
        return True
    return False


class SpiChip:
    def __init__(self, bus: "machine.SPI", select_pin: "machine.Pin") -> None:
        self._bus = bus
        self._select = select_pin

    @native
    def transfer(self, out: memoryview, into: memoryview) -> None:
        self._select.value(0)
        try:
            self._bus.write_readinto(out, into)
        finally:
            self._select.value(1)


class MicroPython:
    """See `interfaces.Platform`."""

    def __init__(self, wiring: "Wiring") -> None:
        self._wiring = wiring
        self._i2c: machine.I2C | None = None
        self._watchdog: machine.WDT | None = None
        self.serial: Serial = Console()
        self.medium: Medium = Files()
        self.ticks_ms: Callable[[], int] = time.ticks_ms  # type: ignore[assignment]
        self.ticks_diff = time.ticks_diff
        self.sleep_ms = time.sleep_ms
        self.sleep_us = time.sleep_us

    def start_watchdog(self, timeout_ms: int) -> None:
        self._watchdog = machine.WDT(timeout=min(timeout_ms, LONGEST_WATCHDOG_MS))

    def feed_watchdog(self) -> None:
        if self._watchdog:
            self._watchdog.feed()

    def has_crashed(self) -> int:
        if machine.reset_cause() != machine.WDT_RESET:
            return 0
        if sys.platform != "rp2":
            return 1
        word = RP2350_SCRATCH4 if "RP2350" in sys.implementation._machine else RP2040_SCRATCH4
        return int(machine.mem32[word] == WATCHDOG_MARK)

    def restart(self, stay_out: bool) -> None:
        if stay_out:
            open(UPDATE_MARKER, "wb").close()
        # Time for the last answer to leave.
        time.sleep_ms(100)
        machine.reset()

    def power_down(self) -> None:
        from cellward_device.waking import wait_for_a_charger

        wait_for_a_charger(self, self._wiring, machine.lightsleep)
        machine.reset()

    def free_bytes(self) -> int:
        gc.collect()
        return gc.mem_free()

    def i2c(self) -> "machine.I2C":
        if not self._i2c:
            wiring = self._wiring
            sda, scl = machine.Pin(wiring["sda_pin"]), machine.Pin(wiring["scl_pin"])
            self._i2c = machine.I2C(wiring["i2c_bus"], sda=sda, scl=scl, freq=wiring["i2c_hz"])
        return self._i2c

    def recover_bus(self) -> None:
        if self._i2c:
            clock = machine.Pin(self._wiring["scl_pin"], machine.Pin.OPEN_DRAIN, value=1)
            for edge in range(2 * RECOVERY_PULSES):
                clock.value(edge & 1)
                time.sleep_us(10)
            # The port keeps one object for each bus, so this gives the drivers' its pins back.
            self._i2c = None
            self.i2c()

    def spi(self, prefix: str, mode: int) -> SpiChip:
        wiring: dict[str, int] = self._wiring  # type: ignore[assignment]
        select_pin = self.output(wiring[prefix + "cs_pin"], 1)
        bus = machine.SPI(
            wiring[prefix + "spi_bus"],
            baudrate=wiring[prefix + "spi_hz"],
            polarity=mode >> 1,
            phase=mode & 1,
            sck=machine.Pin(wiring[prefix + "sck_pin"]),
            mosi=machine.Pin(wiring[prefix + "mosi_pin"]),
            miso=machine.Pin(wiring[prefix + "miso_pin"]),
        )
        return SpiChip(bus, select_pin)

    def output(self, pin: "PinName", level: int) -> "machine.Pin":
        return machine.Pin(pin, machine.Pin.OUT, value=level)

    def input(self, pin: "PinName", pull: int) -> "machine.Pin":
        pulls = (None, machine.Pin.PULL_UP, machine.Pin.PULL_DOWN)
        return machine.Pin(pin, machine.Pin.IN, pulls[pull])  # type: ignore[arg-type]

    def analog(self, pin: "PinName") -> "machine.ADC":
        converter = machine.ADC(machine.Pin(pin))
        if sys.platform == "esp32":
            # The widest range; without it the input ends near 1 V.
            converter.atten(converter.ATTN_11DB)
        return converter

    def can(self, bit_rate: int) -> "Bus":
        from cellward_device.can.on_micropython import MachineCan

        return MachineCan(bit_rate)

    def read_file(self, name: str) -> bytes:
        with open(name, "rb") as file:
            data: bytes = file.read()
        return data


def main() -> None:
    """Returns to the prompt only with the switches open and no watchdog."""
    # Two functions, because the collector would find the image on the stack of a single one.
    loop = prepare()
    if loop:
        try:
            micropython.kbd_intr(-1)
            gc.collect()
            loop.run()
        except BaseException as error:
            sys.print_exception(error)
        finally:
            # The loop has opened the switches. Only the watchdog's reset counts as a crash.
            machine.WDT(timeout=100)
            while True:
                time.sleep_ms(100)


def prepare() -> "Loop | Standby | None":
    """Ctrl-C works only from when the switches are open until the loop starts."""
    micropython.kbd_intr(-1)
    from cellward_device import start

    wiring = start.read_wiring()
    platform = MicroPython(wiring)

    def let_in() -> None:
        micropython.kbd_intr(CTRL_C)
        if platform.has_crashed():
            time.sleep_ms(WAY_IN_MS)
        gc.threshold(START_GARBAGE_BYTES)

    try:
        return start.boot(platform, wiring, None, let_in)
    finally:
        gc.threshold(-1)
