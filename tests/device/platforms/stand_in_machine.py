"""Runs under MicroPython: `machine` for the adapter, and the checks of test_micropython.py."""

import sys
import time

import micropython


class ResetError(Exception):
    pass


class Pin:
    IN, OUT, OPEN_DRAIN, PULL_UP, PULL_DOWN = range(5)
    levels = {}  # noqa: RUF012

    def __init__(self, number, mode=None, pull=None, value=None):
        self.number = number
        if value is not None or number not in self.levels:
            self.levels[number] = int(pull == self.PULL_UP) if value is None else value

    def value(self, level=None):
        if level is not None:
            self.levels[self.number] = level
        return self.levels[self.number]


class Anything:
    """A watchdog, a converter, and a bus with an MCP2515's bare memory on it."""

    def __init__(self, *arguments, **options):
        self.options = options
        self.memory = bytearray(128)
        self.feeds = self.frames = 0

    def feed(self):
        self.feeds += 1

    def read_u16(self):
        return 0x8000

    def write_readinto(self, out, into):
        assert Pin.levels[13] == 0
        if out[0] == 0xC0:
            self.memory[0x0E] = 0x80
        for place in range(2, len(out)):
            if out[0] == 0x02:
                self.memory[out[1] + place - 2] = out[place]
            into[place] = self.memory[out[1] + place - 2] if out[0] == 0x03 else 0xEB
        if out[0] == 0x02 and out[1] == 0x0F:
            self.memory[0x0E] = out[2]
        if out[0] == 0xA0:
            into[1] = 1
        if out[0] == 0x90:
            into[1] = 0xFF
            into[5] = 8
        self.frames += out[0] == 0x84


class Can:
    FLAG_RTR, FLAG_EXT_ID, STATE_BUS_OFF, TX_QUEUE_LEN = 1, 2, 4, 3

    def __init__(self, number, bit_rate):
        self.now = self.sent = self.cancelled = 0
        self.data = memoryview(b"abc")

    def set_filters(self, filters):
        self.listens = filters is None

    def state(self):
        return self.now

    def restart(self):
        self.now = 0

    def send(self, identifier, data, flags):
        self.sent = identifier, bytes(data), flags
        return 0

    def recv(self, into):
        into[:] = [0x18FF50E5, self.data, self.FLAG_EXT_ID, 0]
        return into if self.listens else None

    def cancel_send(self, buffer):
        self.cancelled |= 1 << buffer


class Machine:
    Pin, CAN, WDT_RESET = Pin, Can, 3
    SPI = WDT = ADC = Anything
    naps = 0

    def reset_cause(self):
        return self.cause

    def reset(self):
        raise ResetError

    def lightsleep(self, duration_ms):
        self.naps += 1
        if self.naps == 30:
            Pin.levels[6] = 0


def resets(call):
    try:
        call()
    except ResetError:
        return True
    return False


def reset_causes():
    class System:
        implementation = Anything()

    adapter.sys = System
    for port, chip, cause, words, crashed in (
        ("rp2", "RP2040", 1, {0x4005801C: 0x6AB73121}, 0),
        ("rp2", "RP2040", 3, {0x4005801C: 0}, 0),
        ("rp2", "RP2040", 3, {0x4005801C: 0x6AB73121}, 1),
        ("rp2", "RP2350", 3, {0x400D801C: 0x6AB73121}, 1),
        ("esp32", "ESP32C3", 2, {}, 0),
        ("esp32", "ESP32C3", 3, {}, 1),
    ):
        System.platform, System.implementation._machine = port, "A board with " + chip
        machine.cause, machine.mem32 = cause, words
        assert platform.has_crashed() == crashed, (port, chip, cause, words)


def way_in_after_a_crash():
    class Start:
        def read_wiring(self):
            return WIRING

        def boot(self, platform, wiring, step_module, once_open):
            once_open()

    class Clock:
        ticks_ms = ticks_diff = sleep_us = None
        slept = []  # noqa: RUF012
        sleep_ms = slept.append

    sys.modules["cellward_device"].start = Start()
    adapter.time = Clock
    for cause in (1, machine.WDT_RESET):
        machine.cause = cause
        adapter.prepare()
    assert Clock.slept == [3000]


def shutdown_and_update():
    platform.start_watchdog(60_000)
    assert platform._watchdog.options["timeout"] <= 8388
    assert resets(platform.power_down)
    assert machine.naps == platform._watchdog.feeds == 30
    assert resets(lambda: platform.restart(True))
    assert platform.read_file("cellward.update") == b""


def locked_heap():
    from array import array

    from cellward_device.can.frame import Frame
    from cellward_device.can.mcp2515 import Mcp2515
    from cellward_device.pins import make

    spi = platform.spi("can_", 0)
    bus, frame = Mcp2515(spi, 16_000_000, 500_000, [(0x305, False)]), Frame()
    pins, memory = make(platform, WIRING), array("i", bytes(4 * int(sys.argv[2])))
    pins.start(memory)
    micropython.heap_lock()
    for _ in range(3):
        pins.read(memory)
        pins.act(memory)
        assert bus.receive(frame)
        assert bus.send(frame.identifier, True, frame.data, 8)
        bus.discard()
    micropython.heap_unlock()
    assert (frame.identifier, spi._bus.frames) == (0x1FFFEBEB, 3)


def console():
    """Its input has five bytes and stays open. Nobody reads its output."""
    into, data = bytearray(32), memoryview(bytes(32))
    began = time.ticks_ms()
    micropython.heap_lock()
    first = platform.serial.read_into(into)
    second = platform.serial.read_into(into)
    while platform.serial.write(data):
        assert time.ticks_diff(time.ticks_ms(), began) < 20_000
    micropython.heap_unlock()
    assert (into[:first], second) == (b"a\x03\r\n\x04", 0)


def own_can():
    from cellward_device.can.frame import Frame

    bus, frame = platform.can(250_000), Frame()
    assert bus.receive(frame)
    assert (frame.identifier, frame.extended, frame.length) == (0x18FF50E5, True, 3)
    bus._can.now = Can.STATE_BUS_OFF
    assert not bus.send(0x351, False, frame.data, 2)
    assert bus.send(0x351, False, frame.data, 2)
    bus.discard()
    assert (bus._can.sent, bus._can.cancelled) == ((0x351, b"ab", 0), 7)


# fmt: off
WIRING = {
    "can_spi_bus": 1, "can_spi_hz": 1_000_000, "can_sck_pin": 10, "can_mosi_pin": 11,
    "can_miso_pin": 12, "can_cs_pin": 13, "charger_pin": 6, "main_pin": 20, "main_feedback_pin": 2,
    "fan_pin": 3, "fan_feedback_pin": 7, "smoke_pin": 8, "bus_voltage_pin": 26, "ambient_pin": 27,
    "bus_voltage_full_mv": 1_000_000, "thermistor_pullup_ohm": 10_000,
    "thermistor_ohm": list(range(20_000, 3000, -500)),
}
# fmt: on
sys.path.insert(0, "")
machine = sys.modules["machine"] = Machine()
adapter = __import__("cellward_device.on_micropython", None, None, ("main",))
platform = adapter.MicroPython(WIRING)
globals()[sys.argv[1]]()
