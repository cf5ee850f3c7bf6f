"""Runs under MicroPython, in a folder of built firmware: a `machine` and a `time` for main.py.

The heap is locked whenever the firmware has control, once the first pass has set the chip up.
Everything simulated unlocks it for its own work.
"""

import json
import sys

import micropython

sys.path.insert(0, "")
from cellward.simulation.bq769x2 import Bq769x2Model
from cellward.simulation.i2c import I2cBus

TICKS_PERIOD = 1 << 30
with open("cellward_board.json") as file:
    chip = Bq769x2Model(crc=json.load(file)["crc"])
chip.pin_c = {"TS1": 25, "TS3": 26}
chip.input_mv = [3300] * 16
bus = I2cBus(chip)


class Board:
    """Stands for both modules, and for the objects that they make."""

    def __init__(self):
        self.now_ms = self.passes = self.locked_passes = 0
        self.locked = False
        self.history = []

    def make(self, *arguments, **options):
        return self

    def WDT(self, timeout):  # noqa: N802
        if self.passes:
            # The firmware has ended, and asks for its reset.
            raise SystemExit
        return self

    I2C = Pin = reset_cause = sleep_us = make
    WDT_RESET = 3

    def unlock(self):
        if self.locked:
            micropython.heap_unlock()

    def relock(self):
        if self.locked:
            micropython.heap_lock()

    def readfrom_mem_into(self, address, register, into):
        self.unlock()
        bus.readfrom_mem_into(address, register, into)
        self.relock()

    def writeto_mem(self, address, register, data):
        self.unlock()
        bus.writeto_mem(address, register, data)
        self.relock()

    def ticks_ms(self):
        return (self.now_ms - 5000) % TICKS_PERIOD

    def ticks_diff(self, later, earlier):
        return (later - earlier + TICKS_PERIOD // 2) % TICKS_PERIOD - TICKS_PERIOD // 2

    def sleep_ms(self, duration_ms):
        self.unlock()
        self.now_ms += duration_ms
        chip.advance(duration_ms)
        self.relock()

    def feed(self):
        self.unlock()
        self.passes += 1
        self.locked_passes += self.locked
        switches = [int(chip.charge_on), int(chip.discharge_on)]
        if switches not in self.history[-1:]:
            self.history.append(switches)
        chip.input_mv[15] = 3670 if 100 <= self.passes < 150 else 3300
        chip.current_ma = -100_000 if 200 <= self.passes < 206 else 0
        if self.passes == 400:
            self.locked = False
            raise KeyboardInterrupt
        self.locked = True
        self.relock()


board = sys.modules["machine"] = sys.modules["time"] = Board()
try:
    __import__("main")
except SystemExit:
    board.history.append([int(chip.charge_on), int(chip.discharge_on)])
    print(json.dumps({"locked_passes": board.locked_passes, "switches": board.history}))
