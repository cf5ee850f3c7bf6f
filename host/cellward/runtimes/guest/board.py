"""Runs main.py under MicroPython's unix port, with a simulated board in place of the hardware.

The host's half is `simulation/firmware/machine.py`. The heap is locked whenever the host says so;
the stand-ins unlock it for their own work.
"""

import os
import struct
import sys

import micropython
import vfs

# As on a Pico.
BLOCK_BYTES = 4096
PAGE_BYTES = 256
BLOCKS = 160
BLOCK_COUNT, BLOCK_SIZE, BLOCK_ERASE = 4, 5, 6
RAISES = (None, OSError, KeyboardInterrupt, MemoryError)


class Host:
    def __init__(self):
        self.replies = open(int(sys.argv[1]), "rb")  # noqa: SIM115
        self.requests = open(int(sys.argv[2]), "wb")  # noqa: SIM115
        self.locked = False
        self.waiting = b""
        self.ticks = None
        self.data = b""

    def unlock(self):
        if self.locked:
            micropython.heap_unlock()

    def relock(self):
        if self.locked:
            micropython.heap_lock()

    def tell(self, name, first=0, second=0):
        """It needs no reply, and goes with the next call that does."""
        self.unlock()
        self.waiting += struct.pack("<12siii", "+" + name, first, second, 0)
        self.relock()

    def ask(self, name, first=0, second=0, data=b"", into=None):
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
        error = raises and RAISES[raises](value)
        self.relock()
        if error:
            raise error
        return value


host = Host()


class Time:
    period = int(sys.argv[3])

    def ticks_ms(self):
        if host.ticks is None:
            host.ask("ticks")
        return host.ticks

    def ticks_diff(self, later, earlier):
        return (later - earlier + self.period // 2) % self.period - self.period // 2

    def sleep_ms(self, duration_ms):
        host.ask("sleep_ms", duration_ms)

    def sleep_us(self, duration_us):
        host.tell("sleep_us", duration_us)
        host.ticks = None


class Pin:
    IN, OUT, OPEN_DRAIN = 0, 1, 2
    PULL_UP, PULL_DOWN = 1, 2

    def __init__(self, number, mode=None, pull=None, value=0):
        self.number = number
        if mode == Pin.IN:
            host.tell("input", number, pull or 0)
        elif mode:
            host.tell("output", number, value)

    def value(self, level=None):
        if level is None:
            return host.ask("get_pin", self.number)
        return host.tell("set_pin", self.number, 1 if level else 0)


class Adc:
    def __init__(self, pin):
        self.number = pin.number

    def read_u16(self):
        return host.ask("read_u16", self.number)


class Bus:
    def __init__(self, number, **options):
        if "scl" in options:
            Pin(options["scl"].number, Pin.IN)

    def readfrom_mem_into(self, address, register, into):
        host.ask("i2c_read", address, register, into, into)

    def writeto_mem(self, address, register, data):
        host.ask("i2c_write", address, register, data)

    def write_readinto(self, out, into):
        host.ask("spi", 0, 0, out, into)


class Watchdog:
    def __init__(self, timeout):
        host.tell("watchdog", timeout)

    def feed(self):
        host.tell("feed")


class Machine:
    Pin, ADC, I2C, SPI, WDT = Pin, Adc, Bus, Bus, Watchdog
    PWRON_RESET, WDT_RESET = 1, 3

    def reset(self):
        host.ask("reset")

    def reset_cause(self):
        return self.WDT_RESET if host.ask("crashed") else self.PWRON_RESET

    def lightsleep(self, duration_ms):
        host.ask("lightsleep", duration_ms)


class Interpreter:
    """The module `micropython`. A pipe has no Ctrl-C, so the host stands in for it."""

    def kbd_intr(self, character):
        host.tell("kbd_intr", character)

    def __getattr__(self, name):
        return getattr(micropython, name)


class Flash:
    """A block device in a file."""

    def __init__(self, file):
        self.file = file
        self.is_watched = False

    def readblocks(self, block, into, offset=0):
        self.file.seek(block * BLOCK_BYTES + offset)
        self.file.readinto(into)

    def writeblocks(self, block, data, offset=0):
        try:
            count = host.ask("program", len(data)) if self.is_watched else len(data)
        except OSError as error:
            return -error.errno
        self.file.seek(block * BLOCK_BYTES + offset)
        self.file.write(data[:count])
        if count < len(data):
            host.ask("program")
        return 0

    def ioctl(self, request, block):
        if request == BLOCK_ERASE:
            return self.writeblocks(block, b"\xff" * BLOCK_BYTES)
        return {BLOCK_COUNT: BLOCKS, BLOCK_SIZE: BLOCK_BYTES}.get(request, 0)


def mount_flash():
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


def install(source, name):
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


def watch_the_step():
    """The host records the memory after each step, and gives the scenario's commands before it."""
    try:
        module = __import__("cellward_step")
    except (ImportError, ValueError):
        return
    core = module.step

    def step(memory):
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


def watch_the_store():
    """A pass that writes to flash may allocate, and does so before it opens a file."""
    try:
        store = __import__("cellward_device.storage.store", None, None, ("Store",)).Store
    except (ImportError, ValueError):
        return
    write = store._write

    def announced_write(self, bms, kind):
        host.ask("saving")
        write(self, bms, kind)

    store._write = announced_write


mount_flash()
sys.path[:] = [""]
sys.modules.update(machine=Machine(), time=Time(), micropython=Interpreter())
watch_the_step()
watch_the_store()
try:
    __import__("main")
except BaseException as error:
    sys.print_exception(error)
host.ask("prompt")
