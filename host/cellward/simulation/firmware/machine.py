"""The host's half of the stand-in `machine` and `time`. Each method is one call from the guest."""

import struct
from typing import TYPE_CHECKING

from cellward.simulation.controller.gpio import Pin
from cellward_core.switching.codes import SHUT_DOWN
from cellward_device.link.server import AWAKE_MS

if TYPE_CHECKING:
    from cellward.simulation.tiers.short import ShortTier

CTRL_C = 3
# The heap is locked once so many passes have gone by with no start, save, request or bus error.
CALM_PASSES = 5
# By the guest's numbers.
PULLS = (0, 1, -1)


class Machine:
    """A method returns an integer or bytes, or an exception for the guest to raise."""

    def __init__(self, tier: "ShortTier") -> None:
        self.passes = self.locked_passes = 0
        self._tier, self._controller = tier, tier.controller
        self._pins, self._i2c = tier.controller.pins, tier.controller.i2c_bus
        entries = dict(tier.wiring)
        self._selects = {
            pin: bus
            for prefix, bus in tier.controller.spi_buses.items()
            if isinstance(pin := entries.get(f"{prefix}cs_pin"), int)
        }
        if "scl_pin" in tier.wiring:
            self._pins.watch(tier.wiring["scl_pin"], lambda level: self._i2c.clock(level == 1))
        self.begin()

    def begin(self) -> None:
        self._interrupt = CTRL_C
        self._attended_until_ms = 0
        self._calm_passes = 0

    @property
    def locks_the_heap(self) -> bool:
        return self._calm_passes >= CALM_PASSES

    def expect_allocation(self, *_: object) -> None:
        self._calm_passes = 0

    def sleep_ms(self, duration_ms: int, *_: object) -> KeyboardInterrupt | None:
        self._controller.sleep_ms(duration_ms)
        received = self._controller.port.received
        if received:
            # The link drops its rare modules, which allocates, when it stops listening closely.
            self._attended_until_ms = self._controller.time_ms + AWAKE_MS
            self.expect_allocation()
            if self._interrupt in list(received):
                received.clear()
                return KeyboardInterrupt()
        return None

    def sleep_us(self, duration_us: int, *_: object) -> None:
        self._controller.sleep_us(duration_us)

    def lightsleep(self, duration_ms: int, *_: object) -> None:
        self._tier.note_off("shutdown")
        self.expect_allocation()
        self._controller.sleep_ms(duration_ms)

    def ticks(self, *_: object) -> None:
        """Every reply carries them."""

    def kbd_intr(self, character: int, *_: object) -> None:
        self._interrupt = character

    def watchdog(self, timeout_ms: int, *_: object) -> None:
        self._controller.start_watchdog(timeout_ms)

    def feed(self, *_: object) -> None:
        self._controller.feed_watchdog()

    def reset(self, *_: object) -> None:
        self._controller.restart(stay_out=False)

    def crashed(self, *_: object) -> int:
        return self._controller.has_crashed()

    def output(self, pin: int, level: int, _: bytes) -> None:
        self._controller.output(pin, level)

    def input(self, pin: int, pull: int, _: bytes) -> None:
        self._controller.input(pin, PULLS[pull])

    def set_pin(self, pin: int, level: int, _: bytes) -> None:
        Pin(self._pins, pin).value(level)

    def get_pin(self, pin: int, *_: object) -> int:
        return self._pins.read(pin)

    def read_u16(self, pin: int, *_: object) -> int:
        return Pin(self._pins, pin).read_u16()

    def i2c_read(self, address: int, register: int, data: bytes) -> bytes:
        into = bytearray(data)
        self._note_bus_faults()
        self._i2c.readfrom_mem_into(address, register, memoryview(into))
        return bytes(into)

    def i2c_write(self, address: int, register: int, data: bytes) -> None:
        self._note_bus_faults()
        self._i2c.writeto_mem(address, register, memoryview(data))

    def spi(self, _: int, __: int, data: bytes) -> bytes:
        into = bytearray(b"\xff" * len(data))
        failed_writes = self._tier.bus_faults.failed_writes
        self._note_bus_faults()
        for pin, bus in self._selects.items():
            if self._pins.driven.get(pin) == 0:
                bus.transfer(memoryview(data), memoryview(into))
        if self._tier.bus_faults.failed_writes > failed_writes:
            self.expect_allocation()
        return bytes(into)

    def _note_bus_faults(self) -> None:
        buses = (self._i2c, self._controller.spi_buses[""])
        if any(bus.stuck_at is not None or bus.corrupt_reads for bus in buses):
            self.expect_allocation()

    def program(self, count: int, *_: object) -> int:
        """How many of these bytes reach the flash. If not all, the next call is the last."""
        self._controller.check_power()
        self.expect_allocation()
        return self._controller.flash.admit(count)

    saving = expect_allocation

    def before_step(self, *_: object) -> BaseException | bytes:
        tier = self._tier
        self._controller.check_power()
        if tier.step_error:
            error, tier.step_error = tier.step_error(), None
            self.expect_allocation()
            return error
        places = tier.commands()
        return struct.pack(f"<{len(places)}i", *places)

    def after_step(self, _: int, __: int, memory: bytes) -> None:
        self._tier.stepped(memory)
        self.passes += 1
        self.locked_passes += self.locks_the_heap
        self._calm_passes += 1
        bms = self._tier.bms
        is_attended = self._controller.time_ms < self._attended_until_ms
        if is_attended or bms.status.connection == SHUT_DOWN or bms.readings.storage_failed:
            self.expect_allocation()
