"""Runs a build under Blinka's own `board`, `busio` and `digitalio`, as a Raspberry Pi 4.

python blinka_bench.py ENTRY STORY, in the build's folder. STORY is a list of [ms, action, value].
Only what would open a device is replaced: the SMBus, the spidev, the GPIO line, the CAN socket and
the watchdog. For code.py the modules that only CircuitPython has are stand-ins too.
"""

import importlib
import json
import os
import runpy
import signal
import socket
import sys
import time
from pathlib import Path
from types import ModuleType, SimpleNamespace

from cellward.simulation.chips.bq769x2 import Bq769x2Model
from cellward.simulation.chips.mcp2515 import Mcp2515Model
from cellward.simulation.controller.i2c import I2cBus

SCL, CAN_SELECT = 3, 26
# Both clocks wrap this long after the start.
WRAP_MS = 3500

chip = Bq769x2Model()
chip.input_mv = [3300] * 16
chip.pin_c = {"TS1": 25}
bus = I2cBus(chip)
can_chip = Mcp2515Model()
ours, inverter = socket.socketpair(type=socket.SOCK_DGRAM)
inverter.setblocking(False)
levels, applied = {}, {}
state = SimpleNamespace(now_ms=0, fed_ms=0, port=bytearray())
report = {"switches": [], "frames": []}
entry, story = sys.argv[1], json.loads(sys.argv[2])


def finish(how):
    note_switches()
    high = sorted(pin for pin, level in levels.items() if level)
    frames = sorted({*report["frames"], *(frame[0] for frame in can_chip.sent)})
    print(json.dumps(report | {"end": how, "ms": state.now_ms, "high": high, "frames": frames}))
    sys.stdout.flush()
    os._exit(0)


def note_switches():
    now = [int(chip.charge_on), int(chip.discharge_on)]
    if not report["switches"] or report["switches"][-1][1:] != now:
        report["switches"].append([state.now_ms, *now])


def happen(action, value):
    match action:
        case "cell":
            chip.input_mv[0] = value
        case "hold":
            bus.held_pulses = value
        case "apply":
            applied[value[0]] = value[1]
        case "signal":
            assert signal.getitimer(signal.ITIMER_REAL)[0] > 0
            signal.raise_signal(signal.Signals[value])
        case "raise":
            raise {"KeyboardInterrupt": KeyboardInterrupt, "MemoryError": MemoryError}[value]
        case "remove":
            os.remove(value)
        case "end":
            finish("running")


def sleep(seconds):
    left_ms = round(1000 * seconds)
    while left_ms > 0:
        step_ms = min(left_ms, 50)
        left_ms -= step_ms
        state.now_ms += step_ms
        chip.advance(step_ms)
        can_chip.advance()
        note_switches()
        try:
            while True:
                report["frames"].append(int.from_bytes(inverter.recv(16)[:4], sys.byteorder))
        except BlockingIOError:
            pass
        if timer.mode and state.now_ms - state.fed_ms > 1000 * timer.timeout:
            finish("watchdog")
        while story and story[0][0] <= state.now_ms:
            happen(*story.pop(0)[1:])


class Pin:
    IN, OUT, PULL_UP, PULL_DOWN = range(4)

    def __init__(self, number):
        self.id = number

    def __eq__(self, other):
        return self.id == getattr(other, "id", other)

    def init(self, mode, pull=None):
        if mode == self.OUT:
            # As Blinka's back end for lgpio does.
            levels[self.id] = 0
        elif levels.pop(self.id, None) == 0 and self.id == SCL:
            bus.clock(1)
        if pull is not None:
            applied.setdefault(self.id, int(pull == self.PULL_UP))

    def value(self, level=None):
        if level is None:
            return levels.get(self.id, applied.get(self.id, 0))
        levels[self.id] = level
        return None


class SmBus:
    def __init__(self, number):
        if bus.held_pulses and entry == "code.py":
            raise RuntimeError("No pull up found on SDA or SCL")

    def write_bytes(self, address, data):
        bus.writeto_mem(address, data[0], data[1:])

    def read_i2c_block_data(self, address, command, count):
        into = bytearray(count)
        bus.readfrom_mem_into(address, command[0], memoryview(into))
        return into


class SpiDev:
    def __init__(self, device):
        self.mode = None

    def transfer(self, out):
        assert (levels[CAN_SELECT], self.mode) == (0, 0)
        return can_chip.transfer(bytes(out))


def stand_in(name, **members):
    sys.modules[name] = ModuleType(name)
    vars(sys.modules[name]).update(members)


class Watchdog:
    mode = None

    def feed(self):
        state.fed_ms = state.now_ms

    def __setattr__(self, name, value):
        vars(self)[name] = value
        self.feed()


def be_circuitpython():
    import board
    import microcontroller

    board.CAN_CS, board.CAN_STANDBY, board.CAN_RESET = board.D26, board.D16, board.D18
    why = os.environ.get("RESET_REASON", "POWER_ON")
    microcontroller.ResetReason = SimpleNamespace(WATCHDOG="WATCHDOG")
    microcontroller.cpu = SimpleNamespace(reset_reason=why)
    microcontroller.watchdog, microcontroller.nvm = timer, bytearray(b"\xff" * 4096)
    microcontroller.reset = lambda: finish("reset")
    port = SimpleNamespace(connected=False, readinto=lambda into: None)
    runtime = SimpleNamespace(autoreload=True, run_reason="STARTUP")
    report["runtime"], report["drive"] = vars(runtime), "computer"
    stand_in("watchdog", WatchDogMode=SimpleNamespace(RESET="RESET"))
    stand_in("storage", remount=lambda path, readonly: report.update(drive="firmware"))
    stand_in("usb_cdc", data=None, enable=lambda **_: stand_in("usb_cdc", data=port))
    stand_in(
        "supervisor",
        runtime=runtime,
        RunReason=SimpleNamespace(STARTUP="STARTUP"),
        ticks_ms=lambda: (state.now_ms - WRAP_MS) % (1 << 29),
    )
    if why == "AUTO_RELOAD":
        runtime.run_reason = why
    else:
        runpy.run_path("boot.py")


timer = Watchdog()
os.environ |= {
    "BLINKA_FORCECHIP": "BCM2XXX",
    "BLINKA_FORCEBOARD": "RASPBERRY_PI_4B",
    "BLINKA_SKIP_DEPENDENCY_CHECK": "1",
    "CELLWARD_WATCHDOG": str(Path("watchdog-device").resolve()),
}
Path("watchdog-device").write_bytes(b"")
stand_in("adafruit_blinka.microcontroller.generic_linux.raspberry_pi_pin", Pin=Pin)
stand_in("Adafruit_PureIO", smbus=SimpleNamespace(SMBus=SmBus), spi=SimpleNamespace(SPI=SpiDev))
assert importlib.import_module("digitalio").Pin is Pin
for name in [name for name in sys.modules if name.startswith(("cellward_core", "cellward_device"))]:
    del sys.modules[name]
sys.path.insert(0, os.getcwd())
time.sleep = sleep
time.monotonic_ns = lambda: (state.now_ms - WRAP_MS + (1 << 30)) * 1_000_000
os.execv = lambda *_: finish("reset")
if entry == "code.py":
    be_circuitpython()
else:
    importlib.import_module("cellward_device.can.on_blinka").open_socket = lambda: ours
sys.argv = [entry, *sys.argv[3:]]
runpy.run_path(entry)
finish("returned")
