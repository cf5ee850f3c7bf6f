"""Runs main.py under MicroPython's unix port, with a simulated board in place of the hardware.

The host's half is `simulation/firmware/machine.py`. The heap is locked whenever the host says so;
the stand-ins unlock it for their own work.
"""

import os
import struct
import sys

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

# The stubs lack the options of littlefs.
vfs: "Any" = __import__("vfs")

# As on a Pico.
BLOCK_BYTES = 4096
PAGE_BYTES = 256
BLOCKS = 352
BLOCK_COUNT, BLOCK_SIZE, BLOCK_ERASE = 4, 5, 6
RAISES = (OSError, KeyboardInterrupt, MemoryError)
UNKNOWN = -1


class Host:
    def __init__(self) -> None:
        self.replies = open(int(sys.argv[1]), "rb")  # noqa: SIM115
        self.requests = open(int(sys.argv[2]), "wb")  # noqa: SIM115
        self.locked = False
        self.waiting = b""
        self.ticks = UNKNOWN
        self.data = b""

    def unlock(self) -> None:
        if self.locked:
            micropython.heap_unlock()

    def relock(self) -> None:
        if self.locked:
            micropython.heap_lock()

    def tell(self, name: str, first: int = 0, second: int = 0) -> None:
        """It needs no reply, and goes with the next call that does."""
        self.unlock()
        self.waiting += struct.pack("<12siii", "+" + name, first, second, 0)
        self.relock()

    def ask(
        self,
        name: str,
        first: int = 0,
        second: int = 0,
        data: "Any" = b"",
        into: "memoryview | None" = None,
    ) -> int:
        self.unlock()
        data = bytes(data)
        self.requests.write(
            self.waiting + struct.pack("<12siii", name, first, second, len(data)) + data
        )
        self.waiting = b""
        header = self.replies.read(14)
        if not header:
            sys.exit()
        raises, self.locked, value, self.ticks, length = struct.unpack("<BBiii", header)
        self.data = self.replies.read(length) if length else b""
        if into is not None and length:
            into[:] = self.data
        error = RAISES[raises - 1](value) if raises else None
        self.relock()
        if error:
            raise error
        return int(value)


host = Host()


class Time:
    period = int(sys.argv[3])

    def ticks_ms(self) -> int:
        if host.ticks == UNKNOWN:
            host.ask("ticks")
        return host.ticks

    def ticks_diff(self, later: int, earlier: int) -> int:
        return (later - earlier + self.period // 2) % self.period - self.period // 2

    def sleep_ms(self, duration_ms: int) -> None:
        host.ask("sleep_ms", duration_ms)

    def sleep_us(self, duration_us: int) -> None:
        host.tell("sleep_us", duration_us)
        host.ticks = UNKNOWN


class Pin:
    IN, OUT, OPEN_DRAIN = 0, 1, 2
    PULL_UP, PULL_DOWN = 1, 2

    def __init__(
        self, number: int, mode: int = -1, pull: "int | None" = None, value: int = 0
    ) -> None:
        self.number = number
        if mode == Pin.IN:
            host.tell("input", number, pull or 0)
        elif mode > 0:
            host.tell("output", number, value)

    def value(self, level: "int | None" = None) -> "int | None":
        if level is None:
            return host.ask("get_pin", self.number)
        host.tell("set_pin", self.number, 1 if level else 0)
        return None


class Adc:
    def __init__(self, pin: Pin) -> None:
        self.number = pin.number

    def read_u16(self) -> int:
        return host.ask("read_u16", self.number)


class Bus:
    def __init__(self, number: int, **options: Pin) -> None:
        if "scl" in options:
            Pin(options["scl"].number, Pin.IN)

    def readfrom_mem_into(self, address: int, register: int, into: memoryview) -> None:
        host.ask("i2c_read", address, register, into, into)

    def writeto_mem(self, address: int, register: int, data: memoryview) -> None:
        host.ask("i2c_write", address, register, data)

    def write_readinto(self, out: memoryview, into: memoryview) -> None:
        host.ask("spi", 0, 0, out, into)


class Watchdog:
    def __init__(self, timeout: int) -> None:
        host.tell("watchdog", timeout)

    def feed(self) -> None:
        host.tell("feed")


class Machine:
    Pin, ADC, I2C, SPI, WDT = Pin, Adc, Bus, Bus, Watchdog
    PWRON_RESET, WDT_RESET = 1, 3

    def reset(self) -> None:
        host.ask("reset")

    def reset_cause(self) -> int:
        return self.WDT_RESET if host.ask("crashed") else self.PWRON_RESET

    def lightsleep(self, duration_ms: int) -> None:
        host.ask("lightsleep", duration_ms)


class Interpreter:
    """The module `micropython`. A pipe has no Ctrl-C, so the host stands in for it."""

    def kbd_intr(self, character: int) -> None:
        host.tell("kbd_intr", character)

    def __getattr__(self, name: str) -> object:
        return getattr(micropython, name)


class Flash:
    """A block device in a file."""

    def __init__(self, file: "Any") -> None:
        self.file = file
        self.is_watched = False

    def readblocks(self, block: int, into: bytearray, offset: int = 0) -> None:
        self.file.seek(block * BLOCK_BYTES + offset)
        self.file.readinto(into)

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> int:
        try:
            count = host.ask("program", len(data)) if self.is_watched else len(data)
        except OSError as error:
            return -int(error.args[0])
        self.file.seek(block * BLOCK_BYTES + offset)
        self.file.write(data[:count])
        if count < len(data):
            host.ask("program")
        return 0

    def ioctl(self, request: int, block: int) -> int:
        if request == BLOCK_ERASE:
            return self.writeblocks(block, b"\xff" * BLOCK_BYTES)
        return {BLOCK_COUNT: BLOCKS, BLOCK_SIZE: BLOCK_BYTES}.get(request, 0)


def mount_flash() -> None:
    is_new = "flash" not in os.listdir()
    flash = Flash(open("flash", "w+b" if is_new else "r+b"))  # noqa: SIM115
    if is_new:
        flash.file.write(b"\xff" * (BLOCKS * BLOCK_BYTES))
        vfs.VfsLfs2.mkfs(flash, progsize=PAGE_BYTES)
    vfs.mount(vfs.VfsLfs2(flash, progsize=PAGE_BYTES, mtime=False), "/board")
    with open("incoming") as lines:
        for line in lines:
            install(*line.split())
    flash.is_watched = True
    os.chdir("/board")


def install(source: str, name: str) -> None:
    if source == "-":
        os.remove("/board/" + name)
        return
    folder = "/board"
    for part in name.split("/")[:-1]:
        if part not in os.listdir(folder):
            os.mkdir(folder + "/" + part)
        folder += "/" + part
    with open(source, "rb") as original, open("/board/" + name, "wb") as copy:
        copy.write(original.read())


def watch_the_step() -> None:
    """The host records the memory after each step, and gives the scenario's commands before it."""
    try:
        module: Any = __import__("cellward_step")
    except (ImportError, ValueError):
        return
    core = module.step

    def step(memory: "array[int]") -> None:
        host.ask("before_step")
        host.unlock()
        places = struct.unpack("<" + "i" * (len(host.data) // 4), host.data)
        # A comprehension would make `memory` a cell, which each call must allocate.
        before = list(places)
        for at, place in enumerate(places):
            before[at], memory[place] = memory[place], 1
        host.relock()
        core(memory)
        host.ask("after_step", 0, 0, memory)
        for at in range(len(places)):
            memory[places[at]] = before[at]

    module.step = step


def watch_the_store() -> None:
    """A pass that writes to flash may allocate, and does so before it opens a file."""
    try:
        store = __import__("cellward_device.storage.store", None, None, ("Store",)).Store
    except (ImportError, ValueError):
        return
    write = store._write

    def announced_write(self: object, bms: object, kind: int) -> None:
        host.ask("saving")
        write(self, bms, kind)

    store._write = announced_write


mount_flash()
sys.path[:] = [""]
stand_ins: "Any" = {"machine": Machine(), "time": Time(), "micropython": Interpreter()}
sys.modules.update(stand_ins)
watch_the_step()
watch_the_store()
try:
    __import__("main")
except BaseException as error:
    sys.print_exception(error)
host.ask("prompt")
