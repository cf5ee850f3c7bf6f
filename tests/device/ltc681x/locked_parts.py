"""Runs on MicroPython and on CPython: both drivers on their models, through good and bad times.

The heap is locked for all but the models. It writes every pass's readings to `outputs`.
"""

import json
import os
import sys
from array import array

try:
    from micropython import heap_lock, heap_unlock
except ImportError:
    heap_lock = heap_unlock = int

PASSES = 70


class Surroundings:
    """The platform and both buses."""

    def __init__(self, wiring):
        from cellward.simulation.chips.ina228 import Ina228Model
        from cellward.simulation.chips.ltc681x import Ltc681xModel
        from cellward.simulation.chips.ltc681x_chain import Ltc681xChain

        self.now_us = 0
        self.locked = self.all_ones = False
        self.chips = [Ltc681xModel(wiring["chip"], count) for count in wiring["module_cells"]]
        for chip in self.chips:
            chip.gpio_share = {pin: pin / 10 for pin in range(1, 10)}
        self.chain = Ltc681xChain(self.chips, lambda: self.now_us)
        self.monitor = Ina228Model()
        self.monitor.charge = 2.0**30 - 100_000
        self.monitor.bus_v = 84.0

    def free(self):
        if self.locked:
            heap_unlock()

    def lock(self):
        if self.locked:
            heap_lock()

    def spi(self, prefix, mode):
        return self

    def i2c(self):
        return self

    def transfer(self, out, into):
        self.free()
        into[:] = self.chain.transfer(bytes(out))
        self.lock()

    def readfrom_mem_into(self, address, register, into):
        self.free()
        into[:] = self.monitor.i2c_read(255 if self.all_ones else register, len(into))
        self.lock()

    def writeto_mem(self, address, register, data):
        self.free()
        self.monitor.i2c_write(register, bytes(data))
        self.lock()

    def sleep_us(self, duration_us):
        self.now_us += duration_us

    def sleep_ms(self, duration_ms):
        self.free()
        self.now_us += 1000 * duration_ms
        self.monitor.advance(1000 * duration_ms)
        self.lock()

    def ticks_ms(self):
        return self.now_us // 1000

    def ticks_diff(self, later, earlier):
        return later - earlier

    def upset(self, number):
        self.monitor.shunt_v = (-0.16 if number < 30 else 0.16) if number % 20 else 0.0
        self.chain.reach = len(self.chips) - (number in (20, 21))
        self.all_ones = number == 25
        if number == 30:
            self.chips[0].reset()
            self.monitor.reset()
        self.chips[0].open_wires = self.chips[0].open_wires or ({3: 0.0} if number > 40 else {})
        if number == 60:
            self.sleep_ms(900_000)


def one_pass(around, chain, monitor, readings, status):
    chain.read(readings)
    monitor.read(readings)
    chain.act(status)
    around.sleep_ms(70)
    chain.pause_balancing()
    around.sleep_ms(25)


def play(job, record=None):
    from cellward_device import ina228
    from cellward_device.ltc681x import driver

    memory, at = array("i", job["memory"]), job["places"]
    # A board's firmware takes the bare memory for every record.
    readings = status = settings = memory
    if record:
        bms = record(memory)
        readings, status, settings = bms.readings, bms.status, bms.settings
    around = Surroundings(job["wiring"])
    chain, monitor = (module.make(around, job["wiring"]) for module in (driver, ina228))
    chain.start(settings)
    monitor.start(settings)
    played = []
    for number in range(PASSES):
        around.upset(number)
        memory[at["readings.elapsed_ms"]] = 100
        memory[at["readings.bus_errors"]] = memory[at["readings.caught_bits"]] = 0
        memory[at["readings.clear_latches"]] = int(number == 50)
        memory[at["status.wire_test"]] = int(number in (10, 42))
        memory[at["status.give_bits"]] = 0x9249 >> number // 8
        around.locked = True
        heap_lock()
        try:
            one_pass(around, chain, monitor, readings, status)
        finally:
            heap_unlock()
            around.locked = False
        played.append(list(memory[job["readings"][0] : job["readings"][1]]))
    return played


def main(folder):
    os.chdir(folder)
    with open("job") as file:
        job = json.load(file)
    for path, source in job["sources"]:
        parts = path.split("/")
        for depth in range(1, len(parts)):
            if parts[depth - 1] not in os.listdir("/".join([folder] + parts[: depth - 1])):  # noqa: RUF005
                os.mkdir("/".join(parts[:depth]))
        with open(path, "w") as file:
            file.write(source)
    sys.path.insert(0, folder)
    with open("outputs", "w") as file:
        json.dump(play(job), file)
    open("memory", "w").close()
